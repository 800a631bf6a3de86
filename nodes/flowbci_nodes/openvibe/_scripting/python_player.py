"""Calling a Python script through stream time, and checking what it sends."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Event,
    InputError,
    SettingError,
    stimulation_code,
    stimulation_name,
)
from flowbci_nodes.openvibe._base import Window
from flowbci_nodes.openvibe._scripting import chunks as ov
from flowbci_nodes.openvibe._scripting.base import (
    STEPS,
    Schedule,
)
from flowbci_nodes.openvibe._scripting.python_host import PYTHON_2, PythonHost

Kind = Literal["signal", "matrix", "vector", "stimulations"]
_TYPE_NAMES = {"signal": "Signal", "stimulations": "Stimulations"}
_SHAPE = re.compile(r"(.+?) *x *(\d+) *(?:@ *(\d+(?:\.\d*)?))?")


def port_names(kinds: list[Any], side: str = "") -> list[str]:
    """The node's port for each of the box's. `side` is "_out" for outputs."""
    stems = ["events" if kind == "stimulations" else "chunks" for kind in kinds]
    return [f"{stem}{side}_{stems[: n + 1].count(stem)}" for n, stem in enumerate(stems)]


class Shape(NamedTuple):
    """That of an output's matrices. Only a signal has a rate."""

    channels: tuple[str, ...]
    samples: int
    rate: float

    @classmethod
    def of_header(cls, header: Any) -> Shape:
        """A third dimension and any later one join the second."""
        rows, *others = map(int, header.dimensionSizes or [0])
        labels = [*map(str, header.dimensionLabels[:rows]), *[""] * rows]
        names = tuple(labels[n] or str(n + 1) for n in range(rows))
        return cls(names, math.prod(others), float(getattr(header, "samplingRate", 0)))

    @classmethod
    def of_text(cls, text: str) -> Shape:
        if not (found := _SHAPE.fullmatch(text.strip())):
            raise SettingError("shapes", f"found '{text}', but write it as 8x32@512 or C3;C4x32.")
        count = min(int(found[1]), 2**16) if found[1].isdecimal() else 0
        names = [str(n + 1) for n in range(count)] or map(str.strip, found[1].split(";"))
        return cls(tuple(names), int(found[2]), float(found[3] or 0))

    @property
    def has_names(self) -> bool:
        return any(name != str(n) for n, name in enumerate(self.channels, 1))

    @property
    def text(self) -> str:
        """For the setting 'shapes', with the channels' names if they can be written there."""
        names = ";".join(self.channels)
        if not self.has_names or names.isdecimal() or re.search("[,;=]", "".join(self.channels)):
            return str(self)
        return f"{names} x {str(self).partition('x')[2]}"

    def __str__(self) -> str:
        return f"{len(self.channels)}x{self.samples}" + (f"@{self.rate:g}" if self.rate else "")


class Player:
    """Plays a script through stream time. An OVPythonBox has one for each run or dry run."""

    def __init__(self, node: Any, printed: list[str], shapes: dict[int, Shape]) -> None:
        self._node, self._name, self.shapes = node, node.script.name, shapes
        self._host = PythonHost(node.text_to_run(), node.script, node.seed or 0, printed)
        ports = list(enumerate(port_names(node.inputs)))
        self.linked = {number: port for number, port in ports if port in node.context.linked}
        #: By input, what has yet to reach the script. By output, what has yet to leave.
        self.chunks = {n: deque[Window]() for n, p in self.linked.items() if p.startswith("chunks")}
        self.events = {n: Schedule() for n in self.linked if n not in self.chunks}
        self.leaving: list[Any] = [
            Schedule() if kind == "stimulations" else deque() for kind in node.outputs
        ]
        self.time, self._ticks = 0.0, 0
        #: The exceptions that the script was let go on after, until they are reported.
        self.faults: list[str] = []
        #: By output, the names in a header that are not those which the graph was made ready for.
        self.other_names: dict[int, tuple[str, ...]] = {}
        try:
            self._box = box = self._initialized()
        except InputError:
            self._host.leave()
            raise
        self._host.doing = "in process"
        for number, port in self.linked.items():
            box.input[number].append(_header(node.inputs[number], getattr(node, port)))

    def _initialized(self) -> Any:
        node = self._node
        with self._host.floor():
            box = self._host.load()
            for kinds, add in ((node.inputs, box.addInput), (node.outputs, box.addOutput)):
                for kind in kinds:
                    add(_TYPE_NAMES.get(kind, "StreamedMatrix"))
            names = (name for name, _ in node.settings)
            box.setting.update(zip(names, node.setting_values(), strict=True))
            box._clock = node.clock  # noqa: SLF001
            self._host.doing = "in initialize"
            box.initialize()
        return box

    def advance(self, now: float) -> None:
        """Call the script at each tick of its clock and at the end of each chunk, up to `now`."""
        if self._next()[0] > now + TIME_TOLERANCE:
            return
        with self._host.floor():
            while (due := self._next())[0] <= now + TIME_TOLERANCE:
                if self._ticks:  # the first call has the headers alone
                    self._deliver(due[0])
                self.time = self._box._currentTime = due[0]  # noqa: SLF001
                self._ticks += due[1]
                self._call(self._box.process)
                for number, queue in enumerate(self._box.output[: len(self.leaving)]):
                    while len(queue):
                        self._send(number, queue.pop())

    def close(self) -> None:
        self._host.doing = "in uninitialize"
        try:
            with self._host.floor():
                self._call(self._box.uninitialize)
        finally:
            self._host.leave()

    def _call(self, method: Callable[[], None]) -> None:
        try:
            method()
        except Exception as error:
            message = self._host.explain(error)
            if not self._node.keep_going:
                advice = " OpenViBE would go on; for that, set 'keep_going'."
                raise InputError(message + ("" if PYTHON_2 in message else advice)) from error
            self.faults.append(message)

    def _next(self) -> tuple[float, bool]:
        """The time of the next call, and whether the box's clock ticks then."""
        if not self._ticks:
            return 0.0, True
        clock = min(self._node.clock, STEPS)
        tick = -(-self._ticks * STEPS // clock) / STEPS if clock else math.inf
        time = max(self.time, min([tick, *(q[0].end for q in self.chunks.values() if q)]))
        return time, tick <= time + TIME_TOLERANCE

    def _deliver(self, time: float) -> None:
        for number, waiting in self.chunks.items():
            if waiting and waiting[0].end <= time + TIME_TOLERANCE:
                data, start, end, _ = waiting.popleft()
                is_signal = self._node.inputs[number] == "signal"
                kind = ov.OVSignalBuffer if is_signal else ov.OVStreamedMatrixBuffer
                self._box.input[number].append(kind(start, end, data.ravel().tolist()))
        for number, arriving in self.events.items():
            found = ov.OVStimulationSet(self.time, time)
            for date, label, duration in arriving.before(time):
                found.append(ov.OVStimulation(stimulation_code(label) or 0, date, duration))
            # Empty sets must not pile up before a script that takes them more slowly.
            if found or not len(self._box.input[number]):
                self._box.input[number].append(found)

    def _send(self, number: int, chunk: Any) -> None:
        kind, where = self._node.outputs[number], f"{self._name}: output[{number}]"
        ends = ov.OVStimulationHeader, ov.OVStimulationEnd, ov.OVSignalEnd, ov.OVStreamedMatrixEnd
        if isinstance(chunk, ends) or number + 1 in self._node.unused:
            return
        if kind == "stimulations" and isinstance(chunk, ov.OVStimulationSet):
            for sent in chunk:
                label = stimulation_name(int(sent.identifier))
                self.leaving[number].add(Event(_seconds(sent.date), label, _seconds(sent.duration)))
        elif kind != "stimulations" and isinstance(chunk, ov.OVStreamedMatrixHeader):
            found = Shape.of_header(chunk)
            known = self.shapes.setdefault(number, found)
            if str(found) != str(known) and (kind == "signal" or found._replace(rate=0) != known):
                raise InputError(
                    f"{where} has a header of {found}, but the graph was made ready for {known}. "
                    f"Give {number + 1}={found.text} in the setting 'shapes'."
                )
            if found.has_names and found.channels != known.channels:
                self.other_names[number] = found.channels
        elif kind != "stimulations" and isinstance(chunk, ov.OVStreamedMatrixBuffer):
            if (shape := self.shapes.get(number)) is None:
                raise InputError(f"{where} is sent a buffer before its header.")
            data, size = np.array(chunk, dtype=float), (len(shape.channels), shape.samples)
            if data.size != math.prod(size):
                raise InputError(f"{where} has a buffer of {data.size} values for {shape}.")
            times = _seconds(chunk.startTime), _seconds(chunk.endTime)
            self.leaving[number].append(Window(data.reshape(size), *times))
        else:
            raise InputError(
                f"{where} is of the type {kind}, and cannot take {type(chunk).__name__}."
            )


def _seconds(value: Any) -> float:
    if not math.isfinite(seconds := float(value)):
        raise ValueError(f"it has sent a time of {seconds}")
    return seconds


def _header(kind: Kind, info: Any) -> ov.OVChunk:
    if kind == "stimulations":
        return ov.OVStimulationHeader(0.0, 0.0)
    if kind == "vector" and info.samples == 1:
        return ov.OVStreamedMatrixHeader(0.0, 0.0, [len(info.channels)], info.channels)
    labels = [*info.channels, *([f"{hz:g}" for hz in info.frequencies] or [""] * info.samples)]
    if kind == "signal":
        return ov.OVSignalHeader(0.0, 0.0, info.shape, labels, info.rate)
    return ov.OVStreamedMatrixHeader(0.0, 0.0, info.shape, labels)

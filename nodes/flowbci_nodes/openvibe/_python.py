"""OpenViBE's Python box."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Epochs,
    EpochsInfo,
    EventsInfo,
    InputError,
    Param,
    SettingError,
)
from flowbci_nodes.openvibe._base import Window, batch_of, errors_in_setting, windows_of
from flowbci_nodes.openvibe._scripting.base import (
    MOST_CHUNK_PORTS,
    MOST_STIMULATION_PORTS,
    STEPS,
    Schedule,
    _ScriptBox,
    failed_at,
    numbered_ports,
)
from flowbci_nodes.openvibe._scripting.python_host import compiled
from flowbci_nodes.openvibe._scripting.python_player import Kind, Player, Shape, port_names

_DRY_RUN_SECONDS = 30
_ChunkPorts: Any = numbered_ports("chunks", Epochs, MOST_CHUNK_PORTS)


class OVPythonBox(_ScriptBox, _ChunkPorts):  # type: ignore[misc]
    """Run a Python script that derives its box from OVBox, as OpenViBE's Python box does.

    It runs only with your permission, and can then do all that a Python program can. The script's
    ports for stimulations are the `events` ports in order, and its others the `chunks` ports.
    """

    inputs: list[Kind] = Param([], help="The type of each of the script's inputs.")
    outputs: list[Kind] = Param([], help="The type of each of its outputs.")
    unused: list[int] = Param([], help="The outputs that lead nowhere, counted from 1.")
    clock: int = Param(64, ge=0, unit="Hz", help="How often it is called, besides for each chunk.")
    keep_going: bool = Param(
        False, help="After an exception, warn and call the script again, instead of ending the run."
    )
    shapes: dict[int, str] = Param(
        {},
        help="Channels x samples @ rate for each output of matrices, counted from 1, such as "
        "1=8x32@512 or 1=C3;C4x32@512. Any that is not given is found by a dry run of the script.",
    )

    @property
    def methods_text(self) -> str:
        return "The Python script {script} was applied.{-inputs}{-outputs}{-unused}{-shapes}"

    def check_script(self) -> None:
        text = self.text
        with errors_in_setting("script"):
            compiled(text, self.script)

    def describe(self) -> tuple[Any, ...]:
        self.check_script()
        for setting, side in (("inputs", ""), ("outputs", "_out")):
            if not all(hasattr(self, port) for port in port_names(getattr(self, setting), side)):
                limits = f"{MOST_CHUNK_PORTS} for matrices, and {MOST_STIMULATION_PORTS} others"
                raise SettingError(setting, f"there can be at most {limits}.")
        ports = dict(enumerate(port_names(self.outputs, "_out")))
        wanted = [n for n in ports if ports[n].startswith("chunks") and n + 1 not in self.unused]
        self._shapes = {n - 1: Shape.of_text(text) for n, text in self.shapes.items()}
        if extra := self._shapes.keys() - set(wanted):
            raise SettingError("shapes", f"output {min(extra) + 1} is no used output of matrices.")
        if unknown := [number for number in wanted if number not in self._shapes]:
            self._shapes = self._found_by_dry_run(unknown)
        infos = {ports[number]: self._info(number) for number in wanted}
        matrices = (infos.get(f"chunks_out_{n + 1}", EpochsInfo()) for n in range(MOST_CHUNK_PORTS))
        return *matrices, *[EventsInfo()] * MOST_STIMULATION_PORTS

    def start(self) -> None:
        super().start()
        self._ports = port_names(self.outputs, "_out")
        try:
            self._player = Player(self, self._printed, dict(self._shapes))
        finally:
            self.log_printed()
        if "random" in self.text:
            self.warn_of_unknown_seed()

    def process(self, **inputs: Any) -> tuple[Any, ...]:
        player = self._player
        for number, waiting in player.chunks.items():
            waiting.extend(windows_of(inputs[player.linked[number]]))
        for number, arriving in player.events.items():
            self.receive(inputs[player.linked[number]], arriving, player.time)
        try:
            player.advance(self.context.now)
        except InputError as error:
            raise failed_at(player.time, error) from error
        finally:
            self._report()
        given = {port: self._due(port, player.leaving[n]) for n, port in enumerate(self._ports)}
        return tuple(map(given.get, _OUTPUTS))

    def close(self) -> None:
        try:
            self._player.close()
        finally:
            self._report()

    def _report(self) -> None:
        self.log_printed()
        for message in self._player.faults:
            self.context.count("exceptions in its script")
            if self.context.is_news(f"{self.context.name}: {message.partition(':')[0]}"):
                self.context.warn(message, code="script-exception")
        self._player.faults.clear()
        for number, names in self._player.other_names.items():
            if self.context.is_news(f"names of output {number} of {self.context.name}"):
                self.context.warn(
                    f"{self.script.name}: output[{number}] names its channels {', '.join(names)}, "
                    f"but the graph calls them {', '.join(self._shapes[number].channels)}. To use "
                    "the script's names, give them in the setting 'shapes'.",
                    code="script-names",
                )
        self._player.other_names.clear()

    def _due(self, port: str, leaving: Any) -> Any:
        if isinstance(leaving, Schedule):
            return self.release(leaving)
        due = []
        while leaving and leaving[0].end <= self.context.now + TIME_TOLERANCE:
            due.append(leaving.popleft())
        due = [window for window in due if window.end >= self._begins_at]
        return batch_of(due, getattr(self, port)) if due else None

    def _chunk_inputs(self) -> list[EpochsInfo]:
        linked = [port for port in port_names(self.inputs) if port in self.context.linked]
        return [getattr(self, port) for port in linked if port.startswith("chunks")]

    def _info(self, number: int) -> EpochsInfo:
        shape, given = self._shapes[number], self._chunk_inputs()
        if not (shape.channels and shape.samples > 0):
            raise SettingError("shapes", f"output {number + 1} is empty: it is {shape}.")
        if self.outputs[number] == "signal" and not shape.rate > 0:
            raise SettingError("shapes", f"output {number + 1} is a signal, and needs a rate.")
        rate = shape.rate or 1.0
        step = given[0].step if given else shape.samples / rate if shape.rate else None
        unit = given[0].unit if given and shape.rate else ""
        return EpochsInfo(
            rate=rate, channels=shape.channels, samples=shape.samples, unit=unit, step=step
        )

    def _found_by_dry_run(self, unknown: list[int]) -> dict[int, Shape]:
        """The shapes of all the outputs. Training describes a node often, so they are kept."""
        self.text_to_run()  # a graph that is only being checked gets no further
        if (key := tuple(self._chunk_inputs())) not in (memo := self.memo):
            advice = (
                "To do without a dry run, give the shape of each output here, as in 1=8x32@512."
            )
            try:
                shapes = self._dry_run(unknown)
            except InputError as error:
                raise SettingError("shapes", f"in a dry run, {error.text} {advice}") from None
            if missing := [number for number in unknown if number not in shapes]:
                message = f"{self.script.name} sent no header to output[{missing[0]}] in a dry run."
                raise SettingError("shapes", f"{message} {advice}")
            memo[key] = shapes
            found = ",".join(
                f"{number + 1}={shape.text}" for number, shape in sorted(shapes.items())
            )
            self.context.inform(
                f"a dry run of {self.script.name} on made-up input found the shapes {found}. To do "
                "without it, give them in the setting 'shapes'.",
                code="script-dry-run",
                shapes=found,
            )
        return dict(memo[key])

    def _dry_run(self, unknown: list[int]) -> dict[int, Shape]:
        """Give the script the inputs' headers, and then noise for as long as it takes."""
        player, noise = Player(self, [], dict(self._shapes)), np.random.default_rng(0)
        ends = dict.fromkeys(player.chunks, 0.0)
        try:
            for now in (step / STEPS for step in range(_DRY_RUN_SECONDS * STEPS)):
                for number, waiting in player.chunks.items():
                    info = getattr(self, player.linked[number])
                    while (end := ends[number] + (info.step or 1.0)) <= now + TIME_TOLERANCE:
                        waiting.append(Window(noise.uniform(0.1, 1, info.shape), ends[number], end))
                        ends[number] = end
                player.advance(now)
                if player.shapes.keys() >= set(unknown):
                    break
        finally:
            with contextlib.suppress(InputError):  # it may well fail, with so little data
                player.close()
        return player.shapes


_OUTPUTS = [f"chunks_out_{n + 1}" for n in range(MOST_CHUNK_PORTS)]
_OUTPUTS += [f"events_out_{n + 1}" for n in range(MOST_STIMULATION_PORTS)]

"""One box while it is being converted: what a rule may ask of it, and do for it."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from flowbci import (
    Epochs,
    Events,
    Features,
    InputError,
    Scores,
    Signal,
    stimulation_code,
    stimulation_name,
)
from flowbci_nodes.openvibe._equation import compile_equation
from flowbci_nodes.openvibe._importing.draft import MARKERS, OUTSIDE, Drawing, Flow, free_name
from flowbci_nodes.openvibe._importing.scenario import Scenario, ScenarioBox
from flowbci_nodes.openvibe._importing.tokens import VARIABLE, Reference, Tokens, Variables
from flowbci_nodes.openvibe._xml import is_file

ValueT = TypeVar("ValueT")
USUAL_CHUNK = 32
_PORTS = {Signal: "OVSignalPort", Epochs: "OVChunkPort", Events: "OVEventPort"}


class Idle(Exception):
    """Nothing reaches an input that the box cannot work without."""


class Unsupported(Exception):
    """The box has no counterpart. The message says what to put in its place."""


@dataclass
class Surroundings:
    """What the boxes of one scenario share."""

    scenario: Scenario
    variables: Variables
    tokens: Tokens
    #: The folder of the graph, and the metaboxes that this scenario is inside.
    folder: Path
    within: tuple[str, ...] = ()
    files: list[Path] = field(default_factory=list)


class Box:
    def __init__(
        self, written: ScenarioBox, around: Surroundings, inputs: list[Flow | None]
    ) -> None:
        self.written, self.around, self.version = written, around, around.scenario.version
        self.values = [value for _, value in written.settings]
        self.drawing, self.outputs = Drawing(), dict[int, Flow]()
        self.notes, self.to_mend, self.unsupported = list[str](), list[str](), list[str]()
        #: For a metabox, its settings. For the one reader of a scenario, that it may be the driver.
        self.params: dict[str, Any] | None = None
        self.is_only_source = False
        #: The outlet that each input comes from, by the name of its port.
        self.given = {"markers": MARKERS}
        self.inputs: list[Flow | None] = []
        for port, flow in zip(written.inputs, inputs, strict=True):
            name = free_name(port.name or "input", self.given)
            self.given[name] = flow.outlet if flow else ""
            self.inputs.append(flow and flow._replace(outlet=OUTSIDE + name))

    def note(self, line: str) -> None:
        self.notes.append(line)

    # Its settings, by their position

    def text(self, number: int, default: str | None = None, fix: bool = True) -> str:
        if number >= len(self.values):
            if default is None:
                raise InputError(f"it has only {len(self.values)} settings.")
            return default
        return self.expand(self.values[number], fix)

    def expand(self, text: str, fix: bool = True) -> str:
        return self.around.tokens.expand(
            self.around.variables.filled(text, fix), self.note, self.to_mend.append
        ).strip()

    def number(self, number: int, default: str | None = None, fix: bool = True) -> float:
        return as_number(self.text(number, default, fix))

    def whole(self, number: int, default: str | None = None) -> int:
        return int(self.number(number, default))

    def kept(self, number: int, convert: Callable[[float], Any] = float) -> Any:
        """A number that goes on following the scenario's variable, if it is one."""
        found = VARIABLE.fullmatch(self.values[number] if number < len(self.values) else "")
        value = self.number(number, fix=not (found and self.around.variables.can_keep(found[0])))
        value = int(value) if convert(value) == int(value) else value
        return Reference(value, f"${{{found[1]}}}") if found else value

    def flag(self, number: int, default: str | None = None) -> bool:
        return self.text(number, default).lower() in ("true", "1", "on", "yes")

    def choice(self, number: int, options: Mapping[str, ValueT] | Iterable[str]) -> Any:
        found = self.text(number)
        if (key := " ".join(found.lower().split())) not in options:
            raise InputError(f"'{found}' is not one of: {', '.join(options)}.")
        return options[key] if isinstance(options, Mapping) else key

    def items(self, number: int) -> list[str]:
        return [item.strip() for item in self.text(number).split(";") if item.strip()]

    def stimulation(self, number: int) -> str:
        if (code := stimulation_code(text := self.text(number))) is None:
            raise InputError(f"the stimulation '{text}' is not known here; give its number.")
        return stimulation_name(code)

    def stimulations(self, numbers: slice) -> list[str]:
        return list(map(self.stimulation, range(len(self.values))[numbers]))

    def find(self, text: str) -> Path:
        """A file to read. One that has moved with the scenario is found beside it."""
        tokens = self.around.tokens
        if (path := tokens.here(text)) and is_file(path):
            return path
        if found := tokens.nearby(text):
            self.note(f"there is no {text}, so {found} is used in its place.")
        elif not path:
            self.note(f"{text} is not on this computer. Put the file in the scenario's folder.")
        return found or path or tokens.folder / _last_part(text)

    def file(self, number: int) -> tuple[Path, Any]:
        """A file to read, and how the graph names it."""
        if not (text := self.text(number, fix=False)):
            raise InputError("it names no file.")
        return (path := self.find(text)), self._named(number, path)

    def target(self, number: int) -> Any:
        """A file to write."""
        tokens = self.around.tokens
        if not (text := self.text(number, fix=False)):
            raise InputError("it names no file.")
        path = tokens.here(text)
        if not (path and (path.is_relative_to(tokens.folder) or os.path.isdir(path.parent))):  # noqa: PTH112
            path = tokens.folder / _last_part(text)
            self.note(f"the folder of {text} is not on this computer, so it writes {path}.")
        elif not path.is_relative_to(tokens.folder):
            self.note(f"a run writes {path}, which is outside the scenario's folder.")
        return self._named(number, path)

    def relative(self, path: Path) -> str:
        folder = Path(os.path.normpath(self.around.folder.absolute()))
        return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()

    def _named(self, number: int, path: Path) -> Any:
        variables, name, whole = (
            self.around.variables,
            _last_part(self.values[number]),
            self.relative(path),
        )
        if variables.can_keep(name) and path.name == variables.filled(name, fix=False):
            variables.filled(self.values[number].removesuffix(name))
            return Reference(whole, whole.removesuffix(path.name) + VARIABLE.sub(r"${\1}", name))
        variables.filled(self.values[number])
        return whole

    # Its inputs and its nodes

    def input(self, number: int) -> Flow | None:
        return self.inputs[number] if number < len(self.inputs) else None

    def need(self, number: int) -> Flow:
        if (flow := self.input(number)) is None:
            raise Idle
        return flow

    def events(self, number: int) -> Flow | None:
        return flow if (flow := self.input(number)) and flow.stream is Events else None

    def of_kind(self, side: str, *kinds: str) -> list[int]:
        return [n for n, port in enumerate(getattr(self.written, side)) if port.kind in kinds]

    def add(
        self,
        node_type: str,
        params: Mapping[str, Any] | None = None,
        name: str = "",
        **inputs: Flow | list[Flow] | None,
    ) -> str:
        words = re.findall(r"[A-Z][a-z]+|[A-Z]+(?![a-z])", node_type.removeprefix("OV"))
        name = self.drawing.add(name or "_".join(words), node_type, params or {})
        for port, given in inputs.items():
            for flow in given if isinstance(given, list) else filter(None, [given]):
                self.drawing.link(flow.outlet, f"{name}.{port}")
        return name

    def then(self, flow: Flow, node_type: str, params: Mapping[str, Any] | None = None) -> Flow:
        """Pass a flow through a node that keeps its type."""
        port = {Signal: "signal", Events: "events"}.get(flow.stream, "epochs")
        inputs: dict[str, Any] = {port: flow}
        return flow._replace(outlet=self.add(node_type, params, **inputs) + ".out", origin="")

    def data(self, flow: Flow) -> Flow:
        """As a signal or as chunks."""
        return flow if flow.stream is Signal else self.chunks(flow)

    def chunks(self, flow: Flow) -> Flow:
        if flow.stream is Events:
            raise InputError("stimulations come to an input of matrices.")
        if flow.stream is Signal:
            if not flow.chunk:
                self.note(
                    f"it works on each chunk, which is taken to be {USUAL_CHUNK} samples long. "
                    "If your source sends another number, change its setting 'samples'."
                )
            name = self.add("OVChunks", {"samples": flow.chunk or USUAL_CHUNK}, signal=flow)
            return Flow(f"{name}.out", Epochs)
        if flow.stream in (Features, Scores):
            inputs: dict[str, Any] = {flow.stream.__name__.lower(): flow}
            return Flow(self.add("OVAsMatrix", **inputs) + ".out", Epochs, is_flat=True)
        return flow

    def features(self, flow: Flow) -> Flow:
        if flow.stream is Features:
            return flow
        return Flow(self.add("Flatten", epochs=self.chunks(flow)) + ".out", Features, is_flat=True)

    def in_order(self, flows: list[Flow], prefix: str = "input") -> list[Flow]:
        """For an input of several links, which takes them in order of name."""
        if len(flows) == 1:
            return flows
        return [self.through(flow, f"{prefix}_{n:03}") for n, flow in enumerate(flows, 1)]

    def through(self, flow: Flow, name: str) -> Flow:
        return flow._replace(outlet=self.add(_PORTS[flow.stream], name=name, given=flow) + ".out")

    def all_chunks(self, numbers: Iterable[int] | None = None) -> list[Flow]:
        flows = list(map(self.need, range(len(self.inputs) or 1) if numbers is None else numbers))
        return self.in_order(list(map(self.chunks, flows)))

    def give(self, *flows: Flow | None) -> None:
        self.outputs |= {n: flow for n, flow in enumerate(flows) if flow}

    def give_events(self, name: str, port: str = "out") -> None:
        self.give(Flow(f"{name}.{port}", Events))


def as_number(text: str) -> float:
    if not math.isfinite(value := float(compile_equation(text, 0)(()))):
        raise InputError(f"'{text}' is no number.")
    return value


def _last_part(text: str) -> str:
    return re.split(r"[\\/]", text)[-1]

"""A box that is being converted. A rule reads its settings and inputs, and adds its nodes."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from flowbci import (
    Epochs,
    Events,
    Features,
    InputError,
    Problem,
    Remedy,
    Scores,
    Signal,
    stimulation_code,
    stimulation_name,
)
from flowbci_nodes.openvibe._equation import compile_equation
from flowbci_nodes.openvibe._importing.builder import (
    MARKERS,
    OUTSIDE,
    Flow,
    GraphBuilder,
    free_name,
)
from flowbci_nodes.openvibe._importing.scenario import Scenario, ScenarioBox
from flowbci_nodes.openvibe._tokens import VARIABLE, Reference, Tokens, Variables
from flowbci_nodes.openvibe._xml import is_file

ValueT = TypeVar("ValueT")
USUAL_CHUNK = 32
DATA_KINDS = ("signal", "matrix", "vector", "spectrum")


class MissingInput(Exception):
    """Nothing reaches an input that the box cannot work without."""


class Unsupported(Exception):
    """The box has no counterpart. The message says what to put in its place."""


@dataclass
class ImportContext:
    """What the boxes of one scenario share."""

    scenario: Scenario
    variables: Variables
    tokens: Tokens
    #: The folder of the graph.
    folder: Path
    #: What the front end calls each control that a remedy may name.
    controls: Mapping[str, str] | None
    #: The files that were read.
    files: list[Path]
    #: The metaboxes that this scenario is inside.
    within: tuple[str, ...] = ()

    def worded(self, line: str, remedy: Remedy | None) -> str:
        return Problem(line, remedy=remedy).worded(self.controls)


class Box:
    def __init__(
        self, stored: ScenarioBox, context: ImportContext, inputs: list[Flow | None]
    ) -> None:
        self.stored, self.context, self.version = stored, context, context.scenario.version
        self.values = [value for _, value in stored.settings]
        self.builder, self.outputs = GraphBuilder(), dict[int, Flow]()
        self.notes, self.to_mend, self.unsupported = list[str](), list[str](), list[str]()
        #: For a box that becomes a group, the group's settings.
        self.params: dict[str, Any] | None = None
        #: For a display, the outlet in the graph whose stimulations it sends to the server as tags.
        self.tags = ""
        #: The only reader in a scenario may become the graph's driver.
        self.is_only_source = False
        #: The outlet that each input comes from, by the name of its port.
        self.given = {"markers": MARKERS}
        self.inputs: list[Flow | None] = []
        for port, flow in zip(stored.inputs, inputs, strict=True):
            name = free_name(port.name or "input", self.given)
            self.given[name] = flow.outlet if flow else ""
            self.inputs.append(flow and flow._replace(outlet=OUTSIDE + name))

    @property
    def index(self) -> int:
        """Its place among the scenario's boxes."""
        return [box is self.stored for box in self.context.scenario.boxes].index(True)

    def follows(self, kinds: Collection[str]) -> bool:
        """Whether a box of one of these kinds is upstream of it."""
        scenario, reached = self.context.scenario, [self.index]
        for number in reached:
            feeders = {start.box for end, start in scenario.links.items() if end.box == number}
            reached += feeders - set(reached)
        return any(scenario.boxes[number].kind in kinds for number in reached[1:])

    def note(self, line: str, remedy: Remedy | None = None) -> None:
        self.notes.append(self.context.worded(line, remedy))

    def warn(self, line: str, remedy: Remedy | None = None) -> None:
        self.to_mend.append(self.context.worded(line, remedy))

    # Its settings, by their position

    def place(self, *words: str) -> int:
        """The first setting with these words in its name, or else the place after the last."""
        names = [name.lower() for name, _ in self.stored.settings]
        matching = (n for n, name in enumerate(names) if all(word in name for word in words))
        return next(matching, len(names))

    def text(self, number: int, default: str | None = None, fix: bool = True) -> str:
        if number >= len(self.values):
            if default is None:
                raise InputError(f"it has only {len(self.values)} settings.")
            return default
        return self.expand(self.values[number], fix)

    def expand(self, text: str, fix: bool = True) -> str:
        text = self.context.variables.filled(text, fix)
        return self.context.tokens.expand(text, self.note, self.warn).strip()

    def number(self, number: int, default: str | None = None, fix: bool = True) -> float:
        return as_number(self.text(number, default, fix))

    def integer(self, number: int, default: str | None = None) -> int:
        return int(self.number(number, default))

    def value(self, number: int, convert: Callable[[float], Any] = float) -> Any:
        """A number, or a reference if the setting is one of the scenario's variables."""
        found = VARIABLE.fullmatch(self.values[number] if number < len(self.values) else "")
        value = self.number(number, fix=not (found and self.context.variables.can_keep(found[0])))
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
        tokens = self.context.tokens
        if (path := tokens.local_path(text)) and is_file(path):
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
        tokens = self.context.tokens
        if not (text := self.text(number, fix=False)):
            raise InputError("it names no file.")
        path = tokens.local_path(text)
        if not (path and (path.is_relative_to(tokens.folder) or os.path.isdir(path.parent))):  # noqa: PTH112
            path = tokens.folder / _last_part(text)
            self.note(f"the folder of {text} is not on this computer, so it writes {path}.")
        elif not path.is_relative_to(tokens.folder):
            self.note(f"a run writes {path}, which is outside the scenario's folder.")
        return self._named(number, path)

    def relative(self, path: Path) -> str:
        folder = Path(os.path.normpath(self.context.folder.absolute()))
        return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()

    def _named(self, number: int, path: Path) -> Any:
        variables = self.context.variables
        name, whole = _last_part(self.values[number]), self.relative(path)
        if variables.can_keep(name) and path.name == variables.filled(name, fix=False):
            variables.filled(self.values[number].removesuffix(name))
            return Reference(whole, whole.removesuffix(path.name) + VARIABLE.sub(r"${\1}", name))
        variables.filled(self.values[number])
        return whole

    # Its inputs and its nodes

    def input(self, number: int) -> Flow | None:
        return self.inputs[number] if number < len(self.inputs) else None

    def require(self, number: int) -> Flow:
        if (flow := self.input(number)) is None:
            raise MissingInput
        return flow

    def events(self, number: int) -> Flow | None:
        return flow if (flow := self.input(number)) and flow.stream is Events else None

    def of_kind(self, side: str, *kinds: str) -> list[int]:
        return [n for n, port in enumerate(getattr(self.stored, side)) if port.kind in kinds]

    def add(self, node_type: str, params: Mapping[str, Any] | None = None, **inputs: Any) -> str:
        """Add a node, and return its name. Each input is a flow, None, or flows in their order."""
        words = re.findall(r"[A-Z][a-z]+|[A-Z]+(?![a-z])", node_type.removeprefix("OV"))
        name = self.builder.add("_".join(words), node_type, params or {})
        for port, given in inputs.items():
            flows = given if isinstance(given, list) else [given] if given else []
            for number, flow in enumerate(flows, 1):
                position = f"[{number}]" if len(flows) > 1 else ""
                self.builder.link(flow.outlet, f"{name}.{port}{position}")
        return name

    def chain(
        self, flow: Flow, node_type: str, params: Mapping[str, Any] | None = None, port: str = ""
    ) -> Flow:
        """Pass a flow through a node that keeps its type. By default, the type names the port."""
        port = port or {Signal: "signal", Events: "events"}.get(flow.stream, "epochs")
        name = self.add(node_type, params, **{port: flow})
        return flow._replace(outlet=f"{name}.out", origin="")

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
            name = self.add("OVAsMatrix", None, **{flow.stream.__name__.lower(): flow})
            return Flow(f"{name}.out", Epochs, is_flat=True)
        return flow

    def features(self, flow: Flow) -> Flow:
        if flow.stream is Features:
            return flow
        return Flow(self.add("Flatten", epochs=self.chunks(flow)) + ".out", Features, is_flat=True)

    def all_inputs(self) -> list[Flow]:
        return list(map(self.require, range(len(self.inputs) or 1)))

    def all_chunks(self, numbers: Iterable[int] | None = None) -> list[Flow]:
        flows = self.all_inputs() if numbers is None else list(map(self.require, numbers))
        return list(map(self.chunks, flows))

    def output(self, *flows: Flow | None) -> None:
        self.outputs |= {n: flow for n, flow in enumerate(flows) if flow}

    def add_last(
        self, stream: type, node_type: str, params: Mapping[str, Any] | None = None, **inputs: Any
    ) -> None:
        """Add a node whose output is the box's first."""
        outlet = self.add(node_type, params, **inputs) + ".out"
        self.output(Flow(outlet, stream, is_flat=stream is Features))


def linked(flows: Iterable[Flow | None]) -> list[Flow]:
    """The inputs that have a link, of which the box needs at least one."""
    if not (found := list(filter(None, flows))):
        raise MissingInput
    return found


def as_number(text: str) -> float:
    if not math.isfinite(value := float(compile_equation(text, 0)(()))):
        raise InputError(f"'{text}' is no number.")
    return value


def _last_part(text: str) -> str:
    return re.split(r"[\\/]", text)[-1]

"""Converting a scenario box by box, with its overrides and metaboxes, and keeping the report."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator, Mapping

import networkx as nx

from flowbci import Epochs, Features, Graph, InputError, Scores, Signal
from flowbci_nodes.openvibe._importing import signal_rules, source_rules
from flowbci_nodes.openvibe._importing.box import Box, Idle, Surroundings, Unsupported
from flowbci_nodes.openvibe._importing.draft import (
    OUTSIDE,
    Drawing,
    Flow,
    declared,
    free_name,
)
from flowbci_nodes.openvibe._importing.mapping import BOXES, METABOX_KIND, METABOXES
from flowbci_nodes.openvibe._importing.placing import lay_out
from flowbci_nodes.openvibe._importing.scenario import (
    METABOX,
    MOST_BOXES,
    OVERRIDE,
    End,
    Place,
    Scenario,
    ScenarioBox,
    identifier,
    read_scenario,
)
from flowbci_nodes.openvibe._importing.tokens import Variables
from flowbci_nodes.openvibe._xml import parse_xml, small_text

_DEEPEST_METABOX, _MOST_CANDIDATES = 5, 300
_SOURCES = (
    source_rules.acquisition_client,
    source_rules.file_reader,
    source_rules.gdf_reader,
    source_rules.old_csv_reader,
    source_rules.time_signal,
    source_rules.sinus,
)
_MULTIPLEXER = "07DB4EFA 472B0938"
_INPUTS = {Signal: "signals", Epochs: "chunks", Features: "vectors", Scores: "values"}


class Library:
    """The metaboxes near a scenario, and the count of all boxes that have been converted."""

    def __init__(self, around: Surroundings) -> None:
        tokens, self.converted = around.tokens, 0
        given = [
            tokens.here(tokens.known[key])
            for key in ("path_data", "path_userdata")
            if key in tokens.known
        ]
        homes = [tokens.folder, *list(tokens.folder.parents)[:4], *filter(None, given)]
        self._folders = [tokens.folder, *(home / "metaboxes" for home in homes)]
        self._found: dict[str, Scenario | None] = {}

    def metabox(self, wanted: str) -> Scenario | None:
        if wanted not in self._found:
            self._found[wanted] = next(self._search(wanted), None)
        return self._found[wanted]

    def _search(self, wanted: str) -> Iterator[Scenario]:
        for folder, pattern in itertools.product(self._folders, ("*.mxb", "*.xml", "*.mxs")):
            files = folder.rglob(pattern) if folder.name == "metaboxes" else folder.glob(pattern)
            for path in sorted(itertools.islice(files, _MOST_CANDIDATES)):
                with contextlib.suppress(InputError):
                    if wanted[:8].lstrip("0") in small_text(path).upper():
                        scenario = read_scenario(path)
                        if identifier(scenario.attributes.get(METABOX)) == wanted:
                            yield scenario


class Conversion:
    """Draws one scenario or metabox. Each box becomes one node, or a group, or only links."""

    def __init__(self, around: Surroundings, library: Library, drawing: Drawing) -> None:
        self._around, self._library, self._drawing = around, library, drawing
        self._scenario = around.scenario
        self.flows: dict[End, Flow] = {}
        #: Each line of the report, with the names of the boxes that it is about.
        self.notes, self.to_mend = dict[str, list[str]](), dict[str, list[str]]()
        self.unsupported: list[str] = []
        self.places: dict[str, Place] = {}
        self.box_names: dict[str, str] = {}

    def run(self, given: Mapping[End, Flow]) -> None:
        scenario, variables = self._scenario, self._around.variables
        self._network: nx.DiGraph[int] = nx.DiGraph()
        self._network.add_nodes_from(range(len(scenario.boxes)))
        self._network.add_edges_from((o.box, t.box) for t, o in scenario.links.items())
        if scenario.loose_links:
            self.to_mend[
                f"{scenario.loose_links} links name a missing box or port, and are left out."
            ] = []
        for number in self._order():
            ends = (End(number, port) for port in range(len(scenario.boxes[number].inputs)))
            origins = ((end, scenario.links.get(end)) for end in ends)
            self._convert(number, [given.get(e) or (o and self.flows.get(o)) for e, o in origins])
        nodes = self._drawing.graph.nodes.values()
        for _ in variables.values:  # a setting with two variables ties their fates together
            for value in (value for node in nodes for value in node.params.values()):
                variables.settle(value)
        variables.kept.clear()
        for node in nodes:
            node.params = {key: variables.settle(value) for key, value in node.params.items()}
        self._drawing.graph.variables = variables.kept
        if gone := [name for name in variables.values if name not in variables.kept]:
            self.notes[
                f"These variables were worked into the settings: {', '.join(gone)}. To change one, "
                "import again with --set."
            ] = []
        lay_out(self._drawing.graph, scenario, self.places)

    def _order(self) -> list[int]:
        network, boxes = self._network.copy(), self._scenario.boxes
        parts = nx.strongly_connected_components(network)
        rank = {number: n for n, number in enumerate(nx.dfs_preorder_nodes(network))}
        for part in list(parts):
            for origin, target in list(network.subgraph(part).edges):
                if rank[origin] >= rank[target]:
                    network.remove_edge(origin, target)
                    line = f"its link from '{boxes[origin].name}' closes a loop, and needs a Delay."
                    self.to_mend.setdefault(line, []).append(boxes[target].name)
        return list(nx.lexicographical_topological_sort(network))

    def _convert(self, number: int, inputs: list[Flow | None]) -> None:
        written = self._scenario.boxes[number]
        self._library.converted += 1
        if self._library.converted > MOST_BOXES:
            raise InputError(
                f"with those in its metaboxes, the scenario has over {MOST_BOXES} boxes."
            )
        off = "it is disabled in the scenario" if written.is_disabled else ""
        try:
            box = None if off else self._draw(written, inputs)
        except Idle:
            box, off = None, "nothing reaches an input that it needs"
        if box is None:
            try:
                box = self._draw(written, [declared("", port.kind) for port in written.inputs])
            except Idle:
                box = self._placeholder(written, inputs, "It lacks the inputs of its kind.")
            box.notes, box.to_mend, box.unsupported = [f"{off}, so it is bypassed."], [], []
        ports = dict[str, str]()
        for port, flow in sorted(box.outputs.items()):
            label = written.outputs[port].name if port < len(written.outputs) else ""
            ports[free_name(label or "out", ports)] = flow.outlet
        ports |= {"cues": box.drawing.cues} if box.drawing.cues not in ("", *ports.values()) else {}
        given = {port: outlet for port, outlet in box.given.items() if outlet and not off}
        name, outlets = self._drawing.insert(written.name, box.drawing, given, ports, box.params)
        if name:
            self._drawing.graph.nodes[name].bypassed = bool(off)
            self.places[name], self.box_names[name] = written.place, written.name
        if not off:
            self._keep_outputs(number, box, outlets)
        self.unsupported += box.unsupported
        for lines, own in ((self.notes, box.notes), (self.to_mend, box.to_mend)):
            for line in dict.fromkeys(own):
                lines.setdefault(line, []).append(written.name)

    def _keep_outputs(self, number: int, box: Box, outlets: dict[str, str]) -> None:
        for port, flow in box.outputs.items():
            if flow.outlet in outlets:
                self.flows[End(number, port)] = flow._replace(outlet=outlets[flow.outlet])
        used = {origin.port for origin in self._scenario.links.values() if origin.box == number}
        lost = [box.written.outputs[port].name for port in sorted(used - box.outputs.keys())]
        if lost and box.drawing.graph.nodes:
            box.note(f"these outputs and their links are left out: {', '.join(lost)}.")
        # OpenViBE's displays send the cues to the server as tags. Some scenarios merge them in.
        later = (self._scenario.boxes[own] for own in nx.descendants(self._network, number))
        if box.drawing.cues and not any(own.kind == _MULTIPLEXER for own in later):
            self._drawing.cues = self._drawing.cues or outlets[box.drawing.cues]

    def _draw(self, written: ScenarioBox, inputs: list[Flow | None]) -> Box:
        box, known = Box(written, self._around, inputs), BOXES.get(written.kind)
        try:
            if written.kind == METABOX_KIND:
                self._override(box)
                self._metabox(box)
            elif known and known.rule:
                box.is_only_source = not self._around.within and self._sources() == 1
                self._override(box)
                known.rule(box)
            else:
                raise Unsupported(
                    known.advice if known else "Look in the palette, or write a node."
                )
        except Unsupported as reason:
            return self._placeholder(written, inputs, str(reason))
        except InputError as error:
            advice = f"Its settings cannot be read: {error} Mend that, and import again."
            return self._placeholder(written, inputs, advice)
        return box

    def _sources(self) -> int:
        kinds = (BOXES.get(box.kind) for box in self._scenario.boxes if not box.is_disabled)
        return sum(1 for known in kinds if known and known.rule in _SOURCES)

    def _override(self, box: Box) -> None:
        if not (text := box.expand(box.written.attributes.get(OVERRIDE, ""))):
            return
        if (known := BOXES.get(box.written.kind)) and known.rule is signal_rules.spatial_filter:
            return  # the node reads it
        path = box.find(text)
        try:
            values = parse_xml(small_text(path), path).findall("SettingValue")
            self._around.files.append(path)
            if len(values) != len(box.values):
                raise InputError(f"{path} has {len(values)} values for {len(box.values)} settings.")
        except InputError as error:
            advice = "The box's own values are used, and may be out of date: check them."
            box.to_mend.append(f"its override file is not used: {error} {advice}")
            return
        box.values = [
            (own.text or "").strip() or old for own, old in zip(values, box.values, strict=True)
        ]
        box.note(f"its settings were taken from {path.name}. If that changes, import again.")

    def _metabox(self, box: Box) -> None:
        wanted, around = identifier(box.written.attributes.get(METABOX)), self._around
        if wanted in around.within or len(around.within) >= _DEEPEST_METABOX:
            raise Unsupported(
                f"It holds itself, or metaboxes are nested over {_DEEPEST_METABOX} deep."
            )
        if (scenario := self._library.metabox(wanted)) is None:
            if wanted not in METABOXES:
                raise Unsupported(
                    "Put its file in a folder 'metaboxes' beside the scenario, and import again."
                )
            METABOXES[wanted](box)
            return
        around.files.append(scenario.path)
        values = dict(zip(scenario.variables, map(box.text, range(len(box.values))), strict=False))
        variables, within = Variables(scenario.variables | values), (*around.within, wanted)
        inside = dataclasses.replace(around, scenario=scenario, variables=variables, within=within)
        inner = Conversion(inside, self._library, box.drawing)
        pairs = zip(scenario.inputs, box.inputs, strict=False)
        inner.run({end: flow for (_, end), flow in pairs if end and flow})
        box.give(*(end and inner.flows.get(end) for _, end in scenario.outputs))
        graph = box.drawing.graph
        box.params = dict(variables.kept) if graph.inputs or box.outputs else None
        if box.params is None and graph.nodes:
            raise Unsupported("It has no linked port. Import its own file as a graph.")
        box.unsupported = [f"{box.written.name}/{name}" for name in inner.unsupported]
        box.notes += [f"inside it, {line}" for line in sentences(inner.notes)]
        box.to_mend += [f"inside it, {line}" for line in sentences(inner.to_mend)]

    def _placeholder(self, written: ScenarioBox, inputs: list[Flow | None], advice: str) -> Box:
        box = Box(written, self._around, inputs)
        name = box.add("Placeholder", {"box": _inert(written.name), "advice": _inert(advice)})
        graph: Graph = box.drawing.graph
        for port, key, flow in zip(written.inputs, list(box.given)[1:], box.inputs, strict=True):
            if flow := flow or declared(OUTSIDE + key, port.kind):
                box.drawing.link(flow.outlet, f"{name}.{_INPUTS.get(flow.stream, 'stimulations')}")
        for number, port in enumerate(written.outputs):
            if flow := declared("", port.kind):
                flow = flow._replace(outlet=f"{name}.{flow.stream.__name__.lower()}")
                # Each output needs an outlet of its own, or the group would have fewer ports.
                is_taken = flow in box.outputs.values() and flow.stream is not Features
                box.outputs[number] = box.through(flow, "output") if is_taken else flow
        if not (graph.inputs or box.outputs):
            box.drawing.link(f"{OUTSIDE}events", f"{name}.stimulations")
        for key, value in written.settings:
            graph.variables[free_name(key or "setting", graph.variables)] = _inert(value)
        graph.description = f"The box '{written.name}' has no counterpart. {advice}"
        box.params, box.unsupported = dict(graph.variables), [written.name]
        box.to_mend.append(f"it became a placeholder. {advice}")
        return box


def sentences(lines: Mapping[str, list[str]]) -> list[str]:
    def heading(names: list[str]) -> str:
        return ", ".join(f"'{name}'" for name in dict.fromkeys(names)) + ": " * bool(names)

    return [heading(names) + line for line, names in lines.items()]


def _inert(text: str) -> str:
    """Text that a graph does not take for a reference to a variable."""
    return text.replace("${", "$ {")

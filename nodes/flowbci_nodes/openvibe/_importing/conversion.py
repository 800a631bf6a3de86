"""Converting a scenario box by box, with its overrides and metaboxes, and keeping the report."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Mapping

from flowbci import Epochs, Features, Graph, InputError, Remedy, Scores, Signal
from flowbci_nodes.openvibe._importing import signal_rules, source_rules
from flowbci_nodes.openvibe._importing.box import Box, ImportContext, MissingInput, Unsupported
from flowbci_nodes.openvibe._importing.builder import (
    OUTSIDE,
    Flow,
    GraphBuilder,
    declared,
    free_name,
)
from flowbci_nodes.openvibe._importing.layout import lay_out
from flowbci_nodes.openvibe._importing.mapping import BOXES, METABOX_KIND, METABOXES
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
from flowbci_nodes.openvibe._tokens import Variables
from flowbci_nodes.openvibe._xml import parse_xml, small_text

_DEEPEST_METABOX, _MOST_CANDIDATES = 5, 300
_SOURCES = (
    source_rules.acquisition_client,
    source_rules.file_reader,
    source_rules.gdf_reader,
    source_rules.old_csv_reader,
    source_rules.time_signal,
    source_rules.sinus,
    source_rules.noise,
)
_MULTIPLEXER = "07DB4EFA 472B0938"
_INPUTS = {Signal: "signals", Epochs: "chunks", Features: "vectors", Scores: "values"}


class MetaboxLibrary:
    """The metaboxes near a scenario, and the count of all boxes that have been converted."""

    def __init__(self, context: ImportContext) -> None:
        tokens, self.converted = context.tokens, 0
        keys = "path_data", "path_userdata"
        given = [tokens.local_path(tokens.known[key]) for key in keys if key in tokens.known]
        homes = [tokens.folder, *list(tokens.folder.parents)[:4], *filter(None, given)]
        self._folders = [tokens.folder, *(home / "metaboxes" for home in homes)]
        self.metabox = functools.cache(self._search)

    def _search(self, wanted: str) -> Scenario | None:
        for folder, pattern in itertools.product(self._folders, ("*.mxb", "*.xml", "*.mxs")):
            files = folder.rglob(pattern) if folder.name == "metaboxes" else folder.glob(pattern)
            for path in sorted(itertools.islice(files, _MOST_CANDIDATES)):
                with contextlib.suppress(InputError):
                    if wanted[:8].lstrip("0") in small_text(path).upper():
                        scenario = read_scenario(path)
                        if identifier(scenario.attributes.get(METABOX)) == wanted:
                            return scenario
        return None


class Conversion:
    """Converts one scenario or metabox. Each box becomes one node, or a group, or only links."""

    def __init__(
        self, context: ImportContext, library: MetaboxLibrary, builder: GraphBuilder
    ) -> None:
        self._context, self._library, self._builder = context, library, builder
        self._scenario = context.scenario
        kinds = (BOXES.get(box.kind) for box in self._scenario.boxes if not box.is_disabled)
        self._sources = sum(1 for known in kinds if known and known.rule in _SOURCES)
        self.flows: dict[End, Flow] = {}
        #: Each line of the report, with the names of the boxes that it is about.
        self.notes, self.to_mend = dict[str, list[str]](), dict[str, list[str]]()
        self.unsupported: list[str] = []
        #: The outlets whose stimulations displays send as tags, and whether the driver gets each.
        self.tags: dict[str, bool] = {}
        self.places: dict[str, Place] = {}
        self.box_names: dict[str, str] = {}

    def run(self, given: Mapping[End, Flow]) -> None:
        import networkx as nx

        scenario, variables = self._scenario, self._context.variables
        self._network: nx.DiGraph[int] = nx.DiGraph()
        self._network.add_nodes_from(range(len(scenario.boxes)))
        self._network.add_edges_from((o.box, t.box) for t, o in scenario.links.items())
        if scenario.loose_links:
            line = f"{scenario.loose_links} links name a missing box or port, and are left out."
            self.to_mend[line] = []
        for number in self._order():
            ends = (End(number, port) for port in range(len(scenario.boxes[number].inputs)))
            origins = ((end, scenario.links.get(end)) for end in ends)
            self._convert(number, [given.get(e) or (o and self.flows.get(o)) for e, o in origins])
        nodes = self._builder.graph.nodes.values()
        for _ in variables.values:  # if a setting has a fixed variable, its others are fixed too
            for value in (value for node in nodes for value in node.params.values()):
                variables.resolve(value)
        variables.kept.clear()
        for node in nodes:
            node.params = {key: variables.resolve(value) for key, value in node.params.items()}
        self._builder.graph.variables = variables.kept
        if gone := [name for name in variables.values if name not in variables.kept]:
            line = f"These variables were worked into the settings: {', '.join(gone)}."
            remedy = Remedy("To change one, import again with {}.", "set")
            self.notes[self._context.worded(line, remedy)] = []
        lay_out(self._builder.graph, scenario, self.places)

    def _order(self) -> list[int]:
        import networkx as nx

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

        stored = self._scenario.boxes[number]
        self._library.converted += 1
        if self._library.converted > MOST_BOXES:
            raise InputError(
                f"with those in its metaboxes, the scenario has over {MOST_BOXES} boxes."
            )
        why_bypassed = "it is disabled in the scenario" if stored.is_disabled else ""
        try:
            box = None if why_bypassed else self._apply_rule(stored, inputs)
        except MissingInput:
            box, why_bypassed = None, "nothing reaches an input that it needs"
        if box is None:
            try:
                box = self._apply_rule(stored, [declared("", port.kind) for port in stored.inputs])
            except MissingInput:
                box = self._placeholder(stored, inputs, "It lacks the inputs of its kind.")
            box.notes = [f"{why_bypassed}, so it is bypassed."]
            box.to_mend, box.unsupported = [], []
        ports = dict[str, str]()
        for port, flow in sorted(box.outputs.items()):
            label = stored.outputs[port].name if port < len(stored.outputs) else ""
            ports[free_name(label or "out", ports)] = flow.outlet
        if box.builder.cues not in ("", *ports.values()):
            ports["cues"] = box.builder.cues
        given = {port: outlet for port, outlet in box.given.items() if outlet and not why_bypassed}
        name, outlets = self._builder.insert(stored.name, box.builder, given, ports, box.params)
        if name:
            self._builder.graph.nodes[name].bypassed = bool(why_bypassed)
            self.places[name], self.box_names[name] = stored.place, stored.name
        if not why_bypassed:
            self._keep_outputs(number, box, ports, outlets)
        self.unsupported += box.unsupported
        for report, lines in ((self.notes, box.notes), (self.to_mend, box.to_mend)):
            for line in dict.fromkeys(lines):
                report.setdefault(line, []).append(stored.name)

    def _keep_outputs(
        self, number: int, box: Box, inner: dict[str, str], outer: dict[str, str]
    ) -> None:
        """`inner` and `outer` have each output's outlet, within the box and in the graph."""
        import networkx as nx

        for (port, flow), name in zip(sorted(box.outputs.items()), inner, strict=False):
            if name in outer:
                self.flows[End(number, port)] = flow._replace(outlet=outer[name])
        used = {origin.port for origin in self._scenario.links.values() if origin.box == number}
        lost = [box.stored.outputs[port].name for port in sorted(used - box.outputs.keys())]
        if lost and box.builder.graph.nodes:
            box.note(f"these outputs and their links are left out: {', '.join(lost)}.")
        # OpenViBE's displays send the cues to the server as tags. Some scenarios merge them in.
        later = (self._scenario.boxes[n] for n in nx.descendants(self._network, number))
        had_cues = self._builder.cues
        if box.builder.cues and not any(other.kind == _MULTIPLEXER for other in later):
            name = next(name for name in inner if inner[name] == box.builder.cues)
            self._builder.cues = had_cues or outer[name]
        if box.tags:
            self.tags[box.tags] = self.tags.get(box.tags) or self._builder.cues != had_cues

    def _apply_rule(self, stored: ScenarioBox, inputs: list[Flow | None]) -> Box:
        box, known = Box(stored, self._context, inputs), BOXES.get(stored.kind)
        try:
            if stored.kind == METABOX_KIND:
                self._override(box)
                self._metabox(box)
            elif known and known.rule:
                box.is_only_source = not self._context.within and self._sources == 1
                self._override(box)
                known.rule(box)
            else:
                raise Unsupported(
                    known.advice if known else "Look in the palette, or write a node."
                )
        except Unsupported as reason:
            return self._placeholder(stored, inputs, str(reason))
        except InputError as error:
            advice = f"Its settings cannot be read: {error} Mend that, and import again."
            return self._placeholder(stored, inputs, advice)
        return box

    def _override(self, box: Box) -> None:
        if not (text := box.expand(box.stored.attributes.get(OVERRIDE, ""))):
            return
        if (known := BOXES.get(box.stored.kind)) and known.rule is signal_rules.spatial_filter:
            return  # the node reads it
        path = box.find(text)
        try:
            values = parse_xml(small_text(path), path).findall("SettingValue")
            self._context.files.append(path)
            if len(values) != len(box.values):
                raise InputError(f"{path} has {len(values)} values for {len(box.values)} settings.")
        except InputError as error:
            advice = "The box's own values are used, and may be out of date: check them."
            box.warn(f"its override file is not used: {error} {advice}")
            return
        pairs = zip(values, box.values, strict=True)
        box.values = [(value.text or "").strip() or old for value, old in pairs]
        box.note(f"its settings were taken from {path.name}. If that changes, import again.")

    def _metabox(self, box: Box) -> None:
        wanted, context = identifier(box.stored.attributes.get(METABOX)), self._context
        if wanted in context.within or len(context.within) >= _DEEPEST_METABOX:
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
        context.files.append(scenario.path)
        values = dict(zip(scenario.variables, map(box.text, range(len(box.values))), strict=False))
        variables, within = Variables(scenario.variables | values), (*context.within, wanted)
        inside = dataclasses.replace(context, scenario=scenario, variables=variables, within=within)
        inner = Conversion(inside, self._library, box.builder)
        pairs = zip(scenario.inputs, box.inputs, strict=False)
        inner.run({end: flow for (_, end), flow in pairs if end and flow})
        box.output(*(end and inner.flows.get(end) for _, end in scenario.outputs))
        graph = box.builder.graph
        box.params = dict(variables.kept) if graph.inputs or box.outputs else None
        if box.params is None and graph.nodes:
            raise Unsupported("It has no linked port. Import its own file as a graph.")
        box.unsupported = [f"{box.stored.name}/{name}" for name in inner.unsupported]
        box.notes += [f"inside it, {line}" for line in sentences(inner.notes)]
        box.to_mend += [f"inside it, {line}" for line in sentences(inner.to_mend)]

    def _placeholder(self, stored: ScenarioBox, inputs: list[Flow | None], advice: str) -> Box:
        box = Box(stored, self._context, inputs)
        name = box.add("Placeholder", {"box": _escaped(stored.name), "advice": _escaped(advice)})
        graph: Graph = box.builder.graph
        for port, key, flow in zip(stored.inputs, list(box.given)[1:], box.inputs, strict=True):
            if flow := flow or declared(OUTSIDE + key, port.kind):
                box.builder.link(flow.outlet, f"{name}.{_INPUTS.get(flow.stream, 'stimulations')}")
        for number, port in enumerate(stored.outputs):
            if flow := declared("", port.kind):
                box.outputs[number] = flow._replace(outlet=f"{name}.{flow.stream.__name__.lower()}")
        if not (graph.inputs or box.outputs):
            box.builder.link(f"{OUTSIDE}events", f"{name}.stimulations")
        for key, value in stored.settings:
            graph.variables[free_name(key or "setting", graph.variables)] = _escaped(value)
        graph.description = f"The box '{stored.name}' has no counterpart. {advice}"
        box.params, box.unsupported = dict(graph.variables), [stored.name]
        box.warn(f"it became a placeholder. {advice}")
        return box


def sentences(lines: Mapping[str, list[str]]) -> list[str]:
    quoted = {line: ", ".join(f"'{name}'" for name in dict.fromkeys(lines[line])) for line in lines}
    return [f"{names}: {line}" if names else line for line, names in quoted.items()]


def _escaped(text: str) -> str:
    """Text that a graph does not take for a reference to a variable."""
    return text.replace("${", "$ {")

"""A whole import: converting the scenario, giving the graph its clock, and checking it."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from flowbci import Graph, GraphNode, ImportReport, InputError, Remedy
from flowbci.frontend import Survey
from flowbci_nodes.openvibe._importing.box import ImportContext
from flowbci_nodes.openvibe._importing.builder import OUTSIDE, GraphBuilder, declared, free_name
from flowbci_nodes.openvibe._importing.conversion import Conversion, MetaboxLibrary, sentences
from flowbci_nodes.openvibe._importing.layout import put_above
from flowbci_nodes.openvibe._importing.scenario import read_scenario
from flowbci_nodes.openvibe._tokens import Tokens, Variables
from flowbci_nodes.openvibe._xml import is_file, small_text

# The first of these that a graph has gives it its clock.
_DRIVERS = ("AcquisitionClient", "RecordingFile", "OVSinusOscillator", "OVNoise", "OVTimeSignal")
_READERS = ("OVClassifier", "OVSpatialFilter")
_MOST_ON_CANVAS = 12


def convert(
    path: Path, folder: Path, given: Mapping[str, str], controls: Mapping[str, str] | None = None
) -> ImportReport:
    """`folder` is that of the graph, and `given` has values for variables and tokens."""
    scenario = read_scenario(path)
    values = {name: value for name, value in given.items() if name in scenario.variables}
    tokens = {name: value for name, value in given.items() if name not in values}
    text = small_text(path).lower()
    for name in tokens:
        if not (name.lower().startswith("path_") or f"${{{name.lower()}}}" in text):
            known = ", ".join(scenario.variables) or "none"
            raise InputError(
                f"{path} has no variable or token '{name}'. Its variables are: {known}."
            )
        if name.lower().startswith("path_"):
            tokens[name] = os.path.abspath(tokens[name])  # noqa: PTH100
    variables = Variables(scenario.variables | values)
    context = ImportContext(
        scenario, variables, Tokens(path.parent, tokens), folder, controls, [path]
    )
    builder = GraphBuilder()
    conversion, graph = Conversion(context, MetaboxLibrary(context), builder), builder.graph
    offered, names = {}, ["markers"]
    for port, end in scenario.inputs:
        names.append(free_name(port.name or "input", names))
        if end and (flow := declared(OUTSIDE + names[-1], port.kind)):
            offered[end] = flow
    conversion.run(offered)
    for port, end in scenario.outputs:
        if end and (flow := conversion.flows.get(end)) and not flow.outlet.startswith(OUTSIDE):
            graph.outputs[free_name(port.name or "out", graph.outputs)] = flow.outlet
    graph.name, graph.description = path.stem, f"Imported from OpenViBE's scenario {path.name}."
    if not (graph.inputs.keys() - {"markers"} or graph.outputs):
        _add_clock(builder, conversion, context)
        _check(graph, conversion, context)
    to_mend, notes = sentences(conversion.to_mend), sentences(conversion.notes)
    if to_mend:
        put_above(graph, "\n".join(["To mend, as of the import:", *to_mend[:_MOST_ON_CANVAS]]))
    return ImportReport(
        graph, len(scenario.boxes), conversion.unsupported, to_mend, notes, context.files
    )


def _add_clock(builder: GraphBuilder, conversion: Conversion, context: ImportContext) -> None:
    graph = builder.graph
    types = {name: node.type for name, node in graph.nodes.items() if not node.bypassed}
    drivers = [name for kind in _DRIVERS for name in types if types[name] == kind]
    if not drivers:
        drivers.append(builder.add("clock", "OVTimeSignal", {}))
        graph.nodes[drivers[0]].position = -230, 0
        conversion.notes[f"A graph needs a driver for its time, so '{drivers[0]}' was added."] = []
    if len(drivers) > 1:
        graph.nodes[drivers[0]].params["gives_clock"] = True
    if types.get(drivers[0]) == "AcquisitionClient" and context.scenario.version:
        _merge_tags(builder, conversion, drivers[0])
    for target in graph.inputs.pop("markers", []):
        builder.link(f"{drivers[0]}.events", target)
    if builder.cues:
        builder.link(builder.cues, f"{drivers[0]}.cues")
    kinds = {node.type for _, node in _nodes(graph)}
    if "OVFileReader" in kinds and not kinds & {"StopOn", "RecordingFile", "AcquisitionClient"}:
        line = "As in OpenViBE, the run does not end with its files."
        conversion.notes[context.worded(line, Remedy("End it with {}.", "duration"))] = []


def _merge_tags(builder: GraphBuilder, conversion: Conversion, driver: str) -> None:
    """In OpenViBE, what a display shows comes back among the Acquisition client's stimulations.

    The driver takes only one script's cues, and none from a script that listens to the driver. So
    the others join its events afterwards, for all but the boxes that those scripts listen to.
    """
    graph, events = builder.graph, f"{driver}.events"
    tags = [outlet for outlet, is_cued in conversion.tags.items() if not is_cued]
    before = [outlet.partition(".")[0] for outlet in tags]
    for name in before:
        feeders = {origin for origin, end in graph.links if end.partition(".")[0] == name}
        before += {origin.partition(".")[0] for origin in feeders} - set(before)
    later = [(o, end) for o, end in graph.links if o == events and end.split(".")[0] not in before]
    if not (tags and later):
        return
    merge = builder.add("with cues", "MergeEvents", {})
    x, _ = graph.nodes[driver].position or (0, 0)
    graph.nodes[merge].position = (
        x,
        max(n.position[1] for n in graph.nodes.values() if n.position) + 120,
    )
    graph.links = [(f"{merge}.out", k[1]) if k in later else k for k in graph.links]
    graph.links += [(outlet, f"{merge}.events") for outlet in (events, *tags)]
    conversion.notes[
        f"'{merge}' adds the scripts' cues to the Acquisition client's stimulations, as TCP tags "
        "did. They keep their planned times, and are not timed by the screen."
    ] = []


def _check(graph: Graph, conversion: Conversion, context: ImportContext) -> None:
    """Report what keeps the graph from running, as far as is known without a server."""

    def report(node: str | None, line: str) -> None:
        box = conversion.box_names.get((node or "").partition("/")[0])
        conversion.to_mend.setdefault(line, []).extend([box] if box else [])

    nodes, folder = dict(_nodes(graph)), context.folder
    live = [name for name, node in nodes.items() if node.type == "AcquisitionClient"]
    missing = set()
    for name, node in nodes.items():
        file = node.params.get("file") if node.type in _READERS else None
        if file and "${" not in file and not is_file(folder / file):
            missing.add(name)
            report(name, f"there is no file {folder / file}. Copy it here, or run its training.")
    if any("/" in name for name in live):
        return
    graph.path = folder / "graph.json"
    try:
        problems = Survey(graph, set={f"{name}.address": ":" for name in live}).problems
    except InputError as error:
        report(None, error.worded(context.controls))
        return
    finally:
        graph.path = None
    for problem in problems:
        is_placeholder = "placeholder" in (problem.node or "").split("/")[1:]
        is_address = problem.node in live and problem.setting == "address"
        is_told = problem.node in missing or problem.setting == "script"
        if not (is_placeholder or is_address or is_told):
            report(problem.node, dataclasses.replace(problem, node=None).worded(context.controls))


def _nodes(graph: Graph, given: Mapping[str, Any] | None = None) -> Iterator[tuple[str, GraphNode]]:
    """Each node that is not bypassed, inside groups too, with the values of its settings."""
    values = {f"${{{key}}}": value for key, value in {**graph.variables, **(given or {})}.items()}
    for name, node in graph.nodes.items():
        params = {key: values.get(str(value), value) for key, value in node.params.items()}
        if node.is_group and not node.bypassed:
            for inner_name, inner in _nodes(graph.group(node.type), params):
                yield f"{name}/{inner_name}", inner
        elif not node.bypassed:
            yield name, GraphNode(node.type, params)

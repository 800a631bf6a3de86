"""The edits that make a group, change one, and turn it back into its nodes."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence

from flowbci import Graph, GraphNode, InputError, Node, Paradigm
from flowbci.drivers import Driver
from flowbci.frontend import Catalogue, NodeType
from flowbci_editor._document import edges, edits, order
from flowbci_editor._document.edits import Selection
from flowbci_editor._document.ends import End, number_of


def make_group(graph: Graph, selection: Selection, types: Catalogue) -> str:
    """Put one node in the place of the chosen ones, and give its name. The graph holds the group.

    The links that cross the selection's edge become its ports. If there is none on some side, the
    open ports there do.
    """
    chosen = selection.nodes
    known = filter(None, (types.get(graph.nodes[name].type) for name in chosen))
    if any(issubclass(node_type.node_class, Driver | Paradigm) for node_type in known):
        raise InputError("a driver and a paradigm belong to the whole graph; leave them out.")
    for target in (end for end in order.shared_inputs(graph) if end.node in chosen):
        shared = order.links_into(graph, target)
        if any(End.parse(origin).node not in chosen for origin, _ in shared):
            order.number(graph, shared)  # since no later edit sees them all at once
    group = edits.extract(graph, selection)
    corner = min(node.position or (0, 0) for node in group.nodes.values())
    name, links = edits.free_name("group", graph.nodes), []
    inputs: dict[str, str] = {}  # by the output that feeds them
    outputs: dict[str, str] = {}
    for link in graph.links:
        origin, target = map(End.parse, link)
        if target.node in chosen and origin.node not in chosen:
            port = inputs.setdefault(str(origin), edges.free_port(target, group.inputs))
            group.inputs.setdefault(port, []).append(link[1].strip())
            links.append((link[0], f"{name}.{port}"))
        elif origin.node in chosen and target.node not in chosen:
            port = outputs.setdefault(str(origin), edges.free_port(origin, group.outputs))
            group.outputs[port] = str(origin)
            links.append((f"{name}.{port}", link[1]))
    _add_open_ports(group, types)
    if not group.is_group:
        raise InputError("these nodes have no port to offer; choose others.")
    edits.remove(graph, Selection(chosen, (), selection.notes))
    graph.nodes[name] = GraphNode("", {key: f"${{{key}}}" for key in group.variables}, corner)
    edits.set_group(graph, name, group)
    graph.links += dict.fromkeys(links)
    order.keep(graph, lambda whole_name: whole_name.removeprefix(f"{name}/"))
    return name


def along(graph: Graph, route: Sequence[str], types: Catalogue) -> list[Graph]:
    """The graph, and each group on the way to the last of `route`.

    A group has the values that its node gives its variables, and paths as the graph writes them.
    """
    found = [graph]
    for name in route:
        outer = found[-1]
        if name not in outer.nodes or not outer.nodes[name].is_group:
            raise InputError(f"there is no group '{name}'.")
        group = edits.draft_of(outer.group(outer.nodes[name].type))
        if group.folder != graph.folder:
            edits.rebase_paths(group, types, group.folder, graph.folder)
        group.path, group.folder = graph.path, graph.folder
        group.variables = {k: edits.value_of(outer, name, k, v) for k, v in group.variables.items()}
        found.append(group)
    return found


def change_group(graph: Graph, name: str, before: Graph, after: Graph) -> None:
    """Make an edit of what `along` gave. A variable's value is a setting of the group's node."""
    shared = {target: order.links_into(graph, target) for target in order.shared_inputs(graph)}
    defaults = graph.group(graph.nodes[name].type).variables
    for key, old in before.variables.items():
        if key not in after.variables:
            edits.set_param(graph, name, key, edits.UNSET)
        elif repr(after.variables[key]) != repr(old):
            edits.set_setting(graph, name, key, after.variables[key], None)
    variables = {key: defaults.get(key, value) for key, value in after.variables.items()}
    changed = dataclasses.replace(after, variables=variables)
    if repr(changed) != repr(dataclasses.replace(before, variables=defaults)):
        edits.set_group(graph, name, changed)
    for target, links in shared.items():
        if order.links_into(graph, target) != links:
            order.number(graph, links)


def rename_port(graph: Graph, old: End, new: str, is_output: bool) -> None:
    """Follow the new name of a group's port in the graph that uses the group."""

    def moved(written: str, is_this_side: bool) -> str:
        is_it = is_this_side and End.parse(written) == old
        return written.replace(str(old), f"{old.node}.{new}", 1) if is_it else written

    graph.links = [(moved(a, is_output), moved(b, not is_output)) for a, b in graph.links]
    graph.inputs = {p: [moved(e, not is_output) for e in ends] for p, ends in graph.inputs.items()}
    graph.outputs = {port: moved(end, is_output) for port, end in graph.outputs.items()}


def ungroup(graph: Graph, name: str, types: Catalogue) -> Selection:
    node = graph.nodes[name]
    group = edits.draft_of(types.expand(graph, name))
    edits.rebase_paths(group, types, group.folder, graph.folder, only_types=True)
    if node.bypassed:
        group.nodes = {k: dataclasses.replace(n, bypassed=True) for k, n in group.nodes.items()}
    added = edits.insert(graph, group, node.position or (0, 0))
    names = dict(zip(group.nodes, added.nodes, strict=True))

    def inside(end: str, ports: Mapping[str, list[str]]) -> list[str]:
        if End.parse(end).node != name:
            return [end]
        ends = (inner.strip().partition(".") for inner in ports.get(End.parse(end).port, []))
        return [f"{names[inner]}.{port}" for inner, _, port in ends if inner in names]

    outputs = {port: [end] for port, end in group.outputs.items()}
    graph.links = [
        (origin, _numbered(target, link[1]))
        for link in graph.links
        for origin in inside(link[0], outputs)
        for target in inside(link[1], group.inputs)
    ]
    edits.remove(graph, Selection([name]))

    def was_called(whole_name: str) -> str:
        for old, new in names.items():
            if edits.is_within(whole_name, new):
                return f"{name}/{old}{whole_name.removeprefix(new)}"
        return whole_name

    order.keep(graph, was_called)
    return added


def _numbered(inner: str, outer: str) -> str:
    """A link into a group keeps its number, unless the group's input gives it one."""
    if number_of(inner) < math.inf or number_of(outer) == math.inf:
        return inner
    return f"{inner}[{number_of(outer)}]"


def _add_open_ports(group: Graph, types: Catalogue) -> None:
    used = {End.parse(end) for ends in (*group.links, *group.inputs.values()) for end in ends}
    lacks_outputs = not group.outputs
    for name, node in group.nodes.items():
        declared = types.get(node.type) or NodeType(Node)
        for end in (End(name, key) for key, p in declared.inputs.items() if not p.optional):
            if end not in used:
                group.inputs[edges.free_port(end, group.inputs)] = [str(end)]
        for end in (End(name, key) for key in declared.outputs):
            if lacks_outputs and end not in used:
                group.outputs[edges.free_port(end, group.outputs)] = str(end)

"""The edits that turn some nodes into a group, and a group back into its nodes."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from pathlib import Path

from flowbci import Graph, GraphNode, InputError, Node, Paradigm
from flowbci.drivers import Driver
from flowbci.frontend import Catalogue, NodeType
from flowbci_editor._document import edits
from flowbci_editor._document.edits import Selection
from flowbci_editor._document.ends import End, number_of


def make_group(graph: Graph, chosen: Collection[str], types: Catalogue, path: Path) -> str:
    """Save the chosen nodes to `path`, and put one node in their place. Returns its name.

    The links that cross the selection's edge become its ports. If there is none on some side, the
    open ports there do.
    """
    known = filter(None, (types.get(graph.nodes[name].type) for name in chosen))
    if any(issubclass(node_type.node_class, Driver | Paradigm) for node_type in known):
        raise InputError("a driver and a paradigm belong to the whole graph; leave them out.")
    if graph.path and path.resolve() == graph.path.resolve():
        raise InputError("the group needs a file of its own; choose another name.")
    group = edits.extract(graph, Selection(chosen))
    corner = min(node.position or (0, 0) for node in group.nodes.values())
    name, links = edits.free_name(path.stem.replace(".", "_").strip() or "group", graph.nodes), []
    inputs: dict[str, str] = {}  # by the output that feeds them
    outputs: dict[str, str] = {}
    for link in graph.links:
        origin, target = map(End.parse, link)
        if target.node in chosen and origin.node not in chosen:
            port = inputs.setdefault(str(origin), _free_port(target, group.inputs))
            group.inputs.setdefault(port, []).append(link[1].strip())
            links.append((link[0], f"{name}.{port}"))
        elif origin.node in chosen and target.node not in chosen:
            port = outputs.setdefault(str(origin), _free_port(origin, group.outputs))
            group.outputs[port] = str(origin)
            links.append((f"{name}.{port}", link[1]))
    _add_open_ports(group, types)
    if not group.is_group:
        raise InputError("these nodes have no port to offer; choose others.")
    group.name = path.stem
    edits.rebase_paths(group, types, graph.folder, path.parent)
    group.save(path)
    edits.remove(graph, Selection(chosen))
    place = edits.path_for_file(path, graph.path.parent if graph.path else None)
    graph.nodes[name] = GraphNode(place, {key: f"${{{key}}}" for key in group.variables}, corner)
    graph.links += dict.fromkeys(links)
    return name


def ungroup(graph: Graph, name: str, types: Catalogue) -> Selection:
    node = graph.nodes[name]
    group = types.expand(graph, name)
    edits.rebase_paths(group, types, group.folder, graph.folder, only_types=True)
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
    return added


def _numbered(inner: str, outer: str) -> str:
    """A link into a group keeps its number, unless the group's input gives it one."""
    if number_of(inner) < math.inf or number_of(outer) == math.inf:
        return inner
    return f"{inner}[{number_of(outer)}]"


def _free_port(end: End, taken: Collection[str]) -> str:
    return f"{end.node}_{end.port}" if end.port in taken else end.port


def _add_open_ports(group: Graph, types: Catalogue) -> None:
    used = {End.parse(end) for ends in (*group.links, *group.inputs.values()) for end in ends}
    lacks_outputs = not group.outputs
    for name, node in group.nodes.items():
        declared = types.get(node.type) or NodeType(Node)
        for end in (End(name, key) for key, p in declared.inputs.items() if not p.optional):
            if end not in used:
                group.inputs[_free_port(end, group.inputs)] = [str(end)]
        for end in (End(name, key) for key in declared.outputs):
            if lacks_outputs and end not in used:
                group.outputs[_free_port(end, group.outputs)] = str(end)

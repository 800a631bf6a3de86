"""Groups: graph files with ports of their own, which other graphs use as one node."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flowbci._errors import InputError, Problem, SettingError, suggest
from flowbci._graph.bypass import remove_bypassed
from flowbci._graph.graph import Graph, GraphNode
from flowbci._graph.links import Outlet, position_of
from flowbci._graph.variables import REFERENCE, substitute
from flowbci._node.node import Node, declaration

MOST_DEPTH = 8
MOST_NODES = 10_000


@dataclass
class FlatGraph:
    """A graph with each group's nodes in its place, named `group/node`.

    `aliases` maps each output of a group to the output inside it. A group that cannot be opened
    stays as one node.
    """

    graph: Graph
    aliases: dict[Outlet, Outlet] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    #: The settings that were given for the groups themselves, and so are used up.
    taken: set[str] = field(default_factory=set)
    files: set[Path] = field(default_factory=set)


def flatten(graph: Graph, types: Mapping[str, type[Node]], sets: Mapping[str, Any]) -> FlatGraph:
    flat = FlatGraph(dataclasses.replace(graph, nodes=dict(graph.nodes), links=list(graph.links)))
    files: dict[tuple[int, str], Graph] = {}
    parents = dict.fromkeys(graph.nodes, graph)
    for depth in range(MOST_DEPTH + 1):
        groups = {}
        for name in [name for name in parents if flat.graph.nodes[name].is_group]:
            key = id(parents[name]), flat.graph.nodes[name].type
            try:
                if depth == MOST_DEPTH:
                    raise InputError(f"groups are nested over {MOST_DEPTH} deep, or in themselves.")
                groups[name] = files[key] = files.get(key) or parents[name].group(key[1])
            except InputError as error:
                flat.problems.append(Problem(error.text, name, remedy=error.remedy))
        if len(flat.graph.nodes) + sum(len(g.nodes) - 1 for g in groups.values()) > MOST_NODES:
            raise InputError(
                f"{graph.title} has over {MOST_NODES} nodes, with those in its groups."
            )
        parents = _expand_groups(flat, groups, types, sets) if groups else {}
    remove_bypassed(flat.graph, types)
    flat.files = {group.path for group in (graph, *files.values()) if group.path}
    return flat


def _expand_groups(
    flat: FlatGraph,
    groups: dict[str, Graph],
    types: Mapping[str, type[Node]],
    sets: Mapping[str, Any],
) -> dict[str, Graph]:
    """Replace some groups by their nodes. Returns the file that each new node comes from."""
    graph, parents, outputs = flat.graph, {}, dict[Outlet, Outlet]()
    graph.links = [link for written in graph.links for link in _reroute(written, groups, flat)]
    graph.inputs = {
        port: [inner for end in ends for _, inner in _reroute((port, end), groups, flat, "input")]
        for port, ends in graph.inputs.items()
    }
    graph.outputs = {
        port: inner
        for port, end in graph.outputs.items()
        for inner, _ in _reroute((end, port), groups, flat, "output")
    }
    for name, group in groups.items():
        given = {k.partition(".")[2]: v for k, v in sets.items() if k.partition(".")[0] == name}
        flat.taken |= {f"{name}.{key}" for key in given}
        outer = graph.nodes.pop(name)
        settings = outer.params | given
        for key in settings.keys() - group.variables.keys():
            hint = suggest(key, group.variables, "settings")
            flat.problems.append(Problem(f"there is no such setting. {hint}", name, key))
        for port, end in group.outputs.items():
            source, output = Outlet.parse(end)
            known = types.get(group.nodes[source].type) if source in group.nodes else Node
            if known and output not in declaration(known).outputs:
                message = f"in {group.title}, this output is '{end}', which no node there has."
                flat.problems.append(Problem(message, name, port))
        for inner, node in group.nodes.items():
            full_name = f"{name}/{inner}"
            if full_name in graph.nodes:
                flat.problems.append(
                    Problem(f"the group '{name}' has this name; rename it.", full_name)
                )
            try:
                graph.nodes[full_name] = filled_in(node, group, settings, types)
            except SettingError as error:
                graph.nodes[full_name] = GraphNode(node.type)
                flat.problems.append(Problem(error.message, full_name, error.setting))
            graph.nodes[full_name].bypassed |= outer.bypassed
            parents[full_name] = group
        graph.links += [(f"{name}/{a.strip()}", f"{name}/{b.strip()}") for a, b in group.links]
        outputs |= {Outlet(name, p): Outlet.parse(f"{name}/{o}") for p, o in group.outputs.items()}
    flat.aliases = {alias: outputs.get(end, end) for alias, end in flat.aliases.items()} | outputs
    return parents


def filled_in(
    node: GraphNode, group: Graph, settings: Mapping[str, Any], types: Mapping[str, type[Node]]
) -> GraphNode:
    """A node of a group as it stands outside, with the group's variables replaced."""
    declared = declaration(types[node.type]).parameters if node.type in types else {}
    params = {}
    for key, written in node.params.items():
        value = params[key] = substitute(written, {**group.variables, **settings}, key)
        is_in_file = settings.keys().isdisjoint(REFERENCE.findall(str(written)))
        if (
            key in declared
            and Path in declared[key].kinds
            and isinstance(value, str)
            and is_in_file
        ):
            params[key] = str(group.folder.absolute() / Path(value).expanduser())
    return dataclasses.replace(node, params=params)


def _reroute(
    link: tuple[str, str], groups: dict[str, Graph], flat: FlatGraph, only: str = ""
) -> list[tuple[str, str]]:
    """The links to and from the nodes inside that a link of a group stands for."""
    ends = []
    for written, side in zip(link, ("output", "input"), strict=True):
        node, port = Outlet.parse(written)
        if node not in groups or only not in ("", side):
            ends.append([written])
            continue
        group = groups[node]
        ports = group.inputs if side == "input" else {p: [o] for p, o in group.outputs.items()}
        if port not in ports:
            message = f"the link {link[0]} -> {link[1]} names no {side} of this group."
            flat.problems.append(Problem(f"{message} {suggest(port, ports, side + 's')}", node))
        ends.append([f"{node}/{inner}" for inner in ports.get(port, [])])
    return [(origin, _numbered(target, link[1])) for origin in ends[0] for target in ends[1]]


def _numbered(inner: str, outer: str) -> str:
    """A link into a group keeps its number, unless the group's input gives it one."""
    if position_of(inner) < math.inf or position_of(outer) == math.inf:
        return inner
    return f"{inner.strip()}[{position_of(outer)}]"

"""The rules for links: which ports may join, and in what order the nodes then run."""

from __future__ import annotations

import functools
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeAlias

from flowbci._errors import Problem, listing, suggest
from flowbci._graph.graph import Graph
from flowbci._node.node import Node, carrying, declaration, is_alias
from flowbci._node.ports import Port, stream_names
from flowbci._node.roles import Feedback

# After an input that takes several links, as in "merge.signals[2]".
_POSITION = re.compile(r"\[(\d{1,6})\]$")


class Outlet(NamedTuple):
    """One port of one node; in a plan, always an output."""

    node: str
    port: str

    def __str__(self) -> str:
        return f"{self.node}.{self.port}"

    @classmethod
    @functools.lru_cache(maxsize=4096)  # the search for mistakes reads each link many times
    def parse(cls, text: str) -> Outlet:
        return cls(*_POSITION.sub("", text.strip()).partition(".")[::2])


# For each node, the outlets that each of its inputs is linked to.
Sources: TypeAlias = dict[str, dict[str, tuple[Outlet, ...]]]


def position_of(target: str) -> float:
    """The number of a link among those of its input, or infinity if it has none."""
    return int(found[1]) if (found := _POSITION.search(target.strip())) else math.inf


def with_streams(graph: Graph, types: Mapping[str, type[Node]]) -> dict[str, type[Node]]:
    """`types`, with each generic node set to the type of stream that is linked into it."""
    found, links = dict(types), [tuple(map(Outlet.parse, link)) for link in graph.links]
    waiting = [(o, t) for o, t in sorted(links) if o.node in types and t.node in types]
    while waiting:
        unknown = []
        for origin, target in waiting:
            output = declaration(found[origin.node]).outputs.get(origin.port)
            port = declaration(found[target.node]).inputs.get(target.port)
            if output and port and len(port.streams) > 1:
                if len(output.streams) > 1:
                    unknown.append((origin, target))
                elif output.stream in port.streams:
                    found[target.node] = carrying(found[target.node], output.stream)
        waiting = unknown if len(unknown) < len(waiting) else []
    return found


def connect(
    graph: Graph, types: Mapping[str, type[Node]], registry: Mapping[str, type[Node]]
) -> tuple[Sources, list[Problem]]:
    """The links that are sound, and the problems with the rest. `types` is from `with_streams`."""
    linked: dict[Outlet, list[tuple[float, Outlet]]] = {}
    problems: list[Problem] = []
    attempted = defaultdict[str, set[str]](set)
    for name, ends in graph.inputs.items():
        for end, target in zip(ends, map(Outlet.parse, ends), strict=True):
            attempted[target.node].add(target.port)
            problems += _end_problems(target, "input", (name, end), graph, types)
    for name, end in graph.outputs.items():
        problems += _end_problems(Outlet.parse(end), "output", (end, name), graph, types)
    for written in graph.links:
        origin, target = map(Outlet.parse, written)
        attempted[target.node].add(target.port)
        faults = _end_problems(origin, "output", written, graph, types)
        faults += _end_problems(target, "input", written, graph, types)
        problems += faults
        if faults or origin.node not in types or target.node not in types:
            continue
        output = declaration(types[origin.node]).outputs[origin.port]
        port = declaration(types[target.node]).inputs[target.port]
        position, others = position_of(written[1]), linked.get(target, [])
        if set(output.streams).isdisjoint(port.streams):
            message = _mismatch(origin, output, port, registry)
        elif (position, origin) in others:
            message = f"the link from {origin} is given twice; remove one."
        elif others and not port.many:
            message = f"this input takes one link, but has {others[0][1]} and {origin}; remove one."
        elif position < math.inf and not port.many:
            message = f"this input takes one link, so leave out [{position}]."
        elif position < math.inf and position in dict(others):
            message = f"two links have the number {position}. Give each its own."
        else:
            linked.setdefault(target, []).append((position, origin))
            continue
        problems.append(Problem(message, *target))
    sources: Sources = {name: {} for name in types}
    for target, origins in linked.items():
        sources[target.node][target.port] = tuple(origin for _, origin in sorted(origins))
    for name, node_type in types.items():
        inputs, tried = declaration(node_type).inputs, attempted[name]
        # A link to a port that the node lacks was probably meant for the one that is left open.
        for port in inputs.values() if tried <= inputs.keys() else ():
            if not port.optional and port.name not in tried:
                message = f"this input needs a link from an output of {stream_names(port)}."
                problems.append(Problem(message, name, port.name))
    return sources, problems


def run_order(sources: Sources, types: Mapping[str, type[Node]]) -> tuple[list[str], list[Problem]]:
    """The nodes, each after those that feed it and otherwise by name, and any cycles."""
    feeders, problems = _feeders_in_a_step(sources, types), []
    while True:
        sorter = TopologicalSorter[str](dict.fromkeys(feeders, ()))
        for name, names in feeders.items():
            sorter.add(name, *names)
        try:
            sorter.prepare()
            break
        except CycleError as error:
            cycle = error.args[1]
        feeders[cycle[-1]].remove(cycle[-2])
        message = (
            f"the links form a cycle: {' -> '.join(cycle)}. Remove one of them, or "
            "feed it back through a Delay node."
        )
        problems.append(Problem(message, cycle[0]))
    order = []
    while layer := sorter.get_ready():
        order += sorted(layer)
        sorter.done(*layer)
    return order, problems


def reachable(starts: Iterable[str], neighbours: Callable[[str], Iterable[str]]) -> set[str]:
    """`starts`, their neighbours, and so on. Importing networkx for this would slow every start."""
    found, waiting = set[str](), list(starts)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += neighbours(name)
    return found


def _feeders_in_a_step(sources: Sources, types: Mapping[str, type[Node]]) -> dict[str, set[str]]:
    """The nodes that feed each node, less what comes back only in a later step."""
    at_once = {name for name in sources if not issubclass(types[name], Feedback)}
    return {
        name: {outlet.node for ends in sources[name].values() for outlet in ends} & at_once
        for name in sorted(sources)
    }


def _end_problems(
    end: Outlet, wanted: str, link: tuple[str, str], graph: Graph, types: Mapping[str, type[Node]]
) -> list[Problem]:
    """What is wrong with one end of a link, where an "output" or an "input" is `wanted`."""
    if end.node not in graph.nodes:
        hint = suggest(end.node, graph.nodes, "nodes")
        return [Problem(f"the link {link[0]} -> {link[1]} names no node '{end.node}'. {hint}")]
    side, unwanted = ("starts", "input") if wanted == "output" else ("ends", "output")
    declared = declaration(types.get(end.node, Node))
    ports: dict[str, Mapping[str, Port]] = {"output": declared.outputs, "input": declared.inputs}
    if end.node not in types or end.port in ports[wanted]:
        return []
    hint = suggest(end.port, ports[wanted], f"{wanted}s")
    if end.port in ports[unwanted]:
        found = f"an {unwanted}; a link goes from an output to an input"
    else:
        found = f"no {wanted}" if end.port else "no port; write node.port"
    return [Problem(f"the link {link[0]} -> {link[1]} {side} at {found}. {hint}", end.node)]


def _mismatch(origin: Outlet, output: Port, port: Port, registry: Mapping[str, type[Node]]) -> str:
    found, wanted = stream_names(output), stream_names(port)
    adapters = []
    for name, node_type in registry.items():
        declared = declaration(node_type)
        needs = [p.stream for p in declared.run_inputs.values() if not p.optional]
        if (
            not is_alias(node_type)
            and needs == [output.stream]
            and port.stream in [p.stream for p in declared.outputs.values()]
        ):
            adapters.append(name)
    between = f", or put one of these in between: {listing(adapters)}" if adapters else ""
    return (
        f"this input takes {wanted}, but {origin} gives {found}. "
        f"Link an output of {wanted} instead{between}."
    )


class LinkRules:
    """Answers whether a new link would be sound, for an editor to ask of many ports at once."""

    def __init__(self, graph: Graph, registry: Mapping[str, type[Node]]) -> None:
        self._registry = registry
        self._generic = {n: registry[v.type] for n, v in graph.nodes.items() if v.type in registry}
        self._types = with_streams(graph, self._generic)
        self._sources, _ = connect(graph, self._types, registry)
        self._feeders = _feeders_in_a_step(self._sources, self._types)

    def refusal(self, origin: Outlet, target: Outlet) -> str | None:
        """Why the output `origin` cannot feed the input `target`, or None if it can."""
        if unknown := [end.node for end in (origin, target) if end.node not in self._types]:
            return f"the type of '{unknown[0]}' is unknown, and so are its ports."
        output = declaration(self._types[origin.node]).outputs.get(origin.port)
        port = declaration(self._types[target.node]).inputs.get(target.port)
        if output is None or port is None:
            return "a link goes from an output to an input."
        if not port.many:  # the new link takes the place of the one that settled a generic port
            port = declaration(self._generic[target.node]).inputs[target.port]
        if set(output.streams).isdisjoint(port.streams):
            return _mismatch(origin, output, port, self._registry)
        if origin in self._sources[target.node].get(target.port, ()):
            return "these ports are linked already."
        is_delayed = issubclass(self._types[origin.node], Feedback)
        if not is_delayed and target.node in reachable([origin.node], self._feeders.__getitem__):
            return "this would close a cycle. Feed it back through a Delay node."
        return None

"""Taking the bypassed nodes out of a graph."""

from __future__ import annotations

from collections.abc import Mapping

from flowbci._graph.graph import Graph
from flowbci._graph.links import Outlet, position_of
from flowbci._node.node import Node, declaration


def remove_bypassed(graph: Graph, types: Mapping[str, type[Node]]) -> None:
    """What fed a node's first input of a type now feeds the users of its outputs of that type."""
    for name in [name for name, node in graph.nodes.items() if node.bypassed]:
        declared = declaration(types.get(graph.nodes.pop(name).type, Node))
        # The first link of an input is the one with the lowest number, or else the first by name.
        last_first = sorted(
            graph.links, key=lambda link: (position_of(link[1]), Outlet.parse(link[0]))
        )[::-1]
        ends = [(Outlet.parse(origin), Outlet.parse(target)) for origin, target in last_first]
        feeding = {t.port: o for o, t in ends if t.node == name != o.node}
        passing = {
            port.stream: feeding[key]
            for key, port in reversed(declared.run_inputs.items())
            if key in feeding
        }
        links: list[tuple[str, str]] = []
        for origin, target in graph.links:
            start = Outlet.parse(origin)
            if start.node == name:
                output = declared.outputs.get(start.port)
                origin = str(passing.get(output.stream, "")) if output else ""
            if origin and Outlet.parse(target).node != name:
                links.append((origin, target))
        graph.links = links

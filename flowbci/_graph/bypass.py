"""Taking the bypassed nodes out of a graph."""

from __future__ import annotations

from collections.abc import Mapping

from flowbci._graph.graph import Graph
from flowbci._graph.links import Outlet
from flowbci._node.node import Node


def remove_bypassed(graph: Graph, types: Mapping[str, type[Node]]) -> None:
    """What fed a node's first input of a type now feeds the users of its outputs of that type."""
    for name in [name for name, node in graph.nodes.items() if node.bypassed]:
        declared = types.get(graph.nodes.pop(name).type, Node)._declared
        links = [(Outlet.parse(origin), Outlet.parse(target)) for origin, target in graph.links]
        feeding = {t.port: o for o, t in sorted(links, reverse=True) if t.node == name != o.node}
        passing = {
            port.stream: feeding[key]
            for key, port in reversed(declared.run_inputs.items())
            if key in feeding
        }
        stand_ins = {key: passing.get(port.stream) for key, port in declared.outputs.items()}
        graph.links = [
            (str(source), str(target))
            for origin, target in links
            if target.node != name
            and (source := stand_ins.get(origin.port) if origin.node == name else origin)
        ]

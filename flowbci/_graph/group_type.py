"""Letting an editor treat a group as it does any other node type."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
from collections.abc import Mapping
from typing import Any

from flowbci._errors import InputError
from flowbci._graph.graph import Graph
from flowbci._graph.groups import MOST_DEPTH
from flowbci._graph.links import Outlet, with_streams
from flowbci._node.node import Node, declaration, redeclared
from flowbci._node.params import Param
from flowbci._node.ports import Input, Output


def group_type(group: Graph, types: Mapping[str, type[Node]], depth: int = 0) -> type[Node]:
    """A class that declares a group's ports and settings, as the nodes inside declare them."""
    inside = {name: types[node.type] for name, node in group.nodes.items() if node.type in types}
    for name, node in group.nodes.items():
        if node.is_group and depth < MOST_DEPTH and len(inside) < 100 >> depth:
            with contextlib.suppress(InputError):
                inside[name] = group_type(group.group(node.type), types, depth + 1)
    inside = with_streams(group, inside)

    def declared(end: str, side: str) -> Any:
        node, port = Outlet.parse(end)
        return getattr(declaration(inside[node]), side).get(port) if node in inside else None

    inputs: dict[str, Input[Any]] = {}
    outputs: dict[str, Output[Any]] = {}
    for name, ends in group.inputs.items():
        if found := [port for end in ends if (port := declared(end, "inputs"))]:
            inputs[name] = copy.copy(min(found, key=lambda port: port.training_only))
            inputs[name].name = name
    for name, end in group.outputs.items():
        if port := declared(end, "outputs"):
            outputs[name] = copy.copy(port)
            outputs[name].name = name
    parameters = {name: _setting(name, group, inside) for name in group.variables}
    blank = type("Group", (Node,), {"__doc__": group.description or "A group of nodes."})
    return redeclared(blank, inputs=inputs, outputs=outputs, parameters=parameters)


def _setting(name: str, group: Graph, inside: Mapping[str, type[Node]]) -> Any:
    """A variable, with the type, limits and help of a setting that takes it whole."""
    default = group.variables[name]
    for node, node_type in inside.items():
        for key, parameter in declaration(node_type).parameters.items():
            if group.nodes[node].params.get(key) == f"${{{name}}}":
                with contextlib.suppress(InputError):
                    parameter.check(default)
                    borrowed = dataclasses.replace(parameter, default=default, name=name, picker="")
                    vars(borrowed)["annotation"] = parameter.annotation
                    return borrowed
    free = Param(default, help="A variable of the group.")
    free.name, vars(free)["annotation"] = name, Any
    return free

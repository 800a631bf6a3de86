"""A group's inputs and outputs, drawn as two nodes so that they can be linked like any others."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from flowbci import Epochs, Events, Features, Graph, GraphNode, Input, Node, Output, Scores, Signal
from flowbci.frontend import NodeType
from flowbci_editor._document import edits
from flowbci_editor._document.ends import End
from flowbci_editor._document.layout import COLUMN_WIDTH, Position

#: The types of the two nodes, which no file has.
INPUTS, OUTPUTS = "Group inputs", "Group outputs"
#: A link at this port gives the group another input or output.
SPARE = "new…"
_ANY: Any = Signal | Events | Epochs | Features | Scores
_SUMMARIES = {
    INPUTS: "What comes into this group. Link 'new…' to an input inside to add another.",
    OUTPUTS: "What this group gives. Link an output inside to 'new…' to add another.",
}


def names_in(drawn: Graph) -> dict[str, str]:
    """What each of the two nodes is called, by its type."""
    return {node.type: name for name, node in drawn.nodes.items() if node.type in _SUMMARIES}


def with_edges(group: Graph, moved: Mapping[str, Position | None]) -> Graph:
    """The group as it is drawn. The two nodes stand on either side, unless they were `moved`."""
    drawn = dataclasses.replace(edits.draft_of(group), inputs={}, outputs={})
    places = sorted(node.position for node in group.nodes.values() if node.position)
    usual: dict[str, Position] = {}
    if len(places) == len(group.nodes):  # or else the canvas arranges them all
        (left, first), (right, last) = (places or [(0, 0)])[0], (places or [(0, 0)])[-1]
        usual = {INPUTS: (left - COLUMN_WIDTH, first), OUTPUTS: (right + COLUMN_WIDTH, last)}
    entry, end = (edits.free_name(name, group.nodes) for name in ("inputs", "outputs"))
    for name, kind in ((entry, INPUTS), (end, OUTPUTS)):
        drawn.nodes[name] = GraphNode(kind, {}, moved.get(kind) or usual.get(kind))
    drawn.links += [(f"{entry}.{port}", to) for port, ends in group.inputs.items() for to in ends]
    drawn.links += [(origin, f"{end}.{port}") for port, origin in group.outputs.items()]
    return drawn


def without_edges(drawn: Graph, before: Graph) -> Graph:
    """The group that a drawing stands for. Its ports keep the order that they had `before`."""
    names = names_in(drawn)
    inputs: dict[str, list[str]] = {port: [] for port in before.inputs}
    outputs, links = dict.fromkeys(before.outputs, ""), []
    for link in drawn.links:
        origin, target = map(End.parse, link)
        if origin.node == names.get(INPUTS):
            port = free_port(target, inputs) if origin.port == SPARE else origin.port
            inputs.setdefault(port, []).append(link[1])
        elif target.node == names.get(OUTPUTS):
            outputs[free_port(origin, outputs) if target.port == SPARE else target.port] = link[0]
        else:
            links.append(link)
    return dataclasses.replace(
        drawn,
        nodes={name: node for name, node in drawn.nodes.items() if name not in names.values()},
        links=links,
        inputs={port: ends for port, ends in inputs.items() if ends},
        outputs={port: end for port, end in outputs.items() if end},
    )


def free_port(end: End, taken: Collection[str]) -> str:
    return edits.free_name(f"{end.node}_{end.port}", taken) if end.port in taken else end.port


def edge_type(kind: str, declared: Mapping[str, Any], wanted: Iterable[str]) -> NodeType:
    """It has the ports that the group declares, and any others that the graph outside links to."""
    ports = {}
    for name in dict.fromkeys([*declared, *wanted, SPARE]):
        known = declared.get(name)
        stream = known.stream if known and len(known.streams) == 1 else _ANY
        ports[name] = (Output if kind == INPUTS else Input)(stream)
        ports[name].name = name
    node_type = NodeType(Node, kind, "Groups")
    node_type.summary, node_type.details = _SUMMARIES[kind], ""
    node_type.inputs, node_type.outputs = ({}, ports) if kind == INPUTS else (ports, {})  # type: ignore[assignment]
    return node_type

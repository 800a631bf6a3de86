"""Inserting a node into a link by dropping it on the wire."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from PyQt5.QtCore import QPointF, QRectF

from flowbci import Graph
from flowbci.frontend import NodeType
from flowbci_editor._canvas.links import LinkItem
from flowbci_editor._canvas.nodes import height_of
from flowbci_editor._canvas.scene import Scene
from flowbci_editor._document import edits, order
from flowbci_editor._document.edits import Link
from flowbci_editor._document.ends import End
from flowbci_editor._document.layout import Position, make_room


class Insertion(NamedTuple):
    """A link, and the ports by which a node of some type would take its place."""

    link: Link
    node_type: NodeType
    input: str
    output: str

    def apply(self, graph: Graph, scene: Scene, name: str, dropped_at: Position) -> None:
        """Link the draft's node `name` in, and move its neighbours aside."""
        origin, target = map(End.parse, self.link)
        onward = f"{name}.{self.output}", self.link[1]
        links = [onward if link == self.link else link for link in order.links_into(graph, target)]
        graph.links = [onward if link == self.link else link for link in graph.links]
        graph.links.append((self.link[0], f"{name}.{self.input}"))
        # Links without numbers are taken by name, and the new name must not change their order.
        if order.links_into(graph, target) != links:
            order.number(graph, links)
        heights = {key: item.box.height() for key, item in scene.nodes.items()}
        heights[name] = height_of(len(self.node_type.inputs), len(self.node_type.outputs))
        places = scene.positions() | {name: dropped_at}
        edits.move(graph, make_room(graph, places, heights, origin.node, name, target.node), {})


def insertion_at(
    scene: Scene, node_type: NodeType, area: QRectF, pointer: QPointF
) -> Insertion | None:
    """Of the wires in `area` that a node of this type fits into, the nearest to the pointer."""
    found = {
        Insertion(link, node_type, *ports): _distance(item, pointer)
        for link, item in scene.links.items()
        if not item.tags and item.boundingRect().intersects(area) and item.shape().intersects(area)
        if (ports := _fitting_ports(node_type, item))
    }
    return min(found, key=found.__getitem__, default=None)


def _fitting_ports(node_type: NodeType, link: LinkItem) -> tuple[str, str] | None:
    def fitting(ports: Iterable[Any], streams: Collection[str]) -> list[Any]:
        return [p for p in ports if any(kind.__name__ in streams for kind in p.streams)]

    inputs = [
        port
        for port in fitting(node_type.inputs.values(), link.ports[0].streams)
        if not port.training_only
    ]
    outputs = fitting(node_type.outputs.values(), link.ports[1].streams)
    if not (inputs and outputs):
        return None
    return min(inputs, key=lambda port: port.optional).name, outputs[0].name


def _distance(link: LinkItem, point: QPointF) -> float:
    places = (link.path.pointAtPercent(step / 40) for step in range(41))
    return min((place - point).manhattanLength() for place in places)

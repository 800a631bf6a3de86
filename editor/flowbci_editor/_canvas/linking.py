"""Dragging a new link from a port."""

from __future__ import annotations

from PyQt5.QtCore import QPointF, Qt
from PyQt5.QtGui import QPen
from PyQt5.QtWidgets import QGraphicsItem, QGraphicsPathItem

from flowbci_editor._canvas.links import curve
from flowbci_editor._canvas.nodes import NodeItem, PortItem
from flowbci_editor._canvas.scene import Scene
from flowbci_editor._document.ends import End
from flowbci_editor._theme import theme


class LinkDrag:
    """Lights up the ports that the engine would let the link end at, until `finish`."""

    def __init__(self, scene: Scene, port: PortItem) -> None:
        self._scene, self.port = scene, port
        self._line = QGraphicsPathItem()
        self._line.setPen(QPen(theme().stream(port.stream), 2, Qt.PenStyle.DashLine))
        self._line.setZValue(-0.5)
        scene.addItem(self._line)
        self._others = [
            p for node in scene.nodes.values() for p in node.ports.values() if p is not port
        ]
        for other in self._others:
            other.fits = self.refusal(other) is None
        scene.update()

    def ends(self, other: End) -> tuple[End, End]:
        """The output and the input, whichever of them the drag began at."""
        return (self.port.outlet, other) if self.port.is_output else (other, self.port.outlet)

    def refusal(self, other: PortItem) -> str | None:
        if other.is_output == self.port.is_output:
            return "a link goes from an output to an input."
        return self._scene.level.refusal(*self.ends(other.outlet))

    def target(self, item: QGraphicsItem | None) -> PortItem | None:
        """The port that a drop on `item` means: on a node's body, the first that fits."""
        if isinstance(item, NodeItem) and item is not self.port.parentItem():
            facing = [port for port in item.ports.values() if port.is_output != self.port.is_output]
            return next((port for port in facing if port.fits), facing[0] if facing else None)
        return item if isinstance(item, PortItem) and item is not self.port else None

    def move_to(self, point: QPointF) -> None:
        ends = self.port.scenePos(), point
        self._line.setPath(curve(*(ends if self.port.is_output else ends[::-1])))

    def finish(self) -> None:
        self._scene.removeItem(self._line)
        for other in self._others:
            other.fits = None
        self._scene.update()

"""How a link is drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QFontMetricsF, QPainter, QPainterPath, QPainterPathStroker, QPen
from PyQt5.QtWidgets import QGraphicsItem, QStyle

from flowbci_editor._canvas.nodes import NodeItem, PortItem, draw_text, font
from flowbci_editor._theme import theme

_TAG_WIDTH = 58
# Nodes in a row differ in height, and a link that wraps should pass under them all.
_ROW_HEIGHT = 106
# Events that go further than this, or backward, would cross half the graph.
_FAR = 260


def curve(start: QPointF, end: QPointF) -> QPainterPath:
    pull = QPointF(max(30, abs(end.x() - start.x()) / 2), 0)
    path = QPainterPath(start)
    path.cubicTo(start + pull, end - pull, end)
    return path


def _rounded(points: Sequence[QPointF]) -> QPainterPath:
    path = QPainterPath(points[0])
    for before, corner, after in zip(points, points[1:], points[2:], strict=False):
        near = []
        for other in (before, after):
            leg = QLineF(corner, other)
            near.append(leg.pointAt(min(0.5, 10 / (leg.length() or 1))))
        path.lineTo(near[0])
        path.quadTo(corner, near[1])
    path.lineTo(points[-1])
    return path


class LinkItem(QGraphicsItem):
    """A link. One that carries labels, or events over a long way, is drawn as a tag at its input.

    The tag names the source. The whole link is drawn while it or one of its nodes is selected.
    """

    def __init__(
        self, number: float, nodes: Sequence[NodeItem], ports: Sequence[PortItem], is_labels: bool
    ) -> None:
        super().__init__()
        self._number, self.nodes, self.ports, self._is_labels = number, nodes, ports, is_labels
        self._path, self._shape, self._tag = QPainterPath(), QPainterPath(), QRectF()
        self.is_used = True
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIsSelectable)
        self.setAcceptHoverEvents(True)
        self.route()

    def route(self) -> None:
        start, end = (port.scenePos() for port in self.ports)
        is_backward = end.x() < start.x() + 10
        is_far = is_backward or end.x() - start.x() > _FAR
        self.prepareGeometryChange()
        self._path, self._tag = curve(start, end), QRectF()
        if is_backward:
            # Like a line of text that wraps: round the source, along its foot, and on.
            below = self.nodes[0].y() + max(self.nodes[0].box.height(), _ROW_HEIGHT) + 12
            out, back = start.x() + 20, end.x() - _TAG_WIDTH - 16
            corners = [(out, start.y()), (out, below), (back, below), (back, end.y())]
            self._path = _rounded([start, *(QPointF(*corner) for corner in corners), end])
        if self._is_labels or (is_far and self.ports[0].stream == "Events"):
            width = QFontMetricsF(font(10)).horizontalAdvance(self.nodes[0].name) + 7
            width = min(width, _TAG_WIDTH)
            self._tag = QRectF(end.x() - 9 - width, end.y() - 7, width, 14)
        self.setZValue(-1 if self._tag.isNull() else -0.8)
        stroker = QPainterPathStroker()
        stroker.setWidth(12)
        self._shape = stroker.createStroke(self._path) if self._tag.isNull() else QPainterPath()
        self._shape.addRect(self._tag)
        self._bounds = (self._path.boundingRect() | self._tag).adjusted(-9, -9, 9, 9)
        self.update()

    def boundingRect(self) -> QRectF:
        return self._bounds

    def shape(self) -> QPainterPath:
        return self._shape

    def paint(self, painter: QPainter | None, option: Any, widget: Any = None) -> None:
        assert painter
        colours, is_folded = theme(), not self._tag.isNull()
        colour = colours.stream(self.ports[0].stream) if self.is_used else QColor(colours.muted)
        painter.setOpacity(1 if self.is_used else 0.5)
        given, taken = (set(port.streams) for port in self.ports)
        if given and taken and given.isdisjoint(taken):
            colour = QColor(colours.error)
        is_highlighted = self.isSelected() or bool(option.state & QStyle.StateFlag.State_MouseOver)
        if not is_folded or is_highlighted or any(node.isSelected() for node in self.nodes):
            style = Qt.PenStyle.DashLine if is_folded else Qt.PenStyle.SolidLine
            style = style if self.is_used else Qt.PenStyle.DotLine
            width = 3.5 if is_highlighted else 1.2 if is_folded else 2
            painter.strokePath(self._path, QPen(colour, width, style))
            if self._number < math.inf:
                badge = QRectF(-7, -7, 14, 14).translated(self._path.pointAtPercent(0.5))
                _draw_tag(painter, badge, f"{self._number}", QPen(colour, 1))
        if is_folded:
            painter.setPen(pen := QPen(colour, 2 if is_highlighted else 1))
            painter.drawLine(self._tag.center(), self.ports[1].scenePos())
            _draw_tag(painter, self._tag, self.nodes[0].name, pen)
            if not self.is_used:
                painter.drawLine(self._tag.bottomLeft(), self._tag.topRight())


def _draw_tag(painter: QPainter, box: QRectF, text: str, pen: QPen) -> None:
    painter.setPen(pen)
    painter.setBrush(QColor(theme().canvas))
    painter.drawRoundedRect(box, 4, 4)
    draw_text(painter, box.adjusted(3, -0.5, 3, -0.5), text, font(10), theme().muted)

"""How a link is drawn: as a wire, or as a tag at each end."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QFontMetricsF, QPainter, QPainterPath, QPainterPathStroker, QPen
from PyQt5.QtWidgets import QGraphicsItem

from flowbci_editor._canvas.nodes import NodeItem, PortItem, font
from flowbci_editor._canvas.routing import Point
from flowbci_editor._theme import theme

TAG_HEIGHT = 14
_RADIUS, _PADDING = 14, 3


class Tag(NamedTuple):
    """It stands at a port, and says where the link's other end is."""

    port: PortItem
    text: str
    #: Its place as seen from the port, so that it moves with the node.
    offset: QRectF

    @property
    def box(self) -> QRectF:
        return self.offset.translated(self.port.scenePos())


def tag_width(text: str) -> float:
    return QFontMetricsF(font(10)).horizontalAdvance(text) + 2 * _PADDING + 1


def curve(start: QPointF, end: QPointF) -> QPainterPath:
    pull = QPointF(max(30, abs(end.x() - start.x()) / 2), 0)
    path = QPainterPath(start)
    path.cubicTo(start + pull, end - pull, end)
    return path


def _rounded(points: Sequence[QPointF]) -> QPainterPath:
    path = QPainterPath(points[0])
    for before, corner, after in zip(points, points[1:], points[2:], strict=False):
        legs = QLineF(corner, before), QLineF(corner, after)
        near = [leg.pointAt(min(0.5, _RADIUS / (leg.length() or 1))) for leg in legs]
        path.lineTo(near[0])
        path.quadTo(corner, near[1])
    path.lineTo(points[-1])
    return path


class LinkItem(QGraphicsItem):
    """A link. `Wiring` gives it its route and its tags.

    One that has tags shows its route only while it is hovered over or selected, or its node is.
    """

    def __init__(
        self, number: float, nodes: Sequence[NodeItem], ports: Sequence[PortItem], is_aside: bool
    ) -> None:
        super().__init__()
        self.number, self.nodes, self.ports = number, nodes, ports
        #: Whether it carries labels or feedback, and so is no part of the signal's flow.
        self.is_aside = is_aside
        #: At the output and at the input, or none.
        self.tags: Sequence[Tag] = ()
        self.corners: Sequence[Point] = ()
        self.path, self._shape, self._bounds = QPainterPath(), QPainterPath(), QRectF()
        self.is_used = True
        #: Whether a node that is being dragged would be inserted here.
        self.is_drop_target = False
        self._is_hovered = False
        self._badge_at = 0.5
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIsSelectable)
        self.setAcceptHoverEvents(True)

    @property
    def shows_route(self) -> bool:
        is_chosen = any(item.isSelected() for item in (self, *self.nodes))
        return not self.tags or self._is_hovered or is_chosen

    def ends(self) -> tuple[Point, Point]:
        """Where its route begins and ends: at the ports, or at the far sides of their tags."""
        if self.tags:
            start, end = (tag.box for tag in self.tags)
            return (start.right(), start.center().y()), (end.left(), end.center().y())
        first, last = (port.scenePos() for port in self.ports)
        return (first.x(), first.y()), (last.x(), last.y())

    def set_route(self, corners: Sequence[Point]) -> None:
        """With no corners it is a plain curve, until there is time to find its route."""
        self.prepareGeometryChange()
        self.corners = corners
        points = [QPointF(*point) for point in corners or self.ends()]
        self.path = _rounded(points) if corners else curve(*points)
        self.setZValue(-0.8 if self.tags else -1)
        stroker = QPainterPathStroker()
        stroker.setWidth(10)
        self._shape = QPainterPath() if self.tags else stroker.createStroke(self.path)
        for tag in self.tags:
            self._shape.addRect(tag.box)
        self._bounds = (self.path.boundingRect() | self._shape.boundingRect()).adjusted(
            -12, -12, 12, 12
        )
        self.update()

    def place_number(self, others: Sequence[LinkItem]) -> None:
        """Put its number where no other wire runs, as near to the input as can be."""
        length = self.path.length()
        shares = (1 - back / length for back in range(16, min(int(length) - 12, 400), 8))
        near = [link.shape() for link in others if link is not self]
        free = (s for s in shares if not any(n.intersects(self._badge(s, 9)) for n in near))
        self._badge_at = next(free, 0.5)

    def _badge(self, share: float, half: float = 7) -> QRectF:
        return QRectF(-half, -half, 2 * half, 2 * half).translated(self.path.pointAtPercent(share))

    def boundingRect(self) -> QRectF:
        return self._bounds

    def shape(self) -> QPainterPath:
        return self._shape

    def hoverEnterEvent(self, event: Any) -> None:
        self._is_hovered = True
        self.scene().wiring.reveal()  # type: ignore[union-attr]
        self.update()

    def hoverLeaveEvent(self, event: Any) -> None:
        self._is_hovered = False
        self.update()

    def paint(self, painter: QPainter | None, option: Any, widget: Any = None) -> None:
        assert painter
        colours = theme()
        colour = colours.stream(self.ports[0].stream) if self.is_used else QColor(colours.muted)
        painter.setOpacity(1 if self.is_used else 0.5)
        given, taken = (set(port.streams) for port in self.ports)
        if given and taken and given.isdisjoint(taken):
            colour = QColor(colours.error)
        is_highlighted = self.isSelected() or self._is_hovered or self.is_drop_target
        if self.is_drop_target:
            glow = QColor(colours.accent)
            glow.setAlpha(110)
            painter.strokePath(self.path, QPen(glow, 14))
        if self.shows_route:
            style = Qt.PenStyle.DashLine if self.tags else Qt.PenStyle.SolidLine
            style = style if self.is_used else Qt.PenStyle.DotLine
            width = 3.5 if is_highlighted else 1.2 if self.tags else 2
            painter.strokePath(self.path, QPen(colour, width, style))
            if self.number < math.inf:
                _draw_tag(painter, self._badge(self._badge_at), f"{self.number}", QPen(colour, 1))
        pen = QPen(colour, 2 if is_highlighted else 1)
        for tag in self.tags:
            box, is_output = tag.box, tag.port.is_output
            # The tag at an output is shared, so it does not tell of one link that is turned off.
            painter.setOpacity(1 if self.is_used or is_output else 0.5)
            painter.setPen(QPen(colours.stream(tag.port.stream), pen.width()) if is_output else pen)
            near = QPointF(box.left() if is_output else box.right(), box.center().y())
            painter.drawLine(near, tag.port.scenePos())
            _draw_tag(painter, box, tag.text, painter.pen())
            if not (self.is_used or is_output):
                painter.drawLine(box.bottomLeft(), box.topRight())


def _draw_tag(painter: QPainter, box: QRectF, text: str, pen: QPen) -> None:
    painter.setPen(pen)
    painter.setBrush(QColor(theme().canvas))
    painter.drawRoundedRect(box, 4, 4)
    painter.setFont(face := font(10))
    painter.setPen(QColor(theme().text))
    room = max(box.width() - 2 * _PADDING, TAG_HEIGHT)
    fitted = QFontMetricsF(face).elidedText(text, Qt.TextElideMode.ElideRight, room)
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, fitted)

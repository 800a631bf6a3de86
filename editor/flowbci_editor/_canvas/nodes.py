"""How a node and its ports are drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPainterPath, QPen, QPolygonF
from PyQt5.QtWidgets import QGraphicsItem

from flowbci_editor._advice import for_the_editor
from flowbci_editor._canvas.captions import Caption
from flowbci_editor._canvas.categories import category_colour, draw_icon
from flowbci_editor._document.ends import End
from flowbci_editor._theme import theme
from flowbci_editor._widgets import tooltip

WIDTH = 160
_HEADER, _ROW, _FOOT = 40, 17, 18
# Corners and the angle of the first: each type can be told by its shape alone.
_SHAPES = {"Events": (4, 0), "Epochs": (4, 45), "Features": (3, 0), "Scores": (5, -90)}


class PortSpec(NamedTuple):
    """`stream` is the type's name, or "" if only a link says that there is such a port."""

    name: str
    stream: str
    help: str = ""


def node_height(inputs: Sequence[Any], outputs: Sequence[Any]) -> float:
    return _HEADER + _ROW * max(len(inputs), len(outputs), 1) + _FOOT


def font(pixels: int, bold: bool = False) -> QFont:
    chosen = QFont()
    chosen.setPixelSize(pixels)
    chosen.setBold(bold)
    # Unhinted text keeps its proportions under any zoom.
    chosen.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    return chosen


def port_shape(stream: str, radius: float) -> QPainterPath:
    path = QPainterPath()
    if stream not in _SHAPES:
        path.addEllipse(QPointF(), 0.85 * radius, 0.85 * radius)
        return path
    corners, first = _SHAPES[stream]
    angles = [math.radians(first + 360 * corner / corners) for corner in range(corners)]
    path.addPolygon(QPolygonF(QPointF(math.cos(a), math.sin(a)) * 1.1 * radius for a in angles))
    path.closeSubpath()
    return path


def draw_text(
    painter: QPainter, box: QRectF, text: str, face: QFont, colour: str, right: bool = False
) -> None:
    painter.setFont(face)
    painter.setPen(QColor(colour))
    fitted = QFontMetricsF(face).elidedText(text, Qt.TextElideMode.ElideRight, box.width())
    side = Qt.AlignmentFlag.AlignRight if right else Qt.AlignmentFlag.AlignLeft
    painter.drawText(box, side | Qt.AlignmentFlag.AlignVCenter, fitted)


class PortItem(QGraphicsItem):
    def __init__(self, node: NodeItem, spec: PortSpec, is_output: bool) -> None:
        super().__init__(node)
        self.outlet, self.stream, self.is_output = (
            End(node.name, spec.name),
            spec.stream,
            is_output,
        )
        #: While a link is dragged, whether it could end here; otherwise None.
        self.fits: bool | None = None
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.setToolTip(tooltip(f"{spec.name}: {spec.stream or 'unknown'}", spec.help))

    def boundingRect(self) -> QRectF:
        return QRectF(-13, -10, 26, 20)

    def paint(self, painter: QPainter | None, option: Any, widget: Any = None) -> None:
        assert painter
        look = theme()
        colour = QColor(look.line) if self.fits is False else look.stream(self.stream)
        if self.fits:
            glow = QColor(colour)
            glow.setAlpha(80)
            painter.fillPath(port_shape("", 11.5), glow)
        painter.setPen(QPen(QColor(look.canvas), 1))
        painter.setBrush(colour)
        painter.drawPath(port_shape(self.stream, 7 if self.fits else 6))


class NodeItem(QGraphicsItem):
    """A node's box. It knows nothing of the document; the scene tells it what to show."""

    def __init__(
        self,
        name: str,
        kind: str,
        is_known: bool,
        inputs: Sequence[PortSpec],
        outputs: Sequence[PortSpec],
    ) -> None:
        super().__init__()
        self.name, self.kind, self.is_known = name, kind, is_known
        self.signature = kind, tuple(inputs), tuple(outputs)
        self.box = QRectF(0, 0, WIDTH, node_height(inputs, outputs))
        faces = [font(size, bold=True) for size in (14, 13, 12, 11)]
        fitting = (f for f in faces if QFontMetricsF(f).horizontalAdvance(name) <= WIDTH - 44)
        self._title_font = next(fitting, faces[-1])
        self.problems: list[str] = []
        self.share: float | None = None
        self.caption = Caption(kind)
        #: Whether it is trained, if it needs to be.
        self.is_trained: bool | None = None
        self.links: list[Any] = []
        self.ports: dict[tuple[str, bool], PortItem] = {}
        for is_output, specs in ((False, inputs), (True, outputs)):
            for row, spec in enumerate(specs):
                port = self.ports[spec.name, is_output] = PortItem(self, spec, is_output)
                port.setPos(WIDTH * is_output, _HEADER + _ROW * (row + 0.5))
        flags = QGraphicsItem.GraphicsItemFlag
        for flag in (flags.ItemIsMovable, flags.ItemIsSelectable, flags.ItemSendsGeometryChanges):
            self.setFlag(flag)

    def show_problems(self, problems: list[str], summary: str) -> None:
        self.problems = problems
        self.setToolTip(
            tooltip(*map(for_the_editor, problems))
            if problems
            else tooltip(self.kind, summary, self.caption.settings)
        )
        self.update()

    def boundingRect(self) -> QRectF:
        return self.box.adjusted(-4, -15, 12, 3)

    def shape(self) -> QPainterPath:
        path = QPainterPath()
        path.addRoundedRect(self.box, 7, 7)
        return path

    def itemChange(self, change: Any, value: Any) -> Any:
        changes = QGraphicsItem.GraphicsItemChange
        if change in (changes.ItemPositionHasChanged, changes.ItemSelectedHasChanged):
            for link in self.links:
                link.route()
        return value

    def paint(self, painter: QPainter | None, option: Any, widget: Any = None) -> None:
        assert painter
        look, outline, caption = theme(), self.shape(), self.caption
        painter.setOpacity(0.45 if caption.is_bypassed else 1)
        painter.fillPath(outline.translated(0, 2), QColor(0, 0, 0, 22))
        edge = look.accent if self.isSelected() else look.error if self.problems else look.line
        style = (
            Qt.PenStyle.SolidLine
            if self.is_known and not caption.is_bypassed
            else Qt.PenStyle.DashLine
        )
        painter.setPen(QPen(QColor(edge), 2 if self.isSelected() else 1.2, style))
        painter.setBrush(QColor(look.surface))
        painter.drawPath(outline)
        tint, header = category_colour(caption.category), QPainterPath()
        tint.setAlpha(44)
        header.addRect(0, 0, WIDTH, _HEADER - 2)
        painter.fillPath(outline & header, tint)
        draw_icon(painter, QRectF(7, 8, 22, 22), caption.category)
        draw_text(painter, QRectF(35, 3, WIDTH - 40, 18), self.name, self._title_font, look.text)
        draw_text(painter, QRectF(35, 20, WIDTH - 40, 15), caption.kind, font(11), look.muted)
        foot = QRectF(8, self.box.height() - _FOOT, WIDTH - 16, _FOOT - 3)
        draw_text(painter, foot, caption.settings, font(11), look.muted)
        above = QRectF(4, -15, WIDTH - 20, 14)
        if caption.is_bypassed or self.is_trained is not None:
            state = (
                "bypassed"
                if caption.is_bypassed
                else "trained"
                if self.is_trained
                else "not trained"
            )
            colour = look.good if state == "trained" else look.warning
            draw_text(painter, above, state, font(11, bold=True), colour)
        if self.share is not None:
            draw_text(
                painter, above, f"CPU {self.share:.0%}", font(11, bold=True), look.accent, True
            )
        for (name, is_output), port in self.ports.items():
            box = QRectF(WIDTH / 2 if is_output else 12, port.y() - 9, WIDTH / 2 - 12, 17)
            draw_text(painter, box, name, font(12), look.text, is_output)
        if self.problems:
            badge = QRectF(WIDTH - 11, -9, 20, 20)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(look.error))
            painter.drawEllipse(badge)
            painter.setPen(QColor(look.surface))
            painter.setFont(font(12, bold=True))
            count = len(self.problems)
            painter.drawText(badge, Qt.AlignmentFlag.AlignCenter, str(count) if count > 1 else "!")

"""How a node and its ports are drawn."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPainterPath, QPen, QPolygonF
from PyQt5.QtWidgets import QGraphicsItem

from flowbci.frontend import NodeType
from flowbci_editor._canvas.captions import Caption
from flowbci_editor._canvas.categories import category_colour, draw_icon
from flowbci_editor._document.ends import End
from flowbci_editor._theme import theme
from flowbci_editor._widgets import tooltip

WIDTH = 160
_HEADER, _ROW, _FOOT = 40, 17, 18
# Below this zoom a node shows only its name.
_DETAIL_ZOOM = 0.55
# Corners and the angle of the first: each type can be told by its shape alone.
_SHAPES = {"Events": (4, 0), "Epochs": (4, 45), "Features": (3, 0), "Scores": (5, -90)}


class PortSpec(NamedTuple):
    """`streams` names the types that it can carry. It is empty for a port that is not declared."""

    name: str
    streams: tuple[str, ...] = ()
    help: str = ""


def port_specs(node_type: NodeType, is_output: bool) -> list[PortSpec]:
    ports = node_type.outputs.values() if is_output else node_type.inputs.values()
    return [PortSpec(p.name, tuple(kind.__name__ for kind in p.streams), p.help) for p in ports]


def height_of(inputs: int, outputs: int) -> float:
    return _HEADER + _ROW * max(inputs, outputs, 1) + _FOOT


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
    # Names such as "classifier_processor_2" differ only at their end.
    cut = Qt.TextElideMode.ElideMiddle if text.isidentifier() else Qt.TextElideMode.ElideRight
    fitted = QFontMetricsF(face).elidedText(text, cut, box.width())
    side = Qt.AlignmentFlag.AlignRight if right else Qt.AlignmentFlag.AlignLeft
    painter.drawText(box, side | Qt.AlignmentFlag.AlignVCenter, fitted)


def _largest_fit(name: str, box: QRectF) -> tuple[QFont, str]:
    """The largest font in which a name fits a box, and the name broken into lines for it."""
    for size in range(32, 13, -2):
        metrics, lines = QFontMetricsF(face := font(size)), [""]
        for word in re.findall(r"[^_ ]*[_ ]?", name):
            if lines[-1] and metrics.horizontalAdvance(lines[-1] + word) > box.width():
                lines.append("")
            lines[-1] += word
        width = max(map(metrics.horizontalAdvance, lines))
        if width <= box.width() and len(lines) * metrics.height() <= box.height():
            break
    return face, "\n".join(lines)


class PortItem(QGraphicsItem):
    def __init__(self, node: NodeItem, spec: PortSpec, is_output: bool) -> None:
        super().__init__(node)
        self.outlet, self.is_output = End(node.name, spec.name), is_output
        #: For a generic port, the scene narrows these to the type that is linked into its node.
        self.streams = spec.streams
        #: While a link is dragged, whether it could end here; otherwise None.
        self.fits: bool | None = None
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.setToolTip(
            tooltip(f"{spec.name}: {' or '.join(spec.streams) or 'unknown'}", spec.help)
        )

    @property
    def stream(self) -> str:
        return self.streams[0] if len(self.streams) == 1 else ""

    def boundingRect(self) -> QRectF:
        return QRectF(-13, -10, 26, 20)

    def paint(self, painter: QPainter | None, option: Any, widget: Any = None) -> None:
        assert painter
        colours = theme()
        colour = QColor(colours.line) if self.fits is False else colours.stream(self.stream)
        if self.fits:
            glow = QColor(colour)
            glow.setAlpha(80)
            painter.fillPath(port_shape("", 11.5), glow)
        is_hollow = len(self.streams) > 1
        painter.setPen(QPen(colour, 2) if is_hollow else QPen(QColor(colours.canvas), 1))
        painter.setBrush(QColor(colours.surface) if is_hollow else colour)
        painter.drawPath(port_shape(self.stream, 7 if self.fits else 6))


class NodeItem(QGraphicsItem):
    """A node's box. It knows nothing of the document; the scene tells it what to show."""

    def __init__(
        self, name: str, kind: str, inputs: Sequence[PortSpec], outputs: Sequence[PortSpec]
    ) -> None:
        super().__init__()
        self.name = name
        self.signature = kind, tuple(inputs), tuple(outputs)
        self.box = QRectF(0, 0, WIDTH, height_of(len(inputs), len(outputs)))
        faces = [font(size, bold=True) for size in (14, 13, 12, 11)]
        fitting = (f for f in faces if QFontMetricsF(f).horizontalAdvance(name) <= WIDTH - 44)
        self._title_font = next(fitting, faces[-1])
        self._large_name: tuple[QFont, str] | None = None
        self.problems: list[str] = []
        self.share: float | None = None
        self.caption = Caption(kind)
        #: Whether it is trained, if it needs to be.
        self.is_trained: bool | None = None
        self.ports: dict[tuple[str, bool], PortItem] = {}
        for is_output, specs in ((False, inputs), (True, outputs)):
            for row, spec in enumerate(specs):
                port = self.ports[spec.name, is_output] = PortItem(self, spec, is_output)
                port.setPos(WIDTH if is_output else 0, _HEADER + _ROW * (row + 0.5))
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIsMovable)
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIsSelectable)

    def body(self) -> QRectF:
        """Its box in the scene."""
        return self.box.translated(self.pos())

    def show_problems(self, problems: list[str], summary: str) -> None:
        self.problems = problems
        self.setToolTip(tooltip(*problems or (self.caption.kind, summary, self.caption.settings)))
        self.update()

    def boundingRect(self) -> QRectF:
        return self.box.adjusted(-4, -15, 12, 3)

    def shape(self) -> QPainterPath:
        path = QPainterPath()
        path.addRoundedRect(self.box, 7, 7)
        return path

    def paint(self, painter: QPainter | None, option: Any, widget: Any = None) -> None:
        assert painter
        colours, outline, caption = theme(), self.shape(), self.caption
        painter.setOpacity(0.45 if caption.is_bypassed else 1)
        painter.fillPath(outline.translated(0, 2), QColor(0, 0, 0, 22))
        unselected = colours.error if self.problems else colours.line
        edge = colours.accent if self.isSelected() else unselected
        is_dashed = caption.is_bypassed or not caption.category  # an unknown type has no category
        style = Qt.PenStyle.DashLine if is_dashed else Qt.PenStyle.SolidLine
        painter.setPen(QPen(QColor(edge), 2 if self.isSelected() else 1.2, style))
        painter.setBrush(QColor(colours.surface))
        painter.drawPath(outline)
        tint = category_colour(caption.category)
        tint.setAlpha(44)
        if option.levelOfDetailFromTransform(painter.worldTransform()) < _DETAIL_ZOOM:
            painter.fillPath(outline, tint)
            self._paint_name(painter)
        else:
            self._paint_details(painter, outline, tint)
        if self.problems:
            self._paint_badge(painter)

    def _paint_name(self, painter: QPainter) -> None:
        """From afar the details cannot be read, so the name takes the whole box."""
        box = self.box.adjusted(7, 1, -7, -1)
        if self._large_name is None:
            self._large_name = _largest_fit(self.name, box)
        painter.setFont(self._large_name[0])
        painter.setPen(QColor(theme().text))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, self._large_name[1])

    def _paint_details(self, painter: QPainter, outline: QPainterPath, tint: QColor) -> None:
        colours, caption, header = theme(), self.caption, QPainterPath()
        header.addRect(0, 0, WIDTH, _HEADER - 2)
        painter.fillPath(outline & header, tint)
        draw_icon(painter, QRectF(7, 8, 22, 22), caption.category)
        draw_text(painter, QRectF(35, 3, WIDTH - 40, 18), self.name, self._title_font, colours.text)
        draw_text(painter, QRectF(35, 20, WIDTH - 40, 15), caption.kind, font(11), colours.muted)
        foot = QRectF(8, self.box.height() - _FOOT, WIDTH - 16, _FOOT - 3)
        draw_text(painter, foot, caption.settings, font(11), colours.muted)
        above, bold = QRectF(4, -15, WIDTH - 20, 14), font(11, bold=True)
        if caption.is_bypassed:
            draw_text(painter, above, "bypassed", bold, colours.warning)
        elif self.is_trained:
            draw_text(painter, above, "trained", bold, colours.good)
        elif self.is_trained is not None:
            draw_text(painter, above, "not trained", bold, colours.warning)
        if self.share is not None:
            draw_text(painter, above, f"CPU {self.share:.0%}", bold, colours.accent, right=True)
        rows = [port.y() for port in self.ports.values()]
        for (name, is_output), port in self.ports.items():
            width = (WIDTH - 24) / rows.count(port.y())
            box = QRectF(WIDTH - 12 - width if is_output else 12, port.y() - 9, width, 17)
            draw_text(painter, box, name, font(12), colours.text, is_output)

    def _paint_badge(self, painter: QPainter) -> None:
        colours, badge = theme(), QRectF(WIDTH - 11, -9, 20, 20)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colours.error))
        painter.drawEllipse(badge)
        painter.setPen(QColor(colours.surface))
        painter.setFont(font(12, bold=True))
        count = len(self.problems)
        painter.drawText(badge, Qt.AlignmentFlag.AlignCenter, str(count) if count > 1 else "!")

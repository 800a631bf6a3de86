"""The colours and shapes that stimuli and plots are drawn with."""

from __future__ import annotations

import math
from typing import Any

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen, QPolygonF
from PyQt5.QtWidgets import QWidget

from flowbci.labels import SHOW_CHOSEN, SHOW_TARGET
from flowbci_editor import Window, theme

WHITE, GREY, DIM = QColor("#ffffff"), QColor("#8b929c"), QColor("#24272c")
RED, GREEN, BLUE = QColor("#e5382f"), QColor("#35c06f"), QColor("#3b82f6")
#: The background of a letter, by the prefix of the cue that names it.
MARKS = {SHOW_TARGET: BLUE, SHOW_CHOSEN: GREEN.darker(130)}


class _PaintedWindow(Window):
    """Keeps the latest frame for its `paintEvent`."""

    _frame: Any = None

    def refresh(self, frame: Any) -> None:
        if frame is not self._frame:
            self._frame = frame
            self.update()


def start_painting(widget: QWidget, message: str = "") -> QPainter:
    """A painter on a cleared plot, which shows `message` while it has no data."""
    painter = QPainter(widget)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.fillRect(widget.rect(), QColor(theme().surface))
    painter.setPen(QColor(theme().muted))
    flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
    painter.drawText(widget.rect().adjusted(20, 0, -20, 0), flags, message)
    return painter


def set_font_size(painter: QPainter, pixels: float) -> None:
    font = painter.font()
    font.setPixelSize(round(pixels))
    painter.setFont(font)


def quality_colour(state: str) -> str:
    colours = theme()
    if state == "good":
        return colours.good
    return colours.warning if state in ("line noise", "noisy") else colours.error


def draw_head(painter: QPainter, centre: QPointF, radius: float) -> None:
    """The outline of a head from above, nose up."""
    painter.setPen(QPen(QColor(theme().muted), 1.3))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    nose = QPointF(-0.11, -0.99), QPointF(0, -1.11), QPointF(0.11, -0.99)
    painter.drawPolyline(QPolygonF(centre + point * radius for point in nose))
    for side in (-1.04, 1.04):
        painter.drawEllipse(centre + QPointF(side * radius, 0), 0.04 * radius, 0.15 * radius)
    painter.drawEllipse(centre, radius, radius)


def write(painter: QPainter, text: str, box: QRectF, size: float, colour: QColor) -> None:
    """Centred text, made smaller if it would not fit."""
    set_font_size(painter, size)
    needed = painter.fontMetrics().horizontalAdvance(text)
    set_font_size(painter, max(1, size * min(1, 0.9 * box.width() / (needed or 1))))
    painter.setPen(colour)
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def paragraph(painter: QPainter, text: str, area: QRectF, largest: int = 110) -> None:
    """Centred white text in as many lines as it needs, made smaller until it fits."""
    flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
    room = area.adjusted(50, 50, -50, -50)
    for size in (110, 80, 56, 48, 40, 28, 20):
        set_font_size(painter, min(size, largest))
        if room.contains(painter.boundingRect(room, flags, text)):
            break
    painter.setPen(WHITE)
    painter.drawText(room, flags, text)


def line_at(y: float) -> QRectF:
    return QRectF(-480, y - 120, 960, 240)


def cross(painter: QPainter, y: float, arm: float, colour: QColor) -> None:
    painter.setPen(QPen(colour, 6))
    painter.drawLine(QPointF(-arm, y), QPointF(arm, y))
    painter.drawLine(QPointF(0, y - arm), QPointF(0, y + arm))


def fill(painter: QPainter, colour: QColor) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colour)


def bar(painter: QPainter, box: QRectF, level: float, colour: QColor) -> None:
    painter.fillRect(box, DIM)
    if math.isfinite(level):
        painter.fillRect(box.adjusted(0, box.height() * (1 - min(max(level, 0), 1)), 0, 0), colour)

"""The colour and the icon of each category of nodes."""

from __future__ import annotations

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QIcon, QPainter, QPen, QPixmap, QPolygonF

# Each icon is some strokes on a grid of 10 x 10, with a digit for each x and y.
_STYLES = {
    "Drivers": ("#0072b2", "05 25 31 59 65 95"),
    "Filters": ("#1b9aaa", "08 28 32 62 78 98"),
    "Spatial": ("#009e73", "31 61 83 86 68 38 16 13 31|44 55"),
    "Epochs": ("#6a9a23", "31 11 18 38|61 81 88 68"),
    "Features": ("#b58900", "18 15|48 41|78 73"),
    "Classifiers": ("#d55e00", "18 81|22 23|76 77"),
    "Decisions": ("#cc3355", "15 48 81"),
    "Paradigms": ("#b04fa8", "15 85|52 85 58"),
    "Displays": ("#7357c9", "11 81 86 16 11|38 68"),
    "Outputs": ("#4a6fd8", "41 11 18 48|35 95|73 95 77"),
    "Flow": ("#64748b", "05 45 72 92|45 78 98"),
    "Groups": ("#8c6d46", "11 61 66 16 11|38 88 83"),
    "OpenViBE": ("#7a8794", "11 81 88 18 11"),
}
_CUSTOM = "#a0526d", "42 15 48|52 85 58"


def category_colour(category: str) -> QColor:
    return QColor(_STYLES.get(category, _CUSTOM)[0])


def draw_icon(painter: QPainter, box: QRectF, category: str) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(category_colour(category))
    painter.drawRoundedRect(box, box.width() / 5, box.width() / 5)
    unit = box.width() / 14
    pen = QPen(
        QColor("white"), 1.2 * unit, cap=Qt.PenCapStyle.RoundCap, join=Qt.PenJoinStyle.RoundJoin
    )
    painter.setPen(pen)
    for stroke in _STYLES.get(category, _CUSTOM)[1].split("|"):
        points = (QPointF(int(xy[0]) + 2.5, int(xy[1]) + 2.5) for xy in stroke.split())
        painter.drawPolyline(QPolygonF(box.topLeft() + point * unit for point in points))


def category_icon(category: str) -> QIcon:
    (pixmap := QPixmap(56, 56)).fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    draw_icon(painter, QRectF(pixmap.rect()), category)
    painter.end()
    return QIcon(pixmap)

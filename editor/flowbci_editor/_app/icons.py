"""The toolbar's few icons, drawn in the theme's colours at any scale."""

from __future__ import annotations

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QIcon, QPainter, QPen, QPixmap, QPolygonF

from flowbci_editor._theme import theme


def icon(name: str) -> QIcon:
    colours, pixmap = theme(), QPixmap(64, 64)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    colour = QColor(
        {"run": colours.good, "record": colours.error, "train": colours.accent}.get(
            name, colours.text
        )
    )
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colour)
    if name == "run":
        painter.drawPolygon(QPolygonF([QPointF(14, 8), QPointF(56, 32), QPointF(14, 56)]))
    elif name == "record":
        painter.drawEllipse(QPointF(32, 32), 21, 21)
    elif name == "train":
        painter.setPen(QPen(colour, 9, cap=Qt.PenCapStyle.RoundCap, join=Qt.PenJoinStyle.RoundJoin))
        painter.drawPolyline(
            QPolygonF([QPointF(8, 52), QPointF(24, 28), QPointF(38, 38), QPointF(56, 12)])
        )
    elif name == "evaluate":
        painter.setBrush(QColor(colours.accent))
        for left, height in ((8, 22), (26, 46), (44, 34)):
            painter.drawRoundedRect(QRectF(left, 55 - height, 13, height), 3, 3)
    else:
        for left, width in [(12, 40)] if name == "stop" else [(14, 13), (37, 13)]:
            painter.drawRoundedRect(QRectF(left, 12, width, 40), 4, 4)
    painter.end()
    return QIcon(pixmap)

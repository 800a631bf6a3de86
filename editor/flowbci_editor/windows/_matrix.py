"""A matrix as a grid of colours."""

from __future__ import annotations

import math

import numpy as np
from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPaintEvent

from flowbci_editor import theme
from flowbci_editor.windows._paint import _PaintedWindow
from flowbci_nodes.displays import MatrixView

_CENTRE = Qt.AlignmentFlag.AlignCenter


class MatrixWindow(_PaintedWindow):
    """Blue is above zero and orange below. The strongest colour is the largest size so far."""

    shows = MatrixView
    interval = 0.06

    _largest = 0.0

    def paintEvent(self, event: QPaintEvent | None) -> None:
        colours, painter, info = theme(), QPainter(self), self.display.epochs
        metrics, values = painter.fontMetrics(), self._frame
        left = min(150, 14 + max(map(metrics.horizontalAdvance, info.channels), default=0))
        area = QRectF(self.rect()).adjusted(left, 4, -8, -metrics.height() - 6)
        painter.setPen(QColor(colours.text))
        if values is None or area.isEmpty():
            painter.drawText(self.rect(), _CENTRE, "Waiting for data")
            return
        known = np.nan_to_num(values, posinf=0, neginf=0)
        self._largest = max(0.995 * self._largest, float(np.abs(known).max()))
        rgb = (
            np.where(known < 0, QColor(colours.nth(1)).rgb(), QColor(colours.nth(0)).rgb())
            & 0xFFFFFF
        )
        strength = (200 * np.abs(known) / (self._largest or 1)).astype(np.int64)
        pixels = np.ascontiguousarray(rgb | strength << 24, np.uint32)
        rows, columns = values.shape
        painter.drawImage(area, QImage(pixels.data, columns, rows, QImage.Format.Format_ARGB32))  # type: ignore[call-overload]
        width, height = area.width() / columns, area.height() / rows
        for row in range(0, rows, math.ceil(metrics.height() / height)):
            y = area.top() + (row + 0.5) * height - 10
            name = metrics.elidedText(info.channels[row], Qt.TextElideMode.ElideLeft, left - 8)
            painter.drawText(QRectF(0, y, left, 20), _CENTRE, name)
            for column in range(columns) if width > 50 else ():
                cell = QRectF(area.left() + column * width, y, width, 20)
                painter.drawText(cell, _CENTRE, f"{values[row, column]:.3g}")
        hertz = info.frequencies
        span = f"{hertz[0]:g} to {hertz[-1]:g} Hz;  " if hertz else ""
        painter.setPen(QColor(colours.muted))
        foot = QRectF(area.left(), area.bottom(), area.width(), metrics.height() + 6)
        painter.drawText(foot, _CENTRE, f"{span}full colour is ±{self._largest:.3g}")

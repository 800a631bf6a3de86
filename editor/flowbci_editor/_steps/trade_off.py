"""The curve of hits against false commands, on which the threshold is chosen by dragging."""

from __future__ import annotations

import math
from typing import Any

from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QPen, QPolygonF
from PyQt5.QtWidgets import QSizePolicy, QWidget

from flowbci import Figures
from flowbci_editor._theme import theme
from flowbci_editor.windows._paint import start_painting

_CENTRE = Qt.AlignmentFlag.AlignCenter


def _cost(figures: Figures) -> float:
    return figures.false_per_minute if figures.rest_seconds else figures.delay


def _is_known(figures: Figures) -> bool:
    return math.isfinite(_cost(figures) + figures.hit_rate)


class TradeOff(QWidget):
    """Drag the dot, or move it with the arrow keys."""

    moved = pyqtSignal()
    chosen = pyqtSignal(float)

    def __init__(self) -> None:
        super().__init__()
        self.points: list[tuple[float, Figures]] = []
        self._tested: Figures | None = None
        self._held: int | None = None
        self.setMinimumSize(280, 140)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def show_curve(
        self, curve: list[tuple[float, Figures]], tested: Figures, threshold: float | None
    ) -> None:
        self._tested = tested
        self.points = [(level, figures) for level, figures in curve if _is_known(figures)]
        levels = [level for level, _ in self.points]
        self._held = levels.index(threshold) if threshold in levels else None
        self.update()

    @property
    def threshold(self) -> float | None:
        """That of the point that the dot is on, if it is on one."""
        return None if self._held is None else self.points[self._held][0]

    def place_of(self, figures: Figures) -> QPointF:
        area = self._area()
        across = min(1, _cost(figures) / self._widest())
        return area.bottomLeft() + QPointF(across * area.width(), -figures.hit_rate * area.height())

    def mousePressEvent(self, event: Any) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if self.points:
            self._hold(self._nearest(event.localPos()))

    def mouseReleaseEvent(self, event: Any) -> None:
        if self.threshold is not None:
            self.chosen.emit(self.threshold)

    def keyPressEvent(self, event: Any) -> None:
        step = {Qt.Key.Key_Left: 1, Qt.Key.Key_Right: -1}.get(event.key())
        if not (step and self.points and self._tested):
            super().keyPressEvent(event)
            return
        held = self._nearest(self.place_of(self._tested)) if self._held is None else self._held
        self._hold(min(max(held + step, 0), len(self.points) - 1))
        self.mouseReleaseEvent(event)

    def paintEvent(self, event: Any) -> None:
        if not (self.points and self._tested):
            return
        colours, painter, area = theme(), start_painting(self), self._area()
        has_rest = self._tested.rest_seconds
        cost = "False commands a minute of rest" if has_rest else "Delay in seconds"
        painter.drawText(QRectF(area.left(), area.bottom() + 18, area.width(), 20), _CENTRE, cost)
        painter.drawText(QRectF(0, 0, area.left(), 18), _CENTRE, "Hits")
        for share in (0, 0.25, 0.5, 0.75, 1):
            x, y = area.left() + share * area.width(), area.bottom() - share * area.height()
            painter.setPen(QColor(colours.muted))
            painter.drawText(QRectF(0, y - 9, area.left() - 4, 18), _CENTRE, f"{share:.0%}")
            box = QRectF(x - 30, area.bottom() + 2, 60, 18)
            painter.drawText(box, _CENTRE, f"{share * self._widest():g}")
            painter.setPen(QPen(QColor(colours.line), 0.7))
            painter.drawLine(QLineF(area.left(), y, area.right(), y))
            painter.drawLine(QLineF(x, area.top(), x, area.bottom()))
        painter.setPen(QPen(QColor(colours.nth(0)), 2))
        painter.drawPolyline(QPolygonF(self.place_of(figures) for _, figures in self.points))
        painter.setBrush(QColor(colours.nth(1)))
        painter.setPen(QPen(QColor(colours.text if self.hasFocus() else colours.surface), 2))
        current = self._tested if self._held is None else self.points[self._held][1]
        if _is_known(current):
            painter.drawEllipse(self.place_of(current), 8, 8)

    def _nearest(self, place: QPointF) -> int:
        distances = [QLineF(self.place_of(figures), place).length() for _, figures in self.points]
        return distances.index(min(distances))

    def _hold(self, number: int) -> None:
        self._held = number
        self.moved.emit()
        self.update()

    def _widest(self) -> float:
        return 4 * max(1, math.ceil(max(_cost(figures) for _, figures in self.points) / 4))

    def _area(self) -> QRectF:
        return QRectF(self.rect()).adjusted(50, 28, -18, -42)

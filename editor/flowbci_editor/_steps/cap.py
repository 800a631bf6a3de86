"""The electrodes on a head, each coloured by its quality."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QPainter, QPen, QPolygonF
from PyQt5.QtWidgets import QWidget

from flowbci import channel_key, sites
from flowbci.frontend import from_above
from flowbci_editor._theme import theme

_LARGEST_RADIUS = 24


@functools.cache
def _site(name: str) -> QPointF | None:
    if (position := sites().get(channel_key(name))) is None:
        return None
    right, front = from_above(np.array([position]))[0].tolist()
    return QPointF(right, -front)


class Cap(QWidget):
    """Seen from above, nose up. Electrodes with no standard name stand in a grid beside it."""

    clicked = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.channels: Sequence[Any] = ()
        self.places: dict[str, QPointF] = {}
        self._bad: Collection[str] = ()
        self._message, self._radius = "", 1.0
        self.setMinimumSize(300, 260)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def show_quality(self, channels: Sequence[Any], bad: Collection[str], message: str) -> None:
        self.channels, self._bad, self._message = channels, set(map(channel_key, bad)), message
        self.update()

    def mousePressEvent(self, event: Any) -> None:
        for name, place in self.places.items():
            if QLineF(place, event.localPos()).length() <= self._radius + 2:
                self.clicked.emit(name)
                return

    def paintEvent(self, event: Any) -> None:
        look, painter = theme(), QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(self.rect(), QColor(look.surface))
        painter.setPen(QPen(QColor(look.muted), 1.5))
        if not self.channels:
            self.places, flags = {}, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(self.rect().adjusted(60, 0, -60, 0), flags, self._message)
            return
        centre, size = self._lay_out([own.channel for own in self.channels])
        if size:
            nose = (
                QPointF(x, y) * size + centre for x, y in ((-0.1, -0.99), (0, -1.1), (0.1, -0.99))
            )
            painter.drawPolyline(QPolygonF(nose))
            for side in (-1.03, 1.03):
                painter.drawEllipse(centre + QPointF(side * size, 0), 0.04 * size, 0.14 * size)
            painter.drawEllipse(centre, size, size)
        font = painter.font()
        font.setPixelSize(max(7, round(0.62 * self._radius)))
        painter.setFont(font)
        colours = {"good": look.good, "line noise": look.warning, "noisy": look.warning}
        for own in self.channels:
            is_bad, corner = channel_key(own.channel) in self._bad, QPointF(1, 1) * self._radius
            box = QRectF(self.places[own.channel] - corner, self.places[own.channel] + corner)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(look.line if is_bad else colours.get(own.state, look.error)))
            # The shape says it too, for those who cannot tell the colours apart.
            painter.drawEllipse(box) if own.state == "good" else painter.drawRect(box)
            painter.setPen(QPen(QColor(look.text if is_bad else look.surface), 1.5))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, own.channel.rstrip(".")[-6:])
            if is_bad:
                painter.drawLine(box.bottomLeft(), box.topRight())

    def _lay_out(self, names: list[str]) -> tuple[QPointF, float]:
        known = {name: site for name in names if (site := _site(name)) is not None}
        others = [name for name in names if name not in known]
        width = self.width() * (0.72 if known and others else bool(known))
        reach = max([1.0, *(math.hypot(own.x(), own.y()) for own in known.values())])
        centre = QPointF(width / 2, self.height() / 2 + 6)
        size = max(0.0, min(width, self.height()) / 2 - 34) / reach
        self.places = {name: centre + site * size for name, site in known.items()}
        room = self.width() - width
        pitch = min(56, math.sqrt(room * self.height() / (1.3 * len(others) + 1)))
        columns = max(1, int(room / max(pitch, 1)))
        for number, name in enumerate(others):
            line, place = divmod(number, columns)
            self.places[name] = QPointF(width + (place + 0.5) * pitch, (line + 0.6) * pitch)
        points = np.array([(own.x(), own.y()) for own in self.places.values()])
        gaps = np.linalg.norm(points[:, None] - points, axis=2)
        self._radius = float(np.clip(0.5 * gaps[gaps > 1].min(initial=99), 9, _LARGEST_RADIUS))
        return centre, size

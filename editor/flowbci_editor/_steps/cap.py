"""The electrodes on a head, each coloured by its quality."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QPen
from PyQt5.QtWidgets import QWidget

from flowbci import channel_key, sites
from flowbci.frontend import from_above
from flowbci_editor._theme import theme
from flowbci_editor.windows._paint import draw_head, quality_colour, set_font_size, start_painting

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
        self.setMinimumSize(230, 130)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def show_quality(self, channels: Sequence[Any], bad: Collection[str], message: str) -> None:
        self.channels, self._bad, self._message = channels, set(map(channel_key, bad)), message
        self.update()

    @property
    def has_head(self) -> bool:
        return any(_site(quality.channel) is not None for quality in self.channels)

    def mousePressEvent(self, event: Any) -> None:
        for name, place in self.places.items():
            if QLineF(place, event.localPos()).length() <= self._radius + 2:
                self.clicked.emit(name)
                return

    def paintEvent(self, event: Any) -> None:
        colours, painter = theme(), start_painting(self, "" if self.channels else self._message)
        if not self.channels:
            self.places = {}
            return
        centre, size = self._lay_out([quality.channel for quality in self.channels])
        if size:
            draw_head(painter, centre, size)
        set_font_size(painter, max(7, 0.62 * self._radius))
        for name, state, *_ in self.channels:
            is_bad, corner = channel_key(name) in self._bad, QPointF(1, 1) * self._radius
            box = QRectF(self.places[name] - corner, self.places[name] + corner)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colours.line if is_bad else quality_colour(state)))
            # The shape also shows the state, for colour-blind users.
            painter.drawEllipse(box) if state == "good" else painter.drawRect(box)
            painter.setPen(QPen(QColor(colours.text if is_bad else colours.surface), 1.5))
            short = name.strip(" .").rpartition(" ")[2][-6:]  # the 3 of "EXG Channel 3"
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, short)
            if is_bad:
                painter.drawLine(box.bottomLeft(), box.topRight())

    def _lay_out(self, names: list[str]) -> tuple[QPointF, float]:
        known = {name: site for name in names if (site := _site(name)) is not None}
        others = [name for name in names if name not in known]
        width = self.width() * (0.72 if others else 1) if known else 0
        reach = max([1.0, *(math.hypot(site.x(), site.y()) for site in known.values())])
        centre = QPointF(width / 2, self.height() / 2 + 6)
        size = max(0.0, min(width, self.height()) / 2 - 34) / reach
        self.places = {name: centre + site * size for name, site in known.items()}
        room = self.width() - width
        pitch = min(56, math.sqrt(room * self.height() / (1.3 * len(others) + 1)))
        columns = max(1, int(room / max(pitch, 1)))
        for number, name in enumerate(others):
            line, place = divmod(number, columns)
            self.places[name] = QPointF(width + (place + 0.5) * pitch, (line + 0.6) * pitch)
        points = np.array([(site.x(), site.y()) for site in self.places.values()])
        gaps = np.linalg.norm(points[:, None] - points, axis=2)
        self._radius = float(np.clip(0.5 * gaps[gaps > 1].min(initial=99), 9, _LARGEST_RADIUS))
        return centre, size

"""The windows that list events and channels."""

from __future__ import annotations

import math
from typing import Any

from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QFontDatabase, QPaintEvent
from PyQt5.QtWidgets import QFrame, QPlainTextEdit, QVBoxLayout

from flowbci_editor import Window, theme
from flowbci_editor.windows._paint import (
    _PaintedWindow,
    quality_colour,
    set_font_size,
    start_painting,
)
from flowbci_nodes.displays import EventLog, SignalQuality


class EventWindow(Window):
    shows = EventLog
    probes = True
    interval = 0.1

    def __init__(self, display: Any) -> None:
        super().__init__(display)
        self._shown = ()
        self.lines = QPlainTextEdit()
        self.lines.setReadOnly(True)
        self.lines.setFrameShape(QFrame.Shape.NoFrame)
        self.lines.setPlaceholderText("No events yet. The newest will be at the top.")
        self.lines.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.lines)

    def refresh(self, frame: Any) -> None:
        if frame is not self._shown:
            self._shown = frame
            lines = (
                f"{time:9.3f} s  {label}" + (f"  ({duration:g} s)" if duration else "")
                for time, label, duration in reversed(frame)
            )
            self.lines.setPlainText("\n".join(lines))


class QualityWindow(_PaintedWindow):
    """A tile for each channel, which says its state in words as well as in colour."""

    shows = SignalQuality
    interval = 0.5

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if not (count := len(self._frame or ())):
            start_painting(self, "Waiting for signal")
            return
        painter = start_painting(self)
        area = QRectF(self.rect()).adjusted(4, 2, -4, -4)
        columns = min(count, max(1, round(math.sqrt(count * area.width() / area.height() / 2))))
        width, height = area.width() / columns, min(64, area.height() / math.ceil(count / columns))
        set_font_size(painter, max(7, min(13, height / 3, width / 6)))
        for number, (name, state, size, _) in enumerate(self._frame):
            line, place = divmod(number, columns)
            tile = QRectF(area.x() + place * width, area.y() + line * height, width, height)
            colour = quality_colour(state)
            painter.setPen(QColor(colour) if state != "good" else QColor(0, 0, 0, 0))
            painter.setBrush(QColor(("#24" if state == "good" else "#50") + colour[1:]))
            painter.drawRoundedRect(tile.adjusted(2, 2, -2, -2), 4, 4)
            painter.setPen(QColor(theme().text))
            words = f"{size:.0f} µV" if state == "good" else state
            painter.drawText(tile, Qt.AlignmentFlag.AlignCenter, f"{name}\n{words}")

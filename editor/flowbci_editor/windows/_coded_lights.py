"""Lights that flicker in codes, locked to the monitor's frames."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QPainter

from flowbci import Event, InputError
from flowbci.labels import SHOW_CODES, SHOW_REST
from flowbci_editor import Stimulus
from flowbci_editor.windows._paint import BLUE, DIM, GREY, MARKS, WHITE, cross, write
from flowbci_editor.windows._speller import typed_text
from flowbci_nodes.displays import CodeScreen

# A monitor that is sold as 60 Hz may report 59.94.
_RATE_TOLERANCE = 0.005


class CodeStimulus(Stimulus):
    shows = CodeScreen

    _bit = 0

    def appearance(self, cue: Event, since: float, frame: Any) -> Hashable:
        wanted = self.display.frame_rate
        count = round(self.refresh_rate / wanted)
        if abs(count * wanted / self.refresh_rate - 1) > _RATE_TOLERANCE:
            raise InputError(
                f"a monitor that refreshes at {self.refresh_rate:g} Hz cannot show {wanted:g} bits "
                f"a second. Set the monitor to a multiple of that, or set frame_rate to "
                f"{self.refresh_rate / max(1, count):g}."
            )
        if cue.label != SHOW_CODES:
            return cue, self.display.spelled, self.display.offers
        self._bit = round(since * self.refresh_rate) // count
        return cue, self._bit

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        rows, codes = self.display.rows, self.display.bits
        pitch = 780 / max(len(rows), len(rows[0]))
        gap = 0.07 * pitch
        levels = iter(codes[:, self._bit % codes.shape[1]])
        for line, row in enumerate(rows):
            for place, name in enumerate(row):
                left, top = (place - len(rows[0]) / 2) * pitch, (line - len(rows) / 2) * pitch
                cell = QRectF(left + gap, top + gap + 80, pitch - 2 * gap, pitch - 2 * gap)
                lit = WHITE if next(levels) else QColor(Qt.GlobalColor.black)
                still = MARKS.get(cue.label.removesuffix(name), DIM)
                painter.fillRect(cell, lit if cue.label == SHOW_CODES else still)
                ink = WHITE if still is not DIM else GREY
                write(
                    painter, name if self.display.grid else self.say(name), cell, 0.4 * pitch, ink
                )
        if self.display.grid:
            typed_text(painter, self.display)
        else:
            cross(painter, -410, 35, BLUE if cue.label == SHOW_REST else GREY)

"""The speller's grid."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QPainter

from flowbci import Event, lights
from flowbci_editor import Stimulus
from flowbci_editor.windows._paint import BLUE, DIM, GREY, MARKS, WHITE, fill, write
from flowbci_nodes.displays import SpellerScreen

_LETTERS_ON_SHOW = 22


class SpellerStimulus(Stimulus):
    shows = SpellerScreen

    def appearance(self, cue: Event, since: float, frame: Any) -> Hashable:
        return cue, since < self.display.flash, self.display.spelled, self.display.offers

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        grid = self.display.grid
        pitch = 800 / max(len(grid), len(grid[0]))
        for line, row in enumerate(grid):
            for place, symbol in enumerate(row):
                left, top = (place - len(row) / 2) * pitch, (line - len(grid) / 2) * pitch + 80
                cell, gap = QRectF(left, top, pitch, pitch), 0.08 * pitch
                if mark := MARKS.get(cue.label.removesuffix(symbol)):
                    fill(painter, mark)
                    painter.drawRoundedRect(cell.adjusted(gap, gap, -gap, -gap), gap, gap)
                is_lit = bool(mark) or (since < self.display.flash and lights(cue, symbol))
                size, ink = (0.68, WHITE) if is_lit else (0.5, GREY.darker(170))
                write(painter, symbol, cell, size * pitch, ink)
        typed_text(painter, self.display)


def typed_text(painter: QPainter, display: Any) -> None:
    """The text to copy, what has been spelled, and below it the words that are on offer."""
    box = QRectF(-460, -485, 920, 100)
    if display.to_copy:
        first = max(0, min(display.asked, len(display.to_copy)) - _LETTERS_ON_SHOW)
        shown, box = display.to_copy[first:][:_LETTERS_ON_SHOW], QRectF(-460, -440, 920, 64)
        for place, symbol in enumerate(shown):
            cell = QRectF(41 * (place - len(shown) / 2), -496, 41, 54)
            if is_due := first + place == display.asked - 1:
                painter.fillRect(cell, BLUE)
            write(painter, symbol, cell, 44, WHITE if is_due else GREY)
    painter.fillRect(box, DIM)
    write(painter, display.spelled[-_LETTERS_ON_SHOW:], box, 0.7 * box.height(), WHITE)
    offers = "     ".join(f"{key} {word}" for key, word in display.offers)
    write(painter, offers, QRectF(-460, -376, 920, 56), 42, GREY)

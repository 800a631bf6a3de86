"""What takes the place of any stimulus: a pause, and the other messages to the person."""

from __future__ import annotations

from typing import Any

from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QPainter

from flowbci import Event
from flowbci_editor.windows._paint import WHITE, line_at, write


def paint_cover(painter: QPainter, area: QRectF, cue: Event, display: Any) -> None:
    write(painter, "Paused", line_at(0), 80, WHITE)

"""What takes the place of any stimulus: the instruction, a countdown, a break, a pause, the end."""

from __future__ import annotations

import math
from collections.abc import Callable

from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QPainter

from flowbci import Event
from flowbci.labels import SHOW_BREAK, SHOW_COUNTDOWN, SHOW_END, SHOW_INSTRUCTION, SHOW_PAUSED
from flowbci_editor.windows._paint import GREY, WHITE, line_at, paragraph, write

# The person is not told what has gone wrong. That is for the operator.
_WAIT, _READY = "One moment, please", "Get ready"
_HEADINGS = {SHOW_PAUSED: "Paused", SHOW_BREAK: "Take a break", SHOW_END: "Finished. Thank you!"}
TEXTS = _READY, *_HEADINGS.values(), _WAIT


def paint_cover(painter: QPainter, area: QRectF, cue: Event, say: Callable[[str], str]) -> None:
    """The cue's duration is the time that it has left. `say` translates."""
    label = cue.label
    if label.startswith(SHOW_INSTRUCTION):
        room = area.intersected(QRectF(-750, -500, 1500, 1000))  # long lines are hard to read
        paragraph(painter, say(label.removeprefix(SHOW_INSTRUCTION)), room, largest=56)
    elif label.startswith(SHOW_COUNTDOWN):
        write(painter, say(_READY), line_at(-210), 64, GREY)
        write(painter, say(label.removeprefix(SHOW_COUNTDOWN)), line_at(0), 190, WHITE)
    else:
        paragraph(painter, say(_HEADINGS.get(label, _WAIT)), area, largest=80)
        if label == SHOW_BREAK and cue.duration:
            minutes, seconds = divmod(math.ceil(cue.duration), 60)
            write(painter, f"{minutes}:{seconds:02}", line_at(190), 64, GREY)

"""The corner patch that marks each stimulus for a photodiode."""

from __future__ import annotations

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QPaintDevice, QPainter

from flowbci import Event
from flowbci.labels import SHOW_BLANK

# It goes dark after this long, or sooner with the stimulus, so that the next one shows.
_LIT_SECONDS = 0.2
# Its side, as a share of the window's shorter side.
_SIDE = 0.08


def is_lit(cue: Event, since: float) -> bool:
    return cue.label != SHOW_BLANK and since < _LIT_SECONDS


def paint_patch(device: QPaintDevice, size: QSize, corner: str, lit: bool) -> None:
    """It has a painter of its own, so nothing that a stimulus has done to one can move it."""
    side = max(1, round(_SIDE * min(size.width(), size.height())))
    left = size.width() - side if corner.endswith("right") else 0
    top = size.height() - side if corner.startswith("bottom") else 0
    painter = QPainter(device)
    painter.fillRect(left, top, side, side, Qt.GlobalColor.white if lit else Qt.GlobalColor.black)
    painter.end()

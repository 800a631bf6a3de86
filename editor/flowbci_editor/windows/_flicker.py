"""Flickering lights, within what the monitor can show."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen

from flowbci import Event, InputError
from flowbci.labels import SHOW_REST, SHOW_TARGET
from flowbci_editor import Stimulus
from flowbci_editor.windows._paint import BLUE, DIM, GREEN, GREY, cross, write
from flowbci_nodes.displays import FlickerScreen

_GAMMA = 2.2


def grey_level(frequency: float, moment: float) -> float:
    """The level from 0 to 1 whose light follows a sine wave, on a monitor of the usual gamma."""
    return ((1 + math.sin(2 * math.pi * frequency * moment)) / 2) ** (1 / _GAMMA)


class FlickerStimulus(Stimulus):
    shows = FlickerScreen
    texts = ("{1} Hz",)

    def appearance(self, cue: Event, since: float, frame: Any) -> Hashable:
        fastest = max(map(float, self.display.frequencies))
        if fastest >= self.refresh_rate / 2:
            raise InputError(
                f"a monitor that refreshes at {self.refresh_rate:g} Hz cannot flicker at "
                f"{fastest:g} Hz. Choose frequencies below {self.refresh_rate / 2:g} Hz."
            )
        return self.monitor_frame

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        moment, names = self.monitor_frame / self.refresh_rate, self.display.frequencies
        # On a ring, so that the cross for rest is as far from each as it can be.
        across, half = area.width() / 2 - 190, min(110, 520 / len(names))
        for number, name in enumerate(names):
            angle = 2 * math.pi * number / len(names)
            x, y = across * math.sin(angle), -300 * math.cos(angle)
            light = QRectF(x - half, y - half, 2 * half, 2 * half)
            level = grey_level(float(name), moment)
            painter.fillRect(light, QColor.fromRgbF(level, level, level))
            is_target = cue.label == SHOW_TARGET + name
            if is_target or name == frame.command:
                painter.setPen(QPen(GREEN if name == frame.command else BLUE, 14))
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.drawRect(light.adjusted(-18, -18, 18, 18))
            caption = QRectF(x - 110, y + half + 25, 220, 50)
            write(painter, self.say(f"{name} Hz"), caption, 32, GREY)
        cross(painter, 0, 35, BLUE if cue.label == SHOW_REST else DIM)

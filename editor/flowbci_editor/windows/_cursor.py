"""What the user sees in the cursor task."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QPainter, QPen

from flowbci import Event
from flowbci.labels import SHOW_TEXT
from flowbci_editor import Stimulus
from flowbci_editor.windows._paint import (
    BLUE,
    DIM,
    GREEN,
    GREY,
    RED,
    WHITE,
    cross,
    fill,
    line_at,
    write,
)
from flowbci_nodes.displays import CursorScreen

# The targets' outer edges are this far from the centre.
_REACH = 480


class CursorStimulus(Stimulus):
    shows = CursorScreen
    texts = "Hits: {1} of {2}", "Hit", "Miss", "Time is up", "Block {1} of {2}", "Relax"

    def appearance(self, cue: Event, since: float, frame: Any) -> Hashable:
        return cue, frame

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        scale, targets = _REACH / (1 + frame.radius), self.display.targets
        target = self.display.target_on_show(cue, frame)

        def disc(centre: tuple[float, float], radius: float) -> None:
            painter.drawEllipse(QPointF(scale * centre[0], -scale * centre[1]), radius, radius)

        if frame.trials:
            corner = QRectF(area.right() - 340, area.top() + 20, 320, 70)
            write(painter, self.say(f"Hits: {frame.hits} of {frame.trials}"), corner, 42, GREY)
        if cue.label.startswith(SHOW_TEXT):
            write(painter, self.say(cue.label.removeprefix(SHOW_TEXT)), line_at(0), 80, GREY)
            return
        fill(painter, DIM)
        for centre in targets.values():
            disc(centre, scale * frame.radius)
        colour = {"": BLUE, "hit": GREEN}.get(frame.outcome, RED)
        if target:
            fill(painter, colour)
            disc(self.display.centre_of(target), scale * frame.radius)
        if not (target and targets):
            cross(painter, 0, 30, GREY)
            return
        write(painter, self.say(frame.outcome.capitalize()), line_at(-150), 64, colour)
        fill(painter, WHITE)
        if frame.is_held and not frame.outcome:
            painter.setPen(QPen(GREY, 6))
            painter.setBrush(Qt.BrushStyle.NoBrush)
        disc(frame.position, 24)

"""What the user in the cap sees, for each paradigm."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QColor, QPainter, QPen, QPolygonF

from flowbci import Event
from flowbci.labels import FLASH, REST, SHOW, SHOW_BLANK, SHOW_CHOSEN, SHOW_CROSS, SHOW_TARGET
from flowbci_editor import Stimulus
from flowbci_editor.windows._paint import (
    BLUE,
    DIM,
    GREEN,
    GREY,
    RED,
    WHITE,
    bar,
    cross,
    fill,
    line_at,
    write,
)
from flowbci_nodes.displays import (
    ButtonScreen,
    ChoiceScreen,
    DirectionScreen,
    FeedbackBar,
    GrazBars,
    VaneScreen,
)

_CAPTIONS = "Attend {1}", "Selected {1}", "Look away"
_ANGLES = {"right": 0, "down": 90, "feet": 90, "foot": 90, "left": 180, "up": 270, "tongue": 270}


class _StaticStimulus(Stimulus):
    def appearance(self, cue: Event, since: float, frame: Any) -> Hashable:
        return cue, frame.intention, frame.command, str(frame.confidences)


class GrazStimulus(_StaticStimulus):
    shows = GrazBars

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        shown = cue.label.removeprefix(SHOW)
        if cue == Event(0.0, SHOW_BLANK) and frame.intention not in ("", REST):
            shown = frame.intention  # a recording from elsewhere has only the classes
        y = -220 if frame.confidences else 0
        if shown != "blank":
            cross(painter, y, 150, GREY)
        if shown in _ANGLES:
            painter.save()
            painter.translate(0, y)
            painter.rotate(_ANGLES[shown])
            fill(painter, RED)
            half = [(0, 24), (150, 24), (150, 64), (250, 0)]
            outline = [*half, *((a, -b) for a, b in half[::-1])]
            painter.drawPolygon(QPolygonF(QPointF(a, b) for a, b in outline))
            painter.restore()
        elif shown not in ("blank", "cross", "feedback"):
            write(painter, self.say(shown), line_at(y - 200), 80, RED)
        bars = self.display.bars(frame)
        pitch = min(260, 900 / max(1, len(bars)))
        for number, (name, level) in enumerate(bars):
            x = (number - (len(bars) - 1) / 2) * pitch
            is_chosen = name == frame.command
            colour = GREEN if is_chosen else BLUE
            bar(painter, QRectF(x - 0.3 * pitch, 60, 0.6 * pitch, 320), level, colour)
            caption = QRectF(x - pitch / 2, 390, pitch, 70)
            write(painter, self.say(name), caption, 44, GREEN if is_chosen else GREY)


class DirectionStimulus(_StaticStimulus):
    shows = DirectionScreen

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        painter.fillRect(area, WHITE)
        ink, shown = QColor("#111111"), cue.label.removeprefix(SHOW)
        chosen = cue.label.removeprefix(SHOW_CHOSEN) if cue.label.startswith(SHOW_CHOSEN) else ""
        for side, sign in (("left", -1), ("right", 1)):
            fill(painter, GREEN if side == chosen else QColor("#d5d8dd"))
            painter.drawEllipse(QPointF(sign * (area.right() - 90), 0), 32, 32)
        if chosen:
            write(painter, self.say(chosen), line_at(0), 90, GREEN.darker(120))
        elif shown in ("cross", "standby"):
            cross(painter, 0, 70, ink)
        elif shown in _ANGLES:
            painter.rotate(_ANGLES[shown])
            painter.setPen(QPen(ink, 6))
            painter.drawLine(QPointF(0, -70), QPointF(0, 70))
            painter.drawLine(QPointF(0, 0), QPointF(70, 0))
        elif shown != "blank":
            write(painter, self.say(shown), line_at(0), 90, ink)


class ButtonStimulus(Stimulus):
    shows = ButtonScreen
    texts = _CAPTIONS

    def appearance(self, cue: Event, since: float, frame: Any) -> Hashable:
        return cue, since < self.display.flash

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        buttons = self.display.buttons
        columns = math.ceil(math.sqrt(len(buttons)))
        pitch, lines = 810 / columns, math.ceil(len(buttons) / columns)
        styles = {SHOW_TARGET: (BLUE, WHITE), SHOW_CHOSEN: (GREEN, DIM)}
        if since < self.display.flash:
            styles[FLASH] = WHITE, DIM
        for number, button in enumerate(buttons):
            line, place = divmod(number, columns)
            left, top = (place - columns / 2) * pitch, (line - lines / 2) * pitch + 50
            cell = QRectF(left, top, pitch, pitch)
            face, ink = styles.get(cue.label.removesuffix(button), (DIM, GREY))
            fill(painter, face)
            gap = 0.08 * pitch
            painter.drawRoundedRect(cell.adjusted(gap, gap, -gap, -gap), gap, gap)
            write(painter, self.say(button), cell.adjusted(gap, 0, -gap, 0), 0.4 * pitch, ink)
        write(painter, self.say(self.display.caption(cue.label)), line_at(-425), 56, WHITE)


class ChoiceStimulus(_StaticStimulus):
    shows = ChoiceScreen
    texts = _CAPTIONS

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        if cue.label.startswith(FLASH):
            write(painter, self.say(cue.label.removeprefix(FLASH)), line_at(0), 190, WHITE)
        elif cue.label == SHOW_CROSS:
            cross(painter, 0, 45, GREY)
        else:
            colour = GREEN if cue.label.startswith(SHOW_CHOSEN) else BLUE
            write(painter, self.say(self.display.caption(cue.label)), line_at(0), 90, colour)


class VaneStimulus(Stimulus):
    shows = VaneScreen
    texts = "A", "Relax"

    def appearance(self, cue: Event, since: float, frame: Any) -> Hashable:
        return cue, frame.command, since * self.display.turns_per_second(cue.label)

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        write(painter, self.say(frame.command), line_at(440), 36, GREY)
        if speed := self.display.turns_per_second(cue.label):
            painter.save()
            painter.rotate(360 * speed * since)
            fill(painter, RED)
            for _ in range(4):
                painter.drawPie(QRectF(-340, -340, 680, 680), -18 * 16, 36 * 16)
                painter.rotate(90)
            painter.restore()
            write(painter, self.say("A"), line_at(0), 130, WHITE)
        else:
            write(painter, self.say("Relax"), line_at(0), 70, GREY)


class BarStimulus(Stimulus):
    shows = FeedbackBar
    texts = ("Rest while the baseline is measured",)

    def appearance(self, cue: Event, since: float, frame: Any) -> Hashable:
        return str(frame)

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        if frame.is_baseline:
            cross(painter, 0, 45, GREY)
            write(painter, self.say(self.texts[0]), line_at(410), 52, GREY)
            return
        box = QRectF(-110, -400, 220, 740)
        bar(painter, box, frame.level, GREEN if frame.level >= frame.goal else BLUE)
        y = box.bottom() - frame.goal * box.height()
        painter.setPen(QPen(WHITE, 5))
        painter.drawLine(QPointF(-160, y), QPointF(160, y))
        write(painter, self.say(self.display.scores.classes[0]), line_at(410), 52, GREY)

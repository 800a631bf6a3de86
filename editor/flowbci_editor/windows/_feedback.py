"""Neurofeedback for the person in the cap: a bar, a picture that clears, a tone and points."""

from __future__ import annotations

import math
import wave
from collections.abc import Hashable
from typing import Any

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt, QTemporaryDir
from PyQt5.QtGui import QColor, QImage, QLinearGradient, QPainter, QPen, QPolygonF

from flowbci import Event
from flowbci.labels import SHOW, SHOW_BLANK, SHOW_CROSS
from flowbci_editor import Stimulus
from flowbci_editor.windows import _media
from flowbci_editor.windows._paint import (
    BLUE,
    GREEN,
    GREY,
    WHITE,
    bar,
    cross,
    fill,
    paragraph,
    write,
)
from flowbci_nodes.displays import FeedbackScreen

_SHOW_FEEDBACK = SHOW + "feedback"
# A pentatonic scale in Hz, for the levels from the threshold up.
_PITCHES = 440.0, 494.0, 554.0, 659.0, 740.0
_TONE_SECONDS, _AUDIO_RATE = 0.12, 44_100
_BLUR_STEPS = 24


class FeedbackStimulus(Stimulus):
    shows = FeedbackScreen
    texts = "1 point", "{1} points"

    def __init__(self, display: Any) -> None:
        super().__init__(display)
        self._points = 0
        if "picture" in display.show:
            path = (display.context.folder / display.picture).absolute()
            self._pictures = _blurred(
                _media.load_image(str(path)) if display.picture else _landscape()
            )
        if "tone" in display.show:
            self._folder = QTemporaryDir()
            paths = [_save_tone(self._folder.filePath(f"{hz:g}.wav"), hz) for hz in _PITCHES]
            self._tones = [_media.load_sound(path) for path in paths]

    def appearance(self, cue: Event, since: float, frame: Any) -> Hashable:
        # Each tone ends by itself, so that none can outlast a run that fails.
        if frame.points > self._points and "tone" in self.display.show:
            step = int((2 * frame.height - 1) * len(_PITCHES)) if frame.height > 0.5 else 0
            self._tones[min(step, len(_PITCHES) - 1)].play()
        self._points = frame.points
        return cue, str(frame[1:]) if cue.label == _SHOW_FEEDBACK else frame.points

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        show, is_on = self.display.show, cue.label == _SHOW_FEEDBACK
        if cue.label == SHOW_CROSS or (is_on and not {"bar", "picture"} & set(show)):
            cross(painter, 0, 45, GREY)
        elif is_on:
            self._paint_feedback(painter, area, frame)
        elif cue.label != SHOW_BLANK:
            room = area.adjusted(0, 80, 0, -80)
            paragraph(painter, self.say(_media.text_of(cue)), room, largest=64)
        if "points" in show and (is_on or (frame.points and cue.label != SHOW_CROSS)):
            text = f"{frame.points} point{'' if frame.points == 1 else 's'}"
            write(painter, self.say(text), QRectF(-400, 380, 800, 100), 56, GREY)

    def _paint_feedback(self, painter: QPainter, area: QRectF, frame: Any) -> None:
        show, box = self.display.show, QRectF(-110, -420, 220, 770)
        if "picture" in show:
            room = QRectF(area.left() + 40, -420, area.width() - 80, 770)
            if "bar" in show:
                box = QRectF(room.right() - 100, -420, 80, 770)
                room.setRight(box.left() - 50)
            _media.draw_image(painter, room, self._pictures[round(frame.clarity * _BLUR_STEPS)])
        if "bar" in show:
            bar(painter, box, frame.height, GREEN if frame.is_rewarded else BLUE)
            reach = QPointF(0.72 * box.width(), 0)
            painter.setPen(QPen(WHITE, 5))
            painter.drawLine(box.center() - reach, box.center() + reach)


def _blurred(image: QImage) -> list[QImage]:
    """From a blur to the picture itself. The brightness stays, since it would change the alpha."""
    smooth, aspect = Qt.TransformationMode.SmoothTransformation, Qt.AspectRatioMode
    image = image.scaled(1200, 800, aspect.KeepAspectRatio, smooth)
    pictures = []
    for factor in np.geomspace(120, 1, _BLUR_STEPS + 1):
        size = [max(1, round(side / factor)) for side in (image.width(), image.height())]
        small = image.scaled(size[0], size[1], aspect.IgnoreAspectRatio, smooth)
        pictures.append(small.scaled(image.size(), aspect.IgnoreAspectRatio, smooth))
    return pictures


def _landscape() -> QImage:
    """Ranges of mountains under an evening sky."""
    image, random = QImage(1200, 800, QImage.Format.Format_RGB32), np.random.default_rng(3)
    sky = QLinearGradient(0, 0, 0, 480)
    sky.setColorAt(0, QColor("#35548f"))
    sky.setColorAt(1, QColor("#f4b183"))
    painter = QPainter(image)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.fillRect(image.rect(), sky)
    fill(painter, QColor("#fff1cf"))
    painter.drawEllipse(QPointF(820, 250), 64, 64)
    for number, colour in enumerate(["#9a86a8", "#6c6c96", "#46557a", "#2a4058", "#16293a"]):
        ridge = random.normal(0, 6, 241).cumsum()
        ridge += 370 + 85 * number - np.linspace(ridge[0], ridge[-1], len(ridge))
        fill(painter, QColor(colour))
        outline = [*(QPointF(5 * x, y) for x, y in enumerate(ridge)), QPointF(1200, 800)]
        painter.drawPolygon(QPolygonF([*outline, QPointF(0, 800)]))
    painter.end()
    return image


def _save_tone(path: str, hertz: float) -> str:
    times = np.arange(round(_TONE_SECONDS * _AUDIO_RATE)) / _AUDIO_RATE
    # It fades in and out, or it would click.
    tone = np.sin(2 * math.pi * hertz * times) * np.sin(math.pi * times / _TONE_SECONDS) ** 2
    with wave.open(path, "wb") as file:
        file.setparams((1, 2, _AUDIO_RATE, 0, "NONE", ""))
        file.writeframes((12_000 * tone).astype("<i2").tobytes())
    return path

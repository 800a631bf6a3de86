"""Acting at the person's screen, within its own process, and a user's own stimuli for it."""

import wave

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QCloseEvent, QGuiApplication, QImage
from PyQt5.QtTest import QTest

from flowbci_editor import Stimulus
from flowbci_editor.windows import CueStimulus
from flowbci_nodes.displays import CueScreen, FlickerScreen, GrazBars


def press(screen, key, modifier=Qt.KeyboardModifier.NoModifier):
    screen.call(lambda window: QTest.keyClick(window, key, modifier))


def close(screen):
    screen.call(lambda window: QGuiApplication.sendEvent(window, QCloseEvent()))


def colours(screen):
    """Every fourth pixel of what the screen shows."""
    image = screen.grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
    pixels = np.frombuffer(image.bits().asstring(image.sizeInBytes()), np.uint32)
    return pixels.reshape(image.height(), -1)[::4, ::4]


class InklessBars(GrazBars):
    """Its stimulus cannot be drawn."""


class InklessStimulus(Stimulus):
    shows = InklessBars

    def paint(self, painter, area, cue, since, frame):
        raise RuntimeError("no ink")


class CountedLights(FlickerScreen):
    """Its stimulus counts its pictures."""


class CountedStimulus(Stimulus):
    shows, pictures = CountedLights, 0

    def paint(self, painter, area, cue, since, frame):
        self.pictures += 1


class MutedScreen(CueScreen):
    """No sound card can be counted on, so its sounds are only counted."""


class MutedStimulus(CueStimulus):
    shows = MutedScreen

    def _media(self, label):
        if not label.startswith("play/"):
            return super()._media(label)
        with wave.open(label.removeprefix("play/")):
            return self

    def play(self):
        self.display.context.count("sounds played")

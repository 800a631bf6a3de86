"""Nodes for test_timing.py: an amplifier with a photodiode on a virtual screen, and a stimulus."""

import mmap
import os
import struct
import threading
import time
from pathlib import Path

import numpy as np
from PyQt5.QtCore import Qt

from flowbci import Event, Events, Node, Output, Param, Screen, clock
from flowbci.drivers import Channel, Intake, LiveDriver
from flowbci_editor import Stimulus

RATE = 500


class PixelAmplifier(LiveDriver):
    """Its second channel is a pixel of Xvfb's frame buffer, inverted and some time later."""

    scheme, address_setting = "pixels", "serial"
    serial: str = Param("")
    added: float = Param(0.0)

    def probe(self):
        self.intake = Intake([Channel("Cz", "EEG", "uV"), Channel("Aux", "misc")], RATE)
        return self.intake.source

    def start(self):
        super().start()
        self._began, self._sent, self._is_on = clock(), 0, True
        self._changes, self._random = [(0.0, 0)], np.random.default_rng(0)
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self):
        with Path(os.environ["FRAME_BUFFER"]).open("rb") as file:
            screen = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        header = struct.unpack(">25I", screen[:100])  # of the XWD format
        green, before = header[0] + 12 * header[19] + 5 * header[12] + 5 * 4 + 1, clock()
        while self._is_on:
            level, now = screen[green], clock()
            if level != self._changes[-1][1]:
                self._changes.append(((before + now) / 2, level))
            before = now
            time.sleep(0.002)

    def receive(self):
        time.sleep(0.02)
        stamps = self._began + np.arange(self._sent, int((clock() - self._began) * RATE)) / RATE
        moments, levels = np.array(self._changes).T
        light = levels[moments.searchsorted(stamps - self.added) - 1]
        self.add(self._random.normal(0, 3, (2, len(stamps))) - [0 * light, 4 * light], stamps)
        self._sent += len(stamps)

    def reconnect(self):
        pass

    def close(self):
        self._is_on = False


class Blinks(Node):
    """Shows something for the first 0.1 s of every 0.4 s."""

    clocked = True
    cues = Output(Events)

    def start(self):
        self._tenths = 4

    def process(self):
        due = range(self._tenths, int(self.context.now * 10) + 1)
        self._tenths += len(due)
        return Events(Event(n / 10, ("show/own", "show/blank")[n % 4]) for n in due if n % 4 < 2)


class OwnScreen(Screen):
    def process(self, cues):
        pass


class OwnStimulus(Stimulus):
    """It knows nothing of the patch, and paints over its corner."""

    shows = OwnScreen

    def paint(self, painter, area, cue, since, frame):
        painter.fillRect(area, Qt.GlobalColor.gray)
        painter.rotate(30)

"""What the person sees and hears in neurofeedback."""

import wave

import numpy as np
import pytest
from PyQt5.QtCore import QSize
from PyQt5.QtGui import QColor, QImage

import flowbci
from flowbci import Event
from flowbci_editor._panels.rows_dialog import RowsDialog
from flowbci_editor._screen.stage import still_picture
from flowbci_editor.windows import FeedbackStimulus
from flowbci_nodes.displays import FeedbackScreen

CUE = Event(0.0, "show/feedback")


def test_each_point_plays_one_tone_that_is_higher_for_a_higher_level(qapp, monkeypatch):
    played = []  # no sound card can be counted on

    class Speaker:
        def __init__(self, path):
            with wave.open(path) as file:
                samples = np.frombuffer(file.readframes(10**6), "<i2")
                self.hertz = abs(np.fft.rfft(samples, file.getframerate())).argmax()

        def play(self):
            played.append(self.hertz)

    monkeypatch.setattr("flowbci_editor.windows._media.load_sound", Speaker)
    stimulus = FeedbackStimulus(screen := FeedbackScreen(show="tone"))
    for points, height in (0, 0.2), (1, 0.55), (1, 0.7), (2, 0.99), (2, np.nan):
        stimulus.appearance(CUE, 0, screen.frame._replace(points=points, height=height))
    assert played == [440, 740]


def test_ones_own_picture_clears_and_keeps_its_brightness(qtbot, tmp_path):
    stripes = QImage(60, 40, QImage.Format.Format_RGB32)
    for x, y in np.ndindex(60, 40):
        stripes.setPixelColor(x, y, QColor("white" if x % 6 < 3 else "black"))
    stripes.save(path := str(tmp_path / "stripes.png"))
    screen = FeedbackScreen(show="picture", picture=path)
    stimulus = FeedbackStimulus(screen)
    lines = []
    for clarity in 0, 1:
        screen.frame = screen.frame._replace(cue=CUE, clarity=clarity)
        image = still_picture(stimulus, QSize(520, 400))
        lines.append([image.pixelColor(x, 200).red() for x in range(100, 420)])
    blurred, clear = np.array(lines)
    assert blurred.std() < 20 and clear.std() > 90
    assert blurred.mean() == pytest.approx(clear.mean(), rel=0.1)


def test_the_table_of_blocks_keeps_its_variables(qtbot):
    graph = flowbci.Graph.load("neurofeedback-study")
    rows = graph.nodes["protocol"].params["blocks"]
    setting = flowbci.Catalogue()["NeurofeedbackProtocol"].settings["blocks"]
    qtbot.addWidget(dialog := RowsDialog(None, setting, rows, graph.variables))
    dialog.accept()
    assert dialog.value == rows

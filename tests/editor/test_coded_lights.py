import numpy as np
import pytest
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QImage, QPainter

from flowbci import Event, InputError
from flowbci._node.context import services_of
from flowbci_editor.windows import CodeStimulus
from flowbci_nodes._stimuli.codes import gold_codes
from flowbci_nodes.displays import CodeScreen

RUNNING = Event(1.0, "show/codes")


def first_light(moments, refresh_rate):
    """Whether it is lit in each new picture, and what the screen has counted."""
    screen = CodeScreen(lights=4)
    screen.describe()
    stimulus, image = CodeStimulus(screen), QImage(100, 100, QImage.Format.Format_RGB32)
    stimulus.refresh_rate, drawn, lit = refresh_rate, None, []
    for since in moments:
        if drawn != (drawn := stimulus.appearance(RUNNING, since, None)):
            painter = QPainter(image)
            painter.translate(50, 50)
            painter.scale(0.1, 0.1)
            stimulus.paint(painter, QRectF(-500, -500, 1000, 1000), RUNNING, since, None)
            painter.end()
            lit.append(image.pixelColor(17, 25).value() == 255)
    return lit, services_of(screen.context).counts["code frames dropped"]


@pytest.mark.parametrize("frames_per_bit", [1, 2])
def test_each_bit_has_its_frames_whatever_the_clocks_jitter(frames_per_bit, qtbot):
    frames = np.arange(252) + np.random.default_rng(0).uniform(-0.4, 0.7, 252)
    lit, dropped = first_light(frames / 60 / frames_per_bit, 59.94 * frames_per_bit)
    assert lit == np.resize(np.repeat(gold_codes()[0], frames_per_bit), 252).tolist()
    assert not dropped


def test_dropped_frames_are_counted_and_the_codes_stay_in_time(qtbot):
    shown = np.delete(np.arange(126), [10, 40, 41])
    assert first_light(shown / 60, 60) == (gold_codes()[0][shown].tolist(), 3)


def test_a_monitor_that_cannot_keep_the_rate_is_refused(qtbot):
    with pytest.raises(InputError, match="set frame_rate to 72"):
        first_light([0], 144)

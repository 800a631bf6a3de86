"""The frames of the person's screen, against simulated monitors that keep a time of their own."""

import math
import pickle

import numpy as np
import pytest
from PyQt5.QtCore import QSize
from PyQt5.QtGui import QImage

from flowbci import Event, InputError
from flowbci_editor._screen.channel import CLOCK_OFFSET, Update
from flowbci_editor._screen.pacing import FramePacer
from flowbci_editor._screen.stage import Stage
from flowbci_editor.windows import CodeStimulus, FlickerStimulus
from flowbci_nodes._stimuli.codes import gold_codes
from flowbci_nodes.displays import CodeScreen, FlickerScreen

#: Each monitor's true rate, and the rate that the system states.
RATES = [(60, 60), (59.94, 60), (144, 144)]
FIRST_CODE, FIRST_FLICKER = (17, 25), (50, 20)


class Monitor:
    """Drawing takes up to 3 ms, and a sleep or a wait ends up to 1 ms late."""

    def __init__(self, rate, waits, pixel=(0, 0)):
        self.rate, self.waits, self.pixel, self.time = rate, waits, pixel, 0.0
        self.image = QImage(100, 100, QImage.Format.Format_RGB32)
        self.random, self.swaps, self.stalls = np.random.default_rng(0), [], {}
        self.pacer = FramePacer(self.swap, lambda: self.time, self.sleep)

    def sleep(self, seconds):
        self.time += seconds + self.random.uniform(0, 0.001)

    def canvas(self):
        self.time += self.random.uniform(0.001, 0.003) + self.stalls.get(len(self.swaps), 0)
        return self.image, QSize(100, 100)

    def swap(self):
        refresh = math.ceil(self.time * self.rate)
        self.swaps.append((refresh, self.image.pixelColor(*self.pixel).valueF()))
        if self.waits:
            self.time = refresh / self.rate
            self.sleep(0)

    def play(self, stimulus, stated, label, frames, stalls=()):
        """Return the level that an eye gets at each refresh from the cue on, and the reports."""
        self.pacer.measure(stated, self.canvas)
        if not self.waits:  # it is luck whether swaps are near a refresh, and none can be told
            self.pacer._zero = (math.floor(self.time * self.rate) + 0.3) / self.rate
        self.stalls = {len(self.swaps) + n: late / self.rate for n, late in dict(stalls).items()}
        self.swaps, sent = [(0, 0.0)] * len(self.swaps), []
        stage = Stage(stimulus, self.pacer, lambda *message: sent.append(message))
        frame, start = pickle.dumps(stimulus.display.snapshot()), self.time - CLOCK_OFFSET
        stage.follow(Update({}, frame, {}, True, start, [Event(0, label)], None, False, 0))
        for _ in range(frames):
            stage.play(self.canvas)
        shown = {refresh: level for refresh, level in self.swaps if refresh}
        first, seen = min(shown), []
        for refresh in range(first, max(shown) + 1):
            seen.append(shown.get(refresh, seen[-1] if seen else 0))
        missed = [
            (round((moment + CLOCK_OFFSET) * self.rate + 0.3) - first, count)
            for count, moment in (message[1:] for message in sent if message[0] == "missed")
        ]
        return np.array(seen), missed


def coded(frame_rate):
    (screen := CodeScreen(lights=4, frame_rate=frame_rate)).describe()
    return CodeStimulus(screen)


@pytest.mark.parametrize("waits", [True, False])
@pytest.mark.parametrize(("rate", "stated"), [*RATES, (144, 60)])
def test_it_is_measured_whether_swaps_wait_and_at_what_rate(rate, stated, waits):
    monitor = Monitor(rate, waits)
    monitor.stalls = {20: 0.04}
    monitor.pacer.measure(stated, monitor.canvas)
    assert monitor.pacer.waits == waits
    assert 1 / monitor.pacer.period == pytest.approx(rate if waits else stated, rel=1e-3)


def test_slow_and_steady_drawing_is_not_taken_for_a_wait():
    monitor = Monitor(60, waits=False)
    monitor.pacer.measure(60, lambda: monitor.sleep(1 / 60))
    assert not monitor.pacer.waits


@pytest.mark.parametrize("waits", [True, False])
@pytest.mark.parametrize(("rate", "stated"), RATES)
def test_no_bit_is_repeated_or_skipped_unless_it_is_counted_with_its_time(
    rate, stated, waits, qapp
):
    per_bit = 2 if rate == 144 else 1
    monitor, stimulus = Monitor(rate, waits, FIRST_CODE), coded(stated / per_bit)
    seen, missed = monitor.play(stimulus, stated, "show/codes", 228, stalls={50: 1.6, 90: 3.6})
    expected = np.resize(np.repeat(gold_codes()[0], per_bit), len(seen))
    # The picture that ends a run of missed frames is itself the one that was late.
    counted = {first + n for first, count in missed for n in range(count + 1)}
    wrong = set(np.flatnonzero(seen != expected))
    assert wrong and wrong <= counted
    assert len(missed) == 2 and 4 <= sum(count for _, count in missed) <= 6


@pytest.mark.parametrize(("rate", "stated"), RATES)
def test_flicker_keeps_its_frequency_and_its_phase_through_missed_frames(rate, stated, qapp):
    monitor = Monitor(rate, True, FIRST_FLICKER)
    stimulus = FlickerStimulus(FlickerScreen(frequencies="13,17"))
    seen, [(first, count)] = monitor.play(stimulus, stated, "show/rest", 120, stalls={60: 2.5})
    good = np.setdiff1d(np.arange(len(seen)), range(first, first + count + 1))
    phases = 2 * np.pi * 13 * good / rate
    waves = np.column_stack([np.sin(phases), np.cos(phases)])
    light = 2 * seen[good] ** 2.2 - 1
    fitted = np.linalg.lstsq(waves, light)[0]
    assert np.hypot(*fitted) == pytest.approx(1, abs=0.01)
    assert abs(waves @ fitted - light).max() < 0.1


def test_flicker_does_not_race_if_swaps_stop_waiting():
    monitor = Monitor(60, waits=True)
    (pacer := monitor.pacer).measure(60, monitor.canvas)
    monitor.waits, began = False, monitor.time
    shown = [pacer.present(pacer.next_frame()) for _ in range(60)]
    assert monitor.time - began == pytest.approx(1, abs=0.02)
    assert not pacer.waits and sum(frame.missed for frame in shown) == 5


def test_a_monitor_that_cannot_keep_the_codes_rate_is_refused(qapp):
    with pytest.raises(InputError, match="set frame_rate to 72"):
        Monitor(144, waits=False).play(coded(60), 144, "show/codes", 1)


def test_overdue_cues_are_given_up_once_but_an_instruction_is_still_shown(qapp):
    monitor, sent = Monitor(60, waits=False), []
    stage = Stage(coded(60), monitor.pacer, lambda *message: sent.append(message[:2]))
    flash, instruction = Event(0, "flash/1"), Event(0.5, "show/hold/instruction/Sit still")
    frame, start = pickle.dumps(None), -2 - CLOCK_OFFSET
    for _ in range(3):  # the run repeats the schedule until it has heard
        stage.follow(Update({}, frame, {}, True, start, [flash, instruction], None, False, 0))
        stage.play(monitor.canvas)
    assert sent == [("unseen", [flash]), ("presented", [instruction])]

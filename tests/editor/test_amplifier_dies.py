"""Calibrations in the real window, in which an amplifier on LSL is switched off and on again."""

import numpy as np
import pytest

import flowbci
from flowbci import Graph, labels
from lsl_streams import Sender, signal

OPENING = {"reading_time": 0.5, "countdown_from": 1}
P300 = {"rests": 0, "rounds": 3, "interval": 0.15, "target_cue": 0.3, "feedback": 0.3}
SSVEP = {"baseline": 0.5, "gaze": 3, "shortest_pause": 0.3, "longest_pause": 0.3}


class Amplifier:
    def __init__(self):
        data = np.random.default_rng(0).normal(0, 10, (3, 128 * 600))
        self._stream = signal(data, ("O1", "Oz", "Pz"), 128, name="dying")
        self._began = pytest.importorskip("pylsl").local_clock()
        self.switch_on()

    def switch_on(self):
        self.switch_off = Sender(self._stream, began=self._began).stop


def test_a_p300_and_an_ssvep_sitting_end_with_all_their_trials(
    editor, qtbot, request, with_opening
):
    amplifier = Amplifier()
    request.addfinalizer(lambda: amplifier.switch_off())

    def wait(condition):
        qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)

    def usable_trials(name, variables, settings):
        graph = Graph.load(name)
        graph.variables |= variables | {"trials": 1}
        graph.nodes["paradigm"].params |= settings | OPENING
        user = editor(graph, input="lsl:dying")
        user.window.document.remember(person=name)
        page, controller = user.step("Calibrate"), user.window.controller
        user.push(page.start_button)
        run, events = controller.run, []
        run.watch("source.events", events.extend)
        wait(lambda: any(trial.label != labels.REST for trial in flowbci.intentions(events[:])))
        amplifier.switch_off()
        wait(lambda: run.hold and "because there is no signal" in page.title.text())
        wait(
            lambda: user.tabs.trouble.isVisible() and "cues wait" in user.tabs.trouble.words.text()
        )
        wait(lambda: user.window.banner.sign.text() == "REC: no signal")
        amplifier.switch_on()
        user.wait_until_idle()
        user.step("Look")  # or its live view would go on during the next sitting

        recorded = [event.label for event in flowbci.read_recording(controller.recording_to).events]
        holds = [label.split("/")[2] for label in recorded if label.startswith(labels.SHOW_HOLD)]
        assert (holds[0], holds[-1]) == ("instruction", "end")
        assert "countdown" in holds[holds.index("no-signal") :] and labels.SPOILT in recorded
        verdict = controller.calibration.verdict
        assert verdict.seconds_lost > 2 and run.progress[:2] == (2, 2) and run.progress.repeated
        return {count.label: count.usable for count in verdict.trials if count.label != labels.REST}

    assert usable_trials("p300-async", {"buttons": ["1", "2"]}, P300) == {"target": 2}
    frequencies = {"frequencies": ["13", "17"], "window": 1}
    assert usable_trials("ssvep", frequencies, SSVEP) == {"13": 1, "17": 1}

"""Calibrations in the real window, in which an amplifier on LSL is switched off and on again."""

import numpy as np
import pytest

import flowbci
from flowbci import Graph, labels
from lsl_streams import Sender, signal

OPENING = {"reading_time": 0.5, "countdown_from": 1}
P300 = {"rests": 0, "rounds": 3, "interval": 0.15, "target_cue": 0.3, "feedback": 0.3}
SSVEP = {"baseline": 0.5, "gaze": 3, "shortest_pause": 0.3, "longest_pause": 0.3}


@pytest.mark.parametrize(
    ("name", "variables", "settings", "classes"),
    [
        ("p300-async", {"buttons": ["1", "2"]}, P300, {"target": 2}),
        ("ssvep", {"frequencies": ["13", "17"], "window": 1}, SSVEP, {"13": 1, "17": 1}),
    ],
    ids=["p300", "ssvep"],
)
def test_a_sitting_ends_with_all_its_trials(
    editor, qtbot, request, with_opening, name, variables, settings, classes
):
    pylsl = pytest.importorskip("pylsl")
    data = np.random.default_rng(0).normal(0, 10, (3, 128 * 300))
    stream, began = signal(data, ("O1", "Oz", "Pz"), 128, name=f"dying-{name}"), pylsl.local_clock()
    amplifier = [Sender(stream, began=began)]
    request.addfinalizer(lambda: amplifier[-1].stop())
    graph = Graph.load(name)
    graph.variables |= variables | {"trials": 1}
    graph.nodes["paradigm"].params |= settings | OPENING
    user = editor(graph, input=f"lsl:{stream.name}")
    user.window.document.remember(person="Ada")
    page, controller = user.step("Calibrate"), user.window.controller
    assert not page.problem.text()
    user.push(page.start_button)
    run, events = controller.run, []
    run.watch("source.events", events.extend)

    def wait(condition):
        qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)

    wait(lambda: any(e.label.startswith(labels.TARGET) or e.label in classes for e in events))
    amplifier[-1].stop()
    wait(lambda: run.hold and run.hold.reason == "no-signal")
    amplifier.append(Sender(stream, began=began))
    user.wait_until_idle()

    verdict = flowbci.check_calibration(graph, controller.recording_to)
    assert {t.label: t.usable for t in verdict.trials if t.label != flowbci.REST} == classes
    assert verdict.seconds_lost > 2 and run.progress[:2] == (2, 2) and run.progress.repeated
    recorded = [event.label for event in flowbci.read_recording(controller.recording_to).events]
    holds = [label.split("/")[2] for label in recorded if label.startswith(labels.SHOW_HOLD)]
    assert holds[:2] == ["instruction", "countdown"] and holds[-1] == "end"
    assert holds[holds.index("no-signal") + 1] == "countdown" and labels.SPOILT in recorded

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

import flowbci
from flowbci import intentions
from flowbci.testing import make_events, run_node
from flowbci_nodes.displays import ButtonScreen, ChoiceScreen, DirectionScreen, VaneScreen
from flowbci_nodes.paradigms import ButtonParadigm, DirectionParadigm, VaneParadigm


def calibration_cues(graph):
    one_channel = {"source.electrodes": "Cz", "source.rate": 200, "left": "Cz", "right": "Cz"}
    variables = flowbci.Graph.load(graph).variables
    sets = {key: value for key, value in one_channel.items() if "." in key or key in variables}
    return flowbci.record(graph, fast=True, set=sets).events


def test_the_direction_calibration_has_the_papers_timing():
    cues = calibration_cues("direction-erp")
    attempts = [span for span in intentions(cues) if span.label != "rest"]
    assert Counter(span.label for span in attempts) == {"left": 50, "right": 50}
    np.testing.assert_allclose([span.time for span in attempts], 1.5 + 4.2 * np.arange(100))
    np.testing.assert_allclose([span.duration for span in attempts], 0.7)


def test_a_direction_trial_ends_at_a_command_or_after_five_seconds():
    commands = make_events([(0.3, "too early"), (2.0, "left")])
    cues = run_node(DirectionParadigm(), commands=commands, until=12).chunk
    spans = [(span.time, span.end) for span in intentions(cues)]
    np.testing.assert_allclose(spans[:2], [(0.7, 2.0), (3.7, 8.7)])
    assert [cue[:2] for cue in cues if "chosen" in cue.label] == [(2.0, "show/chosen/left")]
    whole = run_node(DirectionParadigm(), until=1100, chunk=9999).chunk
    assert Counter(span.label for span in intentions(whole)) == {
        "left": 50,
        "right": 50,
        "rest": 50,
    }


def test_nine_buttons_flash_singly_in_rounds():
    cues = calibration_cues("p300-async")
    spans = intentions(cues)
    assert Counter(span.label for span in spans) == {"rest": 6, **dict.fromkeys("123456789", 2)}
    for span in spans:
        flashed = [
            c.label[-1]
            for c in cues
            if c.label.startswith("flash/") and span.time <= c.time < span.end
        ]
        assert [sorted(row) for row in np.reshape(flashed, (8, 9)).tolist()] == [
            list("123456789")
        ] * 8
        assert all(one != other for one, other in pairwise(flashed))


def test_a_selection_ends_when_it_is_accepted():
    cues = run_node(ButtonParadigm(), commands=make_events([(5.0, "7")]), until=10).chunk
    assert intentions(cues)[0].end == 5
    assert (5.0, "show/chosen/7", 0) in cues
    assert not [cue for cue in cues if cue.label.startswith("flash/") and 5 < cue.time < 9]


def test_free_use_names_no_target():
    cues = run_node(ButtonParadigm(cued=False), until=60).chunk
    assert {cue.label.split("/")[0] for cue in cues} == {"show", "flash", "trial"}
    assert not [cue for cue in cues if "target" in cue.label]


def test_each_word_shows_for_a_second_after_a_fixation():
    cues = [
        c for c in calibration_cues("p300-vote") if c.label.startswith(("flash/", "show/cross"))
    ]
    gaps = np.diff([cue.time for cue in cues[:120]]).round(6)
    assert 0.8 <= gaps[0::2].min() < 0.9 < 1.1 < gaps[0::2].max() <= 1.2
    np.testing.assert_allclose(gaps[1::2], 1)
    assert Counter(c.label for c in cues[1::2]) == {
        "flash/Yes": 180,
        "flash/No": 180,
        "flash/End": 180,
    }


def test_the_vane_turns_for_four_minutes_with_two_between():
    assert intentions(run_node(VaneParadigm(), until=1000, chunk=9999).chunk) == [
        (0, "slow-clockwise", 240),
        (360, "fast-anticlockwise", 240),
        (720, "slow-anticlockwise", 240),
    ]
    speeds = [
        VaneScreen().turns_per_second(f"show/{c}")
        for c in ("slow-clockwise", "fast-anticlockwise", "blank")
    ]
    assert speeds == [0.2, -1, 0]


@pytest.mark.parametrize(
    ("screen", "cue", "until", "expected"),
    [
        (ButtonScreen(), "flash/5", 1.05, "█ 5 █"),
        (ButtonScreen(), "flash/5", 1.2, "   5   "),
        (ButtonScreen(), "show/target/9", 2, "( 9 )\nAttend 9"),
        (ChoiceScreen(), "flash/Yes", 1.5, "Yes"),
        (ChoiceScreen(), "show/chosen/No", 1.5, "Selected No"),
        (DirectionScreen(), "show/left", 1.5, "-| left"),
        (VaneScreen(), "show/fast-clockwise", 1.25, "- A -"),
    ],
)
def test_screens_draw_their_cue(screen, cue, until, expected):
    screen.frame = run_node(screen, cues=make_events([(1, cue), (1, "show/blank")]), until=until)
    assert expected in screen.text(80)

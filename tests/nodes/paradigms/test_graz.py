from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from flowbci import intentions
from flowbci.testing import make_events, make_scores, run_node
from flowbci_nodes.displays import GrazBars
from flowbci_nodes.paradigms import GrazParadigm


def cues(**settings):
    return run_node(GrazParadigm(**settings), until=600, chunk=4096).chunk


def test_the_paradigm_has_the_papers_timing():
    shown = [cue for cue in cues() if cue.label.startswith("show/")]
    lengths = np.diff([cue.time for cue in shown])
    assert lengths[0] == 20
    np.testing.assert_allclose(
        [lengths[1::4], lengths[2::4], lengths[3::4]], [[3] * 40, [1.25] * 40, [3.75] * 40]
    )
    assert 2.5 <= lengths[4::4].min() < 3 < 4 < lengths[4::4].max() <= 4.5
    assert Counter(cue.label for cue in shown[2::4]) == {"show/left": 20, "show/right": 20}


def test_all_the_time_is_marked_as_imagery_or_rest():
    spans = intentions(cues())
    assert spans[0] == (0, "rest", 23)
    assert all(one.end == pytest.approx(other.time) for one, other in pairwise(spans))
    assert all(span.duration == pytest.approx(5) for span in spans if span.label != "rest")


def test_the_seed_decides_the_order():
    assert cues(seed=1) == cues(seed=1) != cues(seed=2)
    assert cues(seed=None) != cues(seed=None)


def test_the_bars_show_the_cue_the_scores_and_a_fresh_command():
    inputs = {
        "cues": make_events([(0.1, "left", 5), (0.1, "show/left")]),
        "scores": make_scores([[0.1, 0.9], [0.75, np.nan]], ["left", "rest"]),
        "commands": make_events([(0.25, "left")]),
    }
    bars = GrazBars()
    bars.frame = run_node(bars, until=1, **inputs)
    assert bars.text(width=34).splitlines() == [
        "   cue  <-- left",
        "intend  left",
        "  left  ████░░░░ 0.50  COMMAND",  # halfway from undecided to certain
    ]
    assert run_node(bars, until=2, **inputs).command == ""

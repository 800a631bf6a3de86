import numpy as np
import pytest

from flowbci.testing import make_events, make_scores, run_node
from flowbci_nodes.decisions import TrialAverage

START, END = "trial/start", "trial/end"


@pytest.mark.parametrize(
    ("events", "unknown", "expected"),
    [
        ([(2, "left", 3), (5, "rest", 2), (6, "beep")], [], [(2, 5, 4)]),
        ([(2.5, START, 3)], [], [(2.5, 5, 4.5)]),
        ([(2, START, 2.9999), (5, START, 3)], [], [(2, 5, 4), (5, 8, 7)]),
        ([(1, START, 4), (3, "left", 4)], [], [(3, 7, 5.5)]),
        ([(2, START, 1), (2, "left", 3)], [], [(2, 5, 4)]),
        ([(2, "left", 6), (4.5, END)], [], [(2, 4.5, 3.5)]),
        ([(2, "left", 6), (4.5, "show/paused"), (4.5, END)], [], []),
        ([(2, "left", 3), (4.9, "show/hold/end")], [], [(2, 5, 4)]),
        ([(1, START), (4, START), (6, END)], [], [(1, 4, 3), (4, 6, 5.5)]),
        ([(2, START, 3)], [5], [(2, 5, 3.5)]),
        ([(2, START, 3)], [3, 4, 5], [(2, 5, np.nan)]),
        ([(2.3, START, 0.9)], [], [(2.3, 3, 3)]),
        ([(8, START, 5)], [], []),
    ],
)
def test_each_trial_gets_the_mean_of_its_windows(events, unknown, expected):
    """The windows are 1 s long, and each one's score is its time. A row is (onset, time, mean)."""
    times = np.arange(1.0, 11)
    scores = make_scores(np.where(np.isin(times, unknown), np.nan, times)[:, None], ["a"], step=1)
    found = run_node(TrialAverage(), scores=scores, events=make_events(events)).chunk
    rows = np.column_stack([[event.time for event in found.events], found.times, found.data])
    np.testing.assert_allclose(rows, np.reshape(expected, (-1, 3)))
    inputs = {"scores": scores, "events": make_events(events)}
    assert len(run_node(TrialAverage(), chunk=1, **inputs).chunk) == len(found)

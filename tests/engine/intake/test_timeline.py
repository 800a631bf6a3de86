"""A live source's clock and gaps, on simulated senders."""

import numpy as np
import pytest

from flowbci import GAP
from flowbci._intake.counters import SampleCounter
from flowbci._intake.timeline import Timeline


def play(seconds, rate=500, drift=0.0, jitter=0.04, lost=(0, 0), stall=None, exact=False, seed=0):
    """A sender pushes bursts, each stamped when it is pushed. Sample n holds the value n.

    Returns what came out, the events, the true sample of each marker, and the timeline.
    """
    random, true_rate = np.random.default_rng(seed), rate * (1 + drift)
    timeline, sent, pushed = Timeline(rate, 1), 0, 0.0
    marked = list(np.arange(0.5, seconds - 1, 1.37))
    truth, parts, events = {}, [], []
    while sent < seconds * rate:
        numbers = sent + np.arange(random.integers(1, rate // 8))
        sent, taken = sent + len(numbers), numbers[-1] / true_rate
        pushed = max(pushed, taken + random.uniform(0, jitter))
        pushed = stall[1] if stall and stall[0] < pushed < stall[1] else pushed
        while marked and marked[0] < pushed:
            truth[str(len(truth))] = marked[0] * true_rate
            timeline.mark(5000 + marked.pop(0), str(len(truth) - 1))
        if not lost[0] * rate <= numbers[0] < lost[1] * rate:
            timeline.add(numbers[None].astype(float), 5000 + (taken if exact else pushed))
        data, new = timeline.take(timeline.ready)
        parts.append(data[0])
        events += new
    return np.concatenate(parts), events, truth, timeline


def errors(events, truth, rate, after):
    """How far, in seconds, each marker after some time is from its true sample."""
    return np.array(
        [e.time - truth[e.label] / rate for e in events if e.label != GAP and e.time > after]
    )


@pytest.mark.parametrize(("rate", "drift"), [(160, 0.001), (500, -0.001), (1000, 0.001)])
def test_markers_land_on_their_samples_for_an_hour(rate, drift):
    data, events, truth, timeline = play(3600, rate, drift)
    np.testing.assert_array_equal(data, np.arange(len(data)))
    assert len(events) == len(truth) > 2600
    # The first seconds' stamps cannot tell drift from delay.
    assert np.abs(errors(events, truth, rate, after=20)).max() < max(1 / rate, 0.002)
    assert np.abs(errors(events, truth, rate, after=0)).max() < 0.015
    assert timeline.clock.effective_rate == pytest.approx(rate * (1 + drift), rel=5e-5)


@pytest.mark.parametrize("drift", [-0.001, 0.001])
def test_with_true_stamps_markers_land_from_the_start(drift):
    _, events, truth, _ = play(120, drift=drift, exact=True)
    assert np.abs(errors(events, truth, 500, after=0)).max() < 0.002


def test_a_stall_and_the_burst_after_it_are_no_loss():
    data, events, _, _ = play(60, stall=(30, 30.4))
    np.testing.assert_array_equal(data, np.arange(len(data)))
    assert GAP not in [event.label for event in events]


@pytest.mark.parametrize(("lost", "exact"), [((30, 31), False), ((30, 30.1), True)])
def test_a_loss_is_filled_in_where_it_happened_and_time_stays_true(lost, exact):
    data, events, truth, _ = play(90, lost=lost, exact=exact)
    (gap,) = [event for event in events if event.label == GAP]
    first, count = round(gap.time * 500), round(gap.duration * 500)
    assert np.flatnonzero(np.isnan(data)).tolist() == list(range(first, first + count))
    assert data[first - 1] == first - 1
    assert abs(data[-1] - (len(data) - 1)) <= (0 if exact else 5)
    # Markers go with their samples, whatever the gap was taken to be.
    slip = (len(data) - 1 - data[-1]) / 500
    assert np.abs(errors(events, truth, 500, after=50) - slip).max() < 0.002


def test_a_loss_smaller_than_the_jitter_is_still_reported():
    _, events, _, _ = play(90, jitter=0.1, lost=(30, 30.1))
    assert [29 < event.time < 36 for event in events if event.label == GAP] == [True]


@pytest.mark.parametrize("seed", range(3))
def test_heavy_jitter_is_never_taken_for_a_loss(seed):
    _, events, _, _ = play(600, jitter=0.1, seed=seed)
    assert GAP not in [event.label for event in events]


def test_a_long_interruption_is_shortened_and_a_clock_that_is_set_back_is_followed():
    timeline = Timeline(100, 1)
    timeline.add(np.ones((1, 10)), 1000)
    timeline.interrupt()
    timeline.add(np.ones((1, 10)), 9000)
    timeline.add(np.ones((1, 10)), 20)
    timeline.mark(19.95, "after")
    assert [e[1:] for e in timeline.take(timeline.ready)[1]] == [
        (GAP, 60),
        (GAP, 0.01),
        ("after", 0),
    ]


@pytest.mark.parametrize("step", [1, 2])
def test_the_packet_counter_wraps_and_learns_its_step(step):
    counts, counter = np.delete(np.arange(600) * step % 256, [300, 301, 302]), SampleCounter()
    lost = np.concatenate([counter.lost_before(part) for part in np.array_split(counts, 70)])
    assert (np.flatnonzero(lost).tolist(), lost.sum()) == ([300], 3)
    assert not SampleCounter().lost_before(np.zeros(100)).any()

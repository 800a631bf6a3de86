import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flowbci
from building import graph
from flowbci import Event, Events, Input, Node, Output, SettingError
from flowbci.testing import make_events, make_signal, run_node
from flowbci_nodes.epochs import Epocher


def ramp(seconds=10, rate=100):
    return make_signal(np.arange(seconds * rate), rate=rate)


def test_sliding_windows_are_stamped_where_they_end():
    out = run_node(Epocher(length=1.5, step=0.5), signal=ramp(3))
    np.testing.assert_array_equal(out.times, [1.5, 2, 2.5, 3])
    np.testing.assert_array_equal(out.chunk.starts, [0, 0.5, 1, 1.5])
    np.testing.assert_array_equal(out.data[:, 0], [np.arange(150) + 50 * n for n in range(4)])


def test_a_step_that_is_no_whole_number_of_samples_does_not_drift():
    out = run_node(Epocher(length=1, step=0.125), signal=ramp(600, rate=250), chunk=1000)
    np.testing.assert_allclose(out.times, np.arange(8, 4801) / 8, rtol=0, atol=0.5001 / 250)


def test_windows_further_apart_than_their_length_skip_samples():
    out = run_node(Epocher(length=0.02, step=4), signal=ramp(), chunk=7)
    np.testing.assert_array_equal(out.data[:, 0], [[398, 399], [798, 799]])


@pytest.mark.parametrize("chunk", [1, 1000])
def test_windows_that_a_hold_cuts_short_are_dropped(chunk):
    flashes = [(time, "flash/1") for time in (1, 2, 2.5, 4.5, 6)]
    events = make_events([*flashes, (3, "show/paused"), (3, "trial/end"), (5, "trial/end")])
    out = run_node(Epocher(on=["flash/*"]), signal=ramp(), events=events, chunk=chunk)
    np.testing.assert_array_equal(out.chunk.starts, [1, 2, 4.5, 6])


@given(
    samples=st.lists(st.integers(100, 900), max_size=20),
    sizes=st.lists(st.integers(0, 400), min_size=1, max_size=5).filter(any),
    offset=st.integers(-100, 50),
)
def test_every_event_gives_exactly_one_epoch(samples, sizes, offset):
    events = make_events([(sample / 100, "flash/1") for sample in samples] + [(5, "other")])
    node = Epocher(length=0.3, on=["flash/*"], offset=offset / 100)
    out = run_node(node, signal=ramp(), events=events, chunk=sizes)
    np.testing.assert_array_equal(out.data[:, 0, 0], np.sort(samples) + offset)
    assert [event.time for event in out.chunk.events] == [n / 100 for n in sorted(samples)]


class Late(Node):
    """Hands each event on as many seconds late as its label says, with its time unchanged."""

    clocked = True
    events = Input(Events)
    out = Output(Events)

    def start(self):
        self.held = []

    def process(self, events):
        self.held += events
        due = [e for e in self.held if e.time + float(e.label) <= self.context.now]
        self.held = [event for event in self.held if event not in due]
        return Events(due)


def test_late_events_are_cut_from_history_and_the_lost_are_counted():
    content = graph(
        "source.signal cut.signal",
        "source.events late.events",
        "late.out cut.events",
        late="Late",
        cut=("Epocher", {"length": 0.5, "offset": -0.1, "on": ["*"]}),
    )
    events = [(0.05, "0"), (1, "5"), (3, "1.5"), (9.9, "0")]
    recording = flowbci.Recording(ramp().data, 100, ["Cz"], events)
    epochs = []
    result = flowbci.run(
        content, input=recording, fast=True, chunk=10, nodes=Late, watch={"cut.out": epochs.append}
    )
    assert [chunk.events for chunk in epochs] == [(Event(3, "1.5"),)]
    np.testing.assert_array_equal(epochs[0].data[0, 0], np.arange(290, 340))
    assert result.counts["cut"] == {
        "windows that begin before the signal has settled": 1,
        "events too late to cut": 1,
        "windows cut off by the end": 1,
    }


@pytest.mark.parametrize(
    ("settings", "linked", "message"),
    [
        ({"on": ["left"]}, False, "link the input 'events'"),
        ({}, True, "name their labels"),
        ({"on": ["left"], "step": 1}, True, "leave it unset"),
        ({"length": 0.001}, False, "under one sample"),
        ({"step": 0.001}, False, "a sample or more"),
        ({"offset": 1}, False, "cut at events"),
    ],
)
def test_wrong_settings_are_explained(settings, linked, message):
    events = {"events": make_events()} if linked else {}
    with pytest.raises(SettingError, match=message):
        run_node(Epocher(**settings), signal=ramp(), **events)

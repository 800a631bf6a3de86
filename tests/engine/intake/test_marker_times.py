"""Markers keep their samples and their order, however a file stores them."""

import mne
import numpy as np
import pytest

import flowbci

RATE = 256
SAMPLES = np.arange(37, 1000, 53)
DATA = np.random.default_rng(0).normal(0, 20, (2, 4 * RATE))


@pytest.mark.parametrize("decimals", [4, 6, 12])
def test_a_rounded_time_goes_back_to_its_sample(decimals):
    raw = flowbci.Recording(DATA, RATE, ["C3", "C4"]).to_mne()
    raw.set_annotations(
        mne.Annotations((SAMPLES / RATE).round(decimals), round(3 / RATE, decimals), "a")
    )
    events = flowbci.read_recording(raw).events
    assert [(event.time * RATE, event.duration * RATE) for event in events] == [
        (n, 3) for n in SAMPLES
    ]


def test_times_between_samples_are_left_there():
    raw, times = flowbci.Recording(DATA, RATE, ["C3", "C4"]).to_mne(), [0.1445, 0.53, 1.2]
    raw.set_annotations(mne.Annotations(times, 0, "a"))
    assert [event.time for event in flowbci.read_recording(raw).events] == times


@pytest.mark.parametrize("chunk", [1, 7, 500])
def test_simultaneous_markers_keep_their_order_in_a_run_and_in_its_replay(chunk, tmp_path):
    markers = [(0.5, "z"), (0.5, "a"), (0.5, "m"), (1.3, "b"), (1.3, "a")]
    graph = flowbci.Graph.from_dict(
        {"flowbci": 1, "nodes": {"source": {"type": "Simulator"}}, "links": []}
    )
    source, path = flowbci.Recording(DATA, RATE, ["C3", "C4"], markers), tmp_path / "run.xdf"
    for given, record in (source, path), (path, None):
        run, seen = flowbci.Run(graph, input=given, record=record, fast=True, chunk=chunk), []
        run.watch("source.events", seen.extend)
        run.advance()
        assert [(event.time, event.label) for event in seen] == markers

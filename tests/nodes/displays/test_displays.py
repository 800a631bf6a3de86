import numpy as np
import pytest
from scipy.signal import welch

import flowbci
from flowbci.testing import make_epochs, make_events, make_scores, make_signal, run_node
from flowbci_nodes.displays import ERPAverages, FeedbackBar, Scope, SignalQuality, Spectrum


def test_the_scope_holds_just_the_last_seconds():
    signal = make_signal(seconds=10)
    frame = run_node(Scope(seconds=2), signal=signal, events=make_events([(7, "old"), (9, "new")]))
    np.testing.assert_array_equal(frame.signal.data, signal.data[:, -512:])
    assert [event.label for event in frame.events] == ["new"]


@pytest.mark.parametrize("rate", [125, 256])
def test_the_spectrum_agrees_with_scipy(rate):
    signal = make_signal(seconds=4, rate=rate)
    frame = run_node(Spectrum(highest=500), signal=signal)
    frequencies, density = welch(signal.data, rate, nperseg=rate)
    np.testing.assert_allclose(frame.frequencies, frequencies[1:])
    np.testing.assert_allclose(frame.density, density[:, 1:])


def test_each_fault_of_a_channel_is_named():
    eeg = make_signal(channels=["x"]).data[0]
    hum = 50 * np.sin(2 * np.pi * 50 * np.arange(len(eeg)) / 256)
    channels = {
        "good": eeg + 60_000,
        "flat": 0 * eeg + 5,
        "railed": 0 * eeg + 187_500,
        "railed ": np.clip(100 * eeg, -800, 800),
        "line noise": eeg + hum,
        "noisy": 30 * eeg,
        "noisy ": 20 * eeg + 10 * hum,  # a loose electrode
        "line noise ": eeg + 100 * hum,
        "no data": np.append(eeg[1:], np.nan),
    }
    frame = run_node(
        SignalQuality(), signal=make_signal(list(channels.values()), channels=list(channels))
    )
    assert [row.state for row in frame] == [name.strip() for name in channels]
    assert (frame[0].size, frame[4].line_noise) == pytest.approx((10, 50 / 2**0.5), rel=0.1)


def test_flashes_are_averaged_by_what_they_meant():
    cuts = [(1, "flash/1"), (2, "flash/2"), (3, "flash/1"), (4, "flash/1"), (6, "flash/1")]
    epochs = make_epochs([[[value]] for value in (2, 9, 4, np.nan, 7)], events=cuts)
    frame = run_node(
        ERPAverages(), epochs=epochs, events=make_events([(0, "target/1", 5), (5, "rest", 5)])
    )
    assert [(a.label, a.epochs, a.mean.item()) for a in frame] == [
        ("nontarget", 1, 9),
        ("rest", 1, 7),
        ("target", 2, 3),
    ]


def test_the_bar_is_the_latest_scores_rank():
    assert (
        run_node(FeedbackBar(), scores=make_scores([[1], [9], [2], [5]], ["alpha"])).level == 0.625
    )


def test_csp_patterns_lie_over_the_hands_areas(graz_model):
    left_imagery, right_imagery = (
        flowbci.Run("graz-mi", model=graz_model).displays["patterns"].snapshot()
    )
    # The first source is strongest in left imagery, which leaves the left hemisphere's rhythm be.
    peaks = [head.positions[head.weights.argmax()] for head in (left_imagery, right_imagery)]
    np.testing.assert_allclose(peaks, [(-0.4, 0), (0.4, 0)], atol=0.12)


@pytest.mark.parametrize(("baseline", "lowest", "highest"), [(20, 0.95, 1), (0, 0.1, 0.9)])
def test_with_a_baseline_lasting_success_keeps_the_bar_high(baseline, lowest, highest):
    time = np.arange(100 * 128) / 128
    alpha = np.sin(2 * np.pi * 10 * time) * np.where(time > 25, 14 * 5, 5)
    data = np.random.default_rng(0).normal(0, 5, (1, len(time))) + alpha
    recording, heights = flowbci.Recording(data, 128, ["Oz"]), []
    with flowbci.Run("neurofeedback", input=recording, set={"baseline": baseline}) as run:
        run.advance(10, fast=True)
        assert run.displays["bar"].snapshot().is_baseline == bool(baseline)
        for second in range(88, 100):
            run.advance(second, fast=True)
            heights.append(run.displays["bar"].snapshot().level)
    assert lowest < np.mean(heights) <= highest


def test_the_neurofeedback_bar_follows_alpha():
    time = np.arange(30 * 256) / 256
    data = make_signal(seconds=30).data + 20 * np.sin(2 * np.pi * 10 * time) * (time > 27)
    run = flowbci.Run("neurofeedback", input=flowbci.Recording(data, 256, ["O1", "Oz", "O2"]))
    with run:
        run.advance(fast=True)
    assert run.displays["bar"].snapshot().level > 0.95

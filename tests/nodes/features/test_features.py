import numpy as np
import pytest
from scipy.signal import periodogram
from sklearn.preprocessing import MinMaxScaler

from building import collect, graph, noise, problems
from flowbci import SettingError
from flowbci.testing import fit_node, make_epochs, make_features, run_node
from flowbci_nodes.epochs import RejectArtefacts
from flowbci_nodes.features import BandMagnitude, BandPower, Concatenate, Flatten, ScaleToLimits


def test_band_power_of_a_sine_is_half_its_squared_amplitude():
    sine = np.sin(2 * np.pi * np.arange(256) / 16)
    epochs = make_epochs([[4 * sine, 0 * sine]], channels=["C3", "flat"])
    np.testing.assert_allclose(run_node(BandPower(log=False), epochs=epochs).data, [[8, 0]])
    out = run_node(BandPower(), epochs=epochs)
    assert out.info.names == ("C3 power", "flat power")
    assert out.data[0, 0] == pytest.approx(np.log(8))
    assert np.isfinite(out.data).all()


def test_repeated_feature_names_are_told_apart():
    parts = [make_features([[1, 2]], names=["a", "b"]), make_features([[3]], names=["a"])]
    out = run_node(Concatenate(), features=parts)
    assert out.info.names == ("1: a", "1: b", "2: a")
    np.testing.assert_array_equal(out.data, [[1, 2, 3]])


def two_branches(first, second):
    links = ["b_power.out both.features", "a_power.out both.features"]
    for name, settings in (("a", first), ("b", second)):
        links += [f"source.signal {name}.signal", f"{name}.out {name}_power.epochs"]
        links += [f"source.events {name}.events"] if "on" in settings else []
    nodes = {"a": ("Epocher", first), "b": ("Epocher", second), "both": "Concatenate"}
    return graph(*links, a_power="BandPower", b_power="BandPower", **nodes)


def log_power(recording, start, stop):
    return np.log((recording.read(start, stop) ** 2).mean(axis=1))


@pytest.mark.parametrize("chunk", [1, 37, 5000])
def test_windows_of_different_lengths_are_joined_where_they_end(chunk):
    content = two_branches({"length": 1, "step": 0.5}, {"length": 2, "step": 0.5})
    out = collect(content, "both.out", input=noise(), chunk=chunk)
    np.testing.assert_array_equal(out.times, np.arange(2, 10.1, 0.5))
    np.testing.assert_array_equal(out.starts, out.times - 2)
    expected = np.hstack([log_power(noise(), 200, 300), log_power(noise(), 100, 300)])
    np.testing.assert_allclose(out.data[2], expected)


@pytest.mark.parametrize("chunk", [1, 37, 5000])
def test_windows_of_one_event_are_joined_whichever_comes_first(chunk):
    content = two_branches({"on": ["x"], "offset": 1}, {"on": ["x"], "offset": -1})
    recording = noise(events=[(0.5, "x"), (3, "x"), (3, "x"), (3.2, "x")])
    out = collect(content, "both.out", input=recording, chunk=chunk)
    np.testing.assert_allclose(out.times, [5, 5, 5.2])
    expected = np.hstack([log_power(recording, 420, 520), log_power(recording, 220, 320)])
    np.testing.assert_allclose(out.data[2], expected)


def test_windows_at_different_steps_are_refused_before_the_run():
    (problem,) = problems(two_branches({"step": 0.5}, {"step": 0.25}))
    assert "node 'both', 'features'" in problem
    assert "every 0.5 s" in problem
    assert "every 0.25 s" in problem


def test_band_magnitudes_are_the_mean_of_their_bins_and_ignore_the_offset():
    time = np.arange(512) / 512
    wave = 1000 + 10 * np.sin(2 * np.pi * 10 * time) + 36 * np.cos(2 * np.pi * 20 * time)
    out = run_node(BandMagnitude(), epochs=make_epochs([[wave]], rate=512, channels=["O1"]))
    assert out.info.names == ("O1 delta", "O1 theta", "O1 alpha", "O1 beta", "O1 gamma")
    np.testing.assert_allclose(out.data, [[0, 0, 10 / 5, 36 / 18, 0]], atol=1e-9)


@pytest.mark.parametrize(("band", "message"), [([8.2, 8.8], "1 Hz apart"), ([30, 70], "Nyquist")])
def test_a_band_that_the_windows_cannot_give_is_refused(band, message):
    with pytest.raises(SettingError, match=message):
        run_node(
            BandMagnitude(bands={"x": band}), epochs=make_epochs(np.ones((1, 1, 128)), rate=128)
        )


def test_flatten_lays_the_channels_end_to_end():
    out = run_node(Flatten(), epochs=make_epochs([[[1, 2], [3, 4]]], rate=100, channels=["a", "b"]))
    assert dict(zip(out.info.names, out.data[0], strict=True)) == {
        "a 0 ms": 1,
        "a 10 ms": 2,
        "b 0 ms": 3,
        "b 10 ms": 4,
    }


def test_scaling_to_limits_agrees_with_scikit_learn():
    known, fresh = np.random.default_rng(0).normal(size=(2, 20, 3))
    node = fit_node(ScaleToLimits(), features=make_features([*known, [np.nan, 99, 99]]))
    expected = MinMaxScaler((-1, 1)).fit(known).transform(fresh)
    np.testing.assert_allclose(run_node(node, features=make_features(fresh)).data, expected)


def test_a_window_with_a_blink_becomes_unknown():
    epochs = make_epochs([[[0, 90], [0, 500]], [[-60, 60], [0, 1]]], channels=["Fz", "Oz"])
    out = run_node(RejectArtefacts(channels="Fz"), epochs=epochs)
    np.testing.assert_array_equal(out.data, [epochs.data[0], np.full((2, 2), np.nan)])


def test_band_power_from_the_fft_is_the_periodograms():
    data = np.random.default_rng(0).normal(size=(5, 1, 128))
    node = BandMagnitude(bands={"alpha": (8, 12)}, power=True)
    spectrum = periodogram(data, 128, scaling="spectrum")[1]
    found = run_node(node, epochs=make_epochs(data, rate=128)).data
    np.testing.assert_allclose(found, 2 * spectrum[..., 8:13].mean(axis=2))

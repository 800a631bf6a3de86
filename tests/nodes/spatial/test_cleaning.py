"""Baselines, averages, artefacts, running means, spectra and arithmetic."""

import numpy as np
import pytest
from scipy.linalg import subspace_angles
from scipy.signal import welch

from flowbci import Event, SettingError
from flowbci.testing import (
    fit_node,
    make_epochs,
    make_events,
    make_features,
    make_scores,
    make_signal,
    run_node,
)
from flowbci_nodes.decisions import ArtefactGate, SmoothScores
from flowbci_nodes.epochs import AverageEpochs, Baseline
from flowbci_nodes.features import CCA, RunningNormalise, WelchSpectrum
from flowbci_nodes.flow import FeatureFormula, FilterEvents, SignalFormula
from flowbci_nodes.spatial import EOGRegression

DATA = np.random.default_rng(0).normal(size=(6, 4, 128))


@pytest.mark.parametrize("size", [64, 33])
def test_the_welch_spectrum_is_scipys(size):
    node = WelchSpectrum(segment=size / 128, low=0, high=64, log=False)
    ours = run_node(node, epochs=make_epochs(DATA, rate=128)).chunk.data
    np.testing.assert_allclose(ours, welch(DATA, 128, nperseg=size)[1].reshape(6, -1))


def correlation(window, frequencies):
    phases = 2 * np.pi * np.outer(np.arange(128) / 128, frequencies)
    spaces = window.T, np.hstack([np.sin(phases), np.cos(phases)])
    return np.cos(subspace_angles(*(space - space.mean(axis=0) for space in spaces)).min())


def test_cca_is_the_smallest_angle_between_the_subspaces():
    data = DATA - DATA.mean(axis=1, keepdims=True)  # one rank short
    ours = run_node(CCA(frequencies="7.5,40"), epochs=make_epochs(data, rate=128)).chunk.data
    expected = [[correlation(window, f) for f in ([7.5, 15], [40])] for window in data]
    np.testing.assert_allclose(ours, expected)


def test_filter_bank_cca_weighs_the_bands():
    channels = [f"{name} [{band} Hz]" for band in ("6-45", "14-45") for name in "ab"]
    ours = run_node(CCA(frequencies=[9]), epochs=make_epochs(DATA, rate=128, channels=channels))
    first, second = (correlation(DATA[0, n : n + 2], [9, 18]) ** 2 for n in (0, 2))
    assert ours.chunk.data[0, 0] == pytest.approx(1.25 * first + (2**-1.25 + 0.25) * second)


def test_the_baseline_is_the_start_of_the_window():
    out = run_node(Baseline(length=0.25), epochs=make_epochs(DATA, rate=128)).chunk.data
    np.testing.assert_allclose(out, DATA - DATA[..., :32].mean(axis=2, keepdims=True))


def test_epochs_are_averaged_by_their_event():
    data = np.array([1, 10, 3, np.nan, 5, 30.0])[:, None, None]
    epochs = make_epochs(data, events=list(enumerate("ababab")))
    out = run_node(AverageEpochs(count=2), epochs=epochs).chunk
    np.testing.assert_array_equal(out.data.ravel(), [1, 10, 2, np.nan, 4, 20])
    assert out.starts[-2:].tolist() == [2, 1]


def test_regression_takes_the_eyes_out():
    eye, brain = 50 * DATA[:, 0].ravel(), DATA[:, 1].ravel()
    signal = make_signal([brain + 0.3 * eye, eye], channels=["Fz", "EOG"])
    out = run_node(fit_node(EOGRegression(eog="eog"), signal=signal), signal=signal)
    assert out.info.channels == ("Fz",)
    assert np.corrcoef(out.chunk.data[0], brain)[0, 1] > 0.995


def test_the_gate_shuts_for_the_windows_that_hold_an_artefact():
    watched = np.zeros((1, 100))
    watched[0, 25], watched[0, 75] = -101, np.nan
    inputs = {"scores": make_scores(np.ones((10, 1)), ["a"], step=1)}
    for hold, shut in ((0, [2, 7]), (1, [2, 3, 7, 8])):
        out = run_node(ArtefactGate(hold=hold), signal=make_signal(watched, rate=10), **inputs)
        assert np.flatnonzero(np.isnan(out.chunk.data)).tolist() == shut


def test_running_means_against_a_weighted_average():
    data = DATA[0].T.copy()
    data[40] = np.nan
    known = np.isfinite(data[:, 0])
    mean = np.average(data[known], 0, np.exp(np.arange(128)[known] * 0.125 / 2))
    smooth = run_node(SmoothScores(seconds=2), scores=make_scores(data, "abcd", step=0.125))
    centred = run_node(RunningNormalise(seconds=2), features=make_features(data, step=0.125))
    np.testing.assert_allclose(smooth.chunk.data[-1], mean)
    np.testing.assert_allclose(centred.chunk.data[-1], data[-1] - mean)
    assert np.isnan(smooth.chunk.data[40]).all()
    scaled = run_node(RunningNormalise(scale=True), features=make_features(7 + 90 * data))
    assert np.nanstd(scaled.chunk.data[20:]) == pytest.approx(1, abs=0.15)


def test_formulas_are_numpys_and_never_infinite():
    x, y = make_signal([[1.0, -2, 0], [4, 5, np.nan]]), make_signal([[2.0, 0, 1]])
    out = run_node(SignalFormula(formula="clip(-x^2 / y, -3, 1) + (x > 0)"), x=x, y=y).chunk.data
    np.testing.assert_array_equal(out, [[0.5, -3, 0], [-2, -2, np.nan]])
    huge = run_node(FeatureFormula(formula="9**9**9**9 * x"), x=make_features([[1.0]]))
    assert np.isnan(huge.chunk.data).all()


@pytest.mark.parametrize(
    "formula", ["__import__('os')", "x.T", "x[0]", "y", "max(x)", "x +", "'a'", "", "(" * 290]
)
def test_a_formula_can_do_nothing_else(formula):
    with pytest.raises(SettingError, match="Use"):
        run_node(SignalFormula(formula=formula), x=make_signal())


def test_events_are_filtered_and_renamed():
    node = FilterEvents(keep="flash/*,left", drop="flash/2", rename="left=port")
    events = make_events([(1, "flash/1"), (2, "flash/2"), (3, "left", 4), (5, "right")])
    assert list(run_node(node, events=events).chunk) == [Event(1, "flash/1"), Event(3, "port", 4)]

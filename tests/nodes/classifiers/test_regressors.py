import dataclasses

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.linear_model import Ridge
from sklearn.preprocessing import scale
from sklearn.svm import SVR

from flowbci import SettingError
from flowbci.testing import fit_node, make_features, make_signal, run_node
from flowbci_nodes.classifiers import KalmanFilter, Regressor, RidgeRegression

RANDOM = np.random.default_rng(0)
TARGETS = [50, 0] + [20, 1] * lfilter([1], [1, -0.9], RANDOM.normal(size=(300, 2)), axis=0)
FEATURES = 3 + scale(TARGETS) @ RANDOM.normal(size=(2, 5)) + RANDOM.normal(size=(300, 5))


def fitted(node, features=FEATURES, targets=TARGETS):
    """The targets have one sample for each window."""
    return fit_node(node, features=make_features(features), target=make_signal(targets.T, rate=8))


def estimate(node, features=FEATURES, targets=TARGETS, step=0.125):
    target = make_signal(targets.T, rate=8)
    return run_node(node, features=make_features(features, step=step), target=target).data


def test_ridge_matches_scikit_learn():
    expected = Ridge(0.3 * 300).fit(scale(FEATURES), TARGETS).predict(scale(FEATURES))
    np.testing.assert_allclose(estimate(fitted(RidgeRegression(history=0, penalty=0.3))), expected)


def test_ridge_finds_the_lag_and_waits_for_its_history():
    noise = np.random.default_rng(1).normal(size=(300, 5))
    late = np.roll(noise[:, :1], 2, axis=0)
    node = fitted(RidgeRegression(), noise, late)
    found = estimate(node, noise, late)
    assert node.lags == 2 and np.isnan(found[:2]).all()
    np.testing.assert_allclose(found[2:], late[2:], atol=0.01)
    with pytest.raises(SettingError, match=r"every 0\.125 s in training"):
        estimate(node, noise, late, step=0.25)


def test_ridge_learns_nothing_from_noise():
    noise = np.random.default_rng(1).normal(size=(300, 5))
    found = estimate(fitted(RidgeRegression(), noise), noise)
    assert (np.nanstd(found, axis=0) < 0.1 * TARGETS.std(axis=0)).all()


def test_the_kalman_filter_matches_the_textbooks_equations_through_a_gap():
    x, z = scale(TARGETS).T, scale(FEATURES).T
    a, h = x[:, 1:] @ np.linalg.pinv(x[:, :-1]), z @ np.linalg.pinv(x)
    drift, noise = x[:, 1:] - a @ x[:, :-1], z - h @ x
    w, q = drift @ drift.T / 299, noise @ noise.T / 300
    state, p, expected = np.zeros(2), np.eye(2), np.full((300, 2), np.nan)
    for n in range(300):
        state, p = a @ state, a @ p @ a.T + w
        if n not in range(100, 105):
            gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + q)
            state, p = state + gain @ (z[:, n] - h @ state), p - gain @ h @ p
            expected[n] = state
    with_gap = FEATURES.copy()
    with_gap[100:105, 1] = np.nan
    found = (estimate(fitted(KalmanFilter()), with_gap) - TARGETS.mean(0)) / TARGETS.std(0)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_any_regressor_is_fitted_for_each_target_in_its_own_unit():
    found = estimate(fitted(Regressor(settings={"C": "3"})))
    for column, target in zip(found.T, TARGETS.T, strict=True):
        expected = SVR(C=3).fit(scale(FEATURES), scale(target)).predict(scale(FEATURES))
        np.testing.assert_allclose((column - target.mean()) / target.std(), expected, atol=0.01)


@pytest.mark.parametrize("node", [RidgeRegression(), KalmanFilter()])
def test_flat_and_repeated_features_and_gaps_in_the_target_do_no_harm(node):
    features, targets = np.c_[FEATURES, FEATURES[:, 0], np.ones(300)], TARGETS.copy()
    targets[50:60] = np.nan
    found = estimate(fitted(node, features, targets), features)
    assert np.corrcoef(found[9:, 0], TARGETS[9:, 0])[0, 1] > 0.7


@pytest.mark.parametrize(
    ("node", "data", "message"),
    [
        (RidgeRegression(), {"targets": TARGETS * [1, 0]}, "ch2 stays at 0"),
        (RidgeRegression(), {"targets": TARGETS * np.nan}, "known in 300, and the target in 0"),
        (RidgeRegression(), {"features": FEATURES * 0}, "never vary"),
        (RidgeRegression(history=60), {"features": np.tile(FEATURES, 2)}, "Shorten the history"),
        (Regressor(estimator="SVC"), {}, "no regressor 'SVC'. Try: SVR"),
        (Regressor(estimator="HistGradientBoostingRegressor"), {}, "Try GradientBoostingRegressor"),
    ],
)
def test_mistakes_are_named(node, data, message):
    with pytest.raises(SettingError, match=message):
        fitted(node, **data)


def test_the_kalman_filter_needs_sliding_windows():
    features = make_features(FEATURES)
    cut = dataclasses.replace(features, info=features.info.replace(step=None))
    with pytest.raises(SettingError, match="sliding windows"):
        fit_node(KalmanFilter(), features=cut, target=make_signal())

import numpy as np
import pytest
from scipy.special import expit
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC, SVR

from building import clusters
from flowbci import SettingError
from flowbci.testing import fit_node, make_events, make_features, run_node
from flowbci_nodes.classifiers import SVM, Relevance
from flowbci_nodes.classifiers._kernel import squared_distances
from flowbci_nodes.classifiers._relevance import triangular_target
from flowbci_nodes.classifiers._search import Search, value_of

FRESH = make_features(np.random.default_rng(9).normal(size=(30, 5)))


@pytest.mark.parametrize("balanced", [False, True])
def test_a_stored_svm_gives_scikit_learns_margins(balanced):
    features, labels, names = clusters(["a", "b"])
    node = fit_node(SVM(balanced=balanced), features=features, labels=labels)
    oracle = SVC(gamma="auto", class_weight="balanced" if balanced else None)
    expected = oracle.fit(features.data, names == "a").decision_function(FRESH.data)
    np.testing.assert_allclose(run_node(node, features=FRESH).data.T, [expected, -expected])


def test_an_svm_sets_each_of_three_classes_against_the_others():
    features, labels, names = clusters(["a", "b", "c"])
    node = fit_node(SVM(c=3, gamma=0.1), features=features, labels=labels)
    oracle = OneVsRestClassifier(SVC(C=3, gamma=0.1)).fit(features.data, names)
    np.testing.assert_allclose(
        run_node(node, features=FRESH).data, oracle.decision_function(FRESH.data)
    )


def test_the_target_is_equation_5():
    # The paper counts samples at 256 Hz: the cue is at 384, and a window is 180 long.
    start = np.arange(0, 900, 10)
    rising, falling = (start > 204) & (start <= 384), (start > 384) & (start <= 564)
    expected = np.select([rising, falling], [(start - 294) / 90, -(start - 474) / 90], -1)
    np.testing.assert_allclose(
        triangular_target(start / 256, [1.5], 180 / 256), expected, atol=1e-12
    )
    np.testing.assert_array_equal(triangular_target(start / 256, [], 0.7), -1)


def cued(classes=("left", "right", "up"), trials=12):
    """A window every 0.25 s, with a bump in the feature of each class at its cue."""
    cues = [(2.0 + 3 * n, classes[n % len(classes)], 0.7) for n in range(trials)]
    starts = np.arange(12 * trials + 8) / 4
    targets = np.transpose(
        [triangular_target(starts, [t for t, c, _ in cues if c == name], 0.7) for name in classes]
    )
    data = np.random.default_rng(0).normal(0, 0.3, (len(starts), 5))
    data[:, : len(classes)] += targets
    return make_features(data, step=0.25), make_events(cues), targets


def test_a_stored_relevance_map_is_the_logistic_of_scikit_learns_svr():
    features, labels, targets = cued()
    node = fit_node(Relevance(gamma=0.5, c=2, balanced=False), features=features, labels=labels)
    known, fresh = ((x.data - node.centre) * node.gains for x in (features, FRESH))
    expected = [expit(SVR(gamma=0.5, C=2).fit(known, y).predict(fresh)) for y in targets.T]
    out = run_node(node, features=FRESH)
    assert out.info.classes == ("left", "right", "up")
    np.testing.assert_allclose(out.data.T, expected, atol=1e-3)  # LIBSVM's own tolerance
    assert np.median(squared_distances(known, known)) == pytest.approx(1)


@pytest.mark.parametrize(
    "settings", [{}, {"criterion": "svm"}, {"search": "full-grid", "folds": 2, "classes": "left"}]
)
def test_each_search_finds_a_map_that_peaks_at_the_cues(settings):
    features, labels, targets = cued(("left", "right"), trials=8)
    node = fit_node(Relevance(**settings), features=features, labels=labels)
    relevance = run_node(node, features=features).data[:, 0]
    assert relevance[targets[:, 0] == 1].min() > 0.5 > relevance[targets[:, 0] == -1].max()
    assert 2**-6 <= node.precision <= 4
    assert 2**-2 <= node.cost <= 4


def test_the_signals_scale_makes_no_difference():
    features, labels, _ = cued(("left",), trials=6)
    tiny = make_features(features.data * 1e-6, step=0.25)
    outs = [
        run_node(fit_node(Relevance(), features=x, labels=labels), features=x).data
        for x in (features, tiny)
    ]
    np.testing.assert_allclose(*outs, atol=1e-3)


def test_the_search_holds_out_what_scikit_learn_does_and_refines_to_the_best_point():
    features, _, targets = cued(("left",), trials=6)
    data, folds = features.data, np.arange(len(targets)) * 3 // len(targets)
    distances = squared_distances(data, data)
    search = Search(distances, targets, folds, Relevance()._squared_error, 1, lambda share: None)
    for (gamma, cost), loss in search._try([(-10, 0), (-10, 5), (0, 0)], 0, 1).items():
        oracle = SVR(gamma=value_of(gamma), C=value_of(cost))
        guesses = cross_val_predict(oracle, data, targets[:, 0], cv=PredefinedSplit(folds))
        assert loss == pytest.approx(((guesses - targets[:, 0]) ** 2).sum(), rel=0.01)

    tried = []

    def bowl(kernel, held_kernel, targets, held, cost):
        gamma = -np.log(kernel[0, 1]) / distances[-len(kernel), 1 - len(kernel)]
        tried.append(cost)
        return (5 * np.log2(gamma) + 13) ** 2 + (5 * np.log2(cost) - 3) ** 2

    distances = 1 - np.eye(4)
    search = Search(
        distances, np.zeros((4, 1)), np.array([0, 0, 1, 1]), bowl, 1, lambda share: None
    )
    assert search.coarse_to_fine() == (-13, 3)
    assert len(tried) < 2 * 40
    tried.clear()
    assert search.full_grid() == (-13, 3)
    assert len(tried) == 2 * 41 * 21


def test_a_class_with_no_cue_is_explained():
    features, labels, _ = cued()
    with pytest.raises(SettingError, match="no trials of 'down'"):
        fit_node(Relevance(classes="left,down"), features=features, labels=labels)

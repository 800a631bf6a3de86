import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier

from building import clusters
from flowbci import SettingError
from flowbci.testing import fit_node, make_features, make_scores, run_node
from flowbci_nodes.classifiers import KNN, LDA, BayesianLDA, CombineScores, LinearScore, StepwiseLDA
from flowbci_nodes.classifiers._knn import contiguous_folds, cross_validate
from flowbci_nodes.classifiers._stepwise import select


@pytest.mark.parametrize("shrinkage", [None, 0, 0.3])
@pytest.mark.parametrize("classes", [["a", "b"], ["a", "b", "c"]])
def test_lda_agrees_with_scikit_learn(classes, shrinkage):
    features, labels, names = clusters(classes)
    node = fit_node(LDA(shrinkage=shrinkage), features=features, labels=labels)
    oracle = LinearDiscriminantAnalysis(
        "eigen", "auto" if shrinkage is None else shrinkage, np.ones(len(classes)) / len(classes)
    )
    out = run_node(node, features=features)
    assert out.info.classes == tuple(classes)
    np.testing.assert_allclose(
        out.data, oracle.fit(features.data, names).predict_proba(features.data)
    )


def test_lda_takes_the_classes_that_are_named_in_their_order():
    features, labels, names = clusters(["a", "b", "c"])
    out = run_node(
        fit_node(LDA(classes="c,a"), features=features, labels=labels), features=features
    )
    assert out.info.classes == ("c", "a")
    assert out.data[names == "c", 0].mean() > 0.7 > 0.3 > out.data[names == "a", 0].mean()


def test_lda_refuses_features_that_never_vary():
    features, labels, _ = clusters(["a", "b"])
    with pytest.raises(SettingError, match="never vary"):
        fit_node(LDA(), features=make_features(0 * features.data), labels=labels)


def test_each_class_gets_the_mean_of_its_two_classifiers():
    pairs = [
        make_scores([[0.9, 0.1]], ["left", "rest"]),
        make_scores([[0.7, 0.3]], ["left", "right"]),
        make_scores([[0.4, 0.6]], ["right", "rest"]),
    ]
    out = run_node(CombineScores(), scores=pairs)
    assert out.info.classes == ("left", "rest", "right")
    np.testing.assert_allclose(out.data, [[0.8, 0.35, 0.35]])


def test_linear_score_is_a_weighted_sum_or_the_mean():
    features = make_features([[1, 3]])
    assert run_node(LinearScore(weights=[2, -1], bias=5), features=features).data == 4
    assert run_node(LinearScore(), features=features).data == 2
    with pytest.raises(SettingError, match="one for each of the 2 features"):
        run_node(LinearScore(weights=[1]), features=features)


@pytest.mark.parametrize("classes", [["a", "b"], ["a", "b", "c"]])
def test_a_stored_knn_predicts_what_scikit_learn_does(classes):
    features, labels, names = clusters(classes)
    node = fit_node(KNN(), features=features, labels=labels)
    fresh = make_features(np.random.default_rng(1).normal(size=(50, 5)))
    oracle = KNeighborsClassifier(node.neighbours).fit(features.data, names)
    assert node.neighbours in range(1, 40, 2)
    np.testing.assert_allclose(
        run_node(node, features=fresh).data, oracle.predict_proba(fresh.data)
    )


def test_knn_cross_validation_agrees_with_scikit_learn():
    features, _, names = clusters(["a", "b", "c"])
    indices = np.unique(names, return_inverse=True)[1]
    split = PredefinedSplit(contiguous_folds(indices, 4))
    accuracies = cross_validate(features.data, indices, 39, 4)
    assert list(accuracies) == list(range(1, 40, 2))
    for k, accuracy in accuracies.items():
        guesses = cross_val_predict(KNeighborsClassifier(k), features.data, indices, cv=split)
        assert accuracy == pytest.approx(np.mean(guesses == indices))


def test_knn_is_not_flattered_by_slow_drift():
    # Neighbours in time are alike and share a class, so a random split would score near 1.
    drift = np.random.default_rng(0).normal(size=(2000, 8)).cumsum(axis=0)
    classes = np.arange(2000) // 50 % 2
    assert cross_validate(drift, classes, 1, 10)[1] < 0.7


def test_knn_knows_nothing_of_an_unknown_window():
    features, labels, _ = clusters(["a", "b"])
    node = fit_node(KNN(k=3), features=features, labels=labels)
    assert np.isnan(run_node(node, features=make_features([[0, 0, np.nan, 0, 0]])).data).all()


def test_bayesian_lda_is_the_ridge_regression_with_the_most_evidence():
    features, labels, names = clusters(["a", "b"])
    data, is_a = features.data - features.data.mean(axis=0), names == "a"
    target = np.where(is_a, 1 / is_a.mean(), -1 / (~is_a).mean())

    def surprise(logs):
        noise, prior = np.exp(logs)
        return -stats.multivariate_normal.logpdf(
            target, cov=noise * np.eye(len(data)) + prior * data @ data.T
        )

    noise, prior = np.exp(optimize.minimize(surprise, [0, 0], method="Nelder-Mead").x)
    expected = np.linalg.solve(data.T @ data + noise / prior * np.eye(5), data.T @ target)
    node = fit_node(BayesianLDA(), features=features, labels=labels)
    np.testing.assert_allclose(node.weights[:, 0], expected, rtol=1e-3)
    scores = run_node(node, features=features).data[:, 0]
    assert scores[is_a].mean() == pytest.approx(-scores[~is_a].mean())


def brute_force_stepwise(data, target, p_enter, p_remove, most):
    """Refits a regression for every candidate. Also returns how many removals there were."""

    def p_value(columns, extra):
        designs = (np.c_[np.ones(len(data)), data[:, c]] for c in (columns, [*columns, extra]))
        before, after = (
            ((target - x @ np.linalg.lstsq(x, target, rcond=None)[0]) ** 2).sum() for x in designs
        )
        freedom = len(data) - len(columns) - 2
        return stats.f.sf((before - after) / (after / freedom), 1, freedom)

    chosen, removals = [], 0
    while True:
        leaving = {j: p_value([c for c in chosen if c != j], j) for j in chosen}
        entering = {j: p_value(chosen, j) for j in range(data.shape[1]) if j not in chosen}
        if leaving and max(leaving.values()) > p_remove:
            chosen.remove(max(leaving, key=leaving.get))
            removals += 1
        elif entering and len(chosen) < most and min(entering.values()) < p_enter:
            chosen.append(min(entering, key=entering.get))
        else:
            return sorted(chosen), removals


@pytest.mark.parametrize("most", [3, 60])
def test_stepwise_selection_agrees_with_brute_force(most):
    all_removals = 0
    for seed in range(12):
        random = np.random.default_rng(seed)
        data = random.normal(size=(60, 14))
        # A noisy sum enters first, and must leave once its parts are in.
        data[:, 0] = data[:, 1] + data[:, 2] + random.normal(0, 0.7, 60)
        target = data[:, 1] + data[:, 2] + random.normal(0, 0.7, 60)
        expected, removals = brute_force_stepwise(data, target, 0.1, 0.15, most)
        assert select(data, target, 0.1, 0.15, most) == expected
        all_removals += removals
    assert all_removals > 0


def test_stepwise_lda_survives_copies_constants_and_a_perfect_feature():
    features, labels, names = clusters(["a", "b"])
    data = np.c_[features.data, features.data, np.ones(len(names)), names == "a"]
    node = fit_node(StepwiseLDA(), features=make_features(data), labels=labels)
    out = run_node(node, features=make_features(data))
    np.testing.assert_allclose(out.data[:, 0], np.where(names == "a", 1, -1))

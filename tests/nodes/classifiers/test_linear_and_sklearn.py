import numpy as np
import pytest
import skops.io
from sklearn import linear_model
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC

from building import clusters
from flowbci import SettingError
from flowbci.testing import fit_node, make_epochs, make_events, make_features, run_node
from flowbci_nodes._dsp.evoked import block_toeplitz
from flowbci_nodes.classifiers import LDA, Estimator, LogisticRegression, ToeplitzLDA, TwoStage
from flowbci_nodes.classifiers._two_stage import mirrored, ridge
from flowbci_nodes.features import Flatten


def scores_of(node, features, labels):
    return run_node(fit_node(node, features=features, labels=labels), features=features).chunk.data


@pytest.mark.parametrize("classes", [["a", "b"], ["a", "b", "c"]])
def test_logistic_regression_is_scikit_learns(classes):
    features, labels, names = clusters(classes)
    theirs = make_pipeline(
        StandardScaler(), linear_model.LogisticRegression(class_weight="balanced")
    )
    expected = theirs.fit(features.chunk.data, names).predict_proba(features.chunk.data)
    np.testing.assert_allclose(scores_of(LogisticRegression(), features, labels), expected, 1e-6)
    odds = scores_of(LogisticRegression(log_odds=True), features, labels)
    np.testing.assert_allclose(odds, np.log(expected / (1 - expected)), atol=1e-6)


def test_a_stored_estimator_predicts_what_scikit_learn_does():
    features, labels, names = clusters(["a", "b"])
    data = features.chunk.data
    forest = RandomForestClassifier(5, max_depth=3, random_state=0).fit(data, names)
    node = Estimator(settings="n_estimators=5,max_depth=3", standardise=False)
    np.testing.assert_allclose(scores_of(node, features, labels), forest.predict_proba(data))
    margins = make_pipeline(StandardScaler(), LinearSVC()).fit(data, names).decision_function(data)
    ours = scores_of(Estimator(estimator="LinearSVC"), features, labels)
    np.testing.assert_allclose(ours, np.column_stack([-margins, margins]), atol=1e-6)


@pytest.mark.parametrize(
    "name", ["KNeighborsClassifier", "GradientBoostingClassifier", "GaussianNB"]
)
def test_other_estimators_can_be_stored(name):
    features, labels, names = clusters(["a", "b"])
    winners = scores_of(Estimator(estimator=name), features, labels).argmax(axis=1)
    assert np.mean(np.array(["a", "b"])[winners] == names) > 0.8


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"estimator": "os.system"}, "no classifier"),
        ({"estimator": "RandomForest"}, "RandomForestClassifier"),
        ({"estimator": "HistGradientBoostingClassifier"}, "Try GradientBoostingClassifier"),
        ({"settings": "depth=3"}, "depth"),
        ({"settings": "max_depth=-3"}, "max_depth"),
    ],
)
def test_a_wrong_estimator_is_refused(settings, words):
    features, labels, _ = clusters(["a", "b"])
    with pytest.raises(SettingError, match=words):
        scores_of(Estimator(**settings), features, labels)


@pytest.mark.parametrize(("iterations", "is_remarked"), [(1, True), (1000, False)])
def test_an_estimator_that_does_not_converge_says_so(iterations, is_remarked):
    features, labels, _ = clusters(["a", "b"])
    node = Estimator(estimator="LogisticRegression", settings={"max_iter": iterations})
    fitted = fit_node(node, features=features, labels=labels)
    note = fitted.fit([features.chunk], [labels.chunk])
    assert ("did not converge" in note) == is_remarked


def test_a_model_with_foreign_code_or_a_broken_tree_is_refused():
    features, labels, _ = clusters(["a", "b"])
    node = fit_node(Estimator(estimator="DecisionTreeClassifier"), features=features, labels=labels)
    broken = node._load()
    broken[-1].tree_.children_left[0] = 10**6
    for content, words in ((FunctionTransformer(print), "not trusted"), (broken, "damaged")):
        node.stored = np.frombuffer(skops.io.dumps(content), np.uint8)
        with pytest.raises(SettingError, match=words):
            run_node(node, features=features)


def test_block_toeplitz_against_a_loop():
    covariance = np.cov(np.random.default_rng(0).normal(size=(8, 30)))
    blocks, expected = covariance.reshape(2, 4, 2, 4), np.zeros((2, 4, 2, 4))
    for a, i, b, j in np.ndindex(expected.shape):
        alike = [blocks[a, k, b, k + j - i] for k in range(4) if 0 <= k + j - i < 4]
        expected[a, i, b, j] = np.mean(alike) * (1 - abs(j - i) / 4)
    np.testing.assert_allclose(block_toeplitz(covariance, 2), expected.reshape(8, 8))


def test_with_few_trials_toeplitz_lda_beats_plain_shrinkage():
    random, names = np.random.default_rng(0), np.array(["a", "b"] * 500)
    white = random.normal(size=(len(names), 4, 28))
    data = random.normal(size=(4, 4)) @ sum(white[..., n : n + 24] for n in range(5))
    data[names == "a", 0] += 0.7 * np.sin(np.arange(24))
    cuts = [(float(n), "cue") for n in range(len(names))]
    few, rest = (
        run_node(Flatten(), epochs=make_epochs(data[:n], events=cuts[:n])) for n in (60, None)
    )
    labels = make_events((float(n), name, 0.9) for n, name in enumerate(names))
    accuracies = []
    for node in (ToeplitzLDA(), LDA()):
        scores = run_node(fit_node(node, features=few, labels=labels), features=rest).chunk.data
        accuracies.append(np.mean((scores[60:, 0] > scores[60:, 1]) == (names[60:] == "a")))
    assert accuracies[0] > accuracies[1] + 0.03


def test_ridge_against_its_normal_equations():
    random = np.random.default_rng(0)
    first, second = random.normal(size=(10, 4)), 1 + random.normal(size=(30, 4))
    centre = (first.mean(axis=0) + second.mean(axis=0)) / 2
    spread = sum((g - centre).T @ (g - centre) / len(g) for g in (first, second)) / 2
    expected = np.linalg.solve(
        spread + 2 * np.trace(spread) / 4 * np.eye(4), first.mean(0) - centre
    )
    weights, biases = ridge([first, second], penalty=2)
    np.testing.assert_allclose(weights[:, 0], expected / np.sqrt(expected @ spread @ expected))
    np.testing.assert_allclose(centre @ weights + biases, 0, atol=1e-12)


def test_two_stages_find_the_intent_though_the_classes_look_alike():
    names = np.repeat(["left", "rest", "right", "rest"] * 5, 8)
    data = np.random.default_rng(0).normal(size=(len(names), 3)) + 3 * (names != "rest")[:, None]
    labels = make_events((float(n), name, 1.0) for n, name in enumerate(names[::8]))
    best = scores_of(TwoStage(), make_features(data), labels)[:, :2].max(axis=1)
    assert np.mean((best > 0.6) == (names != "rest")) > 0.95
    with pytest.raises(SettingError, match="no trials of 'rest'"):
        scores_of(TwoStage(classes="a,b,rest"), *clusters(["a", "b"])[:2])


def test_features_are_mirrored_by_their_sites():
    assert mirrored(["cov C3 x Cz [8-13 Hz]", "cov Cz x C4. [8-13 Hz]", "C3 x C4"]) == [1, 0, 2]
    assert mirrored(["FT9 power", "FT10 power"]) == [1, 0]
    assert mirrored(["C3 power", "C2 power"]) is mirrored(["ch1", "ch2"]) is None

"""What the trainable classifiers share."""

from __future__ import annotations

import numpy as np

from flowbci import Array, Classifier, Examples, Features, Learned, Param, Scores, ScoresInfo
from flowbci_nodes._settings.checks import check_feature_count

# The covariance of this many features takes 2 GiB.
_MOST_LINEAR_FEATURES = 2**14


class _LinearClassifier(Classifier):
    weights: Array = Learned(shape=("features", "classes"))
    biases: Array = Learned(shape=("classes",))

    def describe(self) -> ScoresInfo:
        check_feature_count("features", len(self.features.names), _MOST_LINEAR_FEATURES)
        return super().describe()

    def process(self, features: Features) -> Scores:
        return features.as_scores(features.data.dot(self.weights) + self.biases)


class _ProbabilisticClassifier(_LinearClassifier):
    log_odds: bool = Param(
        False, help="Output each class's log-odds, log(p / (1 - p)), instead of its probability p."
    )

    def store_weights(self, coefficients: Array, intercepts: Array) -> None:
        # For two classes, scikit-learn keeps only the second one's lead over the first.
        padding = (len(self.found_classes) - len(coefficients), 0)
        self.weights = np.pad(coefficients.T, ((0, 0), padding))
        self.biases = np.pad(intercepts, padding)

    def process(self, features: Features) -> Scores:
        evidence = features.data.dot(self.weights) + self.biases
        if not self.log_odds:
            return features.as_scores(softmax(evidence))
        others = np.where(np.eye(len(self.biases), dtype=bool), -np.inf, evidence[:, None])
        with np.errstate(invalid="ignore"):
            return features.as_scores(evidence - np.logaddexp.reduce(others, axis=2))


def softmax(evidence: Array) -> Array:
    """Probabilities from (windows, classes) log-likelihoods."""
    odds = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def one_against_rest(examples: Examples) -> list[Array]:
    """Which rows belong to each class. With two classes, only the first is given."""
    classes = examples.classes if len(examples.classes) > 2 else examples.classes[:1]
    return [examples.labels == name for name in classes]


def for_each_class(values: Array) -> Array:
    """Results of `one_against_rest`, along the last axis, with the second of two filled in."""
    return np.concatenate([values, -values], axis=-1) if values.shape[-1] == 1 else values

"""What the trainable classifiers share."""

from __future__ import annotations

from collections import Counter

import numpy as np

from flowbci import (
    Array,
    Events,
    Examples,
    Features,
    Input,
    Labels,
    Learned,
    Node,
    Output,
    Param,
    Scores,
    ScoresInfo,
    SettingError,
    label_windows,
)
from flowbci_nodes._checks import check_feature_count

# Their covariance takes 2 GiB.
_MOST_LINEAR_FEATURES = 2**14


class _Classifier(Node):
    features = Input(Features)
    labels = Labels()
    out = Output(Scores, help="A score for each class, for every window.")
    classes: list[str] = Param(
        [], help="The classes to tell apart. By default, every class in the training data is used."
    )
    offset: float = Param(
        0.0,
        ge=0,
        unit="s",
        help="Training skips the sliding windows that start within this time of a trial's start, "
        "which gives the user time to react.",
    )

    found_classes: list[str] = Learned()

    def describe(self) -> ScoresInfo:
        if len(self.classes) == 1 or len(set(self.classes)) < len(self.classes):
            raise SettingError(
                "classes", f"give two or more different classes, not {self.classes}."
            )
        classes = self.found_classes or self.classes
        return ScoresInfo(classes=tuple(classes), step=self.features.step)

    def fit(self, features: list[Features], labels: list[Events]) -> str:
        examples = label_windows(features, labels, self.classes, self.offset)
        counts = Counter(examples.labels.tolist())
        name, fewest = counts.most_common()[-1]
        if fewest < 2:
            raise SettingError("classes", f"'{name}' has only one window. Record more trials.")
        if not examples.data.std(axis=0).any():
            raise SettingError(
                "features", "the features never vary. Check that the signal is not flat."
            )
        self.found_classes = list(examples.classes)
        remark = self.learn(examples)
        windows = ", ".join(f"{counts[name]} {name}" for name in examples.classes)
        return f"{windows} windows" + (f"; {remark}" if remark else "")

    def learn(self, examples: Examples) -> str | None:
        """Set the classifier's own learned values, and optionally remark on them."""
        raise NotImplementedError


class _LinearClassifier(_Classifier):
    weights: Array = Learned()
    biases: Array = Learned()

    def describe(self) -> ScoresInfo:
        check_feature_count("features", len(self.features.names), _MOST_LINEAR_FEATURES)
        return super().describe()

    def process(self, features: Features) -> Scores:
        return features.as_scores(features.data.dot(self.weights) + self.biases)


class _ProbableClassifier(_LinearClassifier):
    log_odds: bool = Param(
        False, help="Output each class's log-odds, log(p / (1 - p)), instead of its probability p."
    )

    def keep(self, coefficients: Array, intercepts: Array) -> None:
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
    """Which rows belong to each class. Of two classes, the first says it all."""
    classes = examples.classes if len(examples.classes) > 2 else examples.classes[:1]
    return [examples.labels == name for name in classes]


def for_each_class(values: Array) -> Array:
    """Results of `one_against_rest`, along the last axis, with the second of two filled in."""
    return np.concatenate([values, -values], axis=-1) if values.shape[-1] == 1 else values

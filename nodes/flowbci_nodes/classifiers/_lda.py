from __future__ import annotations

import numpy as np

from flowbci import Events, Examples, Features, Param
from flowbci_nodes._settings.classes import classes_without, omitted_class
from flowbci_nodes.classifiers._base import _ProbabilisticClassifier


class LDA(_ProbabilisticClassifier):
    """Give each class's probability by linear discriminant analysis, a good first classifier.

    LDA separates the classes with a weighted sum of the features. It uses shrinkage, which
    simplifies the estimated covariance of the features so that few trials are enough.

    All classes count as equally likely, however many trials each has, because a class's share of a
    calibration says nothing about how often it will be used.
    """

    keywords = (
        "linear discriminant analysis",
        "fisher",
        "shrinkage",
        "classifier trainer",
        "classifier processor",
    )

    shrinkage: float | None = Param(
        None,
        ge=0,
        le=1,
        help="How much the covariance is simplified, from 0 (not at all) to 1. Higher values "
        "suit fewer trials. By default, the Ledoit-Wolf formula chooses the amount.",
    )
    omit: int | None = omitted_class()

    def fit(self, features: list[Features], labels: list[Events]) -> str:
        self.classes = classes_without(self.omit, self.classes, self.context.classes(labels))
        return super().fit(features, labels)

    def learn(self, examples: Examples) -> None:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        count = len(examples.classes)
        shrinkage = "auto" if self.shrinkage is None else self.shrinkage
        lda = LinearDiscriminantAnalysis("lsqr", shrinkage, priors=np.full(count, 1 / count))
        lda.fit(examples.data, examples.indices)
        self.store_weights(lda.coef_, lda.intercept_)

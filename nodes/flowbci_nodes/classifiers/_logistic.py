from __future__ import annotations

import numpy as np

from flowbci import Examples, Param
from flowbci_nodes.classifiers._base import _ProbabilisticClassifier


class LogisticRegression(_ProbabilisticClassifier):
    """Give each class's probability by logistic regression, a linear classifier.

    An L2 penalty keeps the weights small, which limits overfitting. Each class counts equally,
    however many trials it has.
    """

    keywords = ("logit", "linear", "classifier trainer", "classifier processor")

    c: float = Param(
        1.0,
        gt=0,
        help="The inverse of the penalty's strength. Raising it fits the training data more "
        "closely.",
    )
    standardise: bool = Param(
        True,
        help="Scale each feature to a variance of 1 first. Features from TangentSpace do not "
        "need this.",
    )

    def learn(self, examples: Examples) -> None:
        from sklearn import linear_model

        centre, spread = examples.data.mean(axis=0), examples.data.std(axis=0)
        spread = np.where(spread > 0, spread, 1.0) if self.standardise else 1.0
        model = linear_model.LogisticRegression(C=self.c, class_weight="balanced", max_iter=2000)
        model.fit((examples.data - centre) / spread, examples.indices)
        weights = model.coef_ / spread
        self.store_weights(weights, model.intercept_ - weights @ centre)

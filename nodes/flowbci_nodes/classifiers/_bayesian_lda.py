from __future__ import annotations

import numpy as np

from flowbci import Examples
from flowbci_nodes.classifiers._base import _LinearClassifier, for_each_class, one_against_rest


class BayesianLDA(_LinearClassifier):
    """Score each class with Bayesian LDA, a linear classifier that needs no tuning.

    This is Fisher's linear discriminant, fitted as a regression. A Gaussian prior keeps the weights
    small, and its strength is chosen to maximise the evidence (the probability of the training
    data). No cross-validation is needed, even with more features than trials.

    A class's score is above 0 when a window lies on that class's side of the midpoint between the
    classes.
    """

    keywords = ("blda", "p300", "linear", "classifier trainer", "classifier processor")

    def learn(self, examples: Examples) -> None:
        from sklearn.linear_model import BayesianRidge

        data, weights, biases = examples.data, [], []
        # The hyperpriors are only vague for features of about unit size.
        size = data.std(axis=0).mean()
        for members in one_against_rest(examples):
            targets = np.where(members, 1 / members.mean(), -1 / (~members).mean())
            weights.append(BayesianRidge().fit(data / size, targets).coef_ / size)
            midpoint = (data[members].mean(axis=0) + data[~members].mean(axis=0)) / 2
            biases.append(-midpoint @ weights[-1])
        self.weights = for_each_class(np.transpose(weights))
        self.biases = for_each_class(np.array(biases))

from __future__ import annotations

import numpy as np

from flowbci import Array, Classifier, Examples, Features, Learned, Scores, ScoresInfo
from flowbci_nodes._dsp.matrices import Matrices, where_known, whiteners
from flowbci_nodes._settings.checks import check_learned_shapes
from flowbci_nodes.classifiers._base import softmax


class MDM(Classifier):
    """Classify each covariance matrix by finding the class whose mean matrix is nearest.

    This is minimum distance to mean (Barachant et al. 2012), with the Riemannian distance. The
    features must come from a Covariance node, and the output is each class's probability. With
    several bands, their squared distances are summed.
    """

    keywords = (
        "riemannian",
        "minimum distance to mean",
        "matrix classifier trainer",
        "matrix classifier processor",
    )

    whiteners: Array = Learned(shape=("classes", "bands", "size", "size"))

    def describe(self) -> ScoresInfo:
        self._matrices = Matrices(self.features)
        check_learned_shapes(self, whiteners=(len(self.found_classes or ()), *self._matrices.shape))
        return super().describe()

    def learn(self, examples: Examples) -> None:
        matrices = self._matrices(examples.data)
        means = [whiteners(matrices[examples.labels == name]) for name in examples.classes]
        self.whiteners = np.array(means)

    def process(self, features: Features) -> Scores:
        return features.as_scores(where_known(self._probabilities, features.data, self.out.shape))

    def _probabilities(self, data: Array) -> Array:
        values = np.linalg.eigvalsh(self.whiteners @ self._matrices(data)[:, None] @ self.whiteners)
        values = np.maximum(values, 1e-12 * values[..., -1:])
        return softmax(-(np.log(values) ** 2).sum(axis=(2, 3)))

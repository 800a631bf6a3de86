from __future__ import annotations

import numpy as np

from flowbci import Features, Input, Node, Output, Param, Scores, ScoresInfo, SettingError


class LinearScore(Node):
    """Give one score as a fixed weighted sum of the features. It needs no training."""

    features = Input(Features)
    out = Output(Scores)
    label: str = Param("score", help="The score's class name, and so the label of its commands.")
    weights: list[float] = Param([], help="One for each feature; by default their mean is taken.")
    bias: float = Param(0.0, help="Added to the sum.")

    def describe(self) -> ScoresInfo:
        names = self.features.names
        if self.weights and len(self.weights) != len(names):
            raise SettingError(
                "weights",
                f"found {len(self.weights)}, but give one for each of the {len(names)} features: "
                f"{', '.join(names[:24])}.",
            )
        self._weights = np.array(self.weights or [1 / len(names)] * len(names))[:, None]
        self._bias = np.array(self.bias)
        return ScoresInfo(classes=(self.label,), step=self.features.step)

    def process(self, features: Features) -> Scores:
        return features.as_scores(features.data.dot(self._weights) + self._bias)

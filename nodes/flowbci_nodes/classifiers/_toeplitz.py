from __future__ import annotations

import numpy as np

from flowbci import Array, Examples, Learned, ScoresInfo, SettingError
from flowbci_nodes.classifiers._base import _LinearClassifier

_POOL_WINDOWS = 30


class ToeplitzLDA(_LinearClassifier):
    """Classify evoked responses, such as the P300, with an LDA that needs few trials.

    The features must be a window's samples, from a Flatten node. The output is each class's
    log-odds.

    The method assumes that the background EEG is stationary. The covariance of two samples then
    depends only on their channels and on the time between them, and it fades as that time grows
    (Sosulski and Tangermann 2022).

    When training starts from a pool (a model trained on other people), the pool's mean responses
    count as 30 windows of each class.
    """

    keywords = ("p300", "erp", "block-toeplitz", "linear")

    responses: Array = Learned(optional=True, shape=("classes", "features"))

    def describe(self) -> ScoresInfo:
        if list(axes := dict(self.features.axes)) != ["channel", "sample"]:
            raise SettingError(
                "features", "these features should be a window's samples, from Flatten."
            )
        self._channels = axes["channel"]
        return super().describe()

    def learn(self, examples: Examples) -> None:
        from scipy.linalg import solve
        from sklearn.covariance import ledoit_wolf

        means = np.array([examples.data[examples.labels == c].mean(0) for c in examples.classes])
        residuals = examples.data - means[examples.indices]
        spread = residuals.std(axis=0)
        spread[spread == 0] = spread.max()
        shrunk = ledoit_wolf(residuals / spread, assume_centered=True)[0] * np.outer(spread, spread)
        if (pooled := self.context.pooled()) and pooled["found_classes"] == self.found_classes:
            counts = np.bincount(examples.indices)[:, None]
            # The mean of all classes stays this person's. The pool gives only the differences.
            prior = (
                pooled["responses"] + (counts * (means - pooled["responses"])).sum(0) / counts.sum()
            )
            means = (counts * means + _POOL_WINDOWS * prior) / (counts + _POOL_WINDOWS)
        self.responses, centre = means, means.mean(axis=0)
        covariance = block_toeplitz(shrunk, self._channels)
        self.weights = solve(covariance, (means - centre).T, assume_a="sym")
        self.biases = -np.einsum("cf,fc->c", (means + centre) / 2, self.weights)
        if len(means) == 2:  # each is so far only half of the lead over the other
            self.biases = self.biases - self.biases[::-1]
            self.weights = self.weights - self.weights[:, ::-1]


def block_toeplitz(covariance: Array, channels: int) -> Array:
    """A covariance of samples, channel by channel, averaged at each lag and tapered linearly."""
    samples = len(covariance) // channels
    blocks = covariance.reshape(channels, samples, channels, samples)
    # Dividing each lag's sum by the whole length, and not by its number of terms, is the taper.
    lags = np.array([blocks.trace(lag, 1, 3) / samples for lag in range(1 - samples, samples)])
    steps = np.arange(samples)
    return (
        lags[steps - steps[:, None] + samples - 1].transpose(2, 0, 3, 1).reshape(covariance.shape)
    )

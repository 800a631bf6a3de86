from __future__ import annotations

import numpy as np

from flowbci import Array, FeaturesInfo, Learned, SettingError
from flowbci_nodes._settings.checks import check_feature_count, check_learned_shapes
from flowbci_nodes.classifiers._regression import _Regressor, known_pairs

_MOST_FEATURES = 4096
# Added to each variance, so that a flat or duplicated feature does no harm.
_LEAST_NOISE = 1e-6


class KalmanFilter(_Regressor):
    """Estimate a smoothly changing value, such as a force or a position, with a Kalman filter.

    Training fits two linear models by least squares (Wu et al. 2006): how the target follows from
    its value one window earlier, and how the features follow from the target. In a run, the filter
    predicts each value from the previous estimate, and corrects it by the new features.

    A window with unknown features gives an unknown estimate (NaN). The filter goes on predicting
    through it, and so relies more on the features that come after it.
    """

    keywords = ("regressor", "state space", "continuous", "force", "trajectory", "velocity")

    # A and W in: target = A @ earlier target + noise of covariance W.
    transition: Array = Learned(shape=("targets", "targets"))
    transition_noise: Array = Learned(shape=("targets", "targets"))
    # Hᵀ Q⁻¹ and Hᵀ Q⁻¹ H, where: features = H @ target + noise of covariance Q.
    projection: Array = Learned(shape=("targets", "features"))
    information: Array = Learned(shape=("targets", "targets"))

    @property
    def has_memory(self) -> bool:
        return True

    def describe(self) -> FeaturesInfo:
        if self.features.step is None:
            raise SettingError(
                "features",
                "a Kalman filter needs sliding windows, but these are cut at events. Use a "
                "RidgeRegression node for them.",
            )
        check_feature_count("features", len(self.features.names), _MOST_FEATURES)
        check_learned_shapes(self, transition=(len(self.target.channels),) * 2)
        return super().describe()

    def learn(self, inputs: list[Array], targets: list[Array]) -> None:
        pairs = known_pairs([part[:-1] for part in targets], [part[1:] for part in targets])
        self.transition, self.transition_noise = _linear_model(*pairs)
        x, y = known_pairs(inputs, targets)
        observation, noise = _linear_model(y, x)
        self.projection = np.linalg.solve(noise, observation).T
        self.information = self.projection @ observation

    def start(self) -> None:
        self._identity = np.eye(len(self.transition))
        self._state, self._covariance = np.zeros(len(self.transition)), self._identity

    def estimate(self, data: Array) -> Array:
        estimates = data.dot(self.projection.T)
        for row in estimates:
            state = self.transition @ self._state
            covariance: Array = self.transition @ self._covariance @ self.transition.T
            covariance += self.transition_noise
            if np.isfinite(row).all():
                # The information form, which inverts no matrix as large as the features.
                scale = self._identity + covariance @ self.information
                covariance = np.linalg.solve(scale, covariance)
                row[:] = state = state + covariance @ (row - self.information @ state)
            self._state, self._covariance = state, covariance
        return estimates


def _linear_model(causes: Array, effects: Array) -> tuple[Array, Array]:
    """The matrix that best gives each row of `effects`, and the covariance of what is left."""
    matrix = np.linalg.lstsq(causes, effects)[0].T
    left = effects - causes @ matrix.T
    return matrix, left.T @ left / len(left) + _LEAST_NOISE * np.eye(left.shape[1])

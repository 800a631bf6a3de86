"""What the regressors share."""

from __future__ import annotations

import math

import numpy as np

from flowbci import (
    Array,
    Features,
    FeaturesInfo,
    Input,
    Learned,
    Node,
    Output,
    SettingError,
    Signal,
    Target,
    channel_key,
    target_windows,
)
from flowbci_nodes._settings.checks import check_learned_shapes, check_target_varies

_FEWEST_WINDOWS = 10


class _Regressor(Node):
    """A node that learns to estimate the target from features.

    A subclass defines `learn` and `estimate`, which both work on standardised values.
    """

    features = Input(Features)
    target = Target()
    out = Output(Features, help="The estimate of each target channel, in that channel's unit.")

    estimated: list[str] = Learned()
    # The rows of each are the mean and the standard deviation.
    feature_scale: Array = Learned(shape=(2, "features"))
    target_scale: Array = Learned(shape=(2, "targets"))
    # The seconds between the training windows, or 0 if events cut them.
    trained_step: float = Learned()

    @property
    def has_memory(self) -> bool:
        """Whether an estimate depends on earlier windows, and so on the step between them."""
        return False

    def describe(self) -> FeaturesInfo:
        wanted, trained_for = self.target.channels, self.estimated or self.target.channels
        if list(map(channel_key, wanted)) != list(map(channel_key, trained_for)):
            raise SettingError(
                "target",
                f"the model was trained to estimate {', '.join(trained_for)}, not "
                f"{', '.join(wanted)}. Name the same target as in training, or train again.",
            )
        check_learned_shapes(self, target_scale=(2, len(self.target.channels)))
        step, trained = self.features.step or 0.0, self.trained_step
        if trained is not None and self.has_memory and not math.isclose(step, trained):
            raise SettingError(
                "features",
                f"this node uses earlier windows, which came every {trained:g} s in training, but "
                f"come every {step:g} s now. Unset the Epocher's 'training_step', and train again.",
            )
        return FeaturesInfo(names=self.target.channels, step=self.features.step)

    def fit(self, features: list[Features], target: list[Signal]) -> str:
        inputs, targets = [part.data for part in features], target_windows(features, target)
        x, y = known_pairs(inputs, targets)
        if not np.ptp(x, axis=0).any():
            raise SettingError(
                "features", "the features never vary. Check that the signal is not flat."
            )
        check_target_varies(self.target.channels, y)
        self.feature_scale, self.target_scale = _scale(x), _scale(y)
        self.estimated, self.trained_step = list(self.target.channels), self.features.step or 0.0
        remark = self.learn(
            [_standardised(part, self.feature_scale) for part in inputs],
            [_standardised(part, self.target_scale) for part in targets],
        )
        return f"{len(x)} windows" + (f"; {remark}" if remark else "")

    def process(self, features: Features) -> Features:
        mean, deviation = self.target_scale
        estimates = self.estimate(_standardised(features.data, self.feature_scale))
        return features.with_data(mean + deviation * estimates)

    def learn(self, inputs: list[Array], targets: list[Array]) -> str | None:
        """Set the `Learned` values from each segment's rows, which may hold NaN."""
        raise NotImplementedError

    def estimate(self, data: Array) -> Array:
        """(windows, targets) from the next (windows, features)."""
        raise NotImplementedError


def known_pairs(inputs: list[Array], targets: list[Array]) -> tuple[Array, Array]:
    """The rows of all segments in which neither side has a NaN; an error if they are too few."""
    x, y = np.concatenate(inputs), np.concatenate(targets)
    has_input, has_target = np.isfinite(x).all(axis=1), np.isfinite(y).all(axis=1)
    known = has_input & has_target
    if known.sum() < _FEWEST_WINDOWS:
        raise SettingError(
            "target" if has_input.sum() >= _FEWEST_WINDOWS else "features",
            f"training needs {_FEWEST_WINDOWS} or more windows in which both the signal and the "
            f"target are known. Of {len(x)} windows, the signal is known in {has_input.sum()}, "
            f"and the target in {has_target.sum()}.",
        )
    return x[known], y[known]


def _scale(rows: Array) -> Array:
    return np.array([rows.mean(axis=0), np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), 1)])


def _standardised(rows: Array, scale: Array) -> Array:
    return (rows - scale[0]) / scale[1]

"""Means that forget the past."""

from __future__ import annotations

import math

import numpy as np

from flowbci import Array


class RunningMean:
    """The mean of the rows so far, each weighing `exp(-age / seconds)`.

    A row with a NaN gives NaN, and is not remembered.
    """

    def __init__(self) -> None:
        self._mean: Array | float = 0.0
        self._weight, self._time = 0.0, -math.inf

    def __call__(self, rows: Array, times: Array, seconds: float) -> Array:
        means = np.full(rows.shape, np.nan)
        for index in np.flatnonzero(np.isfinite(rows).all(axis=1)).tolist():
            time = float(times[index])
            self._weight = 1 + self._weight * math.exp(min(0.0, self._time - time) / seconds)
            self._mean = means[index] = self._mean + (rows[index] - self._mean) / self._weight
            self._time = time
        return means

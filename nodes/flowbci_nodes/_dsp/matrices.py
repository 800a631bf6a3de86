"""Covariance matrices as features: each band's upper triangle, row by row."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from flowbci import Array, FeaturesInfo, SettingError

PREFIX = "cov "
# Neighbouring windows overlap, so a mean gains nothing from more than this many.
MOST_IN_MEAN = 250


@functools.cache
def triangle(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size)


class Matrices:
    """Unpacks the features of a Covariance node."""

    def __init__(self, info: FeaturesInfo) -> None:
        if list(axes := dict(info.axes)) != ["band", "covariance"]:
            raise SettingError(
                "features", "these features should come straight from a Covariance node."
            )
        self.size = size = math.isqrt(2 * axes["covariance"])
        self.shape = axes["band"], size, size
        places = np.zeros((size, size), dtype=int)
        places[triangle(size)] = places.T[triangle(size)] = np.arange(axes["covariance"])
        self._columns = np.arange(len(info.names)).reshape(axes["band"], -1)[:, places]

    def __call__(self, data: Array) -> Array:
        """(windows, bands, channels, channels) from (windows, features)."""
        return data[:, self._columns]


def of_eigenvalues(function: Callable[[Array], Array], matrices: Array) -> Array:
    """A function of positive definite matrices, such as their logarithm."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-12 * values[..., -1:])
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def whiteners(matrices: Array) -> Array:
    """For each band, the inverse square root of the Riemannian mean of its windows."""
    from pyriemann.geometry.mean import mean_riemann

    chosen = of_eigenvalues(lambda v: v, matrices[:: math.ceil(len(matrices) / MOST_IN_MEAN)])
    means = [mean_riemann(band, tol=1e-4, maxiter=200) for band in chosen.swapaxes(0, 1)]
    return of_eigenvalues(lambda values: values**-0.5, np.array(means))


def where_known(function: Callable[[Array], Array], data: Array, shape: Sequence[int]) -> Array:
    """`function` of the windows that have no NaN, and NaN of that `shape` for the others."""
    known = np.isfinite(data).all(axis=tuple(range(1, data.ndim)))
    if len(data) and known.all():
        return function(data)
    result = np.full((len(data), *shape), np.nan)
    if known.any():
        result[known] = function(data[known])
    return result

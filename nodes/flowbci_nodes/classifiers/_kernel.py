"""The Gaussian kernel, and the functions that support vector machines build from it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from flowbci import Array


def squared_distances(points: Array, others: Array, other_norms: Array | None = None) -> Array:
    """From each of (points, features) to each of (others, features), in one large array."""
    distances = points @ others.T
    distances *= -2
    distances += np.einsum("ij,ij->i", points, points)[:, None]
    distances += np.einsum("ij,ij->i", others, others) if other_norms is None else other_norms
    return np.maximum(distances, 0, out=distances)


def to_kernel(distances: Array, gamma: float) -> Array:
    """Turn squared distances into the Gaussian kernel, in place."""
    distances *= -gamma
    return np.exp(distances, out=distances)


def support_vectors(machines: Sequence[Any], data: Array) -> tuple[Array, Array, Array]:
    """The support vectors of scikit-learn machines together, their weights for each, and biases."""
    weights = np.zeros((len(data), len(machines)))
    for column, machine in zip(weights.T, machines, strict=True):
        column[machine.support_] = machine.dual_coef_[0]
    used = weights.any(axis=1)
    return data[used], weights[used], np.array([machine.intercept_[0] for machine in machines])


class KernelMachine:
    """Computes `sum_i weights[i] * exp(-gamma * |x - vectors[i]|^2) + biases`."""

    def __init__(self, vectors: Array, weights: Array, biases: Array, gamma: float) -> None:
        self._vectors, self._weights, self._biases, self._gamma = vectors, weights, biases, gamma
        self._norms = np.einsum("ij,ij->i", vectors, vectors)

    def __call__(self, points: Array) -> Array:
        distances = squared_distances(points, self._vectors, self._norms)
        return to_kernel(distances, self._gamma) @ self._weights + self._biases

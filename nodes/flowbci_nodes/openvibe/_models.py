"""The arithmetic of OpenViBE's classifiers. Each takes vectors of `width` features."""

from __future__ import annotations

import itertools
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from flowbci import Array
from flowbci_nodes.classifiers._base import softmax
from flowbci_nodes.classifiers._kernel import squared_distances

Decision: TypeAlias = Literal["pkpd", "voting", "ht"]
Kernel: TypeAlias = Literal["linear", "polynomial", "rbf", "sigmoid"]

_HT_TOLERANCE, _HT_MOST_ROUNDS = 0.01, 1000
_LEAST_SVM_PROBABILITY = 1e-7


class Result(NamedTuple):
    """Where OpenViBE sends no values, they are the probabilities."""

    values: Array
    probabilities: Array


class Discriminant(NamedTuple):
    """The classes' probabilities are the softmax of `weights @ x + biases`.

    Old files of two classes send one value, `weights[1] @ x + lone_bias`, in place of those two.
    """

    weights: Array
    biases: Array
    lone_bias: float | None = None

    @property
    def width(self) -> int:
        return int(self.weights.shape[1])

    def apply(self, data: Array) -> Result:
        values = evidence = data @ self.weights.T + self.biases
        if self.lone_bias is not None:
            values = evidence[:, 1:] - self.biases[1] + self.lone_bias
        return Result(values, softmax(evidence))


class Perceptron(NamedTuple):
    """One hidden layer of tanh units. The features are first scaled from `span` to ±1."""

    span: tuple[float, float]
    hidden: Discriminant
    last: Discriminant

    @property
    def width(self) -> int:
        return self.hidden.width

    def apply(self, data: Array) -> Result:
        low, high = self.span
        scaled = 2 * (data - low) / (high - low) - 1
        return self.last.apply(np.tanh(scaled @ self.hidden.weights.T + self.hidden.biases))


class SupportVectors(NamedTuple):
    """A machine for each pair of classes, as in LIBSVM.

    `coefficients` is (support vectors, pairs). The rows of `terms` are each pair's threshold, and
    the slope and the offset of the sigmoid that turns its value into a probability.
    """

    kernel: Kernel
    degree: int
    gamma: float
    coef0: float
    vectors: Array
    #: The class of each vector, counted in the order of `order`.
    members: Array
    coefficients: Array
    terms: Array
    #: The number of each of the machines' classes.
    order: list[int]

    @property
    def width(self) -> int:
        return int(self.vectors.shape[1])

    def apply(self, data: Array) -> Result:
        (threshold, slope, offset), count = self.terms, len(self.order)
        exponents = (self._kernel(data) @ self.coefficients - threshold) * slope + offset
        least = _LEAST_SVM_PROBABILITY
        wins = _win_table(np.clip(1 / (1 + np.exp(exponents)), least, 1 - least), count)
        # Wu, Lin and Weng (2004), second method: least squares, with the sum held at 1.
        system = np.ones((len(data), count + 1, count + 1))
        system[:, :count, :count] = -wins * wins.swapaxes(1, 2)
        system[:, range(count), range(count)] = (wins**2).sum(axis=1)
        system[:, count, count] = 0
        probabilities = np.linalg.inv(system)[:, :count, count][:, np.argsort(self.order)]
        return Result(probabilities, probabilities)

    def _kernel(self, data: Array) -> Array:
        if self.kernel == "rbf":
            return np.exp(-self.gamma * squared_distances(data, self.vectors))
        products = data @ self.vectors.T
        if self.kernel == "linear":
            return products
        products = self.gamma * products + self.coef0
        return np.tanh(products) if self.kernel == "sigmoid" else products**self.degree


Native: TypeAlias = Discriminant | Perceptron | SupportVectors


class OneAgainstAll(NamedTuple):
    """A classifier for each class, whose own class is its first. The values are the winner's."""

    parts: list[Native]

    @property
    def width(self) -> int:
        return self.parts[0].width

    def apply(self, data: Array) -> Result:
        results = [part.apply(data) for part in self.parts]
        claims = np.column_stack([result.probabilities[:, 0] for result in results])
        values = np.array([result.values for result in results])
        return Result(values[claims.argmax(axis=1), range(len(data))], _shares(claims))


class Pairwise(NamedTuple):
    """A classifier for each pair of classes. `sizes` has each class's examples in training."""

    parts: list[Native]
    decision: Decision
    sizes: Array

    @property
    def width(self) -> int:
        return self.parts[0].width

    def apply(self, data: Array) -> Result:
        firsts = np.column_stack([part.apply(data).probabilities[:, 0] for part in self.parts])
        count = len(self.sizes)
        if self.decision == "voting":
            found = _shares(_win_table(1.0 * (firsts >= 0.5), count).sum(axis=2))
        elif self.decision == "pkpd":  # Price, Knerr, Personnaz and Dreyfus (1995)
            inverses = 1 / (_win_table(firsts, count) + np.eye(count))
            found = _shares(1 / (inverses.sum(axis=2) - (count - 1)))
        else:
            found = np.reshape(list(map(self._couple, _win_table(firsts, count))), (-1, count))
        return Result(found, found)

    def _couple(self, wins: Array) -> Array:
        """Hastie and Tibshirani (1998). OpenViBE stops early, and does not scale the sum to 1."""
        count, shares, steady = len(wins), self.sizes / self.sizes.sum(), 0
        for step in range(_HT_MOST_ROUNDS * count):
            one = step % count
            # It weighs a pair by the rival's size, plus 1 if the first class surely beats this one.
            weights = np.where(np.arange(count) == one, 0, np.floor(self.sizes + wins[0, one]))
            expected = weights @ np.nan_to_num(shares[one] / (shares[one] + shares))
            factor = weights @ wins[one] / expected if expected else 1.0
            shares[one] *= factor
            steady = steady + 1 if abs(factor - 1) < _HT_TOLERANCE else 0
            if steady == count:
                break
        return shares


Model: TypeAlias = Native | OneAgainstAll | Pairwise


def pairs_of(count: int) -> list[tuple[int, int]]:
    return list(itertools.combinations(range(count), 2))


def _win_table(firsts: Array, count: int) -> Array:
    """From the first class's chance in each pair, (vectors, a, b): the chance that a beats b."""
    wins, (rows, columns) = np.zeros((len(firsts), count, count)), np.triu_indices(count, 1)
    wins[:, rows, columns], wins[:, columns, rows] = firsts, 1 - firsts
    return wins


def _shares(values: Array) -> Array:
    return values / values.sum(axis=1, keepdims=True)

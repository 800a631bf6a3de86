"""Replacing a bad channel with its prediction from the good ones."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from flowbci import Array
from flowbci_nodes.spatial._guarding.detection import State
from flowbci_nodes.spatial._guarding.statistics import regress

# A repair needs this many good channels, which are most of the cap. What they cannot predict of the
# bad ones may add up to this share of the cap, so one electrode of four is always repaired.
_FEWEST_GOOD, _MOST_LOST = 3, 0.25
# A model without the guard's `roles` keeps the rule that it was trained with: at most this share of
# the channels is repaired, and only one of which the others explain this share of the variance.
_STRICT_MOST_BAD, _STRICT_LEAST_EXPLAINED = 0.25, 0.3
# The time constant with which a channel returns to its own level after a repair.
_RETURN_SECONDS = 10.0
_LOOP_SECONDS = 16


def residual_spectra(pieces: Iterable[Array], covariance: Array) -> Array:
    """The power, (channels, frequencies), of the part of each channel that no other explains."""
    weights, _ = regress(covariance, np.ones(len(covariance), dtype=bool))
    powers = []
    for blocks in pieces:
        residual = blocks - weights @ blocks
        taper = np.hanning(residual.shape[2] + 2)[1:-1]
        residual -= residual.mean(axis=2, keepdims=True)
        powers.append(np.abs(np.fft.rfft(residual * taper)) ** 2)
    medians = [
        np.median(np.concatenate([power[:, row] for power in powers]), axis=0)
        for row in range(len(covariance))
    ]
    # Noise power is spread exponentially, so its median is ln 2 of its mean.
    return np.array(medians) / np.log(2) / (taper @ taper)


class Repair:
    """Gives each run of samples with its bad channels repaired, or else NaN.

    A channel goes on from its last value whenever its source changes, since a step would ring in
    the filters downstream.
    """

    def __init__(
        self, covariance: Array, spectra: Array | None, rate: float, is_strict: bool
    ) -> None:
        self._covariance, self._spectra, self._rate = covariance, spectra, rate
        self._is_strict = is_strict
        self._loops: dict[int, Array] = {}
        self._state: State | None = None
        channels = len(covariance)
        self._own_sizes = np.sqrt(regress(covariance, np.ones(channels, dtype=bool))[1])
        self._last = np.full(channels, np.nan)
        self._offsets, self._since = np.zeros(channels), np.zeros(channels)
        #: Which channels are repaired, and which are missing, in the latest run.
        self.repaired = self.missing = np.zeros(channels, dtype=bool)

    def __call__(self, data: Array, start: int, state: State) -> Array:
        was_repaired, is_new = self.repaired, state is not self._state
        if is_new:
            self._plan(state)
        elif not (state.is_faulty or self._offsets.any()):
            self._last = data[:, -1]
            return data
        numbers, out = start + np.arange(data.shape[1]), data.copy()
        if self.repaired.any():
            out[self.repaired] = self._weights @ data[~state.bad]
            if self._spectra is not None:
                loops = map(self._loop, np.flatnonzero(self.repaired).tolist())
                noise = np.array([loop.take(numbers, mode="wrap") for loop in loops])
                out[self.repaired] += self._noise_mixing @ noise
        out[self.missing] = np.nan
        if is_new:
            moved = was_repaired | self.repaired | self.missing
            self._offsets[moved] = np.nan_to_num(self._last - out[:, 0])[moved]
            self._since[moved] = start
        if len(rows := np.flatnonzero(self._offsets)):
            ages = (numbers - self._since[rows, None]) / self._rate
            ages[self.repaired[rows]] = 0.0
            out[rows] += self._offsets[rows, None] * np.exp(-ages / _RETURN_SECONDS)
            self._offsets[rows[ages[:, -1] > 30 * _RETURN_SECONDS]] = 0.0
        self._last = out[:, -1]
        return out

    def _plan(self, state: State) -> None:
        self._state, bad = state, state.bad
        self.repaired = np.zeros_like(bad)
        good = len(bad) - bad.sum()
        if bad.any() and not state.is_disturbed and good >= _FEWEST_GOOD and good > bad.sum():
            weights, left = regress(self._covariance, ~bad)
            unexplained = left / np.maximum(np.diag(self._covariance), left)
            if self._is_strict:
                is_few = bad.mean() <= _STRICT_MOST_BAD
                self.repaired = bad & is_few & (unexplained <= 1 - _STRICT_LEAST_EXPLAINED)
            elif unexplained[bad].sum() <= _MOST_LOST * len(bad):
                self.repaired = bad
            self._weights = weights[np.ix_(self.repaired, ~bad)]
            self._noise_mixing = self._mixing(weights)
        self.missing = (bad | state.is_disturbed) & ~self.repaired

    def _mixing(self, weights: Array) -> Array:
        """Gives the loops the covariance of what is lost. Bad neighbours lose a part in common."""
        if self._is_strict:
            return np.eye(self.repaired.sum())
        errors = (np.eye(len(weights)) - weights)[self.repaired]
        variances, axes = np.linalg.eigh(errors @ self._covariance @ errors.T)
        root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
        return root / self._own_sizes[self.repaired]

    def _loop(self, row: int) -> Array:
        """Noise with the spectrum of the channel's residual, which repeats seamlessly."""
        assert self._spectra is not None
        if row not in self._loops:
            size, spectrum = 2 * round(_LOOP_SECONDS * self._rate / 2), self._spectra[row]
            places = np.linspace(0, len(spectrum) - 1, size // 2 + 1)
            power = np.interp(places, np.arange(len(spectrum)), spectrum)
            power[0] = 0.0
            phases = np.exp(2j * np.pi * np.random.default_rng(row).random(len(power)))
            self._loops[row] = np.fft.irfft(np.sqrt(power * size) * phases)
        return self._loops[row]

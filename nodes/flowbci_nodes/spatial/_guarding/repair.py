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
# Noise is made up for at most this share of the channels. More gives false commands.
_MOST_BAD = 0.25
# The strict rule, of models that lack the guard's `roles`, always has that limit. It also repairs
# only a channel of which the others explain this share of the variance.
_LEAST_EXPLAINED = 0.3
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
                for row in np.flatnonzero(self.repaired):
                    out[row] += self._loop(int(row)).take(numbers, mode="wrap")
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
        is_limited = self._is_strict or self._spectra is not None
        is_few = bad.mean() <= _MOST_BAD if is_limited else bad.mean() < 0.5
        if bad.any() and is_few and (~bad).sum() >= _FEWEST_GOOD and not state.is_disturbed:
            weights, left = regress(self._covariance, ~bad)
            unexplained = left / np.maximum(np.diag(self._covariance), left)
            if self._is_strict:
                self.repaired = bad & (unexplained <= 1 - _LEAST_EXPLAINED)
            elif unexplained[bad].sum() <= _MOST_LOST * len(bad):
                self.repaired = bad
            self._weights = weights[np.ix_(self.repaired, ~bad)]
        self.missing = (bad | state.is_disturbed) & ~self.repaired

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

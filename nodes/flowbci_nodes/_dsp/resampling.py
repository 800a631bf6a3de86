"""Causal resampling by a windowed sinc."""

from __future__ import annotations

import math

import numpy as np

from flowbci import TIME_TOLERANCE, Array, Signal

_KAISER_BETA = 5.0
_MOST_VALUES = 2**20


class Resampler:
    """From one rate to another, late by `reach` samples of the lower. It begins at time `now`."""

    def __init__(self, old: float, new: float, reach: float, now: float) -> None:
        self._old, self._new, self._reach = old, new, reach
        self.taps = math.ceil(2 * reach * old / min(old, new)) + 1
        self._held: Array | None = None
        self._received, self._given = _samples_by(now, old), _samples_by(now, new)

    def __call__(self, signal: Signal, now: float) -> Signal:
        if len(signal) and self._held is None:  # as if its first value had always been there
            self._held = np.repeat(signal.data[:, :1], 2 * self.taps, axis=1)
            self._first = signal.start
        self._received += len(signal)
        start, self._given = self._given, _samples_by(now, self._new)
        out = np.full((len(signal.data), self._given - start), np.nan)
        if self._held is not None:
            held = np.hstack([self._held, signal.data])
            for first in range(0, out.shape[1], most := _MOST_VALUES // self.taps // len(held) + 1):
                numbers = np.arange(start + first, min(start + first + most, self._given))
                out[:, first : first + most] = self._samples(held, numbers)
            self._held = held[:, -2 * self.taps :]
        return Signal(out, self._new, start)

    def _samples(self, held: Array, numbers: Array) -> Array:
        old, new, reach = self._old, self._new, self._reach
        newest = np.floor(((numbers + 1) / new + TIME_TOLERANCE) * old).astype(int) - 1
        used = newest[:, None] - np.arange(self.taps)
        # A sample stands for the middle of its span, so the delay is the same at any two rates.
        lags = ((numbers[:, None] + 0.5) / new - (used + 0.5) / old) * min(old, new) - reach
        inside = np.maximum(0.0, 1 - (lags / reach) ** 2)
        weights = np.sinc(lags) * np.i0(_KAISER_BETA * np.sqrt(inside))
        weights[inside == 0] = 0.0
        weights /= weights.sum(axis=1, keepdims=True)
        values = np.einsum("cnt,nt->cn", held[:, used - self._received], weights)
        return np.where(newest >= self._first, values, np.nan)


def _samples_by(now: float, rate: float) -> int:
    return math.floor((now + TIME_TOLERANCE) * rate)

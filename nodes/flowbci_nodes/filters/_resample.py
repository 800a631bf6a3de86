from __future__ import annotations

import math

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Array,
    Input,
    Node,
    Output,
    Param,
    SettingError,
    Signal,
    SignalInfo,
)

_KAISER_BETA = 5.0
_MOST_TAPS, _MOST_VALUES = 2**14, 2**20


class Resample(Node):
    """Bring a signal to any other rate, such as that of another device.

    Each new sample is a windowed-sinc mean of the old ones, which also removes what the lower rate
    cannot hold. That is causal, so the signal comes out later by `reach` samples of the lower
    rate: 24 ms by default at 250 Hz. At an equal rate, the signal passes unchanged.
    """

    clocked = True

    signal = Input(Signal)
    like = Input(Signal, optional=True, help="Link a signal to take its rate.")
    out = Output(Signal)
    rate: float | None = Param(None, gt=0, unit="Hz", help="The new rate, unless 'like' is linked.")
    reach: int = Param(
        6, ge=1, le=64, help="The delay, in samples of the lower rate. More makes a sharper filter."
    )

    def describe(self) -> SignalInfo:
        if (self.rate is None) != ("like" in self.context.linked):
            raise SettingError("rate", "either set it, or link a signal to 'like'.")
        old, new = self.signal.rate, self.rate or self.like.rate
        if old == new:
            return self.signal
        self._lower = min(old, new)
        self._taps = math.ceil(2 * self.reach * old / self._lower) + 1
        if self._taps > _MOST_TAPS:
            raise SettingError("rate", f"{old:g} to {new:g} Hz is too far; Downsample it first.")
        return self.signal.replace(rate=new, warmup=self.signal.warmup + self._taps / old)

    def start(self) -> None:
        self._held = np.empty((len(self.signal.channels), 0))
        self._heard, self._given = (self._ended(info.rate) for info in (self.signal, self.out))

    def process(self, signal: Signal, like: Signal) -> Signal:
        if self.signal.rate == self.out.rate:
            return signal
        held = self._held
        if len(signal) and not held.size:  # as if its first value had always been there
            held = np.repeat(signal.data[:, :1], 2 * self._taps, axis=1)
            self._first = signal.start
        held = np.hstack([held, signal.data])
        self._heard += len(signal)
        start, self._given = self._given, self._ended(self.out.rate)
        out, size = np.full((len(held), self._given - start), np.nan), self._taps * len(held)
        for first in range(0, out.shape[1] if held.size else 0, most := _MOST_VALUES // size + 1):
            numbers = np.arange(start + first, min(start + first + most, self._given))
            out[:, first : first + most] = self._samples(held, numbers)
        self._held = held[:, -2 * self._taps :]
        return Signal(out, self.out.rate, start)

    def _samples(self, held: Array, numbers: Array) -> Array:
        old, new = self.signal.rate, self.out.rate
        newest = np.floor(((numbers + 1) / new + TIME_TOLERANCE) * old).astype(int) - 1
        used = newest[:, None] - np.arange(self._taps)
        # A sample stands for the middle of its span, so the delay is the same at any two rates.
        lags = ((numbers[:, None] + 0.5) / new - (used + 0.5) / old) * self._lower - self.reach
        inside = np.maximum(0.0, 1 - (lags / self.reach) ** 2)
        weights = np.sinc(lags) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
        weights /= weights.sum(axis=1, keepdims=True)
        values = np.einsum("cnt,nt->cn", held[:, used - self._heard], weights)
        return np.where(newest >= self._first, values, np.nan)

    def _ended(self, rate: float) -> int:
        return math.floor((self.context.now + TIME_TOLERANCE) * rate)

"""Noticing that a live source has stopped giving signal, though it may still give samples."""

from __future__ import annotations

import numpy as np

from flowbci._eeg.kinds import VOLTAGES
from flowbci._flow.chunks import Signal
from flowbci._flow.infos import SignalInfo

# A shorter loss, such as that of a packet, costs only the windows that it touches.
_LEAST_SECONDS = 0.5
# A slow or coarse channel may repeat a value this often.
_FEW_SAMPLES = 8


class SignalLoss:
    """The signal is lost while every electrode is flat or unknown (NaN)."""

    def __init__(self, signal: SignalInfo) -> None:
        # Any other sensor may well be constant.
        self._rows = [row for row, kind in enumerate(signal.kinds) if kind in VOLTAGES]
        self._rate, self._least = (
            signal.rate,
            max(_FEW_SAMPLES, round(_LEAST_SECONDS * signal.rate)),
        )
        self._last = np.full((len(self._rows), 1), np.nan)
        #: The number of the latest sample that had signal, and of the next to come.
        self._alive, self._next = -1, 0

    @property
    def has_signal(self) -> bool:
        """Whether the latest samples had any."""
        return self._next - self._alive <= _FEW_SAMPLES

    def look(self, signal: Signal) -> float | None:
        """Take the next chunk. Returns the start of a loss that shows in it, even if it is over."""
        if not len(signal):
            return None
        if self._rows:
            data = np.hstack([self._last, signal.data[self._rows]])
            new, old, self._last = data[:, 1:], data[:, :-1], data[:, -1:]
            is_alive = ((new > old) | (new < old)).any(axis=0)
        else:
            is_alive = np.isfinite(signal.data).any(axis=0)
        alive = [self._alive, *(self._next + np.flatnonzero(is_alive)).tolist()]
        self._alive, self._next = alive[-1], self._next + len(signal)
        long = np.flatnonzero(np.diff([*alive, self._next]) > self._least)
        return (alive[long[0]] + 1) / self._rate if len(long) else None

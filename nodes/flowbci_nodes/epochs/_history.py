"""The latest samples of a signal, from which windows are cut."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from flowbci import Array


class History:
    """Holds the newest chunk and at least `keep` samples before it, in one reused buffer."""

    def __init__(self, channels: int, keep: int, start: int) -> None:
        self._keep = keep
        self._buffer = np.empty((channels, 2 * keep + 256))
        self._first = start  # the number of the sample at the start of the buffer
        self.total = start

    def append(self, data: Array) -> None:
        used, length = self.total - self._first, data.shape[1]
        if used + length > self._buffer.shape[1]:
            kept = self._buffer[:, max(0, used - self._keep) : used]
            used = kept.shape[1]
            if self._keep + length > self._buffer.shape[1]:
                self._buffer = np.empty((len(data), 2 * self._keep + length))
            self._buffer[:, :used] = kept
            self._first = self.total - used
        self._buffer[:, used : used + length] = data
        self.total += length

    def has_unknown(self, start: int, stop: int) -> bool:
        return not math.isfinite(self._buffer[:, start - self._first : stop - self._first].sum())

    def windows(self, ends: Sequence[int], length: int) -> Array:
        """Copies, (windows, channels, samples), of the `length` samples before each end."""
        first = self._first
        return np.array([self._buffer[:, end - first - length : end - first] for end in ends])

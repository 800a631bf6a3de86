"""Finding lost samples from a counter, whose step and wrap are learned from its own values."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from flowbci._flow.chunks import Array

_FEWEST_MOVES = 20
_LEAST_REGULARITY = 0.7


class SampleCounter:
    """A counter with no regular step is ignored. It may hold each value for a whole packet."""

    def __init__(self) -> None:
        self._last = math.nan
        self._lowest, self._highest = math.inf, -math.inf
        self._moves: Counter[float] = Counter()
        self._samples = 0
        self._has_wrapped = False

    @property
    def cycle(self) -> float:
        """The samples in one turn; 0 until it has gone round, or if it is ignored."""
        step = self._step()
        turn = (self._highest - self._lowest + step) / step if step and self._has_wrapped else 0.0
        return turn * self._packet()

    def lost_before(self, counts: Array) -> Array:
        """For each sample, how many were lost just before it."""
        lost = np.zeros(len(counts), dtype=int)
        if not len(counts) or not np.isfinite(counts).all():
            return lost
        steps = np.diff(counts, prepend=counts[0] if math.isnan(self._last) else self._last)
        self._last, moved = counts[-1], np.flatnonzero(steps)
        self._lowest = min(self._lowest, counts.min())
        self._highest = max(self._highest, counts.max())
        if self._moves.total() < 50 * _FEWEST_MOVES:
            self._moves.update(steps[moved[:10_000]].tolist())
            self._samples += len(counts) if len(moved) <= 10_000 else int(moved[10_000])
        if step := self._step():
            self._has_wrapped |= bool((steps < 0).any())
            turn = self._highest - self._lowest + step
            skipped = np.rint(steps[moved] % turn / step).astype(int) - 1
            lost[moved] = np.maximum(skipped, 0) * self._packet()
        return lost

    def _step(self) -> float:
        if self._moves.total() < _FEWEST_MOVES:
            return 0.0
        ((step, count),) = self._moves.most_common(1)
        return step if step > 0 and count >= _LEAST_REGULARITY * self._moves.total() else 0.0

    def _packet(self) -> int:
        return max(1, round(self._samples / max(1, self._moves.total())))

"""Following which light is attended, block by block, and learning from it on the way."""

from __future__ import annotations

import functools
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from flowbci import Array
from flowbci_nodes.classifiers._code_vep.responses import (
    ORDER,
    Moments,
    Structure,
    best_codes,
    lag_products,
    solve,
    whiten,
    whitening_filter,
)

#: The seconds between scores, and those after a start that hold only the onset response.
BLOCK_SECONDS, SKIPPED_SECONDS = 0.1, 0.2
# How often, in a second, the gaze is expected to move; and the prior probability of no light.
_MOVES, _RESTING = 0.02, 0.5
_CLIP = 4.0
_POWER_SECONDS, _SUM_SECONDS, _SCATTER_SECONDS = 2.0, 1.0, 20.0
# A span is learned from if one light's log-likelihood over it is this much above that of rest.
_SURE = 8.0
# Until it has this many seconds of sure gazes, it also learns from guesses; and its memory span.
_ENOUGH_SECONDS, _MEMORY_SECONDS = 25.0, 600.0
_BLOCKS_TO_GUESS, _MOST_BLOCKS, _MOST_UNSURE = 5, 85, 20


class _Overdispersion:
    """The variance of the codes' matches relative to that in white noise. It scales the evidence.

    A rhythm makes them scatter within a block, and a steady hum over many.
    """

    def __init__(self) -> None:
        self._sums: Array | float = 0.0
        self._energies: Array | float = 0.0
        self._means, self._seconds = np.ones(2), 1.0

    def __call__(self, matches: Array, energies: Array) -> float:
        kept = 1 - BLOCK_SECONDS / _SUM_SECONDS
        self._sums = sums = kept * self._sums + matches
        self._energies = totals = kept**2 * self._energies + energies
        others = np.arange(len(sums)) != sums.argmax()  # the leader may be attended
        found = (matches**2).sum(), (sums[others] ** 2).sum()
        expected = np.maximum([energies.sum(), totals[others].sum()], 1e-12)
        self._seconds = min(self._seconds + BLOCK_SECONDS, _SCATTER_SECONDS)
        self._means += BLOCK_SECONDS / self._seconds * (found / expected - self._means)
        return float(self._means.max())


class GazeTracker:
    """The probability that the user gazes at each light, and lastly that of gazing at none.

    A block is always scored before it is learned from. So even a wrong guess about the response
    gives no evidence for the light that was guessed, on average.
    """

    def __init__(
        self, structure: Structure, rate: float, known: Moments, products: Array, adapts: bool
    ) -> None:
        self._structure, self._rate, self._adapts = structure, rate, adapts
        self.known, self.products = known, products
        # The gazes that it was not sure of, and what is known with the best guesses at them.
        self._unsure: deque[tuple[Array, int]] = deque(maxlen=_MOST_UNSURE)
        self._basis = known
        self._taps = whitening_filter(products)
        self._fit = solve(known) if known.ticks else None
        self._power, self._scatter = 1.0, _Overdispersion()
        lights = len(structure.lagged(0, 1))
        self._prior = np.append(np.full(lights, (1 - _RESTING) / lights), _RESTING)
        self._belief = self._prior
        # The blocks since the last update: their first tick, their ticks and their evidence.
        self._open: list[tuple[int, Array, Array]] = []

    def __call__(self, ticks: Array, first: int) -> Array:
        """Take a block that begins at tick `first` of the codes, after `ORDER` ticks of history."""
        if first < SKIPPED_SECONDS * self._rate - 0.5:
            return self._belief + 0 * ticks.sum()
        is_known = bool(np.isfinite(ticks).all() and ticks.any())
        evidence = self._evidence(ticks, first) if is_known else np.zeros(len(self._prior) - 1)
        logs = np.log(self._belief + _MOVES * BLOCK_SECONDS * (self._prior - self._belief))
        logs[:-1] += evidence
        self._belief = belief = np.exp(logs - np.logaddexp.reduce(logs))
        if self._adapts:
            self._open.append((first, ticks, evidence))
            if len(self._open) >= _MOST_BLOCKS:
                self._learn()
            elif self._is_guessing and len(self._open) % _BLOCKS_TO_GUESS == 0:
                self._taps = whitening_filter(self.products + lag_products(self._ticks()[0]))
                self._refit(self._basis.plus(self._guess([self._ticks()], self._basis)))
        return belief if is_known else belief * np.nan

    def end(self) -> None:
        """The codes have stopped, or start again."""
        self._belief = self._prior
        if self._open:
            self._learn()

    @property
    def _is_guessing(self) -> bool:
        return self.known.ticks < _ENOUGH_SECONDS * self._rate

    def _evidence(self, ticks: Array, first: int) -> Array:
        """Each light's log-likelihood against none."""
        if self._fit is None:
            return np.zeros(len(self._prior) - 1)
        source = self._fit[0] @ whiten(ticks, self._taps)
        self._power += BLOCK_SECONDS / _POWER_SECONDS * (np.mean(source**2) - self._power)
        source = np.clip(source / math.sqrt(self._power), -_CLIP, _CLIP)
        templates = self._structure.templates(first, len(source), self._fit[1])
        matches, energies = templates @ source, (templates**2).sum(axis=1)
        return (matches - energies / 2) / self._scatter(matches, energies)

    def _ticks(self, start: int = 0, stop: int | None = None) -> tuple[Array, int]:
        blocks = self._open[start:stop]
        history = blocks[0][1][:, :ORDER]
        return np.hstack([history, *(ticks[:, ORDER:] for _, ticks, _ in blocks)]), blocks[0][0]

    def _guess(self, gazes: Sequence[tuple[Array, int]], before: Moments) -> Moments:
        """The moments of these gazes, with the codes that best go with one another and `before`."""
        structure, whites = self._structure, [(whiten(x, self._taps), n) for x, n in gazes]
        whole = functools.reduce(Moments.plus, (structure.moments(*w, 0) for w in whites), before)
        codes = best_codes(np.array([structure.crosses(*w) for w in whites]), whole, before.cross)
        found = (structure.moments(*white, code) for white, code in zip(whites, codes, strict=True))
        return functools.reduce(Moments.plus, found)

    def _learn(self) -> None:
        totals = np.cumsum(
            [0 * self._open[0][2], *(evidence for _, _, evidence in self._open)], axis=0
        )
        gains = totals - np.minimum.accumulate(totals)
        stop, code = np.unravel_index(gains.argmax(), gains.shape)
        if gains[stop, code] >= _SURE:
            ticks, first = self._ticks(int(totals[: stop + 1, code].argmin()), int(stop))
            new = self._structure.moments(whiten(ticks, self._taps), first, int(code))
            kept = min(1.0, _MEMORY_SECONDS * self._rate / max(self.known.ticks, 1.0))
            self.known = self.known.times(kept).plus(new)
        elif self._is_guessing:
            self._unsure.append(self._ticks())
        if self._is_guessing:
            self.products = self.products + lag_products(self._ticks()[0])
            self._taps = whitening_filter(self.products)
        self._open, self._basis = [], self.known
        if self._is_guessing and self._unsure:
            self._basis = self.known.plus(self._guess(self._unsure, self.known))
        self._refit(self._basis)

    def _refit(self, moments: Moments) -> None:
        if moments.eeg.any():
            self._fit = solve(moments)

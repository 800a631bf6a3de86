"""From a timestamp on every sample to an even sample clock, on which markers are placed."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from flowbci._flow.chunks import Array

# Samples that were only held up have arrived within this time.
_CATCH_UP_SECONDS = 10.0
# Stamps that step back by this much are from a clock that was set, or from another recording.
_SET_BACK_SECONDS = 0.5
_KNOT_SECONDS, _LEAST_WANDER_SECONDS, _MOST_WANDER_SECONDS = 5.0, 0.02, 0.1
_LEAST_STALL_SECONDS = 0.05
# Stimuli come evenly too, but more slowly than this.
_LEAST_RATE = 20


class Stamps:
    """A straight line through each unbroken segment of samples. Markers' stamps are never fitted.

    No sample is stamped before it is taken, so the line runs along the underside of the stamps, as
    a live `SampleClock` does.

    `rate` is in samples per second of the stamps' clock, or 0 if they do not advance. `breaks` has
    the first sample after each break, and the seconds that are missing before it.
    """

    #: Whether the samples keep one pace, as those of an amplifier's crystal do.
    is_steady = True

    def __init__(
        self, edges: Sequence[int], times: Sequence[float], rate: float, breaks: dict[int, float]
    ) -> None:
        self._edges, self._times, self.rate, self.breaks = edges, times, rate, breaks

    @classmethod
    def of_segments(
        cls, firsts: Sequence[int], dates: Sequence[float], samples: int, rate: float
    ) -> Stamps:
        """For a format that dates the first sample of each segment."""
        edges = np.column_stack([firsts, [*firsts[1:], samples]])
        times = np.array(dates)[:, None] + (edges - edges[:, :1]) / rate
        breaks = dict(zip(firsts[1:], (times[1:, 0] - times[:-1, 1]).tolist(), strict=True))
        return cls(edges.ravel().tolist(), times.ravel().tolist(), rate, breaks)

    @classmethod
    def fit(cls, stamps: Array, lost: Array | None = None, least_loss: float = 0.0) -> Stamps:
        """Only a step that lasts is a break: jitter and bursts come back to the line.

        `lost` is how many samples a counter missed before each, and a step of fewer than
        `least_loss` samples is one that the counter would have shown.
        """
        numbers = np.arange(len(stamps)) + (0 if lost is None else np.cumsum(lost))
        seconds, breaks = stamps - stamps[0], dict[int, float]()
        period = _first_guess(numbers, seconds)
        for _ in range(3):
            if not period > 0:
                break
            found = _lasting_steps(seconds - numbers * period, period, least_loss)
            is_settled, breaks, before = found.keys() == breaks.keys(), found, period
            period = _common_slope(numbers, seconds, [0, *breaks]) or period
            if is_settled and abs(period / before - 1) < 1e-6:
                break
        counted = [] if lost is None else np.flatnonzero(lost).tolist()
        edges, times, wander = [], [], 0.0
        for first, stop in itertools.pairwise([0, *breaks, len(stamps)]):
            inner = [n + side for n in counted if first < n < stop for side in (-1, 0)]
            places = [first, *inner, stop - 1]
            x, y, line = numbers[first:stop], seconds[first:stop], seconds[places]
            if stop - first > 2:
                slope = _common_slope(x, y, [0])
                line = y.mean() + slope * (numbers[places] - x.mean())
                # A sender that is paced by sleeping drifts off the line, so the fit follows it.
                size = max(2, round(_KNOT_SECONDS / period)) if period > 0 else stop
                off = y - y.mean() - slope * (x - x.mean())
                knots = np.arange(first + size // 2, stop - size // 2, size)[: len(off) // size]
                bends = np.median(off[: len(knots) * size].reshape(-1, size), axis=1)
                if len(knots) > 2 and np.ptp(bends) > max(2 * period, _LEAST_WANDER_SECONDS):
                    places, wander = sorted({*places, *knots.tolist()}), max(wander, np.ptp(bends))
                    line = y.mean() + slope * (numbers[places] - x.mean())
                    line += np.interp(places, knots, bends)
                    off -= np.interp(np.arange(first, stop), knots, bends)
                if (y % 1).any():  # stamps in whole seconds are cut off, and not late
                    line += _underside(off, size)
            edges += places
            times += (stamps[0] + line).tolist()
        fitted = cls(edges, times, 1 / period if period > 0 else 0.0, breaks)
        fitted.is_steady = wander < _MOST_WANDER_SECONDS
        return fitted

    def place(self, stamps: Array, rate: float, filled: dict[int, int]) -> Array:
        """The stream times of markers. `filled` has the NaN samples that go before some samples."""
        times, edges = np.maximum.accumulate(self._times), np.array(self._edges)
        outside = stamps - np.clip(stamps, times[0], times[-1])
        return np.interp(stamps, times, after_filling(edges, filled)) / rate + outside

    def points(self, rate: float, filled: dict[int, int]) -> Array:
        """The stream times at which the line bends, and the stamps there."""
        places = after_filling(np.array(self._edges), filled)
        return np.array([places / rate, np.maximum.accumulate(self._times)])


def even_rate(stamps: Array) -> float:
    """The rate of a stream that states none, or 0 if its stamps are too few, slow or uneven."""
    if len(stamps) < _LEAST_RATE or not np.isfinite(stamps).all():
        return 0.0
    fit = Stamps.fit(stamps)
    if fit.rate < _LEAST_RATE or len(fit.breaks) > len(stamps) / fit.rate or not fit.is_steady:
        return 0.0
    return fit.rate


def after_filling(samples: Array, filled: dict[int, int]) -> Array:
    """Where samples are, once so many have been put in before each key of `filled`."""
    places = sorted(filled)
    added = np.cumsum([0, *(filled[place] for place in places)])
    return samples + added[np.searchsorted(places, samples + 1e-6, side="right")]


def _underside(off: Array, size: int) -> float:
    """Where the least delayed of each `size` stamps lie, from the line through all of them."""
    floor = float(np.median([part.min() for part in np.array_split(off, len(off) // size or 1)]))
    # Delays have a hard lower edge, or are shared by a burst. Mere noise on stamps is neither.
    is_noise = floor < -2.4 * off.std() and np.diff(off).var() > 1.8 * off.var()
    return 0.0 if is_noise else floor


def _first_guess(numbers: Array, seconds: Array) -> float:
    if len(seconds) < 2:
        return 0.0
    steps = np.diff(seconds) / np.diff(numbers)
    usual = float(np.median(steps))
    # The last sample of each burst is the one that was stamped most nearly in time.
    ends = np.flatnonzero(steps > 1.5 * max(usual, 0))
    ends = ends if len(ends) >= max(8, len(steps) / 2000) else np.arange(len(seconds))
    lag = max(1, min(len(ends) // 8, round(100 * len(ends) / len(seconds))))
    later, earlier = ends[lag:], ends[:-lag]
    slopes = (seconds[later] - seconds[earlier]) / (numbers[later] - numbers[earlier])
    slope = float(np.median(slopes))
    is_near = np.abs(steps - usual) < 0.35 * usual
    is_even = is_near.mean() > 0.8 and usual > 0.85 * slope
    return float(steps[is_near].mean()) if is_even else slope


def _common_slope(numbers: Array, seconds: Array, firsts: list[int]) -> float:
    """The least-squares slope, where each segment has an offset of its own.

    Samples that a stall held up are left out, since they would tilt the line.
    """
    lengths, kept, slope = np.diff([*firsts, len(numbers)]), np.ones(len(numbers), bool), 0.0
    for _ in range(4):
        counts = np.maximum(np.add.reduceat(kept, firsts, dtype=int), 1)
        x, y = (
            v - np.repeat(np.add.reduceat(v * kept, firsts) / counts, lengths)
            for v in (numbers, seconds)
        )
        if not (weights := x * kept).any():
            break
        slope = float(weights @ y / (weights @ x))
        off = y - slope * x
        if off[kept].max() < _LEAST_STALL_SECONDS:
            break
        off -= np.median(off)
        kept = off < max(_LEAST_STALL_SECONDS, 10 * np.median(np.abs(off)))
    return slope


def _lasting_steps(lateness: Array, period: float, least_loss: float) -> dict[int, float]:
    if np.ptp(lateness) < 0.6 * period:
        return {}
    from scipy.ndimage import minimum_filter1d

    steps = np.diff(lateness, prepend=lateness[0])
    back = np.where(steps < -max(_SET_BACK_SECONDS, 5 * period), steps, 0.0)
    found = dict.fromkeys(np.flatnonzero(back).tolist(), np.nan)
    lateness = lateness - np.cumsum(back)
    # The least lateness that is still to come. It rises only where the stamps never come back.
    reach = 2 * max(1, min(round(_CATCH_UP_SECONDS / period / 2), len(lateness))) + 1
    floor = minimum_filter1d(lateness, reach, mode="nearest", origin=-(reach // 2))
    jitter = float(np.quantile(lateness - floor, 0.9))
    least = max(0.6 * period, 1.5 * jitter, least_loss * period)
    places = (np.flatnonzero(np.diff(floor) > least) + 1).tolist()
    near, fewest_after = reach // 5 + 2, 2 if jitter < period / 2 else 0.5 / period
    for before, place, after in zip([0, *places], places, [*places[1:], len(floor)], strict=False):
        left = lateness[max(before, place - near) : place]
        right = lateness[place : min(after, place + near)]
        step = float(np.quantile(right, 0.1) - np.quantile(left, 0.1))
        if step > least and (len(floor) - place >= fewest_after or step > _CATCH_UP_SECONDS):
            found[place] = step
    return dict(sorted(found.items()))

"""Calibrating a decision threshold from how each candidate did on held-out data."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from flowbci import Array, EventsInfo, Input, Labels, Learned, Node, Scores, SettingError

_FEW_HITS = 0.25
_CANDIDATES = 100
# Probabilities crowd just under 1, and a tight budget of false commands needs fine steps there.
_TOP_QUANTILES = 1 - np.geomspace(0.2, 0.001, 30)
# The accuracy of a few dozen trials is jagged, so its peak is read from a curve that is smoothed
# over this share of the scores' range.
_SMOOTHING = 0.05


class _Thresholded(Node):
    """A decision node whose threshold is either set, or calibrated to a budget of false commands.

    `fit` stores a `curve`, which has a row for each candidate threshold, in rising order. The
    threshold is in the first column, and its false commands a minute are in `false_column`.
    """

    held_out = True
    false_column: ClassVar[int]

    scores = Input(Scores)
    labels = Labels(
        optional=True, help="What the user intended. Training uses this to pick the threshold."
    )
    threshold: float | None
    false_per_minute: float | None

    curve: Array
    rest_seconds: float = Learned()

    @property
    def needs_model(self) -> bool:
        return self.threshold is None

    def preferred_row(self, curve: Array) -> int:
        """The row to use if there is no budget. A budget can only raise the threshold from it."""
        return 0

    def chosen_row(self, curve: Array) -> int:
        if len(curve) < 3:
            return len(curve) - 1
        if self.false_per_minute is None:
            return self.preferred_row(curve)
        rates = curve[:, self.false_column]
        allowed = first_within_budget(rates, self.false_per_minute, self.rest_seconds)
        return max(self.preferred_row(curve), allowed)

    def with_threshold(self, info: EventsInfo, curve: Array | None) -> EventsInfo:
        """The commands' description with the threshold in use, which is None before training."""
        if self.threshold is None and "labels" not in self.context.linked:
            raise SettingError(
                "threshold",
                "there is no threshold. Either set it, or link the driver's events to 'labels' "
                "so that training can pick one.",
            )
        self._calibrated = math.inf if curve is None else float(curve[self.chosen_row(curve), 0])
        is_known = curve is not None or self.threshold is not None
        return info.replace(threshold=self.current_threshold if is_known else None)

    @property
    def current_threshold(self) -> float:
        return self._calibrated if self.threshold is None else self.threshold

    def calibrate(self, hit_rate: Callable[[int], float]) -> str:
        """In `fit`, choose the threshold. If it leaves almost no hits, name a budget that would.

        `hit_rate` gives the share of held-out attempts that succeed at a row of the curve.
        """
        row = self.chosen_row(self.curve)
        self._calibrated = float(self.curve[row, 0])
        if self.threshold is not None or len(self.curve) < 3 or hit_rate(row) >= _FEW_HITS:
            return ""
        lowest = self.preferred_row(self.curve)
        hits = np.array([hit_rate(lower) for lower in range(lowest, row + 1)])
        if hits.max() < max(_FEW_HITS, 2 * hits[-1]):
            return ""
        better = np.flatnonzero(hits >= min(0.5, 0.9 * hits.max()))[-1]
        needed = self.curve[lowest + better :, self.false_column].max() + 60 / self.rest_seconds
        return (
            f". This budget leaves hits in only {hits[-1]:.0%} of held-out attempts; with "
            f"false_per_minute={math.floor(10 * needed + 1) / 10:g} it would be {hits[better]:.0%}"
        )


def first_within_budget(
    false_rates: Array, budget: float, rest_seconds: float, spare: float = 1
) -> int:
    """The first of rising thresholds from which all keep to `budget`, or else the last.

    All must keep to it, because a very low threshold is crossed once and never again, which also
    gives few false commands. One false command is kept to spare: a threshold just above the k-th
    highest peak of a recording is crossed k - 1 times in that one, but k times in the next.
    """
    if not rest_seconds:
        raise SettingError(
            "false_per_minute",
            "the training recordings have no 'rest' to count false commands in. Record some, or "
            "leave this unset.",
        )
    over = np.flatnonzero(false_rates[:-1] > max(0.0, budget - 60 * spare / rest_seconds))
    return int(over[-1]) + 1 if len(over) else 0


def candidate_thresholds(peaks: Array) -> Array:
    """Rising thresholds over the range of `peaks`, of which the last is above them all."""
    lowest, highest = np.quantile(peaks, [0.01, 0.999])
    even = np.linspace(lowest, highest, _CANDIDATES + 1)
    levels = np.unique(np.concatenate([even, np.quantile(peaks, _TOP_QUANTILES)]))
    # Never a score itself, so that rounding cannot decide whether it is reached.
    between = (levels[:-1] + levels[1:]) / 2
    return np.append(between, peaks.max() + max(1e-6 * abs(peaks.max()), 1e-12))


def smoothed_accuracy(candidates: Array, accuracies: Array) -> Array:
    """The accuracy around each candidate threshold but the last, which no score reaches."""
    thresholds, width = candidates[:-1], _SMOOTHING * np.ptp(candidates[:-1])
    # Accuracy drops to chance above the highest score. The grid includes that drop, so that a
    # threshold just below the highest score is not chosen.
    grid = np.arange(thresholds[0], thresholds[-1] + 3 * width, width / 10)
    weights = np.exp(-0.5 * (np.subtract.outer(thresholds, grid) / width) ** 2)
    return np.round(weights @ np.interp(grid, candidates, accuracies) / weights.sum(axis=1), 3)


def most_accurate(candidates: Array, accuracies: Array) -> int:
    """The index of the candidate threshold at the peak of the smoothed accuracy."""
    thresholds, width = candidates[:-1], _SMOOTHING * np.ptp(candidates[:-1])
    smoothed = smoothed_accuracy(candidates, accuracies)
    tied = np.flatnonzero(smoothed == smoothed.max())
    from_middle = np.abs(thresholds[tied] - thresholds[tied[[0, -1]]].mean())
    # Two are often equally near the middle. Take the higher, or rounding would decide.
    return int(tied[from_middle <= from_middle.min() + 1e-6 * width][-1])

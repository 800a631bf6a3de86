"""Choosing a threshold from how each candidate did on held-out data."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from flowbci import REST, Array, Event, Events, Figures, Scores, SettingError, intentions

FEW_HITS = 0.25
_CANDIDATES = 100
# Probabilities crowd just under 1, where a tight budget of false commands needs them told apart.
_TOP_QUANTILES = 1 - np.geomspace(0.2, 0.001, 30)
# The accuracy of a few dozen trials is jagged, so its peak is read from a curve that is smoothed
# over this share of the scores' range.
_SMOOTHING = 0.05


def candidate_thresholds(peaks: Array) -> Array:
    """Rising thresholds over the range of `peaks`, of which the last is above them all."""
    lowest, highest = np.quantile(peaks, [0.01, 0.999])
    even = np.linspace(lowest, highest, _CANDIDATES + 1)
    levels = np.unique(np.concatenate([even, np.quantile(peaks, _TOP_QUANTILES)]))
    # Never a score itself, so that rounding cannot decide whether it is reached.
    between = (levels[:-1] + levels[1:]) / 2
    return np.append(between, peaks.max() + max(1e-6 * abs(peaks.max()), 1e-12))


def mark_unknown(scores: Scores, labels: Events) -> list[Event]:
    """The labels, with the time of any unknown scores marked bad, so that it is not judged."""
    unknown = ~np.isfinite(scores.data).all(axis=1)
    edges = np.flatnonzero(np.diff(unknown, prepend=False, append=False)).reshape(-1, 2)
    spans = [(scores.times[first], scores.times[last - 1]) for first, last in edges]
    return [*labels, *(Event(start, "BAD_unknown", end - start) for start, end in spans)]


def active_shares(thresholds: Array, peaks: Sequence[Scores], labels: Sequence[Events]) -> Array:
    """The share of the time that the peaks reach each threshold; rest and attempts weigh alike."""
    kinds: dict[bool, list[float]] = {True: [], False: []}
    for part, events in zip(peaks, labels, strict=True):
        for span in intentions(events):
            values = part.between(span.time, span.end).data
            kinds[span.label == REST] += values[np.isfinite(values)].tolist()
    shares = [
        1 - np.searchsorted(sorted(own), thresholds) / len(own) for own in kinds.values() if own
    ]
    return np.mean(shares or [np.zeros(len(thresholds))], axis=0)


def tabulate(thresholds: Array, figures: Sequence[Figures], shares: Array) -> Array:
    """The curve that a model stores: threshold, accuracy, false commands a minute, active share."""
    rows = [(figure.accuracy, figure.false_per_minute) for figure in figures]
    return np.column_stack([thresholds, rows, shares])


def choose(
    curve: Array, false_per_minute: float | None, rest_seconds: float, share: float | None = None
) -> int:
    """The row of `curve` to use, or the first above it that is within budget."""
    if len(curve) < 3:
        return len(curve) - 1
    best = _most_accurate(curve) if share is None else int(np.abs(curve[:, 3] - share).argmin())
    if false_per_minute is None:
        return best
    if not rest_seconds:
        raise SettingError(
            "false_per_minute",
            "the training recordings have no 'rest' to count false commands in. Record some, or "
            "leave this unset.",
        )
    return max(best, first_within_budget(curve[:, 2], false_per_minute, rest_seconds))


def _most_accurate(curve: Array) -> int:
    thresholds, width = curve[:-1, 0], _SMOOTHING * np.ptp(curve[:-1, 0])
    # The grid runs on past the highest score, so that a threshold at that cliff's edge is no peak.
    grid = np.arange(thresholds[0], thresholds[-1] + 3 * width, width / 10)
    weights = np.exp(-0.5 * (np.subtract.outer(thresholds, grid) / width) ** 2)
    accuracy = np.interp(grid, curve[:, 0], curve[:, 1])
    smoothed = np.round(weights @ accuracy / weights.sum(axis=1), 3)
    tied = np.flatnonzero(smoothed == smoothed.max())
    from_middle = np.abs(thresholds[tied] - thresholds[tied[[0, -1]]].mean())
    # Two are often as near the middle. Take the more cautious, or rounding would decide.
    return int(tied[from_middle <= from_middle.min() + 1e-6 * width][-1])


def first_within_budget(false_rates: Array, budget: float, rest_seconds: float) -> int:
    """The first of rising thresholds from which all keep to `budget`, or else the last.

    All, because a very low threshold is crossed once and never again, which only looks quiet. And
    with one false command to spare: a threshold that is set just above the k-th highest peak of a
    recording is crossed k times in the next, on average, though only k - 1 times in this one.
    """
    over = np.flatnonzero(false_rates[:-1] > max(0.0, budget - 60 / rest_seconds))
    return int(over[-1]) + 1 if len(over) else 0


def budget_advice(hit_rates: Sequence[float], false_rates: Array, rest_seconds: float) -> str:
    """If the budget leaves almost no hits, words that name one that would work.

    Both rates are for rising thresholds. The last of `hit_rates` is at the one that was chosen.
    """
    if hit_rates[-1] >= FEW_HITS or max(hit_rates) < max(FEW_HITS, 2 * hit_rates[-1]):
        return ""
    row = np.flatnonzero(np.array(hit_rates) >= min(0.5, 0.9 * max(hit_rates)))[-1]
    budget = math.floor(10 * (false_rates[row:].max() + 60 / rest_seconds) + 1) / 10
    return (
        f". This budget leaves hits in only {hit_rates[-1]:.0%} of held-out attempts; with "
        f"false_per_minute={budget:g} it would be {hit_rates[row]:.0%}"
    )

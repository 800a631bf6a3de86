"""The scorer of a decoder that estimates a measured value."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flowbci._evaluation.chance import DRAWS, SIGNIFICANCE
from flowbci._evaluation.estimates import Estimate
from flowbci._evaluation.scorer import Assessment, Scorer
from flowbci._evaluation.scoring import Figures, TaskFigures
from flowbci._flow.chunks import TIME_TOLERANCE, Array, Features, Signal
from flowbci._flow.intentions import is_bad
from flowbci._graph.links import Outlet
from flowbci._training.folds import Segment

# The target is compared at about this rate, which is ample for a movement.
_SAMPLES_PER_SECOND = 50
_LONGEST_LAG_SECONDS = 1.0
# An estimate that is shifted by less than this is not unrelated to the target.
_LEAST_SHIFT_SECONDS = 2.0
_BOOTSTRAP_BLOCKS = 20
# Our own limit: the estimate should explain half of the variance.
_USABLE_R2 = 0.5


class Course(NamedTuple):
    """A segment's measured values, (samples, channels), and the latest estimate at each."""

    times: Array
    measured: Array
    estimated: Array
    start: float
    stop: float


@dataclass(frozen=True)
class ContinuousScorer(Scorer):
    """The `outlets` are the estimate and the driver's events, and the `classes` the targets."""

    task = "continuous"
    headline = "r2"

    target_rate: float
    #: The estimate's column for each target.
    columns: Sequence[int]

    @property
    def _stride(self) -> int:
        return max(1, round(self.target_rate / _SAMPLES_PER_SECOND))

    def reduce(self, outlet: Outlet, chunk: Any) -> Any:
        if not isinstance(chunk, Signal):
            return chunk
        numbers = chunk.start + np.arange(len(chunk))
        kept = (numbers % self._stride == 0) & np.isfinite(chunk.data).all(axis=0)
        return Features(chunk.data.T[kept], chunk.times[kept], chunk.times[kept])

    def part(
        self, streams: Mapping[Outlet, Any], answers: Any, duration: float, segment: Segment
    ) -> Course:
        estimate, events = (streams[outlet] for outlet in self.outlets)
        estimate = estimate.select(np.isfinite(estimate.data).all(axis=1))
        target = self.reduce(self.answers, answers).between(segment.start, segment.stop)
        latest = np.searchsorted(estimate.times, target.times + TIME_TOLERANCE) - 1
        kept = latest >= 0
        for bad in filter(is_bad, events):
            kept &= (target.times <= bad.time) | (target.times > bad.end)
        estimated = estimate.data[latest[kept]][:, self.columns]
        return Course(
            target.times[kept], target.data[kept], estimated, max(segment.start, 0.0), segment.stop
        )

    def has_answers(self, part: Course) -> bool:
        return len(part.times) > 1 and bool(np.ptp(part.measured, axis=0).all())

    def figures(self, parts: Sequence[Course]) -> Figures:
        measured, estimated = _joined(parts)
        r2, correlation = _fit(measured, estimated)
        lag = self._lag(measured, estimated) if correlation > 0 else math.nan
        return TaskFigures(
            math.nan,
            0,
            0,
            0,
            0.0,
            math.nan,
            task=self.task,
            r2=r2,
            correlation=correlation,
            lag=lag,
        )

    def assess(self, parts: Sequence[Course]) -> Assessment:
        measured, estimated = _joined(parts)
        figures, count, random = self.figures(parts), len(measured), np.random.default_rng(0)
        # Neighbouring samples are alike, so whole blocks of time are drawn.
        blocks = np.array_split(np.arange(count), min(count, _BOOTSTRAP_BLOCKS))
        picks = random.integers(len(blocks), size=(DRAWS, len(blocks)))
        samples = (np.concatenate([blocks[n] for n in pick]) for pick in picks)
        drawn = np.nan_to_num([_fit(measured[rows], estimated[rows]) for rows in samples])
        low, high = np.quantile(drawn, [0.025, 0.975], axis=0).tolist()
        # Chance is what the same estimate scores at other times.
        least = min(round(_LEAST_SHIFT_SECONDS * self.target_rate / self._stride), count // 4)
        shifts = np.linspace(least, count - least, DRAWS).astype(int)
        chance = np.array([_fit(measured, np.roll(estimated, n, axis=0)) for n in shifts])
        estimates = {
            name: Estimate(getattr(figures, name), low[n], high[n], float(chance[:, n].mean()))
            for n, name in enumerate(("r2", "correlation"))
        }
        p_value = float(1 + (chance[:, 0] >= figures.r2).sum()) / (1 + DRAWS)
        # A slow target has few shifts that really differ, so it must also beat a constant.
        p_value = p_value if figures.r2 > 0 else 1.0
        return Assessment(estimates | {"lag": Estimate(figures.lag)}, {}, p_value)

    def counts(self, parts: Sequence[Course], figures: Figures) -> tuple[str, str]:
        seconds = sum(len(part.times) for part in parts) * self._stride / self.target_rate
        words = "Each measured value is compared with the latest estimate that was known by then."
        return f"{seconds:.0f} s of {', '.join(self.classes)}", words

    def verdict(self, parts: Sequence[Course], figures: Figures, found: Assessment) -> str:
        if not found.p_value <= SIGNIFICANCE:
            if found.estimates["correlation"].low > math.sqrt(_USABLE_R2):
                return (
                    "Not good enough to use: the estimate follows the target, but at another level "
                    "or size. Check that the sensors and their units are as they were in training."
                )
            return (
                "Not good enough to use: the estimate is no better than a constant, or than "
                "chance. Check the electrodes and the target's channel, or record for longer."
            )
        explains = f"the estimate explains {figures.r2:.0%} of the target's variance"
        if figures.r2 < _USABLE_R2:
            return f"Better than chance, but not good enough to rely on: {explains}."
        return f"Good enough to use: {explains}."

    def _lag(self, measured: Array, estimated: Array) -> float:
        """The delay of the estimate at which it correlates best."""
        step = self._stride / self.target_rate
        reach = min(round(_LONGEST_LAG_SECONDS / step), len(measured) // 4)
        shifts = range(-reach, reach + 1)
        return step * max(shifts, key=lambda n: _fit(measured, np.roll(estimated, -n, axis=0))[1])


def _joined(parts: Sequence[Course]) -> tuple[Array, Array]:
    return np.concatenate([p.measured for p in parts]), np.concatenate([p.estimated for p in parts])


def _fit(measured: Array, estimated: Array) -> tuple[float, float]:
    """R² and Pearson's r, each as the mean over the channels."""
    if len(measured) < 2 or not (variance := measured.var(axis=0)).all():
        return math.nan, math.nan
    r2 = 1 - ((measured - estimated) ** 2).mean(axis=0) / variance
    products = (measured - measured.mean(axis=0)) * (estimated - estimated.mean(axis=0))
    spread = np.sqrt(variance * estimated.var(axis=0))
    return float(r2.mean()), float((products.mean(axis=0) / np.where(spread, spread, 1)).mean())

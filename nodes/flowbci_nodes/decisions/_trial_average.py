from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from flowbci import (
    Array,
    Event,
    Events,
    Input,
    Node,
    Output,
    Param,
    Remedy,
    Scores,
    ScoresInfo,
    SettingError,
    starts_trial,
)
from flowbci.labels import HOLDS, TRIAL_END, TRIAL_START

# Files round their markers' times.
_TOLERANCE = 1e-3
# Windows are kept this long for a marker that arrives late.
_LATENESS_SECONDS = 10.0
# A paradigm may take this long to come to its first trial.
_PATIENCE_SECONDS = 60


class _Window(NamedTuple):
    time: float
    start: float
    scores: Array


class TrialAverage(Node):
    """Average the scores of each cued trial's sliding windows, to give one row for the trial.

    A trial begins at `trial/start`, or at a class's marker that has a duration. The node is not
    told the class. If `trial/start` has no duration, the trial is as long as those in training. It
    ends early at `trial/end` or at the next trial. A class's marker that comes during `trial/start`
    is taken for the true start of the same trial.

    The row comes with the last window that fits in the trial. Unknown windows are left out. If no
    known window lies wholly in the trial, the last that is at least half in it stands in. If there
    is none of those either, the row is unknown.
    """

    keywords = ("cued", "synchronous", "trial", "pool", "mean")

    scores = Input(Scores)
    events = Input(
        Events, optional=True, when=("pacing", "cued"), help="The markers that begin the trials."
    )
    out = Output(Scores)
    pacing: Literal["cued", "self"] = Param(
        "cued", help="With self, the scores pass unchanged, so that one graph serves both tasks."
    )

    @property
    def methods_text(self) -> str:
        return "" if self.pacing == "self" else "The scores were averaged over each trial."

    def describe(self) -> ScoresInfo:
        if self.pacing == "self":
            return self.scores
        if "events" not in self.context.linked:
            raise SettingError("events", "link the driver's events here, to mark the trials.")
        return self.scores.replace(step=None)

    def start(self) -> None:
        self._held_at = -math.inf
        self._windows: deque[_Window] = deque()
        self._trial: Event | None = None
        self._has_begun = False

    def process(self, scores: Scores, events: Events) -> Scores | None:
        if self.pacing == "self" or self.scores.step is None:
            return scores
        windows = map(_Window, scores.times.tolist(), scores.starts.tolist(), scores.data)
        # A window that ends at a marker comes before it, as it does if they are in two chunks.
        arrivals: list[_Window | Event] = [*windows, *events]
        arrivals.sort(key=lambda item: round(item.time, 6))
        rows = [row for item in arrivals for row in self._take(item)]
        if not rows:
            return None
        trials, times, means = zip(*rows, strict=True)
        starts = np.array([trial.time for trial in trials])
        return Scores(np.array(means), np.array(times), starts, trials)

    def close(self) -> None:
        if self._trial:
            self.context.count("trials cut off by the end")
        is_idle = self.pacing == "cued" and self.scores.step and not self._has_begun
        if is_idle and self.context.now > _PATIENCE_SECONDS and self.context.is_news("no trial"):
            self.context.warn(
                f"no trial began, so there was nothing to answer. A trial is {TRIAL_START}, or a "
                "class's marker with a duration.",
                Remedy("Name the marker that begins one with {}.", "rename", f"OLD={TRIAL_START}"),
                code="no-trial",
            )

    def _take(self, item: _Window | Event) -> Iterator[tuple[Event, float, Array]]:
        """The trial that this window or marker ends, if any, with its time and its scores."""
        trial = self._trial
        if isinstance(item, _Window):
            self._windows.append(item)
            while self._windows[0].time < (trial or item).time - _LATENESS_SECONDS:
                self._windows.popleft()
            if trial and item.time + (self.scores.step or 0) > self._due(trial):
                self._trial = None
                yield trial, item.time, self._mean(trial)
            return
        if item.label.startswith(HOLDS):
            self._held_at = item.time
        elif item.label == TRIAL_END and item.time == self._held_at:
            trial = None  # it was cut short, and is to be given again
        begins = item.label == TRIAL_START or (item.duration > 0 and starts_trial(item))
        if not (begins or item.label == TRIAL_END):
            return
        if trial and item.time < trial.time + _TOLERANCE:  # two markers of one moment
            self._trial = item if begins and trial.label == TRIAL_START else trial
            return
        self._trial, self._has_begun = item if begins else None, self._has_begun or begins
        if trial and not (begins and trial.label == TRIAL_START != item.label):
            latest = self._windows[-1].time if self._windows else 0.0
            yield trial, max(item.time, latest), self._mean(trial)

    def _due(self, trial: Event) -> float:
        """The latest time of a window that is in the trial."""
        return trial.end + self.scores.latency + _TOLERANCE if trial.duration else math.inf

    def _mean(self, trial: Event) -> Array:
        began, due = trial.time + self.scores.latency + _TOLERANCE, self._due(trial)
        ending = [window for window in self._windows if began < window.time <= due]
        known = [window for window in ending if np.isfinite(window.scores).all()]
        inside = [w.scores for w in known if w.start > trial.time - _TOLERANCE]
        mostly = [w.scores for w in known if w.time - began >= trial.time - w.start]
        rows = inside or mostly[-1:]
        return np.mean(rows, axis=0) if rows else np.full(len(self.scores.classes), np.nan)

"""From what a graph's links carried to what is judged. Runs, training and evaluation share it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from flowbci._evaluation.scoring import Replay, ScoringMode, finished, judged_spans
from flowbci._flow.chunks import Events
from flowbci._flow.intentions import MARKER_TOLERANCE
from flowbci._graph.instance import GraphInstance
from flowbci._graph.links import Outlet
from flowbci._training.folds import Segment, labels_within


@dataclass(frozen=True)
class Scorer:
    """The links that a graph is judged by, and how. The answers come apart from those."""

    mode: ScoringMode
    commands: list[Outlet]
    #: Empty where the times of the windows make no difference to the figures.
    windows: list[Outlet]

    @classmethod
    def of(cls, instance: GraphInstance) -> Scorer:
        parts = instance.plan.parts
        windows: list[Any] = [instance.infos[outlet] for outlet in parts.windows]
        is_cut = bool(windows) and all(info.step is None for info in windows)
        mode = ScoringMode(instance.classes, parts.is_continuous, bool(parts.cued_inputs), is_cut)
        return cls(mode, parts.commands, parts.windows if mode.continuous or is_cut else [])

    def of_streams(
        self, streams: Mapping[Outlet, Any], answers: Events, duration: float, segment: Segment
    ) -> Replay:
        """One segment, from all that the links carried over its recording."""
        part = {o: streams[o].between(segment.start, segment.stop) for o in self.outlets}
        commands = Events.concatenate([part[outlet] for outlet in self.commands])
        times = (time for outlet in self.windows for time in part[outlet].times.tolist())
        return self.replay(commands, times, answers, duration, segment)

    @property
    def outlets(self) -> list[Outlet]:
        return [*self.commands, *self.windows]

    def replay(
        self,
        commands: Events,
        window_times: Iterable[float],
        answers: Events,
        duration: float,
        segment: Segment | None = None,
    ) -> Replay:
        """What is judged of a recording that lasts `duration`, or of one segment of it."""
        segment = segment or Segment(0, -math.inf, duration)
        events = Events(finished(answers, duration, self.mode.continuous))
        spans = judged_spans(labels_within(events, segment, clip=True), self.mode.classes)
        # Rounded markers leave slivers of the neighbouring folds' spans.
        whole = [span for span in spans if span.duration > MARKER_TOLERANCE]
        windows = sorted(set(window_times)) if self.windows else None
        return self.mode.replay(
            Replay(list(commands), whole, max(segment.start, 0.0), segment.stop, windows)
        )

"""Splitting recordings into folds of whole trials, for held-out calibration."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from flowbci._flow.chunks import Event, Events
from flowbci._flow.infos import EpochsInfo
from flowbci._flow.intentions import (
    ends_intention,
    has_class_spans,
    intentions,
    is_intention,
    stimuli,
    trial_classes,
)
from flowbci._graph.instance import GraphInstance
from flowbci._node.node import latency_of
from flowbci.labels import REST, TARGET_CLASS

FOLDS = 5
# A span as long as this is a whole block of one task, and may be cut where trials are too few.
_LONG_SPAN_SECONDS = 20.0

#: When a trial begins, and its class.
Onset: TypeAlias = tuple[float, str]


class Segment(NamedTuple):
    """An unbroken part of one recording."""

    recording: int
    start: float
    stop: float


@dataclass
class _Trial:
    recording: int
    start: float
    kind: str
    fold: int = 0


class Folds:
    """Cuts each recording into runs of consecutive trials, and gives each run to a fold.

    A trial is an attempt with the rest that follows it. Fold k takes the k-th part of every
    recording, so each fold has every class even if each class has a recording of its own. If the
    trials of one class come in a block, each class is shared out separately. In a pool, `people`
    numbers each recording's person, and a fold takes whole people.
    """

    def __init__(
        self,
        onsets: Sequence[Iterable[Onset]],
        durations: Sequence[float],
        people: Sequence[int] = (),
    ) -> None:
        trials = [_Trial(index, *onset) for index, found in enumerate(onsets) for onset in found]
        _share_out(trials, by_kind=False)
        if _lopsided(trials):
            _share_out(trials, by_kind=True)
        for trial in trials if people else ():
            trial.fold = people[trial.recording] % FOLDS
        self._parts: list[list[tuple[float, float, int]]] = []
        for index, duration in enumerate(durations):
            within = [trial for trial in trials if trial.recording == index]
            firsts = [next(run) for _, run in itertools.groupby(within, lambda trial: trial.fold)]
            edges = [-math.inf, *(trial.start for trial in firsts[1:]), duration]
            folds = [trial.fold for trial in firsts] or [-1]
            self._parts.append(list(zip(edges, edges[1:], folds, strict=False)))
        self.numbers = sorted({trial.fold for trial in trials})

    def held_out(self, fold: int, excluded: Collection[int], guard: float) -> list[Segment]:
        """One fold, less the `guard` seconds in which windows overlap an excluded fold's."""
        segments = []
        for index, parts in enumerate(self._parts):
            margins = [0.0, *(guard if number in excluded else 0.0 for _, _, number in parts), 0.0]
            segments += [
                Segment(index, start + margins[position], stop - margins[position + 2])
                for position, (start, stop, number) in enumerate(parts)
                if number == fold
            ]
        return [segment for segment in segments if segment.stop > segment.start]

    def training(self, excluded: Collection[int], guard: float) -> list[Segment]:
        """All but the excluded folds, and the `guard` seconds that their windows reach back."""
        segments = []
        for index, parts in enumerate(self._parts):
            for is_excluded, run in itertools.groupby(parts, lambda part: part[2] in excluded):
                members = list(run)
                start, stop = members[0][0], members[-1][1]
                stop -= 0 if members[-1] is parts[-1] else guard
                if not is_excluded and stop > max(start, 0):
                    segments.append(Segment(index, start, stop))
        return segments


def labels_within(events: Events, segment: Segment, clip: bool) -> Events:
    """The events that touch `segment`. With `clip`, spans are cut down to it."""
    kept = []
    for event in events:
        if segment.start <= event.time < segment.stop or event.time < segment.start < event.end:
            start, end = max(event.time, segment.start), min(event.end, segment.stop)
            # A span that a later one cut short must not be counted again in the next segment.
            if event.time < segment.start and _is_over(event, events, segment.start):
                continue
            kept.append(Event(start, event.label, end - start) if clip else event)
    return Events(kept)


def _is_over(span: Event, events: Events, time: float) -> bool:
    return is_intention(span) and any(map(ends_intention, events.between(span.time, time)))


def longest_window(instance: GraphInstance) -> float:
    """The seconds of signal that a result can reach back over, which must lie between folds."""
    epochs = [info for info in instance.infos.values() if isinstance(info, EpochsInfo)]
    longest = max((info.samples / info.rate for info in epochs), default=0.0)
    return longest + sum(latency_of(node) for node in instance.nodes.values())


def trial_onsets(
    instance: GraphInstance, recordings: Sequence[Events], durations: Sequence[float]
) -> list[list[Onset]]:
    """For each recording, where a fold may begin in this graph's task."""
    has_trials = any(map(intentions, recordings)) and not instance.plan.parts.needs_no_markers
    if instance.task == "continuous" or (instance.task == "feedback" and not has_trials):
        return [[(duration * n / FOLDS, "") for n in range(FOLDS)] for duration in durations]
    classes = instance.classes
    if instance.task == "cued" and not any(has_class_spans(e, classes) for e in recordings):
        return [[marker[:2] for marker in stimuli(events, classes)] for events in recordings]
    return [list(span_onsets(events)) for events in recordings]


def span_onsets(events: Events) -> Iterator[Onset]:
    spans = intentions(_without_notes(events))
    counts = Counter(span.label for span in spans)
    for before, span, kind in zip(
        [None, *spans], spans, trial_classes(spans, events), strict=False
    ):
        is_block = span.duration >= _LONG_SPAN_SECONDS and counts[span.label] < FOLDS
        if is_block and kind != TARGET_CLASS:
            for part in range(FOLDS):
                yield span.time + span.duration * part / FOLDS, kind
        elif span.label != REST or before is None or before.label == REST:
            yield span.time, kind


def _without_notes(events: Events) -> Iterator[Event]:
    """All but the spans that lie within an attempt, which can only be remarks on it."""
    attempt_ends = -math.inf
    for event in events:
        if is_intention(event) and event.end < attempt_ends:
            continue
        if ends_intention(event):
            attempt_ends = event.end if event.label != REST else -math.inf
        yield event


def _share_out(trials: list[_Trial], by_kind: bool) -> None:
    groups = defaultdict(list)
    for trial in trials:
        groups[trial.recording, trial.kind if by_kind else ""].append(trial)
    next_free: Counter[str] = Counter()
    for (_, kind), group in groups.items():
        for position, trial in enumerate(group):
            if len(group) >= FOLDS:
                trial.fold = position * FOLDS // len(group)
            else:  # take turns, or files of one trial each would all fall in one fold
                trial.fold = next_free[kind] % FOLDS
                next_free[kind] += 1


def _lopsided(trials: list[_Trial]) -> bool:
    """Whether one fold holds most of some class."""
    totals = Counter(trial.kind for trial in trials)
    shares = Counter((trial.kind, trial.fold) for trial in trials)
    return any(count > max(1, totals[kind] / 2) for (kind, _), count in shares.items())

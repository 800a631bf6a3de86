"""Keeping the answers from the nodes that decode."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any, Self

from flowbci._flow.chunks import Event, Events
from flowbci._flow.intentions import MARKER_TOLERANCE, intentions, is_bad, is_intention, stimuli
from flowbci.labels import REST, STIMULI, TRIAL_START, is_plain


class HiddenLabel(str):
    """What a node that feeds the commands sees in place of a label that would give the answer.

    Its text is always `?`.

    Parameters
    ----------
    candidates : iterable of str
        Every label that it might be, so that a node can still pick out the trials that its settings
        name. It is also an attribute.
    """

    candidates: tuple[str, ...]

    def __new__(cls, candidates: Iterable[str]) -> Self:
        label = super().__new__(cls, "?")
        label.candidates = tuple(candidates)
        return label

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.candidates,)


def starts_trial(event: Event) -> bool:
    """Say whether an event begins a cued trial, or is a stimulus.

    Parameters
    ----------
    event : Event
        Any event. Its label may be hidden.

    Returns
    -------
    bool
        Whether it is `trial/start`, or a marker of some class other than `rest`.
    """
    labels = event.label.candidates if isinstance(event.label, HiddenLabel) else [event.label]
    return any(name == TRIAL_START or (is_plain(name) and name != REST) for name in labels)


@dataclass(frozen=True)
class LabelMask:
    """Hides the labels of intentions, and those of the `cues` that go with some classes only."""

    attempts: tuple[str, ...] = ()
    cues: tuple[str, ...] = ()
    #: Every hidden span lasts this long, if it is known, or its length would give it away.
    #: So does a `trial/start` that has no duration.
    duration: float = 0.0

    @classmethod
    def of(
        cls, recordings: Sequence[Events], is_cued: bool = False, classes: Sequence[str] = ()
    ) -> LabelMask:
        """In a cued task, a marker with no duration may be an answer too.

        Those that are not among the `classes`, such as button presses, are hidden apart from them.
        """
        spans = [e for events in recordings for e in events if is_intention(e) and e.label != REST]
        attempts, usual = {span.label for span in spans}, median([s.duration for s in spans] or [0])
        cues = _telling(recordings)
        if is_cued:
            attempts |= {e.label for events in recordings for e in stimuli(events, classes)}
            cues |= {e.label for events in recordings for e in stimuli(events)} - attempts
        return cls(tuple(sorted(attempts)), tuple(sorted(cues)), usual)

    def __or__(self, other: LabelMask) -> LabelMask:
        attempts, cues = {*self.attempts, *other.attempts}, {*self.cues, *other.cues}
        return LabelMask(
            tuple(sorted(attempts)), tuple(sorted(cues)), other.duration or self.duration
        )

    def __call__(self, events: Events) -> Events:
        hidden = []
        for event in events:
            group = next(
                (labels for labels in (self.attempts, self.cues) if event.label in labels), ()
            )
            if group or is_intention(event):
                duration = event.duration and (self.duration or event.duration)
                event = Event(event.time, HiddenLabel(group or [event.label]), duration)
            elif event.label == TRIAL_START and not event.duration:
                event = event._replace(duration=self.duration)
            hidden.append(event)
        return Events(hidden)


def _telling(recordings: Sequence[Events]) -> set[str]:
    """The markers that come before or after most trials of one class, and with none of another."""
    trials: Counter[str] = Counter()
    homes: defaultdict[tuple[str, int], set[tuple[str, int, int]]] = defaultdict(set)
    for number, events in enumerate(recordings):
        spans = [span for span in intentions(events) if span.label != REST]
        onsets = [span.time for span in spans]
        trials.update(span.label for span in spans)
        for event in events:
            if is_intention(event) or is_bad(event) or event.label.startswith(STIMULI):
                continue
            latest = bisect_right(onsets, event.time + MARKER_TOLERANCE) - 1
            following = bisect_right(onsets, event.time - MARKER_TOLERANCE)
            for side, trial in enumerate((latest, following)):
                if 0 <= trial < len(spans):
                    homes[event.label, side].add((spans[trial].label, number, trial))
    found = set()
    for (label, _), labels in homes.items():
        counts = Counter(name for name, _, _ in labels)
        if len(counts) < len(trials) and any(2 * n >= trials[name] for name, n in counts.items()):
            found.add(label)
    return found

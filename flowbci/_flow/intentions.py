"""From a recording's events to the spans in which the user intended something, or rest."""

from __future__ import annotations

import itertools
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from flowbci._flow.chunks import Event
from flowbci.labels import FLASH, REST, TARGET, TARGET_CLASS, TRIAL_END, is_plain, marks_bad

# Files round their markers' times, FIF to single precision.
MARKER_TOLERANCE = 1e-3
# A program sends the markers of one moment within this time.
_SAME_MOMENT_SECONDS = 0.25
_NEARLY_EVERY = 0.8
# A span is too brief to be a trial if it is shorter than this, and than half of the longest.
_BRIEF_SECONDS = 2.0
# A label that comes once, or with less than this share of the commonest class's trials, is a remark
# or a baseline.
_RARE_SHARE = 0.2


def is_bad(event: Event) -> bool:
    return marks_bad(event.label)


def is_intention(event: Event) -> bool:
    """Whether the event says what the user intends: a class, `rest` or `target/ID`."""
    return event.duration > 0 and (event.label.startswith(TARGET) or is_plain(event.label))


def ends_intention(event: Event) -> bool:
    """Whether the event ends whatever the user intended before it."""
    return event.label == TRIAL_END or is_intention(event)


def intentions(events: Iterable[Event]) -> list[Event]:
    """The spans in which the user intends something, or nothing (`rest`), in order.

    `target/ID` is given as `ID`. A span ends early at another span or at `trial/end`, because a
    paradigm cannot know beforehand when a selection will be accepted.

    Parameters
    ----------
    events : iterable of Event
        A recording's events.

    Returns
    -------
    list of Event
        Spans that do not overlap.
    """
    marks = sorted(filter(ends_intention, events), key=lambda e: (e.time, is_intention(e), e))
    ends = [following.time for following in marks[1:]] + [np.inf]
    return [
        Event(span.time, span.label.removeprefix(TARGET), min(span.duration, end - span.time))
        for span, end in zip(marks, ends, strict=False)
        if end > span.time and is_intention(span)
    ]


def stimuli(events: Iterable[Event], classes: Collection[str] = ()) -> list[Event]:
    """The markers of a class that have no duration, in order. `classes` narrows them."""
    plain = (e for e in events if not e.duration and is_plain(e.label) and e.label != REST)
    return sorted(event for event in plain if not classes or event.label in classes)


def has_class_spans(events: Iterable[Event], classes: Collection[str] = ()) -> bool:
    """Whether the classes are marked by spans. If not, a cued task takes the `stimuli`."""
    spans = (e.label for e in events if is_intention(e) and e.label != REST)
    return any(not classes or label in classes or label.startswith(TARGET) for label in spans)


def cued_trials(events: Iterable[Event], classes: Collection[str] = ()) -> list[Event]:
    """Find the trials of a cued task.

    Parameters
    ----------
    events : iterable of Event
        A recording's events.
    classes : collection of str, optional
        The graph's classes, if it names them.

    Returns
    -------
    list of Event
        The `intentions` if any class is marked by spans, or else the markers with no duration.
    """
    events = list(events)
    return ([] if has_class_spans(events, classes) else stimuli(events)) or intentions(events)


def trial_classes(trials: Iterable[Event], events: Iterable[Event]) -> list[str]:
    """The class of each trial. Which button is attended makes no difference to what is learned."""
    buttons = {e.label.removeprefix(TARGET) for e in events if e.label.startswith(TARGET)}
    return [TARGET_CLASS if trial.label in buttons else trial.label for trial in trials]


def left_out_classes(
    markers: Sequence[Iterable[Event]], answers: Sequence[Iterable[Event]], classes: Collection[str]
) -> tuple[str, ...]:
    """The labels of the trials that a decoder of `classes` makes no use of, whatever dropped them.

    Each recording has its `markers`, and the `answers` that the graph makes of those.
    """
    labels, used = set[str](), set[str]()
    for given, made in zip(map(list, markers), map(list, answers), strict=True):
        by_spans = has_class_spans(made, classes)
        trials, kept = (intentions(e) + ([] if by_spans else stimuli(e)) for e in (given, made))
        onsets = {trial.time for trial in kept if trial.label in (*classes, REST)}
        labels |= {trial.label for trial in trials} - {REST}
        used |= {trial.label for trial in trials if trial.time in onsets} - {REST}
    # If none is used, the classes are of another kind, such as those of flashes.
    return tuple(sorted(labels - used - set(classes))) if used else ()


def lights(flash: Event, button: str) -> bool:
    """Say whether an event is a flash of a button: alone, `flash/A`, or in a group, `flash/A|B`.

    Parameters
    ----------
    flash : Event
        Any event.
    button : str
        The button's ID.

    Returns
    -------
    bool
        Whether it lit up.
    """
    lit = flash.label.removeprefix(FLASH)
    return flash.label.startswith(FLASH) and (lit == button or button in lit.split("|"))


def keep_classes(classes: Collection[str], events: Iterable[Event]) -> list[Event]:
    """`events` less the spans of other classes.

    Such a span still ends the one before it, as any trial does. Only inside an attempt that runs
    its full length is it a mere note, such as a technician's remark with a duration.
    """

    def is_other(event: Event) -> bool:
        is_ours = event.label in (*classes, REST) or event.label.startswith(TARGET)
        return bool(classes) and is_intention(event) and not is_ours

    events = list(events)
    kept = [event for event in events if not is_other(event)]
    if len(kept) == len(events):
        return kept
    spans = sorted(filter(is_intention, kept))
    onsets = [span.time for span in spans] + [np.inf]
    for other in filter(is_other, events):
        latest = bisect_right(onsets, other.time) - 1
        if latest < 0 or other.time >= (span := spans[latest]).end:
            continue
        if span.label == REST or span.end > onsets[latest + 1] + MARKER_TOLERANCE:
            kept.append(Event(other.time, TRIAL_END))
    return kept


def until_other_trials(rests: Sequence[Event], events: Sequence[Event]) -> list[Event]:
    """Rest that nobody marked the end of, ended at any marker that may begin some other trial.

    That is one with no duration and no known meaning, unless nearly every span of rest has it.
    """
    plain = [e for e in events if not e.duration and is_plain(e.label)]
    times = [event.time for event in plain]
    inside = [
        plain[
            bisect_right(times, rest.time + _SAME_MOMENT_SECONDS) : bisect_left(
                times, rest.end - _SAME_MOMENT_SECONDS
            )
        ]
        for rest in rests
    ]
    rests_with = Counter(label for markers in inside for label in {e.label for e in markers})
    ends = [
        next(
            (e.time for e in markers if rests_with[e.label] < _NEARLY_EVERY * len(rests)), rest.end
        )
        for rest, markers in zip(rests, inside, strict=True)
    ]
    return [
        r if end == r.end else r._replace(duration=end - r.time)
        for r, end in zip(rests, ends, strict=True)
    ]


def rest_between_trials(events: Iterable[Event]) -> list[Event]:
    """A `rest` span for each gap between trials, unless some rest is marked already."""
    events = sorted(events)
    spans = intentions(events)
    if any(span.label == REST for span in spans):
        return []
    gaps = [
        Event(before.end, REST, after.time - before.end)
        for before, after in itertools.pairwise(spans)
        if after.time - before.end > MARKER_TOLERANCE
    ]
    return until_other_trials(gaps, events)


def main_classes(labels: Sequence[Iterable[Event]]) -> list[str]:
    """The classes and rest, less any label that is far rarer or briefer than the trials."""
    spans = [span for events in labels for span in intentions(events)]
    longest = max((span.duration for span in spans if span.label != REST), default=0.0)
    shortest = min(_BRIEF_SECONDS, longest / 2)
    counts = Counter(span.label for span in spans if span.duration >= shortest)
    most = max((count for name, count in counts.items() if name != REST), default=0)
    fewest = max(_RARE_SHARE * most, 2 if most > 2 else 1)
    return [name for name, count in counts.items() if name == REST or count >= fewest]

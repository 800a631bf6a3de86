"""What event labels mean, and how they become the answers for training."""

from __future__ import annotations

import itertools
import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowbci._errors import SettingError, listing
from flowbci._flow.chunks import Array, Batch, Event, Events, Signal

REST = "rest"
GAP = "BAD_gap"

# Files round their markers' times, FIF to single precision.
MARKER_TOLERANCE = 1e-3
# A program sends the markers of one moment within this time.
_SAME_MOMENT_SECONDS = 0.25
_NEARLY_EVERY = 0.8
_SAMPLES_AT_ONCE = 2**16
# Such as show/cross, or the Stimulus/S 1 of BrainVision.
_KIND = re.compile(r"[\w ]+/")


def is_bad(event: Event) -> bool:
    # MNE's convention for spans to leave out.
    return event.label.lower().startswith("bad")


def is_intention(event: Event) -> bool:
    """Whether the event says what the user intends: a class, `rest` or `target/ID`."""
    if not event.duration > 0 or is_bad(event):
        return False
    return event.label.startswith("target/") or not _KIND.match(event.label)


def ends_intention(event: Event) -> bool:
    """Whether the event ends whatever the user intended before it."""
    return event.label == "trial/end" or is_intention(event)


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
        Event(span.time, span.label.removeprefix("target/"), min(span.duration, end - span.time))
        for span, end in zip(marks, ends, strict=False)
        if end > span.time and is_intention(span)
    ]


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
    kind, _, lit = flash.label.partition("/")
    return kind == "flash" and (lit == button or button in lit.split("|"))


def about(classes: Collection[str], events: Iterable[Event]) -> list[Event]:
    """`events` less the spans of other classes.

    Such a span still ends the one before it, as any trial does. Only inside an attempt that runs
    its full length is it a mere note, such as a technician's remark with a duration.
    """

    def is_other(event: Event) -> bool:
        is_ours = event.label in (*classes, REST) or event.label.startswith("target/")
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
            kept.append(Event(other.time, "trial/end"))
    return kept


def until_other_trials(rests: Sequence[Event], events: Sequence[Event]) -> list[Event]:
    """Rest that nobody marked the end of, ended at any marker that may begin some other trial.

    That is one with no duration and no known meaning, unless nearly every span of rest has it.
    """
    plain = [e for e in events if not (e.duration or is_bad(e) or _KIND.match(e.label))]
    times = [event.time for event in plain]
    inside = [
        plain[
            bisect_right(times, rest.time + _SAME_MOMENT_SECONDS) : bisect_left(
                times, rest.end - _SAME_MOMENT_SECONDS
            )
        ]
        for rest in rests
    ]
    homes = Counter(label for own in inside for label in {event.label for event in own})
    ends = [
        next((e.time for e in own if homes[e.label] < _NEARLY_EVERY * len(rests)), rest.end)
        for rest, own in zip(rests, inside, strict=True)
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


def label_times(
    starts: Array, ends: Array, events: Iterable[Event], offset: float = 0.0
) -> tuple[Array, Array]:
    """The label and the trial number of each interval from `starts` to `ends`.

    An interval has a label if it lies inside one intention, `offset` seconds or more after its
    onset, and touches no span marked bad. The others get "" and -1.
    """
    events = list(events)
    spans = intentions(events)
    onsets = np.array([span.time + offset for span in spans])
    trials = np.searchsorted(onsets, starts + MARKER_TOLERANCE, side="right") - 1
    span_ends = np.array([span.end for span in spans] + [-np.inf])
    trials[ends > span_ends[trials] + MARKER_TOLERANCE] = -1
    for bad in filter(is_bad, events):
        trials[(starts < bad.end) & (ends > bad.time)] = -1
    return np.array([span.label for span in spans] + [""], dtype=object)[trials], trials


@dataclass(frozen=True)
class Examples:
    """Labelled rows for fitting.

    Parameters
    ----------
    data : array
        A row for each window.
    labels, trials : array of shape (windows,)
        Each row's label, and the number of its trial.
    classes : tuple of str
        The labels that occur, in the order of the scores.
    """

    data: Array
    labels: Array
    trials: Array
    classes: tuple[str, ...]

    @property
    def indices(self) -> Array:
        """Each row's label as its position in `classes`."""
        return np.equal.outer(self.labels, np.array(self.classes)).argmax(axis=1)


def label_windows(
    batches: Sequence[Batch[Any]],
    labels: Sequence[Events],
    classes: Sequence[str] = (),
    offset: float = 0.0,
) -> Examples:
    """Pair the windows that `fit` is given with what the user intended.

    A sliding window counts if it lies inside one intention. A window that an event cut takes the
    intention at that event; for `flash/ID` the label is `target`, `nontarget` or `rest`. Windows
    with a NaN are left out.

    Parameters
    ----------
    batches, labels : list
        The windows and the events of each stretch, as `fit` gets them.
    classes : list of str
        Narrows the labels, which are otherwise all that are found. Fewer than two is a
        `SettingError`.
    offset : float
        A sliding window must begin at least this many seconds into its intention.

    Returns
    -------
    Examples
        The windows that have a label.
    """
    names, trials, first_trial = [], [], 0
    for batch, events in zip(batches, labels, strict=True):
        if batch.events is None:
            name, trial = label_times(batch.starts, batch.times, about(classes, events), offset)
        else:
            name, trial = _label_cut_windows(batch, events)
        name[~clean_windows(batch, events)] = ""
        names.append(name)
        trials.append(trial + first_trial)
        first_trial += len(events)
    all_names = np.concatenate(names)
    found = set(all_names) - {""}
    chosen = require_classes(classes, found, labels, min(len(classes) or 2, 2))
    keep = np.isin(all_names, chosen)
    masks = np.split(keep, np.cumsum([len(batch) for batch in batches]))
    data = np.array(
        [b.data[n] for b, own in zip(batches, masks, strict=False) for n in np.flatnonzero(own)]
    )
    return Examples(data, all_names[keep].astype(str), np.concatenate(trials)[keep], chosen)


def clean_windows(batch: Batch[Any], labels: Events) -> Array:
    """Find the windows that hold no NaN and touch no span that is marked bad.

    Parameters
    ----------
    batch : Epochs, Features or Scores
        The windows of one stretch.
    labels : Events
        Its events.

    Returns
    -------
    array of bool
        True for each clean window.
    """
    clean: Any = np.isfinite(batch.data).all(axis=tuple(range(1, batch.data.ndim)))
    for bad in filter(is_bad, labels):
        clean &= (batch.starts >= bad.end) | (batch.times <= bad.time)
    return clean


def label_spans(
    signals: Sequence[Signal],
    labels: Sequence[Events],
    classes: Sequence[str] = (),
    offset: float = 0.0,
) -> dict[str, list[Array]]:
    """Cut the signal that `fit` is given into trials, by class.

    Parameters
    ----------
    signals, labels : list
        The signal and the events of each stretch, as `fit` gets them.
    classes : list of str
        As for `label_windows`.
    offset : float
        The seconds to skip at the start of each trial.

    Returns
    -------
    dict
        For each class, a list of (channels, samples) arrays, less any sample that has a NaN or is
        marked bad.
    """
    found: defaultdict[str, list[Array]] = defaultdict(list)
    for signal, events in zip(signals, labels, strict=True):
        events = Events(about(classes, events))
        names, trials = [span.label for span in intentions(events)], np.empty(len(signal), np.int32)
        for first in range(0, len(signal), _SAMPLES_AT_ONCE):
            part = signal.data[:, first : first + _SAMPLES_AT_ONCE]
            ends = Signal(part, signal.rate, signal.start + first).times
            own = label_times(ends - 1 / signal.rate, ends, events, offset)[1]
            trials[first : first + len(own)] = np.where(np.isfinite(part).all(axis=0), own, -1)
        edges = np.flatnonzero(np.diff(trials, prepend=np.int32(-1), append=np.int32(-1)))
        for first, last in itertools.pairwise(edges.tolist()):
            if trials[first] >= 0:
                found[names[trials[first]]].append(signal.data[:, first:last])
    return {name: found[name] for name in require_classes(classes, found, labels)}


def _label_cut_windows(batch: Batch[Any], events: Events) -> tuple[Array, Array]:
    cuts = batch.events or ()
    moments = np.array([cut.time for cut in cuts])
    names, trials = label_times(moments, moments, events)
    for row, cut in enumerate(cuts):
        if cut.label.startswith("flash/") and names[row] not in ("", REST):
            names[row] = "target" if lights(cut, names[row]) else "nontarget"
    return names, trials


def require_classes(
    classes: Sequence[str], found: Iterable[str], labels: Sequence[Events], fewest: int = 2
) -> tuple[str, ...]:
    """Settle the classes to train on, or raise a `SettingError` that says what is missing.

    Parameters
    ----------
    classes : list of str
        Those that the user asked for, if any.
    found : iterable of str
        Those that have data.
    labels : list of Events
        The events of each stretch, for the advice in the message.
    fewest : int
        How many classes there must be.

    Returns
    -------
    tuple of str
        `classes`, or by default all that were found, sorted.
    """
    found = set(found)
    missing = [name for name in classes if name not in found]
    if not missing and len(classes or found) >= fewest:
        return tuple(classes or sorted(found))
    events = [event for stretch in labels for event in stretch]
    counts = Counter(event.label for event in events)
    present = listing(f"{label} ({count})" for label, count in sorted(counts.items()))
    if not missing:
        raise SettingError(
            "classes",
            f"training needs trials of {fewest} or more classes, but found: {listing(found)}. The "
            f"recordings' markers are: {present}. A trial is a marker with a duration; the "
            "driver's 'durations' setting gives markers one.",
        )
    name = missing[0]
    if name in ("target", "nontarget"):
        advice = (
            "That takes events flash/ID, and spans target/ID that say which button was attended. "
            f"The recordings' markers are: {present}."
        )
    elif any(event.label == name and event.duration for event in events):
        advice = (
            "Its trials hold no whole, clean window: they are shorter than a window and its "
            "offset, or are marked bad, or some channel is NaN throughout."
        )
    elif name in counts:
        advice = f"Its markers have no duration: give one with the driver's 'durations', {name}=4."
    else:
        advice = (
            f"The recordings' markers are: {present}. If one of them means '{name}', say so "
            f"with --rename MARKER={name}."
        )
    quoted = " or ".join(f"'{name}'" for name in missing)
    raise SettingError("classes", f"there are no trials of {quoted} to train on. {advice}")

"""Pairing windows and samples with what the user intended, for a node to be fitted on."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowbci._errors import Remedy, SettingError, listing
from flowbci._flow.chunks import TIME_TOLERANCE, Array, Batch, Event, Events, Signal
from flowbci._flow.intentions import (
    MARKER_TOLERANCE,
    has_class_spans,
    intentions,
    is_bad,
    keep_classes,
    lights,
    stimuli,
)
from flowbci.labels import FLASH, NONTARGET_CLASS, REST, TARGET_CLASS

_SAMPLES_AT_ONCE = 2**16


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
    intention at that event; for `flash/ID` the label is `target`, `nontarget` or `rest`. Where
    no class has a duration, it takes the class that is marked at the moment of that event. Windows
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
    by_spans = any(has_class_spans(events, classes) for events in labels)
    for batch, events in zip(batches, labels, strict=True):
        if batch.events is None:
            name, trial = label_times(
                batch.starts, batch.times, keep_classes(classes, events), offset
            )
        else:
            name, trial = label_cuts(batch.events, events, by_spans)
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
        [b.data[n] for b, mask in zip(batches, masks, strict=False) for n in np.flatnonzero(mask)]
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
        events = Events(keep_classes(classes, events))
        names, trials = [span.label for span in intentions(events)], np.empty(len(signal), np.int32)
        for first in range(0, len(signal), _SAMPLES_AT_ONCE):
            part = signal.data[:, first : first + _SAMPLES_AT_ONCE]
            ends = Signal(part, signal.rate, signal.start + first).times
            numbers = label_times(ends - 1 / signal.rate, ends, events, offset)[1]
            trials[first : first + len(ends)] = np.where(np.isfinite(part).all(axis=0), numbers, -1)
        edges = np.flatnonzero(np.diff(trials, prepend=np.int32(-1), append=np.int32(-1)))
        for first, last in itertools.pairwise(edges.tolist()):
            if trials[first] >= 0:
                found[names[trials[first]]].append(signal.data[:, first:last])
    return {name: found[name] for name in require_classes(classes, found, labels)}


def target_windows(batches: Sequence[Batch[Any]], targets: Sequence[Signal]) -> list[Array]:
    """Pair the windows that `fit` is given with the values that a node is to estimate.

    Parameters
    ----------
    batches, targets : list
        The windows and the `Target` of each stretch, as `fit` gets them.

    Returns
    -------
    list of array of shape (windows, channels)
        For each stretch, the target's last sample in each window, or NaN where that is unknown.
    """
    found = []
    for batch, target in zip(batches, targets, strict=True):
        last = np.searchsorted(target.times, batch.times + TIME_TOLERANCE) - 1
        found.append(np.vstack([target.data.T, np.full(len(target.data), np.nan)])[last])
    return found


def label_cuts(cuts: Sequence[Event], events: Events, by_spans: bool) -> tuple[Array, Array]:
    """The class at each cut, or "", and its number among the intentions or else the stimuli."""
    moments = np.array([cut.time for cut in cuts])
    if not by_spans and (markers := stimuli(events)):
        onsets = np.array([marker.time for marker in markers] + [np.inf])
        trials = np.searchsorted(onsets, moments - MARKER_TOLERANCE)
        trials[onsets[trials] > moments + MARKER_TOLERANCE] = -1
        return np.array([marker.label for marker in markers] + [""], dtype=object)[trials], trials
    names, trials = label_times(moments, moments, events)
    for row, cut in enumerate(cuts):
        if cut.label.startswith(FLASH) and names[row] not in ("", REST):
            names[row] = TARGET_CLASS if lights(cut, names[row]) else NONTARGET_CLASS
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
    name, remedy = missing[0], None
    if name in (TARGET_CLASS, NONTARGET_CLASS):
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
        advice = f"The recordings' markers are: {present}."
        remedy = Remedy(f"If one means '{name}', say so with {{}}.", "rename", f"MARKER={name}")
    quoted = " or ".join(f"'{name}'" for name in missing)
    raise SettingError("classes", f"there are no trials of {quoted} to train on. {advice}", remedy)

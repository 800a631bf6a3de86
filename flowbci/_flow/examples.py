"""Pairing windows and samples with what the user intended, for a node to be fitted on."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median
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
from flowbci.labels import FLASH, NONTARGET_CLASS, REST, TARGET_CLASS, is_plain

# Sliding windows seldom line up with a trial, so it must be somewhat longer to hold one.
_SLACK = 1.1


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
    offset : float
        The offset that was used, which is less than was asked for if the trials are too short.
    """

    data: Array
    labels: Array
    trials: Array
    classes: tuple[str, ...]
    offset: float = 0.0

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
        A sliding window must begin at least this many seconds into its intention. If that
        leaves most trials with no window, it is cut to half of the time that they have to spare.

    Returns
    -------
    Examples
        The windows that have a label.
    """
    labelled, offset = window_labels(batches, labels, classes, offset)
    firsts = np.cumsum([0, *map(len, labels)])
    trials = [trial + first for (_, trial), first in zip(labelled, firsts, strict=False)]
    names, window = [name for name, _ in labelled], _sliding_length(batches)
    all_names = np.concatenate(names)
    found = set(all_names) - {""}
    chosen = _require_classes(classes, found, labels, min(len(classes) or 2, 2), window)
    keep = np.isin(all_names, chosen)
    masks = np.split(keep, np.cumsum([len(batch) for batch in batches]))
    data = np.array(
        [b.data[n] for b, mask in zip(batches, masks, strict=False) for n in np.flatnonzero(mask)]
    )
    return Examples(data, all_names[keep].astype(str), np.concatenate(trials)[keep], chosen, offset)


def window_labels(
    batches: Sequence[Batch[Any]], labels: Sequence[Events], classes: Sequence[str], offset: float
) -> tuple[list[tuple[Array, Array]], float]:
    """For each stretch, every window's label or "", and its trial; and the offset that was used."""
    by_spans = any(has_class_spans(events, classes) for events in labels)
    kept, window = [keep_classes(classes, events) for events in labels], _sliding_length(batches)
    offset = _fitting_offset(batches, kept, offset, window) if window and offset else offset
    found = []
    for batch, events, own in zip(batches, labels, kept, strict=True):
        if batch.events is None:
            names, trials = label_times(batch.starts, batch.times, own, offset)
        else:
            names, trials = label_cuts(batch.events, events, by_spans)
        names[~clean_windows(batch, events)] = ""
        found.append((names, trials))
    return found, offset


def _sliding_length(batches: Sequence[Batch[Any]]) -> float:
    sliding = [batch for batch in batches if batch.events is None and len(batch)]
    return float(sliding[0].times[0] - sliding[0].starts[0]) if sliding else 0.0


def _fitting_offset(
    batches: Sequence[Batch[Any]], labels: Sequence[Sequence[Event]], offset: float, window: float
) -> float:
    def trials_with_windows(offset: float) -> int:
        pairs = zip(batches, labels, strict=True)
        found = (label_times(batch.starts, batch.times, events, offset) for batch, events in pairs)
        return sum(len(set(trials[names != REST].tolist()) - {-1}) for names, trials in found)

    if 2 * trials_with_windows(offset) >= trials_with_windows(0.0):
        return offset
    lengths = [span.duration for e in labels for span in intentions(e) if span.label != REST]
    return min(offset, max(0.0, median(lengths) - window) / 2)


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
        spans, ends = intentions(events), signal.times
        starts = ends - 1 / signal.rate
        usable: Any = np.isfinite(signal.data).all(axis=0)
        for bad in filter(is_bad, events):
            usable[ends.searchsorted(bad.time, "right") : starts.searchsorted(bad.end)] = False
        firsts = np.searchsorted(starts + MARKER_TOLERANCE, [s.time + offset for s in spans])
        stops = ends.searchsorted([span.end + MARKER_TOLERANCE for span in spans], "right")
        stops[:-1] = np.minimum(stops[:-1], firsts[1:])
        for span, first, stop in zip(spans, firsts, stops, strict=True):
            edges = first + np.flatnonzero(np.diff(usable[first:stop], prepend=False, append=False))
            for begin, end in edges.reshape(-1, 2).tolist():
                found[span.label].append(signal.data[:, begin:end])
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
    return _require_classes(classes, set(found), labels, fewest)


def _require_classes(
    classes: Sequence[str],
    found: set[str],
    labels: Sequence[Events],
    fewest: int,
    window: float = 0,
) -> tuple[str, ...]:
    missing = [name for name in classes if name not in found]
    if not missing and len(classes or found) >= fewest:
        return tuple(classes or sorted(found))
    events = [event for stretch in labels for event in stretch]
    counts = Counter(event.label for event in events)
    present = listing(f"{label} ({count})" for label, count in sorted(counts.items()))
    quoted = " or ".join(f"'{name}'" for name in missing)
    sentences, remedy = [f"there are no trials of {quoted} to train on."], None
    if not missing:
        sentences = [
            f"training needs trials of {fewest} or more classes, but found: {listing(found)}."
        ]
    unknown = [name for name in missing if name not in counts]
    if unknown and unknown[0] in (TARGET_CLASS, NONTARGET_CLASS):
        sentences += [
            "That takes events flash/ID, and spans target/ID that say which button was attended.",
            f"The recordings' markers are: {present}.",
        ]
        raise SettingError("classes", " ".join(sentences))
    if unknown or not missing:
        sentences.append(f"The recordings' markers are: {present}.")
    if unknown:
        remedy = Remedy(
            f"If one means '{unknown[0]}', say so with {{}}.", "rename", f"MARKER={unknown[0]}"
        )
    # Whichever markers are meant, what else is wrong with them is said now too.
    meant = (
        {name for name in counts if is_plain(name)} - found if unknown or not missing else missing
    )
    lengths = [event.duration for event in events if event.label in meant and event.duration]
    takes_stimuli = any(not event.duration and event.label in found for event in events)
    if meant and not lengths and not takes_stimuli:
        sentences.append(
            f"The markers have no duration, which a trial needs: give {listing(sorted(meant))} one "
            f"with the driver's 'durations', such as {(missing or sorted(meant))[0]}=4."
        )
    elif lengths and median(lengths) < window * _SLACK:
        sentences.append(
            f"The trials of {listing(sorted(meant))} hold no whole, clean window: they last "
            f"{median(lengths):.3g} s, and a window takes {window:.3g} s. Shorten the windows."
        )
    elif lengths and not unknown:
        sentences.append(
            f"The trials of {listing(sorted(meant))} hold no whole, clean window: they are marked "
            "bad, or the signal is unknown (NaN) in them, or the offset leaves nothing of them."
        )
    raise SettingError("classes", " ".join(sentences), remedy)

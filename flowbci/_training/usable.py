"""Counting the trials of a calibration that training can use, and the signal that was lost."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flowbci._flow.chunks import Array, Batch, Event, Events, Features, Signal
from flowbci._flow.examples import clean_windows, label_cuts, label_times, window_labels
from flowbci._flow.intentions import (
    has_class_spans,
    intentions,
    is_bad,
    keep_classes,
    stimuli,
    trial_classes,
)
from flowbci._flow.recording import Recording, metadata
from flowbci._flow.relabelling import renamed
from flowbci._flow.verdict import CalibrationVerdict, TrialCount
from flowbci._graph.plan import Plan
from flowbci._intake.markers import runs_of
from flowbci._training.folds import FOLDS
from flowbci.labels import (
    CUE_UNSEEN,
    FLASH,
    FRAMES_MISSED,
    REST,
    SHOW,
    SHOW_NO_SIGNAL,
    TARGET_CLASS,
)

_PIECE_VALUES, _PIECE_WINDOWS = 2**20, 32
# No amplifier that works gives the same value on every channel for this long.
_FLAT_SECONDS = 0.5
# A node that learns from the signal itself is taken to need clean stretches of this length, unless
# the graph has windows.
_STRETCH_SECONDS = 0.5


@dataclass(frozen=True)
class Learner:
    """What a node that learns from labels is given, with an entry for each recording."""

    streams: Sequence[Batch[Any] | Signal]
    labels: Sequence[Events]
    #: The classes that its settings name, and those that it has learned. Either may be empty.
    named: Sequence[str] = ()
    learned: Sequence[str] = ()
    #: None if it has no such setting.
    offset: float | None = None
    #: The length of the graph's windows, for a node that is given the signal.
    window: float = 0.0


class TrialCounter:
    """Collects, from each learner, the share of each trial's windows that it can use."""

    def __init__(self, plans: Sequence[Plan], is_cued: bool = False, is_cut: bool = False) -> None:
        """`is_cut` says that events cut the windows that the graph decides on."""
        self._plans, self._is_cued, self._is_cut = plans, is_cued, is_cut
        self._recordings = [plan.recording for plan in plans if plan.recording]
        self._lost = [_lost_spans(recording) for recording in self._recordings]
        # By recording, onset and class: whether it is usable, and the share of it that is sound.
        self._trials: dict[tuple[int, float, str], tuple[bool, float]] = {}
        self._named: set[str] = set()
        self._takes_all = self._has_learner = False
        self._left_out: set[str] = set()

    @property
    def has_usable_trial(self) -> bool:
        return any(count.usable for count in self._counts() if count.label != REST)

    def add(self, learner: Learner) -> None:
        by_spans = any(has_class_spans(events, learner.named) for events in learner.labels)
        batches = [
            _reduced(stream)
            if isinstance(stream, Batch)
            else _windows(stream, learner.window, self._cuts(events, by_spans))
            for stream, events in zip(learner.streams, learner.labels, strict=True)
        ]
        found, offset = window_labels(batches, learner.labels, learner.named, learner.offset or 0)
        self._has_learner, self._named = True, self._named | set(learner.named)
        self._takes_all |= not learner.named
        for index, (batch, events) in enumerate(zip(batches, learner.labels, strict=True)):
            kept = events if batch.events is not None else keep_classes(learner.named, events)
            trials, numbers = _trials_of(batch, kept, by_spans, offset)
            names, used = found[index]
            is_clean = (names != "") & (used >= 0)
            is_given_windows = isinstance(learner.streams[index], Batch)
            if is_given_windows and _takes_nearby(learner, batch, trials, numbers):
                numbers = label_times(batch.starts, batch.starts, _sound(kept))[1]
                is_clean = clean_windows(batch, events)
            is_sound = is_clean & ~_touches(batch, self._lost[index])
            whole, clean, sound = (
                np.bincount(numbers[mask & (numbers >= 0)], minlength=len(trials)).tolist()
                for mask in (np.ones(len(batch), bool), is_clean, is_sound)
            )
            for number, kind in enumerate(trial_classes(trials, events)):
                is_ours = kind in (REST, TARGET_CLASS) or kind in (learner.learned or [kind])
                if kind == REST and not whole[number]:  # too brief to be meant as a trial
                    continue
                if clean[number] and not is_ours:
                    self._left_out.add(kind)
                key, is_usable = (index, trials[number].time, kind), is_ours and clean[number] > 0
                share = sound[number] / whole[number] if is_usable else 0.0
                if trials[number].duration:  # the recording may end within it
                    room = self._recordings[index].duration - trials[number].time
                    share *= min(1.0, room / trials[number].duration)
                self._trials[key] = max(self._trials.get(key, (False, 0.0)), (is_usable, share))

    def verdict(
        self, problem: str = "", held_out: Mapping[str, int] | None = None
    ) -> CalibrationVerdict:
        """If a node needs folds, `held_out` counts by class the pieces that they are made of."""
        counts = self._counts()
        # A long block is one trial, but is cut into several pieces.
        pieces = {c.label: (held_out or {}).get(c.label, 0) - c.given + c.usable for c in counts}
        scarce = [kind for kind, n in pieces.items() if held_out and n < FOLDS and kind != REST]
        events = [event for recording in self._recordings for event in recording.events]
        missed = [e.label.removeprefix(FRAMES_MISSED) for e in events if _is(e, FRAMES_MISSED)]
        unseen = sum(_is(event, CUE_UNSEEN) for event in events)
        is_drawn = bool(missed or unseen) or any(
            "screen" in metadata(recording).history for recording in self._recordings
        )
        # Samples that a file leaves out are no part of its duration.
        left_out = [seconds for recording in self._recordings for seconds in _breaks(recording)]
        unfilled, lost = float(np.nansum(left_out)), [s.duration for x in self._lost for s in x]
        return CalibrationVerdict(
            recordings=tuple(Path(recording.name).name for recording in self._recordings),
            trials=counts,
            scarce=tuple(scarce),
            needs_trials=self._has_learner,
            seconds=sum(recording.duration for recording in self._recordings) + unfilled,
            seconds_lost=round(float(sum(lost) + unfilled), 3),
            breaks=int(np.isnan(left_out).sum()),
            cues_not_shown=unseen if is_drawn else None,
            frames_missed=sum(int(n) for n in missed if n.isdecimal()) if is_drawn else None,
            problem=problem,
        )

    def _cuts(self, events: Events, by_spans: bool) -> list[Event] | None:
        """Where the graph's windows begin, or None if they may lie anywhere in a trial."""
        if self._is_cued:
            return None if by_spans else stimuli(events)
        return [event for event in events if _is(event, FLASH)] if self._is_cut else None

    def _counts(self) -> tuple[TrialCount, ...]:
        if not self._has_learner:
            return ()
        given = Counter(kind for _, _, kind in self._trials)
        usable = Counter(key[2] for key, (is_usable, _) in self._trials.items() if is_usable)
        damaged = Counter(k[2] for k, (used, share) in self._trials.items() if used and share < 0.5)
        planned = self._planned()
        # Where buttons are attended, the classes that a node names are those of the flashes.
        kinds = {*given, *(planned or ()), *(() if given[TARGET_CLASS] else self._named)}
        # Leaving a class out is a choice, unless the paradigm meant it to be there.
        kinds -= {kind for kind in self._left_out if not usable[kind]} - set(planned or ())
        if not self._takes_all:
            kinds &= {*self._named, TARGET_CLASS, *([] if self._is_cued else [REST])}
        (planned or {}).pop(REST, None)  # each trial that is given again brings more rest
        if not given[REST]:
            kinds.discard(REST)
        return tuple(
            TrialCount(k, usable[k], given[k], planned.get(k) if planned else None, damaged[k])
            for k in sorted(kinds, key=lambda kind: (kind == REST, kind))
        )

    def _planned(self) -> dict[str, int] | None:
        """By class, if every recording says so and its labels reach the learners as they are."""
        total = Counter[str]()
        for plan, recording in zip(self._plans, self._recordings, strict=True):
            planned = metadata(recording).history.get("planned")
            if not isinstance(planned, dict) or plan.parts.answers != plan.parts.events:
                return None
            for label, count in planned.items():
                total[renamed(label, plan.steps[plan.driver].params["rename"])] += count
        return dict(total)


def _is(event: Event, prefix: str) -> bool:
    return event.label.startswith(prefix)


def _sound(events: Iterable[Event]) -> Events:
    return Events(event for event in events if not is_bad(event))


def _takes_nearby(
    learner: Learner, batch: Batch[Any], trials: Sequence[Event], numbers: Array
) -> bool:
    """Whether the node must be one that learns from the windows that begin in a trial.

    That is so if most attempts are too brief for a window, and it has no classifier's offset.
    """
    attempts = {number for number, trial in enumerate(trials) if trial.label != REST}
    is_sliding = batch.events is None and learner.offset is None
    return is_sliding and 2 * len(attempts & set(numbers.tolist())) < len(attempts)


def _touches(batch: Batch[Any], spans: Iterable[Event]) -> Array:
    touches = np.zeros(len(batch), bool)
    for span in spans:
        touches |= (batch.starts < span.end) & (batch.times > span.time)
    return touches


def _trials_of(
    batch: Batch[Any], events: Iterable[Event], by_spans: bool, offset: float
) -> tuple[list[Event], Array]:
    """The trials, and the one that each window would belong to if nothing were marked bad."""
    events = _sound(events)
    if batch.events is None:
        return intentions(events), label_times(batch.starts, batch.times, events, offset)[1]
    trials = ([] if by_spans else stimuli(events)) or intentions(events)
    return trials, label_cuts(batch.events, events, by_spans)[1]


def _reduced(batch: Batch[Any]) -> Features:
    """One value for each window, which is NaN if any of its own is. Few are held at once."""
    parts = (
        batch.select(slice(n, n + _PIECE_WINDOWS)) for n in range(0, len(batch), _PIECE_WINDOWS)
    )
    is_known = np.concatenate([np.empty(0, bool), *(clean_windows(p, Events()) for p in parts)])
    return Features(
        np.where(is_known, 0.0, np.nan)[:, None], batch.times, batch.starts, batch.events
    )


def _windows(signal: Signal, length: float, cuts: Sequence[Event] | None) -> Features:
    """As `_reduced`, for the windows that slide along a signal, or that begin at the `cuts`."""
    size, rate = max(1, round((length or _STRETCH_SECONDS) * signal.rate)), signal.rate
    unknown = np.concatenate([[0], np.cumsum(~np.isfinite(signal.data).all(axis=0))])
    firsts, events = np.arange(0, len(signal) - size + 1, max(1, size // 8)), None
    if cuts is not None:
        events = tuple(cut for cut in cuts if 0 <= round(cut.time * rate) <= len(signal) - size)
        firsts = np.array([round(cut.time * rate) for cut in events], int)
    values = np.where(unknown[firsts + size] > unknown[firsts], np.nan, 0.0)[:, None]
    return Features(values, (firsts + size) / rate, firsts / rate, events)


def _breaks(recording: Recording) -> list[float]:
    """The seconds that are missing at each break, or NaN if nothing tells."""
    known = {loss.sample: loss.samples for loss in metadata(recording).account.losses}
    lengths = [known.get(sample, np.nan) / recording.rate for sample in recording.breaks]
    # If the source never came back, all that shows it is what the person was last told.
    shown = [event for event in recording.events if _is(event, SHOW)]
    has_died = shown and shown[-1].label == SHOW_NO_SIGNAL
    return [*lengths, np.nan] if has_died else lengths


def _lost_spans(recording: Recording) -> list[Event]:
    """Where no electrode has a value, or all of them stand still."""
    rows = [n for n, name in enumerate(recording.channels) if name in recording.eeg_channels]
    size = max(1, _PIECE_VALUES // max(1, len(recording.channels)))
    unknown, still = np.zeros((2, recording.samples), bool)
    for start in range(0, recording.samples, size):
        first = max(0, start - 1)
        piece = recording.read(first, start + size)[rows or slice(None)]
        unknown[first : start + size] = np.isnan(piece).all(axis=0)
        still[first + 1 : start + size] = (piece[:, 1:] == piece[:, :-1]).all(axis=0)
    for first, stop in runs_of(still).tolist():
        if stop - first >= _FLAT_SECONDS * recording.rate:
            unknown[first - 1 : stop] = True
    spans = runs_of(unknown) / recording.rate
    return [Event(start, "", stop - start) for start, stop in spans.tolist()]

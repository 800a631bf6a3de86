"""Making a recording of what a file says."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from flowbci._eeg.kinds import EEG, HOUSEKEEPING, TRIGGER
from flowbci._eeg.names import distinct, find_channels
from flowbci._errors import InputError, Remedy, SettingError, listing, suggest
from flowbci._flow.chunks import Array, Event, Events
from flowbci._flow.recording import (
    Account,
    Loss,
    PiecewiseRecording,
    Recording,
    metadata,
)
from flowbci._intake.channels import Behaviour, Finding, behaviour, judge
from flowbci._intake.hints import Hints
from flowbci._intake.live import Intake, invalid_samples
from flowbci._intake.markers import clean_label, edges, value_channels
from flowbci._intake.report import WORDS, Report
from flowbci._intake.stamps import after_filling
from flowbci._intake.timing import Timing, settle_timing
from flowbci._notices import warn
from flowbci.labels import BREAK, GAP

# A channel is first judged by this many pieces of this many samples.
_PIECES, _PIECE_SAMPLES = 4, 1024
_PIECE_VALUES = 2**20
# Markers this far from every sample were stamped by another clock.
_FOREIGN_SECONDS = 3600
# As MNE, EEGLAB and BrainVision mark a break in a recording.
_SEAM_LABELS = {BREAK, "boundary", "New Segment/"}


def settle(report: Report, hints: Hints) -> Recording:
    @functools.lru_cache(maxsize=4)
    def column(row: int) -> Array:
        size = max(1, _PIECE_VALUES // len(report.channels))
        starts = range(0, report.samples, size)
        pieces = [report.fetch([row], n, min(n + size, report.samples))[0] for n in starts]
        return np.concatenate([np.empty(0), *pieces])

    found = _settle_channels(report, hints, column)
    rows = _offered(report, found)
    if report.table:  # nameless columns are numbered among those that make the signal
        numbers = {row: f"Ch{number}" for number, row in enumerate(rows, 1)}
        found = [
            own if channel.name else own._replace(name=numbers.get(row, f"column {row + 1}"))
            for row, (own, channel) in enumerate(zip(found, report.channels, strict=True))
        ]
    timing = settle_timing(report, found, column, hints.rate)
    rate, longest = timing.rate, Intake.LONGEST_GAP_SECONDS * timing.rate
    filled = {
        loss.sample: max(1, round(loss.samples))
        for loss in timing.losses
        if report.is_stream and loss.samples <= longest
    }
    invalid = _flagged(found, column)
    factors = np.array([[found[row].factor] for row in rows])
    fetch = functools.partial(_fetch, report.fetch, rows, factors, filled, invalid)
    names = [found[row].name for row in rows]
    recording = PiecewiseRecording(
        fetch, report.samples + sum(filled.values()), rate, names, report.name
    )
    recording.kinds = tuple(found[row].kind for row in rows)
    recording.eeg_channels = tuple(
        own.name for own in found if own.kind == EEG and own.name not in report.bad
    )
    recording.effective_rate = timing.stamps.rate or rate if timing.stamps else None
    if timing.stamps and timing.stamps.rate:
        metadata(recording).stamped = timing.stamps.points(rate, filled)

    sources = dict(_markers(report, hints, found, column, timing, filled))
    events = [event for own in sources.values() for event in own]
    losses = [
        loss._replace(
            sample=int(after_filling(np.array(loss.sample), filled)) - filled.get(loss.sample, 0)
        )
        for loss in timing.losses
    ]
    seams = [
        new for old, new in zip(timing.losses, losses, strict=True) if old.sample not in filled
    ]
    gaps = [
        loss._replace(samples=max(1, round(loss.samples))) for loss in losses if loss not in seams
    ]
    for first, stop in after_filling(invalid, filled).tolist():
        gaps.append(Loss(first, stop - first, "its samples are flagged as not valid"))
    known = {loss.sample for loss in seams}
    seams += [
        Loss(place, math.nan, "a marker says so")
        for place in {
            round(e.time * rate) for e in events if e.label in _SEAM_LABELS and e.time > 0
        }
        if place not in known
    ]
    marked = [
        Loss(round(e.time * rate), e.duration * rate, "a marker says so")
        for e in events
        if e.label == GAP
    ]
    recording.events = Events(
        [*events, *(Event(g.sample / rate, GAP, g.samples / rate) for g in gaps)]
    )
    recording.breaks = tuple(sorted(loss.sample for loss in seams))
    metadata(recording).account = Account(
        [
            (own.name, own.kind, own.reason + "; it is marked bad" * (own.name in report.bad))
            for own in found
        ],
        timing.reason,
        sorted([*seams, *gaps, *marked]),
        {source: len(own) for source, own in sources.items() if own},
    )
    metadata(recording).unscaled = frozenset(
        found[row].name for row in rows if not found[row].is_voltage
    )
    metadata(recording).files = tuple(path.absolute() for path in report.files)
    metadata(recording).history, metadata(recording).changes = report.history, report.changes
    metadata(recording).mne_types, metadata(recording).node = report.mne_types, report.node
    for other in report.others:
        other.files = report.files
    metadata(recording).others = {other.node: settle(other, Hints()) for other in report.others}
    return recording


def _settle_channels(report: Report, hints: Hints, column: Callable[[int], Array]) -> list[Finding]:
    rows, names = list(range(len(report.channels))), distinct(c.name for c in report.channels)
    seen: list[Behaviour | None] = [None] * len(rows)
    if report.samples and not report.is_settled:
        starts = np.linspace(0, max(0, report.samples - _PIECE_SAMPLES), _PIECES).astype(int)
        is_short = report.samples <= _PIECES * _PIECE_SAMPLES
        pieces = (
            [(0, report.samples)]
            if is_short
            else [(n, n + _PIECE_SAMPLES) for n in starts.tolist()]
        )
        seen = list(map(behaviour, np.hstack([report.fetch(rows, *piece) for piece in pieces])))
        # What does not look like EEG in those pieces may be a trigger, or only have been off.
        for row, own in enumerate(
            [] if is_short else judge(report.channels, seen, is_signal=False)
        ):
            if own.kind != EEG and (own.is_guessed or own.is_denied):
                seen[row] = behaviour(column(row))
    said = [
        _row(names, word.strip(), report.name)
        for word in (hints.eeg or "").split(",")
        if word.strip() not in ("", "*")
    ] or list(range(len(names) * (hints.eeg == "*")))
    found = judge(report.channels, seen, unit=hints.unit, eeg=said, is_signal=not report.table)
    if report.is_settled:
        return found
    if hints.markers and hints.markers not in (*report.events, *report.stamped):
        row = _row(names, hints.markers, report.name, [*report.events, *report.stamped])
        found[row] = Finding(names[row], TRIGGER, "you said so")
    if denied := [f"{own.name} ({own.reason})" for own in found if own.is_denied and not said]:
        message = f"{report.name}: not taken for EEG: {listing(denied, most=8)}."
        remedy = Remedy("To use such a channel, name it with {}.", "channels")
        warn("not-eeg", message, remedy, file=report.name, channels=denied)
    return found


def _row(names: list[str], wanted: str, source: str, others: Sequence[str] = ()) -> int:
    """A channel by its name, or by its number from 1."""
    try:
        return find_channels([wanted], names)[0]
    except SettingError:
        if wanted.isdecimal() and 0 < int(wanted) <= len(names):
            return int(wanted) - 1
        hint = suggest(wanted, [*others, *names], "choices")
        raise InputError(f"{source} has no column, channel or stream '{wanted}'. {hint}") from None


def _offered(report: Report, found: Sequence[Finding]) -> list[int]:
    """The channels that make the signal. A table's housekeeping is left out."""
    rows = [row for row, own in enumerate(found) if own.kind != TRIGGER]
    if report.offered is not None:
        rows = [row for row in rows if row in report.offered or found[row].kind == EEG]
    elif report.table:
        rows = [r for r in rows if found[r].is_sampled and found[r].kind not in HOUSEKEEPING]
        rows = [row for row in rows if row not in report.table.unused or found[row].kind == EEG]
    if report.table:
        if not rows:
            raise InputError(
                f"{report.name} has no EEG: none of its columns holds a sampled signal.",
                remedy=Remedy("If some do, name them with {}.", "read", "eeg=A,B"),
            )
        report.table.require_numbers(rows)
    if not rows:
        raise InputError(f"{report.name} holds no signal.")
    return rows


def _flagged(found: Sequence[Finding], column: Callable[[int], Array]) -> Array:
    """The first and the stop of each run of samples that a validity flag disowns."""
    for row, own in enumerate(found):
        if own.set_if_valid is not None:
            invalid = invalid_samples(column(row), own.set_if_valid)
            # A flag that disowns most of a recording means something else.
            if invalid.mean() < 0.5:
                return np.flatnonzero(np.diff(invalid, prepend=False, append=False)).reshape(-1, 2)
    return np.empty((0, 2), dtype=int)


def _markers(
    report: Report,
    hints: Hints,
    found: Sequence[Finding],
    column: Callable[[int], Array],
    timing: Timing,
    filled: dict[int, int],
) -> Iterator[tuple[str, list[Event]]]:
    """The markers from each place that has some, or from the one that the user has named."""
    rate, stretch = timing.rate, (report.rate or timing.rate) / timing.rate
    on_samples = {
        source: [Event(e.time * stretch, e.label, e.duration * stretch) for e in events]
        for source, events in report.events.items()
        if hints.markers in (None, source)
    }
    table, restarts = report.table, [own.sample for own in timing.losses if math.isnan(own.samples)]
    for row in _trigger_rows(report, hints, found, column):
        marks = table.markers_in(row, rate, restarts) if table else edges(column(row), rate)
        on_samples[f"the {'column' if table else 'channel'} {found[row].name}"] = list(marks)
    placed = {}
    for source, events in on_samples.items():
        samples = np.array([event.time * rate for event in events])
        shifts = (after_filling(samples, filled) - samples) / rate
        placed[source] = [
            e._replace(time=e.time + s) for e, s in zip(events, shifts.tolist(), strict=True)
        ]
    duration = report.samples / rate
    for source, events in report.stamped.items():
        if events and hints.markers in (None, source):
            assert timing.stamps
            times = timing.stamps.place(np.array([e.time for e in events]), rate, filled)
            if not np.abs(times - duration / 2).min() <= duration + _FOREIGN_SECONDS:
                message = (
                    f"{report.name}: the markers of '{source}' are stamped by another clock than "
                    "the signal, so they cannot be placed."
                )
                warn("foreign-clock", message, file=report.name, markers=source)
                continue
            placed[source] = [
                e._replace(time=t) for e, t in zip(events, times.tolist(), strict=True)
            ]
    # Programs write one marker to several places, such as a trigger channel and a file beside it.
    earlier: set[tuple[int, str]] = set()
    for source, events in placed.items():
        own = [
            event if report.is_settled else event._replace(label=clean_label(event.label))
            for event in events
            if math.isfinite(event.time)
        ]
        keys = [(round(event.time * rate), event.label) for event in own]
        yield (
            source,
            [e for e, key in zip(own, keys, strict=True) if report.is_stream or key not in earlier],
        )
        earlier.update(keys)


def _trigger_rows(
    report: Report, hints: Hints, found: Sequence[Finding], column: Callable[[int], Array]
) -> list[int]:
    rows = [row for row, own in enumerate(found) if own.kind == TRIGGER]
    if hints.markers:
        return [row for row in rows if found[row].reason == "you said so"]
    if not report.table:
        return rows
    named = [
        row for row in rows if not found[row].is_guessed and report.channels[row].type != WORDS
    ]
    used = [r for r in named or rows if report.table.has_text(r) or np.nan_to_num(column(r)).any()]
    used = [used[n] for n in value_channels([found[row].name for row in used])]
    if len(used) > 1:
        options = listing(report.channels[row].name or row + 1 for row in used)
        raise InputError(
            f"{report.name} has markers in several columns: {options}.",
            remedy=Remedy("Choose with {}.", "read", "markers=COLUMN"),
        )
    return used


def _fetch(
    fetch: Callable[[list[int], int, int], Array],
    rows: list[int],
    factors: Array,
    filled: dict[int, int],
    invalid: Array,
    start: int,
    stop: int,
) -> Array:
    if not (filled or len(invalid)):
        data = fetch(rows, start, stop)
        return data if (factors == 1).all() else data * factors
    firsts = np.array([0, *sorted(filled)])
    numbers = np.arange(start, stop)
    stretch = np.searchsorted(after_filling(firsts, filled), numbers, side="right") - 1
    held = numbers - (after_filling(firsts, filled) - firsts)[stretch]
    is_known = held < np.append(firsts[1:], np.inf)[stretch]
    is_known &= np.searchsorted(invalid.ravel(), held, side="right") % 2 == 0
    data, held = np.full((len(rows), len(numbers)), np.nan), held[is_known]
    if len(held):
        data[:, is_known] = (
            fetch(rows, int(held[0]), int(held[-1]) + 1)[:, held - held[0]] * factors
        )
    return data

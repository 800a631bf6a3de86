"""Telling what each column of a table is, and making a recording of it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from flowbci._core.recording import BREAK, Recording
from flowbci._core.streams import Array, Event, Events
from flowbci._eeg.kinds import HOUSEKEEPING, is_eeg_name, kind_by_name
from flowbci._eeg.names import distinct
from flowbci._eeg.units import microvolts_per
from flowbci._errors import InputError, listing, suggest
from flowbci._io.formats.delimited import Table
from flowbci._io.formats.hints import Hints
from flowbci._io.formats.marks import code_labels, runs
from flowbci._io.formats.pieces import PiecewiseRecording
from flowbci._io.formats.stamps import Stamps

_TIME = (
    r"(lsl[ _]?|unix[ _]?)?(t|times?|time[ _]?stamps?|date[ _]?time|sec|seconds)"
    r"([ _]*[(\[]?\s*(s|sec|seconds|ms|[uµμ]s)\s*[)\]]?)?"
)
_MARKERS = (
    r"(markers?|events?|triggers?|stim(ulus|ulation)?|labels?|annotations?|class|status)"
    r"[ _]?(\d+|id|code|value|channel)?"
)
_DURATION = r"((marker|event)[ _]?)?duration( ?\(s\))?"
_UNIT_IN_NAME = re.compile(r"(.+?)[ _]*(?:[(\[]\s*(\w+)\s*[)\]]|_([uµμmn]?V))")
_MOST_CODES = 64
#: Between several markers in one cell.
SEPARATOR = "|"
# No EEG is sampled as slowly as this, so a time column with longer steps is not in seconds.
_LONGEST_STEP_SECONDS = 0.2


def is_housekeeping(name: str) -> bool:
    return kind_by_name(name) in HOUSEKEEPING


@dataclass
class Layout:
    """Which columns are what. `rows` narrows the rows that hold samples."""

    channels: list[int]
    names: list[str] = field(default_factory=list)
    rate: float | None = None
    time: int | None = None
    counter: int | None = None
    markers: int | None = None
    rows: Array | None = None


def guess_layout(table: Table, hints: Hints) -> Layout:
    count, has_header = len(table.lines), any(table.names)
    filled = [np.isfinite(table.column(n)).sum() for n in range(len(table.names))]
    times, named = table.find(_TIME), table.find(_MARKERS)
    if not (times or has_header) and len(table.names) > 1 and _is_clock(table.column(0)):
        times = [0]
    wordy = [n for n, t in enumerate(table.texts) if len(t) > 4 * filled[n] and n not in times]
    chosen = [_marker_column(table, hints.markers)] if hints.markers else []
    taken = {*times, *named, *wordy, *chosen, *table.find(_DURATION)}
    channels = [
        n
        for n, name in enumerate(table.names)
        if n not in taken
        and filled[n]
        and not is_housekeeping(name)
        and not _is_counter(table.column(n))
    ]
    # A mostly empty column is not sampled, and one that steps among a few codes is a trigger.
    sparse = [n for n in channels if _is_sparse(table.column(n), max(filled[c] for c in channels))]
    channels = [n for n in channels if n not in sparse] if count > 1 else channels
    used = [n for n in named if table.texts[n] or np.nan_to_num(table.column(n)).any()]
    wordy = [
        n
        for n in wordy
        if not is_housekeeping(table.names[n])
        and len(set(table.texts[n].values())) < max(count / 2, 2)
    ]
    candidates = chosen or used or ([] if named else wordy + sparse)
    if len(candidates) > 1 and not hints.markers:
        options = listing(table.names[n] or n + 1 for n in candidates)
        raise InputError(
            f"{table.path} has markers in several columns: {options}. Choose with --read "
            "markers=COLUMN."
        )
    return Layout(
        channels, time=times[0] if times else None, markers=candidates[0] if candidates else None
    )


def assemble(table: Table, layout: Layout, hints: Hints) -> Recording:
    if not layout.channels:
        raise InputError(f"{table.path} has no EEG: none of its columns holds a sampled signal.")
    rows = slice(None) if layout.rows is None else layout.rows
    stated = [_split_unit(table.names[n], table.units[n]) for n in layout.channels]
    names = distinct(layout.names or [name for name, _ in stated])
    table.require_numbers(layout.channels)
    numbers, scales = table.numbers, [[hints.scale(unit)] for _, unit in stated]

    def fetch(start: int, stop: int) -> Array:
        if layout.rows is None:
            return numbers.read(start, stop)[layout.channels] * scales
        own = layout.rows[start:stop]
        return numbers.read(own[0], own[-1] + 1)[layout.channels][:, own - own[0]] * scales

    samples = len(table.lines if layout.rows is None else layout.rows)
    rate, clock = hints.rate or layout.rate, None
    if layout.time is not None:
        clock = _clock(table, layout.time, rate)
        rate = rate or _nominal(clock.rate)
    if not rate:
        raise InputError(
            f"{table.path} has no time column and states no rate. Give it with --read rate=HZ."
        )
    recording = PiecewiseRecording(fetch, samples, rate, names, str(table.path))
    recording.eeg_channels = tuple(filter(is_eeg_name, names))
    if clock:
        recording.breaks, recording.effective_rate = tuple(clock.breaks), clock.rate or rate
    elif layout.counter is not None:
        recording.breaks = _lost_packets(table.column(layout.counter)[rows])
    markers = _marker_column(table, hints.markers) if hints.markers else layout.markers
    if markers is not None:
        recording.events = _events(table, markers, rows, rate)
        marked = {round(e.time * rate) for e in recording.events if e.label == BREAK}
        recording.breaks = tuple(sorted({*recording.breaks, *marked}))
    return recording


def clock_seconds(table: Table, column: int) -> Array:
    """A column of dates, or of times of day, in seconds from its first."""
    moments = []
    for row, line in enumerate(table.lines):
        text = table.texts[column].get(row, "")
        try:
            dated = text if re.match(r"\d{4}-", text) else f"2000-01-01 {text or '?'}"
            moments.append(datetime.fromisoformat(dated).replace(tzinfo=None))
        except ValueError:
            raise InputError(
                f"{table.path}, line {line}: '{text[:40]}' is not a time. Write seconds, or "
                "2024-01-31 12:00:00.004, or remove the column and give --read rate=HZ."
            ) from None
    return np.array([(moment - moments[0]).total_seconds() for moment in moments])


def _clock(table: Table, column: int, rate: float | None) -> Stamps:
    if len(table.texts[column]) > len(table.lines) / 2:
        return Stamps(clock_seconds(table, column))
    table.require_numbers([column])
    stamps = table.column(column)
    if not np.isfinite(stamps).all():
        line = table.lines[int(np.isfinite(stamps).argmin())]
        raise InputError(
            f"{table.path}, line {line}: the time is missing. Fill it in, or remove the row."
        )
    unit = re.search(
        r"(?<![a-z])([muµμ])s\W*$", f"{table.names[column]} {table.units[column]}".strip().lower()
    )
    step = np.ptp(stamps) / max(1, len(stamps) - 1)
    if unit or 1e12 < stamps[0] < 4e12:
        stamps = stamps / (1e6 if unit and unit[1] != "m" else 1e3)
    elif rate and step:
        # With the rate known, the unit is whichever power of ten fits it.
        stamps = stamps / 10 ** round(np.log10(step * rate))
    clock = Stamps(stamps)
    is_seconds = re.search(r"(?<![a-z])s(ec(onds)?)?\W*$", table.names[column].lower())
    if not rate and not (
        clock.rate * _LONGEST_STEP_SECONDS > 1 or (clock.rate and (unit or is_seconds))
    ):
        raise InputError(
            f"{table.path}: its times advance by {step:g} a row, which may be seconds, "
            "milliseconds or a count. Give the rate with --read rate=HZ."
        )
    return clock


def _nominal(measured: float) -> float:
    """The whole number that a measured rate stands for, if it is that near one."""
    return (
        float(round(measured))
        if abs(measured - round(measured)) < 1e-3 * measured
        else round(measured, 6)
    )


def _marker_column(table: Table, wanted: str) -> int:
    found = table.find(re.escape(wanted))
    if not found and wanted.isdecimal() and 0 < int(wanted) <= len(table.names):
        return int(wanted) - 1
    if not found:
        raise InputError(
            f"{table.path} has no column '{wanted}'. {suggest(wanted, table.names, 'columns')}"
        )
    return found[0]


def _events(table: Table, column: int, rows: Array | slice, rate: float) -> Events:
    labels = code_labels(table.column(column))
    for row, text in table.texts[column].items():
        # An apostrophe keeps a spreadsheet from taking a label for a formula or a number.
        labels[row] = re.sub(r"^'(?=[-=+@'\d])", "", text)
    durations = table.find(_DURATION)[:1]
    if not durations:
        return Events(runs(labels[rows], rate))
    events, lengths = [], np.nan_to_num(table.column(durations[0]))
    for row in np.flatnonzero(labels != "").tolist():
        cell = table.texts[durations[0]].get(row, str(lengths[row]))
        try:
            seconds = [float(part.replace(",", ".")) for part in cell.split(SEPARATOR)]
            parts = labels[row].split(SEPARATOR) if len(seconds) > 1 else [labels[row]]
            events += [Event(row / rate, *pair) for pair in zip(parts, seconds, strict=True)]
        except ValueError:
            raise InputError(
                f"{table.path}, line {table.lines[row]}: '{cell[:40]}' is not the marker's "
                "duration in seconds."
            ) from None
    return Events(events)


def _split_unit(name: str, unit: str) -> tuple[str, str]:
    name = re.sub(r"^'(?=[-=+@'])", "", name)
    found = _UNIT_IN_NAME.fullmatch(name)
    return (
        (found[1], found[2] or found[3])
        if found and microvolts_per(found[2] or found[3])
        else (name, unit)
    )


def _is_clock(values: Array) -> bool:
    steps = np.diff(values)
    return len(steps) > 2 and bool(
        (steps > 0).all() and steps.std() < 0.5 * steps.mean() and steps[0] != 1
    )


def _is_counter(values: Array) -> bool:
    return len(values) > 8 and bool(np.mean(np.diff(values) == 1) > 0.95)


def _is_sparse(values: Array, fullest: int) -> bool:
    known = values[np.isfinite(values)]
    values_seen = np.unique(known)
    is_few = 1 < len(values_seen) <= _MOST_CODES and 0 in values_seen
    is_codes = (
        is_few
        and (values_seen == np.rint(values_seen)).all()
        and np.mean(np.diff(known) == 0) > 0.7
    )
    return len(known) < fullest / 10 or is_codes


def _lost_packets(counter: Array) -> tuple[int, ...]:
    """Where a counter that mostly keeps one step skips. It wraps at 256, or at its own top."""
    steps = np.diff(counter)
    usual = float(np.median(steps)) if len(steps) else 0.0
    wraps = (counter[:-1] + usual > np.max(counter, initial=0)) & (counter[1:] < usual)
    skips = (steps != usual) & ~wraps
    return tuple((np.flatnonzero(skips) + 1).tolist()) if usual > 0 and skips.mean() < 0.1 else ()

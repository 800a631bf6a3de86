"""Gathering a file's markers from each place that has some, and putting them in stream time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from flowbci._eeg.kinds import (
    TRIGGER,
    kind_by_name,
)
from flowbci._errors import InputError, Remedy, listing
from flowbci._flow.chunks import Array, Event
from flowbci._intake.channels import (
    CODE,
    MARKER,
    Finding,
)
from flowbci._intake.hints import Hints
from flowbci._intake.marker_clock import place
from flowbci._intake.markers import (
    clean_label,
    edges,
    single_markers,
    value_channels,
)
from flowbci._intake.report import WORDS, Report
from flowbci._intake.stamps import after_filling
from flowbci._intake.timing import Timing
from flowbci._notices import warn
from flowbci.labels import GAP

# Markers this far from every sample were stamped by another clock.
_FOREIGN_SECONDS = 3600
# A marker of one sample keeps its length when the recording is resampled, or exported to BIDS.
_LONGEST_SAMPLE_SECONDS = 0.0101


def markers_by_source(
    report: Report,
    hints: Hints,
    found: Sequence[Finding],
    column: Callable[[int], Array],
    timing: Timing,
    filled: dict[int, int],
) -> Iterator[tuple[str, list[Event]]]:
    """The markers from each place that has some, or from the one that the user has named."""
    rate, scale = timing.rate, (report.rate or timing.rate) / timing.rate
    on_samples = {
        source: [Event(e.time * scale, e.label, _duration(e, report) * scale) for e in events]
        for source, events in report.events.items()
        if hints.markers in (None, source)
    }
    table = report.table
    restarts = [loss.sample for loss in timing.losses if math.isnan(loss.samples)]
    marks, units = {}, [channel.unit for channel in report.channels]
    for row in (rows := trigger_rows(report, hints, found, column)):
        if units[row] == MARKER:
            marks[row] = [Event(n / rate, label) for n, label in single_markers(column(row))]
        elif table and units[row] != CODE:
            marks[row] = list(table.markers_in(row, rate, restarts))
        else:
            marks[row] = list(edges(column(row), rate))
    # A board's layout says what each of its rows is, so there is nothing to choose.
    if table and len(marks) > 1 and not all(units[row] in (CODE, MARKER) for row in marks):
        marks = _one_label_each(marks, report, is_told=bool(hints.markers))
    for row, events in marks.items():
        on_samples[f"the {'column' if table else 'channel'} {found[row].name}"] = events
    placed = {}
    for source, events in on_samples.items():
        samples = np.array([event.time * rate for event in events])
        shifts = (after_filling(samples, filled) - samples) / rate
        placed[source] = _at(events, np.array([event.time for event in events]) + shifts)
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
            placed[source] = _at(events, times)
    for source, whole in report.listed.items():
        listed = whole
        if hints.markers not in (None, source):
            is_named = [column in rows for column in listed.columns]
            listed = listed._replace(events=list(itertools.compress(listed.events, is_named)))
        how, events = place(listed, report, timing, filled)
        placed[f"{source} ({how})"] = events
    _warn_of_lost(report, placed, timing, filled)
    # Programs write one marker to several places, such as a trigger channel and a file beside it.
    earlier: set[tuple[int, str]] = set()
    for source, events in placed.items():
        events = [event for event in events if math.isfinite(event.time)]
        if not report.is_settled:
            events = [event._replace(label=clean_label(event.label)) for event in events]
            events = _unrounded(events, rate)
        keys = [(round(event.time * rate), event.label) for event in events]
        if not report.is_stream:
            events = [event for event, key in zip(events, keys, strict=True) if key not in earlier]
        yield source, events
        earlier.update(keys)


def _unrounded(events: list[Event], rate: float) -> list[Event]:
    """Put times back on the samples from which only a file's rounding can have moved them.

    Otherwise a node that takes the sample at or before a marker would often take the one before.
    """
    times = np.array([(event.time, event.duration) for event in events]).reshape(-1, 2)
    nearest = np.rint(times * rate) / rate
    # MNE rounds to microseconds. EDF and many tables have four decimals.
    errors, onsets = np.abs(times - nearest), times[:, 0]
    has_four_decimals = np.allclose(onsets, onsets.round(4), rtol=0, atol=1e-9)
    rounding = 1e-4 if has_four_decimals and (errors[:, 0] < 0.51e-4).all() else 1e-6
    times = np.where(errors <= rounding, nearest, times)
    pairs = zip(events, times.tolist(), strict=True)
    return [Event(time, event.label, duration) for event, (time, duration) in pairs]


def _one_label_each(
    marks: dict[int, list[Event]], report: Report, is_told: bool
) -> dict[int, list[Event]]:
    """Columns that are only ever on or off are named after their labels."""
    names = {row: report.channels[row].name for row in marks}
    is_flag = {
        row: bool(name and not kind_by_name(name))
        and {event.label.lower() for event in marks[row]} in ({"1"}, {"-1"}, {"true"}, {"x"})
        for row, name in names.items()
    }
    if not (is_told or all(is_flag.values())):
        raise InputError(
            f"{report.name} has markers in several columns: "
            f"{listing(name or row + 1 for row, name in names.items())}.",
            remedy=Remedy("Choose with {}.", "read", "markers=COLUMN"),
        )
    return {
        row: [e._replace(label=names[row]) for e in events] if is_flag[row] else events
        for row, events in marks.items()
    }


def _warn_of_lost(
    report: Report, placed: dict[str, list[Event]], timing: Timing, filled: dict[int, int]
) -> None:
    """The samples on both sides of a break are joined, so a marker within it has no place."""
    unknown = [e for events in placed.values() for e in events if not math.isfinite(e.time)]
    if unknown:
        message = f"{report.name}: {len(unknown)} markers have no time, and are left out."
        warn("markers-outside", message, file=report.name, markers=len(unknown))
    seams = after_filling(np.array([n for n, *_ in timing.losses if n not in filled]), filled)
    timed = [e for source, events in placed.items() if source not in report.events for e in events]
    samples = np.array([event.time for event in timed]) * timing.rate
    is_lost = np.isin(np.ceil(samples), seams) & (np.abs(samples - np.rint(samples)) > 1e-4)
    if lost := [event.label for event in itertools.compress(timed, is_lost)]:
        message = (
            f"{report.name}: {len(lost)} markers ({listing(lost, most=3)}) came while samples were "
            "lost. They are put where the signal goes on."
        )
        warn("markers-in-break", message, file=report.name, markers=len(lost))


def _duration(event: Event, report: Report) -> float:
    """GDF and BrainVision give a mere marker the length of one sample, which is no trial."""
    shortest = max(1.5 / report.rate if report.rate else 0.0, _LONGEST_SAMPLE_SECONDS)
    is_marker = event.duration < shortest and event.label != GAP and not report.is_settled
    return 0.0 if is_marker else event.duration


def _at(events: Sequence[Event], times: Array) -> list[Event]:
    return [event._replace(time=time) for event, time in zip(events, times.tolist(), strict=True)]


def trigger_rows(
    report: Report, hints: Hints, found: Sequence[Finding], column: Callable[[int], Array]
) -> list[int]:
    rows = [row for row, finding in enumerate(found) if finding.kind == TRIGGER]
    if hints.markers:
        return [row for row in rows if found[row].reason == "you said so"]
    if not report.table:
        return rows
    named = [
        row for row in rows if not found[row].is_guessed and report.channels[row].type != WORDS
    ]
    used = [r for r in named or rows if report.table.has_text(r) or np.nan_to_num(column(r)).any()]
    return [used[n] for n in value_channels([found[row].name for row in used])]

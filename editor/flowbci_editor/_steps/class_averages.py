"""A recording's spectrum, and its average by class. A long one is sampled evenly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from flowbci import REST, Array, Event, Events, Recording, intentions, lights
from flowbci.frontend import cued_trials
from flowbci.labels import FLASH, NONTARGET_CLASS, TARGET_CLASS, marks_bad

#: The name of the spectrum that takes no notice of classes.
WHOLE = "whole file"
#: An average reaches this far beyond what is shown, so that it can be filtered afterwards.
MARGIN_SECONDS = 1.0
_SEGMENT_SECONDS = 2.0
# What is shown of a brief stimulus, and the most that is shown of a trial.
_STIMULUS, _TRIAL = (-0.2, 0.8), (-0.5, 4.0)
_MOST_CLASSES = 7
# Each curve reads about this many values, but no fewer windows than this.
_SPECTRUM_VALUES, _AVERAGE_VALUES, _FEWEST_WINDOWS = 2**24, 2**26, 24


@dataclass
class Mean:
    """Of so many `used` windows, out of those that are `available`. `values` is (channels, x)."""

    name: str
    x: Array
    available: int
    used: int = 0

    def __post_init__(self) -> None:
        self._sum: Array = np.zeros((1, 1))
        self._counts: Array = np.zeros((1, 1))

    def add(self, values: Array) -> None:
        """A channel with an unknown sample does not count, but the other channels do."""
        is_known = np.isfinite(values).all(axis=1, keepdims=True)
        self._sum, self._counts = self._sum + np.where(is_known, values, 0), self._counts + is_known
        self.used += 1

    @property
    def values(self) -> Array:
        return self._sum / np.where(self._counts, self._counts, np.nan)


def spectra(recording: Recording, rows: list[int], events: Events) -> Iterator[Mean]:
    """Welch's power density in µV²/Hz. It yields after each window, so that it can be paused."""
    rate, spans = recording.rate, [Event(0, WHOLE, recording.duration)]
    if not any(event.label.startswith(FLASH) for event in events):
        spans += intentions(events)
    length = min(round(_SEGMENT_SECONDS * rate), recording.samples)
    if length < 8:
        return
    taper, ramp = np.hanning(length + 1)[:-1], np.arange(length) - (length - 1) / 2
    hertz, scale = np.fft.rfftfreq(length, 1 / rate), 2 / (rate * (taper**2).sum())
    for name, group in _by_class(spans).items():
        edges = ((round(span.time * rate), round(span.end * rate) - length) for span in group)
        starts = [n for first, last in edges for n in range(first, last + 1, length // 2)]
        starts = _clean(recording, events, starts, 0, length)
        mean = Mean(name, hertz[1:-1], len(starts))
        for start in _some(starts, _SPECTRUM_VALUES // (length * len(recording.channels))):
            data = _read(recording, start, start + length)[rows]
            # An amplifier's offset and drift would leak into the lowest frequencies.
            trend = data.mean(axis=1, keepdims=True) + np.outer(data @ ramp / (ramp @ ramp), ramp)
            mean.add(scale * np.abs(np.fft.rfft((data - trend) * taper)[:, 1:-1]) ** 2)
            yield mean


def averages(recording: Recording, rows: list[int], events: Events) -> Iterator[Mean]:
    """The unfiltered mean around the onsets of each class, in seconds. It yields as `spectra`."""
    onsets, rate = _flashes(events) or cued_trials(events), recording.rate
    if not onsets:
        return
    lasts = median(onset.duration for onset in onsets)
    begin, end = (_TRIAL[0], min(lasts, _TRIAL[1])) if lasts > _STIMULUS[1] else _STIMULUS
    first, last, margin = (round(seconds * rate) for seconds in (begin, end, MARGIN_SECONDS))
    times = np.arange(first - margin, last + margin) / rate
    for name, group in _by_class(onsets).items():
        starts = _clean(recording, events, [round(e.time * rate) for e in group], first, last)
        mean = Mean(name, times, len(starts))
        for start in _some(starts, _AVERAGE_VALUES // (len(times) * len(recording.channels))):
            data = _read(recording, start + first - margin, start + last + margin)[rows]
            # A gap, or an end of the file, may lie within the margin.
            for side, edge in ((data[:, :margin], margin), (data[:, -margin:], -margin - 1)):
                np.copyto(side, data[:, edge, None], where=np.isnan(side))
            mean.add(data)
            yield mean


def _flashes(events: Events) -> list[Event]:
    """Each flash, named by whether it was of the attended button."""
    spans, found = intentions(events), []
    onsets = np.array([span.time for span in spans])
    for flash in (event for event in events if event.label.startswith(FLASH)):
        number = int(np.searchsorted(onsets, flash.time, side="right")) - 1
        if number >= 0 and flash.time <= (span := spans[number]).end:
            name = TARGET_CLASS if lights(flash, span.label) else NONTARGET_CLASS
            found.append(Event(flash.time, REST if span.label == REST else name))
    return found


def _by_class(events: Sequence[Event]) -> dict[str, list[Event]]:
    """The commonest classes, in the order of their names."""
    found = defaultdict(list)
    for event in events:
        found[event.label].append(event)
    names = sorted(found, key=lambda name: (name != WHOLE, -len(found[name])))[:_MOST_CLASSES]
    return {name: found[name] for name in sorted(names, key=lambda name: (name == WHOLE, name))}


def _clean(
    recording: Recording, events: Events, places: list[int], first: int, last: int
) -> list[int]:
    """Those whose window lies in the recording, and touches no break and no bad span."""
    starts, stops = np.array(places, dtype=int) + first, np.array(places, dtype=int) + last
    is_clean, rate = (starts >= 0) & (stops <= recording.samples), recording.rate
    bad = [(e.time * rate, e.end * rate) for e in events if marks_bad(e.label)]
    for begin, end in (*bad, *((sample, sample) for sample in recording.breaks)):
        is_clean &= (stops <= begin) | (starts >= end)
    return [places[number] for number in np.flatnonzero(is_clean)]


def _some(places: list[int], wanted: int) -> list[int]:
    count = min(len(places), max(_FEWEST_WINDOWS, wanted))
    return [places[number * len(places) // count] for number in range(count)]


def _read(recording: Recording, start: int, stop: int) -> Array:
    """What is infinite, or outside the recording, is NaN."""
    data = np.full((len(recording.channels), stop - start), np.nan)
    inside = recording.read(first := max(start, 0), min(stop, recording.samples))
    np.copyto(data[:, first - start :][:, : inside.shape[1]], inside, where=np.isfinite(inside))
    return data

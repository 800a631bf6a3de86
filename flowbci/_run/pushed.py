"""The driver whose samples the caller's own loop brings."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np

from flowbci._eeg.kinds import EEG, is_eeg_name, kinds_of
from flowbci._eeg.units import microvolts_per
from flowbci._errors import InputError, listing
from flowbci._flow.chunks import TIME_TOLERANCE, Array, Event, Events
from flowbci._node.driver import Driver, Source

# No amplifier gives more microvolts than this.
_LARGEST = 1e7
# EEG that moves by less than this in a chunk is in millivolts or volts.
_LEAST_SPREAD = 0.1
# Volts for microvolts make a chunk a million times smaller than the one before.
_DEEPEST_DROP = 1e-4
# An event that is this far ahead of the samples is on another clock, or likely to be.
_FURTHEST_SECONDS, _FAR_SECONDS = 86400, 60
_CLOCK = "Times are seconds from the first sample, and decoder.now is that of the next."


def pushed_driver(rate: Any, channels: Any, unit: str) -> type[Pushed]:
    """The type of a driver with this rate and these channels."""
    if not (isinstance(rate, int | float | np.number) and 0 < rate < math.inf):
        raise InputError(f"rate should be a positive number of Hz, not {rate!r}.")
    if isinstance(channels, str):
        channels = [name.strip() for name in channels.split(",")]
    if (
        not isinstance(channels, Iterable)
        or isinstance(channels, set | frozenset)
        or not (names := list(map(str, channels)))
    ):
        raise InputError(
            f"channels should be a list with a name for each row of the data, not {channels!r}."
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"channel names should differ, but these repeat: {listing(repeated)}.")
    if (factor := microvolts_per(str(unit))) is None:
        raise InputError(f"the unit should be V, mV, µV or nV, not '{unit}'.")
    eeg = list(filter(is_eeg_name, names))
    source = Source(rate=float(rate), channels=names, eeg_channels=eeg, kinds=kinds_of(names, eeg))
    return type("Pushed", (Pushed,), {"_source": source, "_unit": unit, "_factor": factor})


class Pushed(Driver):
    """`check` takes nothing in, so that a mistake leaves the stream as it was; `add` then does."""

    _brings_cues = True
    _source: ClassVar[Source]
    _unit: ClassVar[str]
    _factor: ClassVar[float]

    def probe(self) -> Source:
        return self._source

    def start(self) -> None:
        self._width = len(self._source.channels)
        self._held, self._held_from = np.empty((self._width, 0)), 0
        #: The number of samples so far.
        self.total = 0
        self._markers: list[Event] = []
        rows = self._rows or range(self._width)
        self._eeg = [row for row, kind in zip(rows, self.signal.kinds, strict=False) if kind == EEG]
        self._is_unit_sure, self._least = False, math.inf

    def check(self, data: Any) -> Array:
        """A copy in microvolts, since the caller may fill its buffer again."""
        try:
            values = np.array(data, float)
        except (TypeError, ValueError):
            raise InputError(
                "the data should be an array of numbers, (channels, samples)."
            ) from None
        if values.ndim != 2 or len(values) != self._width:
            return self._check_shape(values)
        if self._factor != 1:
            values *= self._factor
        if (eeg := self._eeg) and values.shape[1]:
            # Two values nearly always show that the unit is right, and cost next to nothing.
            size = self.scale * (abs(values.item(eeg[0], 0)) + abs(values.item(eeg[-1], -1)))
            if not self._least < size < _LARGEST:
                self._check_unit(values[eeg] * self.scale)
            if self._is_unit_sure:
                self._least = 10 * _DEEPEST_DROP * size if size < 1e3 else 1.0
        return values

    def add(self, values: Array, events: Sequence[Event] = ()) -> None:
        if events:
            self._markers = list(Events([*self._markers, *events]))
            ahead = min(events).time - (self.total + values.shape[1]) / self.signal.rate
            if ahead > _FAR_SECONDS and self.context.is_news("events far ahead"):
                self.context.warn(
                    f"these events are {ahead:.0f} s ahead of the samples. {_CLOCK}",
                    code="events-far-ahead",
                )
        if count := values.shape[1]:
            if self._position < self.total:  # another driver's samples have yet to come
                values = np.hstack([self._held[:, self._position - self._held_from :], values])
            self._held, self._held_from = values, self._position
            self.total += count

    def read(self, start: int, stop: int, cues: Events) -> tuple[Array, Iterable[Event]]:
        data = self._held
        if stop - start != data.shape[1]:
            data = data[:, start - self._held_from : stop - self._held_from]
        if not self._markers:
            return data, ()
        due = [event for event in self._markers if event.time <= self.context.now + TIME_TOLERANCE]
        del self._markers[: len(due)]
        return data, due

    def close(self) -> None:
        if self._markers:
            self.context.count("events after the last sample", len(self._markers))

    def _check_shape(self, values: Array) -> Array:
        if not values.size:
            return np.empty((self._width, 0))
        advice = ""
        if values.shape == (self._width,):
            advice = " For one sample, give data[:, None]."
        elif values.ndim == 2 and values.shape[1] == self._width:
            advice = " It looks like (samples, channels): give data.T."
        raise InputError(
            f"the data should be (channels, samples), with a row for each of the {self._width} "
            f"channels, but its shape is {values.shape}.{advice}"
        )

    def _check_unit(self, eeg: Array) -> None:
        eeg = eeg[np.isfinite(eeg).all(axis=1) & eeg.any(axis=1)]
        if eeg.size < 3:
            return
        size, spread = np.median(np.abs(eeg).max(axis=1)), np.median(np.ptp(eeg, axis=1))
        before = np.abs(self._held[self._eeg]) * self.scale
        before = before[np.isfinite(before)]
        if self._is_unit_sure:
            is_wrong = size < _DEEPEST_DROP * min(before.max(initial=0.0), 1e4)
        else:
            is_long = eeg.shape[1] >= 4 and eeg.size >= 16
            is_wrong = size < 100 * _DEEPEST_DROP or (is_long and 0 < spread < _LEAST_SPREAD)
        if is_wrong or size > _LARGEST:
            raise InputError(
                f"these values are about {size / self._factor:.2g}, which cannot be EEG in "
                f"{self._unit}: EEG varies by 5 to 50 µV. Convert them, or give the decoder their "
                f"unit, as in unit='{'V' if self._factor == 1 else 'µV'}'."
            )
        self._is_unit_sure |= bool(spread >= _LEAST_SPREAD or (eeg.shape[1] < 4 and size > 1))


def as_events(given: Iterable[Sequence[Any]], now: float) -> list[Event]:
    if isinstance(given, np.ndarray) and given.size and given.dtype.kind in "iu":
        raise InputError(
            "these look like MNE's events, which count samples. Give "
            "[(sample / rate, label), ...], in seconds from the first sample."
        )
    try:
        items = list(given)
        events = [Event(float(time), str(label), *map(float, rest)) for time, label, *rest in items]
        is_sound = all(math.isfinite(e.time) and 0 <= e.duration < math.inf for e in events)
    except (TypeError, ValueError):
        is_sound = False
    if not is_sound or any(isinstance(item, str) or tuple(item)[1] is None for item in items):
        raise InputError(
            "events should be a list of (time, label) or (time, label, duration), in seconds from "
            f"the first sample; found {str(given)[:80]}."
        )
    for event in events:
        if not 0 <= event.time < now + _FURTHEST_SECONDS:
            raise InputError(f"no event can be at {event.time:g} s. {_CLOCK}")
    return events

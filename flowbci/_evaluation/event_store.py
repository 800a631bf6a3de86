"""The events of a whole run, in a tenth of the memory that their objects would take."""

from __future__ import annotations

from array import array
from collections.abc import Iterable

from flowbci._flow.chunks import Event, Events


class EventStore:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._times, self._durations, self._labels = array("d"), array("d"), array("I")

    def extend(self, events: Iterable[Event]) -> None:
        for time, label, duration in events:
            self._times.append(time)
            self._durations.append(duration)
            self._labels.append(self._numbers.setdefault(label, len(self._numbers)))

    def events(self) -> Events:
        """Those so far. Another thread may be adding more."""
        numbers = self._labels[:]
        labels = list(self._numbers)
        return Events(map(Event, self._times, (labels[n] for n in numbers), self._durations))

"""Markers that come from outside the signal's source: keys, and other programs' tags."""

from __future__ import annotations

import threading

from flowbci._flow.chunks import TIME_TOLERANCE, Event, Events


class Marks:
    """Any thread adds them by the moment, and the run takes them by stream time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.waiting: list[tuple[float, str]] = []

    def add(self, moment: float, label: str) -> None:
        with self._lock:
            if (moment, label) not in self.waiting[-4:]:  # two nodes may answer one key alike
                self.waiting.append((moment, label))

    def make_due(self, origin: float | None, now: float) -> bool:
        """At the end of a run, move later marks back to `now`. Says whether any are waiting."""
        with self._lock:
            if origin is not None:
                self.waiting = [(min(at, origin + now), label) for at, label in self.waiting]
            return bool(self.waiting)

    def take(self, origin: float | None, now: float) -> tuple[Event, ...]:
        """Those that are due. `origin` is the moment of time 0, or None if the run has no pace."""
        with self._lock:
            times = [now if origin is None else moment - origin for moment, _ in self.waiting]
            pairs = list(zip(times, self.waiting, strict=True))
            self.waiting = [mark for time, mark in pairs if time > now + TIME_TOLERANCE]
        due = (Event(max(0.0, t), mark[1]) for t, mark in pairs if t <= now + TIME_TOLERANCE)
        return tuple(Events(due))

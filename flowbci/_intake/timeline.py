"""Putting a live source's samples and markers on one sample clock, with its gaps marked."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from flowbci._flow.chunks import TIME_TOLERANCE, Array, Event
from flowbci._intake.live import Intake
from flowbci._intake.sample_clock import SampleClock
from flowbci.labels import GAP

# Samples that are much later than usual are held this long, to tell a burst from a loss.
_DOUBT_SECONDS = 0.5
_LEAST_GAP_SECONDS = 0.01
_JITTER_AT_FIRST = 0.15


class Timeline:
    """Time comes from counting samples. Lost ones are filled in as NaN, so that it stays true."""

    def __init__(self, rate: float, channels: int) -> None:
        self._rate, self._channels = rate, channels
        self.clock = SampleClock(rate)
        #: The samples so far, lost ones included, and the lengths of the gaps not yet reported.
        self.total = 0
        self.new_gaps: list[int] = []
        self._taken = 0
        self._ready: deque[Array] = deque()
        self._doubtful: list[tuple[Array, float, Sequence[Event]]] = []
        self._markers: list[Event] = []  # by their stamps
        self._events: list[Event] = []
        self._is_interrupted = False

    @property
    def ready(self) -> int:
        return self.total - self._taken

    def add(self, data: Array, stamp: float, events: Sequence[Event] = ()) -> None:
        """Take (channels, samples), whose last has `stamp`. `events` count from their first."""
        clock = self.clock
        self._doubtful.append((data, stamp, events))
        if not clock.is_set:
            self._accept()
            return
        last, least_late = self.total - 1, math.inf
        for part, part_stamp, _ in self._doubtful:
            last += part.shape[1]
            least_late = min(least_late, part_stamp - clock.stamp_of(last))
        floor = max(_LEAST_GAP_SECONDS, 2.5 / self._rate)
        tolerance = floor + 2 * (_JITTER_AT_FIRST if clock.jitter is None else clock.jitter)
        if self._is_interrupted:
            self._fill(least_late)
        elif least_late < -max(tolerance, _DOUBT_SECONDS):
            self._fill(0.0)  # the sender's clock was set back
        elif least_late > tolerance:
            if last - self.total < _DOUBT_SECONDS * self._rate:
                return
            self._fill(least_late)
        elif shift := clock.shift(floor):
            self._fill(shift)  # a loss too small to stand out from the jitter when it happened
        self._accept()

    def skip(self, samples: int) -> None:
        """Samples are known to be lost here, by a packet counter."""
        self._accept()
        self._append_gap(min(samples, round(Intake.LONGEST_GAP_SECONDS * self._rate)))

    def interrupt(self) -> None:
        """The connection is lost. The next samples' stamps will say for how long."""
        self._accept()
        self._is_interrupted = self.clock.is_set

    def mark(self, stamp: float, label: str, duration: float = 0.0) -> None:
        self._markers.append(Event(stamp, label, duration))

    def take(self, count: int) -> tuple[Array, list[Event]]:
        """The next samples, and the markers and gaps that have happened by their end."""
        parts, lacking = [], count
        while lacking:
            parts.append(part := self._ready.popleft())
            if part.shape[1] > lacking:
                parts[-1] = part[:, :lacking]
                self._ready.appendleft(part[:, lacking:])
            lacking -= parts[-1].shape[1]
        self._taken += count
        data = parts[0] if len(parts) == 1 else np.hstack([np.empty((self._channels, 0)), *parts])
        self._place_markers()
        due = self._taken / self._rate + TIME_TOLERANCE
        events = [event for event in self._events if event.time <= due]
        if events:
            self._events = [event for event in self._events if event.time > due]
        return data, events

    def _place_markers(self) -> None:
        if self._markers and self.clock.is_set:
            placed = [(self.clock.sample_at(marker.time), marker) for marker in self._markers]
            self._markers = [marker for sample, marker in placed if sample > self.total]
            self._events += [m._replace(time=n / self._rate) for n, m in placed if n <= self.total]

    def _accept(self) -> None:
        for data, stamp, events in self._doubtful:
            self._events += [e._replace(time=e.time + self.total / self._rate) for e in events]
            self._ready.append(data)
            self.total += data.shape[1]
            self.clock.observe(self.total - 1, stamp)
        self._doubtful = []

    def _fill(self, seconds: float) -> None:
        self._place_markers()
        self._append_gap(
            max(1, round(min(seconds, Intake.LONGEST_GAP_SECONDS) * self.clock.effective_rate))
        )
        self.clock.restart()
        self._is_interrupted = False

    def _append_gap(self, samples: int) -> None:
        self._events.append(Event(self.total / self._rate, GAP, samples / self._rate))
        self._ready.append(np.broadcast_to(np.nan, (self._channels, samples)))
        self.total += samples
        self.new_gaps.append(samples)

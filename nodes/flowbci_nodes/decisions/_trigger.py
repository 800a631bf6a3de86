"""The rule that turns scores into commands."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from flowbci import REST, TIME_TOLERANCE, Event, Scores


class Trigger:
    """The rule, window by window, with its memory between chunks."""

    def __init__(self, classes: Sequence[str]) -> None:
        self._active = [column for column, name in enumerate(classes) if name != REST]
        self._classes = classes
        # The classes that have fired and not yet fallen below `release`, and when they fired.
        self._latched: dict[int, float] = {}
        self.unknown = 0
        self._leader: int | None = None
        self._leading_since = self._last_command = -math.inf

    def __call__(
        self,
        scores: Scores,
        threshold: float,
        dwell: float,
        refractory: float,
        release: float = math.inf,
        repeat: float = math.inf,
    ) -> list[Event]:
        commands, release = [], min(release, threshold)
        for time, row in zip(scores.times.tolist(), scores.data.tolist(), strict=True):
            if self._latched:
                # A NaN does not release a class, since the user may have kept on through it.
                self._latched = {n: at for n, at in self._latched.items() if not row[n] < release}
            leader = max(self._active, key=row.__getitem__)
            is_known = math.isfinite(sum(row))
            self.unknown += not is_known
            if not (is_known and row[leader] >= threshold):
                self._leader = None
                continue
            if leader != self._leader:
                self._leader, self._leading_since = leader, time
            ready_at = max(self._leading_since + dwell, self._last_command + refractory)
            if leader in self._latched:
                ready_at = max(ready_at, self._latched[leader] + repeat)
            if time >= ready_at - TIME_TOLERANCE:
                commands.append(Event(time, self._classes[leader]))
                self._latched[leader] = self._last_command = time
        return commands


class OfflineTrigger:
    """What a new `Trigger` gives for a whole segment, vectorised to try many thresholds."""

    def __init__(self, classes: Sequence[str], scores: Scores) -> None:
        self._classes = [name for name in classes if name != REST]
        self._active = scores.data[:, [name != REST for name in classes]]
        self._times: list[float] = scores.times.tolist()
        is_known = np.isfinite(scores.data.sum(axis=1))
        self._leaders = self._active.argmax(axis=1)
        self._tops = np.where(is_known, self._active.max(axis=1), np.nan)

    def __call__(
        self,
        threshold: float,
        dwell: float,
        refractory: float,
        release: float = math.inf,
        repeat: float = math.inf,
    ) -> list[Event]:
        leaders = np.where(self._tops >= threshold, self._leaders, -1)
        edges = np.flatnonzero(np.diff(leaders, prepend=-1, append=-1))
        firsts = edges[:-1][leaders[edges[:-1]] >= 0]
        stops, leaders = edges[np.searchsorted(edges, firsts) + 1], leaders[firsts]
        # A class that has fired is latched until its count of falls has grown.
        falls = np.cumsum(self._active < min(release, threshold), axis=0)[firsts, leaders]
        fired: dict[int, tuple[int, float]] = {}
        times, latest, commands = self._times, -math.inf, []
        for first, stop, leader, fall in np.column_stack([firsts, stops, leaders, falls]).tolist():
            ready_at, row = max(times[first] + dwell, latest + refractory), first
            if leader in fired and fired[leader][0] == fall:
                ready_at = max(ready_at, fired[leader][1] + repeat)
            while (row := bisect_left(times, ready_at - TIME_TOLERANCE, row, stop)) < stop:
                latest, row = times[row], row + 1
                fired[leader], ready_at = (fall, latest), latest + max(refractory, repeat)
                commands.append(Event(latest, self._classes[leader]))
        return commands

"""The base class of drivers that replay a recording."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from flowbci._eeg.kinds import TRIGGER
from flowbci._errors import Remedy
from flowbci._flow.alignment import on_clock_of
from flowbci._flow.chunks import TIME_TOLERANCE, Array, Event, Events
from flowbci._flow.intentions import (
    MARKER_TOLERANCE,
    is_intention,
    rest_between_trials,
    until_other_trials,
)
from flowbci._flow.recording import Recording, channel_kinds, is_simulated, metadata
from flowbci._flow.relabelling import markers_of, with_file_label
from flowbci._node.driver import Driver, Source, relabelled
from flowbci._node.params import Param
from flowbci.labels import REST, TRIAL_END


class RecordingDriver(Driver):
    """A driver that replays a `Recording`, whose events stand in for the paradigm's cues."""

    _abstract = True
    _brings_cues = True
    scheme = "file"

    label: dict[str, str] = Param(
        {},
        help="A class for each pattern of file names, such as *R01*=open. A recording whose name "
        "fits is of that class from start to end.",
    )
    recorded_changes: bool = Param(
        True,
        help="If settings were changed during the recorded run, make the same changes in the "
        "replay.",
    )

    # Samples are fetched in pieces of about this many values, however short the chunks are.
    _PIECE_VALUES = 2**20
    # Chunks of so few values come from a part of the piece that is in the order of time, as a live
    # source's are. Each is then one run of memory, and not a scrap of each channel's.
    _SHORT_VALUES, _PART_VALUES = 2**10, 30_000

    def open(self) -> Recording:
        """The recording that the settings name.

        Returns
        -------
        Recording
            What to replay.
        """
        raise NotImplementedError

    def probe(self) -> Source:
        source = self.context.source
        recording = source.recording = source.recording or self.open()
        leader = source.leader
        if leader and not (
            metadata(recording).node
            and metadata(leader).node
            and metadata(recording).files == metadata(leader).files
        ):
            if placed := on_clock_of(leader, recording):
                recording = placed
            elif self.context.is_news(f"start of {self.context.name}"):
                self.context.warn(
                    f"{recording.name} and {leader.name} share no timestamps, so they are "
                    "taken to begin together and to keep their stated rates.",
                    code="no-shared-timestamps",
                )
        gone = [name for name, kind, _ in metadata(recording).account.channels if kind == TRIGGER]
        if self.all_channels and gone and self.context.is_news("trigger channels"):
            self.context.warn(
                f"{', '.join(gone)} became markers, so later channels have moved up.",
                Remedy("To keep every channel in its place, give {}.", "read", "eeg=*"),
                code="triggers-removed",
            )
        self._source, self.ends_at = recording, recording.duration
        self.is_simulated = is_simulated([recording])
        return Source(
            rate=recording.rate,
            channels=recording.channels,
            eeg_channels=recording.eeg_channels,
            kinds=list(channel_kinds(recording).values()),
        )

    def _history(self) -> dict[str, Any]:
        done, history = metadata(self._source).history, super()._history()
        scale = done.get("scale", 1.0) if self.scale == 1 else self.scale
        history["calibration"] = done.get("calibration", False)
        history |= {key: done[key] for key in ("planned", "screen") if key in done}
        return history | {"scale": scale, "rename": done.get("rename", {}) | self.rename}

    def start(self) -> None:
        # What flowbci did to a signal before recording it must not be done to it again.
        done = metadata(self._source).history
        self.scale = 1.0 if done.get("scale") == self.scale else self.scale
        self.rename = {k: v for k, v in self.rename.items() if done.get("rename", {}).get(k) != v}
        events = self._relabel_all(markers_of(self._source, self.rename))
        events = with_file_label(events, self._source, self.label)
        if self.rest_from_gaps:
            events += rest_between_trials(events)
        self._events = list(Events(events))
        self._times = [*(event.time for event in self._events), math.inf]
        skipped = bisect_right(self._times, self.context.now - TIME_TOLERANCE)
        self._events_sent = skipped if self.context.now else 0
        self._piece = self._part = self._source.read(0, 0)
        self._piece_start = self._piece_stop = self._part_start = self._part_stop = 0

    def read(self, start: int, stop: int, cues: Events) -> tuple[Array, Iterable[Event]]:
        if stop > self._part_stop:
            part = self._rest_of_piece(start, stop)
            if (stop - start) * len(part) <= self._SHORT_VALUES:
                # Transposing a copy, which is in the cache, is quicker than doing both at once.
                part = np.asfortranarray(part[:, : self._PART_VALUES // len(part)].copy())
            self._part, self._part_start, self._part_stop = part, start, start + part.shape[1]
        return self._part[:, start - self._part_start : stop - self._part_start], ()

    def _rest_of_piece(self, start: int, stop: int) -> Array:
        if stop > self._piece_stop:
            length = max(stop - start, self._PIECE_VALUES // len(self._source.channels))
            self._piece_start = start
            self._piece_stop = max(stop, min(start + length, self._source.samples))
            self._piece = self._source.read(start, self._piece_stop)
            if lacking := self._piece_stop - start - self._piece.shape[1]:
                self.context.count("samples past the end of the recording", lacking)
                self._piece = np.pad(self._piece, ((0, 0), (0, lacking)), constant_values=np.nan)
            # After a break, one unknown sample makes the filters start afresh.
            if seams := [n - start for n in self._source.breaks if start <= n < self._piece_stop]:
                self._piece = self._piece.copy()
                self._piece[:, seams] = np.nan
        return self._piece[:, start - self._piece_start :]

    def _relabel_all(self, markers: Events) -> list[Event]:
        """A marker that is given a duration lasts until its trial's end, if that is marked."""
        events = [relabelled(self, marker) for marker in markers]
        timed = [n for n, event in enumerate(events) if event.duration != markers[n].duration]
        ends = [event.time for event in events if event.label == TRIAL_END]
        onsets = [events[number].time for number in timed] + [math.inf]
        for number, latest in zip(timed, onsets[1:], strict=True):
            event = events[number]
            for end in ends[bisect_right(ends, event.time) :][:1]:
                if end <= min(latest, event.time + 3 * event.duration):
                    events[number] = event._replace(duration=end - event.time)
        _end_open_rest(events, [number for number in timed if events[number].label == REST])
        return events

    def _warn(self, message: str, *remedy: Any, **facts: Any) -> None:
        message = message if self._services.notices.prefix else f"{self._source.name}: {message}"
        super()._warn(message, *remedy, **facts)

    def _merge(self, markers: Iterable[Event], cues: Events) -> Events | None:
        first, due = self._events_sent, self._services.clock.now + TIME_TOLERANCE
        if due < self._times[first]:
            return cues if cues.__len__() else None
        self._events_sent = bisect_right(self._times, due, first)
        return Events([*self._events[first : self._events_sent], *cues])


def _end_open_rest(events: list[Event], numbers: Sequence[int]) -> None:
    """Rest that was given more time than it has lasts until the next trial, of whatever class."""
    onsets = [event.time for event in events if is_intention(event)] + [math.inf]
    given = [events[number] for number in numbers]
    rooms = [onsets[bisect_right(onsets, rest.time)] - rest.time for rest in given]
    if any(
        rest.duration > room + MARKER_TOLERANCE for rest, room in zip(given, rooms, strict=True)
    ):
        rests = [
            r._replace(duration=min(r.duration, room)) for r, room in zip(given, rooms, strict=True)
        ]
        for number, rest in zip(numbers, until_other_trials(rests, events), strict=True):
            events[number] = rest

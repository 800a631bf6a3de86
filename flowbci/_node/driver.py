"""The base classes of drivers: the nodes that a graph takes its signal and its time from."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from flowbci._eeg.kinds import EEG, OTHER, kinds_of
from flowbci._eeg.names import channel_key, find_channels
from flowbci._errors import SettingError, listing
from flowbci._flow.chunks import TIME_TOLERANCE, Array, Event, Events, Signal, samples_until
from flowbci._flow.infos import EventsInfo, SignalInfo
from flowbci._flow.labels import (
    MARKER_TOLERANCE,
    REST,
    is_intention,
    rest_between_trials,
    until_other_trials,
)
from flowbci._flow.limits import check_signal
from flowbci._flow.recording import Recording, is_simulated
from flowbci._node.health import HealthWatch
from flowbci._node.node import Node
from flowbci._node.params import Param
from flowbci._node.ports import Input, Output


@dataclass(frozen=True, kw_only=True)
class Source:
    """What a driver can deliver: the rate, every channel, and those that are EEG."""

    rate: float
    channels: Sequence[str]
    eeg_channels: Sequence[str]
    #: What each channel is, such as "eeg" or "motion". By default its name says.
    kinds: Sequence[str] = ()


class Driver(Node):
    """The source of a graph's signal and events, and so of its time.

    A subclass defines `probe` and `read`. This base picks the channels, renames the markers and
    merges a paradigm's cues into them.
    """

    _abstract = True
    clocked = True
    #: What `--input` calls this driver: "sim", or the "lsl" of "lsl:NAME".
    scheme: ClassVar[str] = ""
    #: The setting that takes the text after the colon.
    address_setting: ClassVar[str] = ""
    #: Whether `available` waits for real samples. Other drivers are paced by the clock.
    real_time: ClassVar[bool] = False
    #: Whether the signal is made up. Every figure from it then says so.
    is_simulated: bool = False

    cues = Input(Events, optional=True, help="A paradigm's cues, which join the events.")
    signal = Output(Signal, help="The chosen channels, in microvolts.")
    events = Output(Events, help="The source's markers, and the cues.")

    channels: list[str] = Param(
        [], picker="channels", help="The channels to use; by default every EEG channel."
    )
    rename: dict[str, str] = Param({}, help="New labels for the source's markers: T1=left.")
    durations: dict[str, float] = Param(
        {},
        unit="s",
        help="By their new label, for markers that have none or under half this: left=4.",
    )
    scale: float = Param(
        1.0, gt=0, help="Multiplies the samples, to mend a wrong unit: 1e6 if they are in volts."
    )
    rest_from_gaps: bool = Param(
        False, help="In a recording that marks no rest, take the gaps between trials as rest."
    )

    #: The stream time at which the source ends, if it is known beforehand.
    ends_at: float = math.inf

    #: What keeps a live source from giving samples just now, for the user to see.
    status: str = ""
    #: For a live source: the `flowbci.clock()` of stream time 0, by its latest estimate.
    origin: float | None = None

    _position = 0

    # Set by the engine while a window decides when the cues happen.
    _gate: Callable[[Events, float], Events] | None = None
    # Set by the engine: the channels that the model was trained on, in its order and spelling.
    _trained_channels: Sequence[str] = ()

    def probe(self) -> Source:
        """Say what the source delivers. It runs in validation too, so it leaves nothing open."""
        raise NotImplementedError

    @classmethod
    def discover(cls) -> dict[str, str]:
        """What can be connected to now: a few words on each, by the text after the colon."""
        return {}

    def wait_for_source(self) -> None:
        """Called ahead of `probe` when a run is to follow, and may wait for the source."""

    def available(self, wanted: int) -> int | None:
        """How many of the next `wanted` samples can be read now; None once the source has ended."""
        return wanted

    def read(self, start: int, stop: int, cues: Events) -> tuple[Array, Iterable[Event]]:
        """Every channel's samples from `start` up to `stop`, and the source's new markers."""
        raise NotImplementedError

    def describe(self) -> tuple[SignalInfo, EventsInfo]:
        source = self.probe()
        if short := [label for label, seconds in self.durations.items() if seconds <= 0]:
            raise SettingError("durations", f"the duration of '{short[0]}' should be above 0 s.")
        rows = find_channels(self.channels or source.eeg_channels, source.channels)
        names = tuple(source.channels[row] for row in rows)
        if self._trained_channels:
            rows, names = self._find_trained_channels(source, names), tuple(self._trained_channels)
        if not rows:
            raise SettingError(
                "channels",
                f"the input has no EEG channel. Choose among: {listing(source.channels)}.",
            )
        check_signal(len(rows), source.rate)
        self._rows = None if rows == list(range(len(source.channels))) else rows
        self._doubtful = [
            source.channels[row]
            for row in rows
            if not self.channels and source.channels[row] not in source.eeg_channels
        ]
        kinds = source.kinds or kinds_of(source.channels, source.eeg_channels)
        # What a model was trained on as an electrode stays one, even while it is flat.
        is_trained = bool(self._trained_channels)
        others = tuple(
            (name, kinds[row])
            for name, row in zip(names, rows, strict=True)
            if kinds[row] != EEG and not (is_trained and kinds[row] == OTHER)
        )
        signal = SignalInfo(rate=source.rate, channels=names, non_eeg=others)
        self._health = HealthWatch(signal, self._warn, self.context.is_news, self._position)
        return signal, EventsInfo()

    def process(self, cues: Events) -> tuple[Signal, Events | None]:
        start, rate = self._position, self.signal.rate
        self._position = samples_until(self.context.now, rate)
        if self._gate:
            cues = self._gate(cues, self.context.now)
        data, markers = self.read(start, self._position, cues)
        if self._rows is not None:
            data = data[self._rows]
        if self.scale != 1:
            data = data * self.scale
        if self._health.due < self._position:
            if self._doubtful and not start and self.context.is_news("doubtful channels"):
                self._warn(f"using {listing(self._doubtful)}, here marked bad or as not EEG.")
            self._health.look(data, start)
        return Signal(data, rate, start), self._merge(markers, cues)

    def _history(self) -> dict[str, Any]:
        """What a recording of this driver's output must remember of it."""
        return {"scale": self.scale, "rename": self.rename, "simulated": self.is_simulated}

    def _warn(self, message: str) -> None:
        self.context.warn(message)

    def _merge(self, markers: Iterable[Event], cues: Events) -> Events | None:
        events = [*map(self._relabel, markers), *cues]
        return Events(events) if events else None

    def _relabel(self, marker: Event) -> Event:
        label = self.rename.get(marker.label, marker.label)
        # A much shorter duration is that of the cue on the screen, as in the BCI competitions.
        wanted = self.durations.get(label, 0.0)
        return Event(
            marker.time, label, wanted if marker.duration < wanted / 2 else marker.duration
        )

    def _find_trained_channels(self, source: Source, chosen: Sequence[str]) -> list[int]:
        trained = self._trained_channels
        if self.channels and set(map(channel_key, chosen)) != set(map(channel_key, trained)):
            raise SettingError(
                "channels",
                f"the model was trained on {listing(trained)}, not on {listing(chosen)}. "
                "Leave the channels unset, or train again with these.",
            )
        try:
            return find_channels(trained, source.channels)
        except SettingError as error:
            raise SettingError(
                "channels",
                f"{error.message} Every input needs the channels that training used: train "
                "with --channels set to those that all of them have.",
            ) from None


class RecordingDriver(Driver):
    """A driver that replays a `Recording`, whose events stand in for the paradigm's cues."""

    _abstract = True
    scheme = "file"

    recorded_changes: bool = Param(
        True, help="Repeat the changes of settings that were made during the recorded run."
    )

    # Samples are fetched in pieces of about this many values, however short the chunks are.
    _PIECE_VALUES = 2**20

    # Set by the engine if the caller gave a recording that is already open.
    _recording: Recording | None = None

    def open(self) -> Recording:
        """The recording that the settings name."""
        raise NotImplementedError

    def probe(self) -> Source:
        recording = self._recording = self._recording or self.open()
        self._source, self.ends_at = recording, recording.duration
        self.is_simulated = is_simulated([recording])
        return Source(
            rate=recording.rate,
            channels=recording.channels,
            eeg_channels=recording.eeg_channels,
            kinds=list(recording._kinds().values()),
        )

    def _history(self) -> dict[str, Any]:
        done, own = self._source._history, super()._history()
        scale = done.get("scale", 1.0) if self.scale == 1 else self.scale
        return own | {"scale": scale, "rename": done.get("rename", {}) | self.rename}

    def start(self) -> None:
        # What flowbci did to a signal before recording it must not be done to it again.
        done = self._source._history
        self.scale = 1.0 if done.get("scale") == self.scale else self.scale
        self.rename = {k: v for k, v in self.rename.items() if done.get("rename", {}).get(k) != v}
        events = self._relabel_all(self._source.events)
        if self.rest_from_gaps:
            events += rest_between_trials(events)
        self._events = Events(events)
        self._events_sent = 0
        self._piece = self._source.read(0, 0)
        self._piece_start = self._piece_stop = 0

    def read(self, start: int, stop: int, cues: Events) -> tuple[Array, Iterable[Event]]:
        if stop > self._piece_stop:
            length = max(stop - start, self._PIECE_VALUES // len(self._source.channels))
            self._piece_start, self._piece_stop = start, min(start + length, self._source.samples)
            self._piece = self._source.read(start, self._piece_stop)
            # After a break, one unknown sample makes the filters start afresh.
            if seams := [n - start for n in self._source.breaks if start <= n < self._piece_stop]:
                self._piece = self._piece.copy()
                self._piece[:, seams] = np.nan
        return self._piece[:, start - self._piece_start : stop - self._piece_start], ()

    def _relabel_all(self, markers: Events) -> list[Event]:
        """A marker that is given a duration lasts until its trial's end, if that is marked."""
        events = [self._relabel(marker) for marker in markers]
        timed = [n for n, event in enumerate(events) if event.duration != markers[n].duration]
        ends = [event.time for event in events if event.label == "trial/end"]
        for number, following in itertools.zip_longest(timed, timed[1:]):
            event, latest = (
                events[number],
                math.inf if following is None else events[following].time,
            )
            for end in ends[bisect_right(ends, event.time) :][:1]:
                if end <= min(latest, event.time + 3 * event.duration):
                    events[number] = event._replace(duration=end - event.time)
        _end_open_rest(events, [number for number in timed if events[number].label == REST])
        return events

    def _warn(self, message: str) -> None:
        super()._warn(message if self.context._where else f"{self._source.name}: {message}")

    def _merge(self, markers: Iterable[Event], cues: Events) -> Events | None:
        events, first = self._events, self._events_sent
        due = self.context.now + TIME_TOLERANCE
        while self._events_sent < len(events) and events[self._events_sent].time <= due:
            self._events_sent += 1
        if self._events_sent == first:
            return None
        return Events(events[index] for index in range(first, self._events_sent))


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

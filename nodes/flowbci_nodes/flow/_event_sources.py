"""Making, merging and acting on events."""

from __future__ import annotations

import math

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Event,
    Events,
    EventsInfo,
    Feedback,
    Input,
    Inputs,
    Node,
    Output,
    Param,
    SettingError,
    Signal,
    find_channels,
)
from flowbci_nodes._settings.patterns import is_among


class MergeEvents(Node):
    """Merge the events from several nodes into one stream, in order of time."""

    keywords = ("stimulation multiplexer",)

    events = Inputs(Events)
    out = Output(Events)

    def describe(self) -> EventsInfo:
        is_known = all(info.labels for info in self.events)
        labels = (label for info in self.events for label in info.labels if is_known)
        return EventsInfo(labels=tuple(dict.fromkeys(labels)))

    def process(self, events: tuple[Events, ...]) -> Events:
        return Events.concatenate(events)


class Metronome(Node):
    """Give an event at regular intervals, starting one interval into the run."""

    keywords = ("clock stimulator", "timer", "tick")

    out = Output(Events)
    interval: float = Param(1.0, ge=0.001, unit="s", help="The time from one event to the next.")
    label: str = Param("tick", min_length=1, help="The events' label.")

    def describe(self) -> EventsInfo:
        return EventsInfo(labels=(self.label,))

    def start(self) -> None:
        self._sent = self._due()

    def process(self) -> Events:
        before, self._sent = self._sent, self._due()
        return Events(Event((n + 1) * self.interval, self.label) for n in range(before, self._sent))

    def _due(self) -> int:
        return math.floor((self.context.now + TIME_TOLERANCE) / self.interval)


class StopOn(Feedback):
    """End the run when a certain event comes.

    The run ends 1/32 s after the event, whatever the chunk size. To make that possible, the signal
    is processed in chunks of at most 1/32 s.
    """

    keywords = ("player controller", "end", "quit")

    events = Input(Events)
    on: list[str] = Param(
        min_length=1, help="The labels of the events that end the run. A * matches any text."
    )

    @property
    def lag(self) -> float:
        return 1 / 32

    def release(self) -> None:
        """It has no output."""

    def process(self, events: Events) -> None:
        ends = (event.time + self.lag for event in events if is_among(event.label, self.on))
        self.ends_at = min([self.ends_at, *ends])


class ThresholdCrossing(Node):
    """Give an event whenever one channel rises to a threshold, or falls below it again.

    Use this on the channel of a photodiode or a muscle, for example. The event is timed at the
    start of the first sample on the new side of the threshold.
    """

    keywords = ("threshold crossing detector", "photodiode", "onset", "emg")

    signal = Input(Signal)
    out = Output(Events)
    threshold: float = Param(0.0, live=True, help="The level to watch for, in the signal's unit.")
    channel: str = Param(
        "1", min_length=1, help="The name of the channel to watch, or its number, counting from 1."
    )
    rising: str = Param(
        "rising", help="The label of the event for a rise. Leave it empty to ignore rises."
    )
    falling: str = Param(
        "falling", help="The label of the event for a fall. Leave it empty to ignore falls."
    )

    def describe(self) -> EventsInfo:
        self._row = channel_row(self.channel, self.signal.channels)
        return EventsInfo(labels=tuple(dict.fromkeys(filter(None, (self.rising, self.falling)))))

    def start(self) -> None:
        self._last = math.nan

    def process(self, signal: Signal) -> Events:
        values = np.concatenate([[self._last], signal.data[self._row]])
        self._last = values[-1]
        return Events(
            Event((signal.start + place) / signal.rate, label)
            for place, rises in crossings(values, self.threshold)
            if (label := self.rising if rises else self.falling)
        )


def channel_row(channel: str, names: tuple[str, ...]) -> int:
    if not channel.isdecimal():
        return find_channels([channel], names, "channel")[0]
    if not 1 <= int(channel) <= len(names):
        raise SettingError("channel", f"found {channel}, but the input has {len(names)} channels.")
    return int(channel) - 1


def crossings(values: np.ndarray, threshold: float) -> list[tuple[int, bool]]:
    """The place of each crossing, counted from the second value, and whether it rises."""
    below, above = values < threshold, values >= threshold
    rises, falls = below[:-1] & above[1:], above[:-1] & below[1:]
    return [(place, bool(rises[place])) for place in np.flatnonzero(rises | falls).tolist()]

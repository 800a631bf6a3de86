"""The chunks of the five stream types.

Time is seconds on the signal's sample clock: sample `i` lasts from `i / rate` to `(i + 1) / rate`.
Samples and windows are stamped with the time at which they end.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from flowbci._flow.infos import (
    BatchInfo,
    EpochsInfo,
    EventsInfo,
    FeaturesInfo,
    Info,
    ScoresInfo,
    SignalInfo,
)

Array: TypeAlias = NDArray[Any]

# Times closer than this are equal: far above rounding error, far below a sample.
TIME_TOLERANCE = 1e-7

# Called with its flag by position, since naming it would triple the cost.
_set_writable: Any = np.ndarray.setflags


def samples_until(time: float, rate: float) -> int:
    """How many samples have ended by `time`."""
    return math.floor((time + TIME_TOLERANCE) * rate)


InfoT = TypeVar("InfoT", bound=Info)
BatchInfoT = TypeVar("BatchInfoT", bound=BatchInfo)


class Chunk(Generic[InfoT]):
    """What a link carries in one step. Chunks are read-only, since consumers share them."""

    __slots__ = ()
    info_type: ClassVar[type[Info]]

    def __len__(self) -> int:
        raise NotImplementedError

    @classmethod
    def empty(cls, info: InfoT) -> Self:
        """Make a chunk with nothing in it.

        Parameters
        ----------
        info : description
            That of its link.

        Returns
        -------
        chunk
            Of this type.
        """
        raise NotImplementedError

    @classmethod
    def concatenate(cls, chunks: Sequence[Self]) -> Self:
        """Join chunks into one.

        Parameters
        ----------
        chunks : list
            One or more that follow each other.

        Returns
        -------
        chunk
            Of this type.
        """
        raise NotImplementedError

    def between(self, after: float, until: float) -> Self:
        """Take a part by its times.

        Parameters
        ----------
        after, until : float
            It is stamped later than the first, and no later than the second.

        Returns
        -------
        chunk
            Of this type.
        """
        raise NotImplementedError


class Signal(Chunk[SignalInfo]):
    """Evenly sampled channels.

    Parameters
    ----------
    data : array of shape (channels, samples)
        Float64, with EEG in microvolts, and NaN where a sample is unknown.
    rate : float
        The sampling rate in Hz.
    start : int
        The number of samples that came before this chunk.
    """

    __slots__ = ("data", "rate", "start")
    info_type = SignalInfo

    def __init__(self, data: Array, rate: float, start: int = 0) -> None:
        _set_writable(data, False)
        self.data = data
        self.rate = rate
        self.start = start

    def __len__(self) -> int:
        return self.data.shape[-1]

    def __repr__(self) -> str:
        return f"<Signal {self.data.shape} at {self.rate:g} Hz from sample {self.start}>"

    @property
    def times(self) -> Array:
        """The time at which each sample ends."""
        return (self.start + 1 + np.arange(len(self))) / self.rate

    def with_data(self, data: Array) -> Signal:
        """Other values for the same samples.

        Parameters
        ----------
        data : array of shape (channels, samples)
            It may have another number of channels.

        Returns
        -------
        Signal
            With this one's rate and start.
        """
        if data.shape[-1] != self.data.shape[-1]:
            raise ValueError(
                f"with_data takes a value for each of the chunk's {len(self)} samples, as "
                f"(channels, samples), but was given the shape {data.shape}"
            )
        return Signal(data, self.rate, self.start)

    @classmethod
    def empty(cls, info: SignalInfo) -> Self:
        return cls(np.empty((len(info.channels), 0)), info.rate)

    @classmethod
    def concatenate(cls, chunks: Sequence[Self]) -> Self:
        first = next((chunk for chunk in chunks if len(chunk)), chunks[0])
        data = np.concatenate([chunk.data for chunk in chunks], axis=1)
        return cls(data, first.rate, first.start)

    def between(self, after: float, until: float) -> Self:
        limits = self.start / self.rate, (self.start + len(self)) / self.rate
        first, last = (
            samples_until(min(max(time, limits[0]), limits[1]), self.rate) - self.start
            for time in (after, until)
        )
        return type(self)(self.data[:, first:last], self.rate, self.start + first)


class Event(NamedTuple):
    """Something that happened, or a command.

    Parameters
    ----------
    time : float
        Seconds from the first sample.
    label : str
        What it was.
    duration : float
        How many seconds it lasts.
    """

    time: float
    label: str
    duration: float = 0.0

    @property
    def end(self) -> float:
        """The time at which it is over."""
        return self.time + self.duration


_TIME = itemgetter(0)


class Events(Chunk[EventsInfo]):
    """A sequence of `Event`, ordered by time. Commands are events too.

    Parameters
    ----------
    events : iterable of Event
        In any order. Those of one time keep the order in which they are given.
    """

    __slots__ = ("_events",)
    info_type = EventsInfo

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self._events = tuple(sorted(events, key=_TIME))

    def __len__(self) -> int:
        return len(self._events)

    def __iter__(self) -> Iterator[Event]:
        return iter(self._events)

    def __getitem__(self, index: int) -> Event:
        return self._events[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Events) and self._events == other._events

    def __hash__(self) -> int:
        return hash(self._events)

    def __repr__(self) -> str:
        return f"Events({list(self._events)})"

    @classmethod
    def empty(cls, info: EventsInfo) -> Self:
        return cls()

    @classmethod
    def concatenate(cls, chunks: Sequence[Self]) -> Self:
        return cls(event for chunk in chunks for event in chunk)

    def between(self, after: float, until: float) -> Self:
        first, last = (
            bisect_right(self._events, time + TIME_TOLERANCE, key=_TIME) for time in (after, until)
        )
        return type(self)(self._events[first:last])


class Batch(Chunk[BatchInfoT]):
    """Rows that each come from one window of the signal.

    Parameters
    ----------
    data : array
        A row for each window.
    times, starts : array of shape (windows,)
        When each window ends, and when it begins.
    events : tuple of Event, or None
        The event that cut each window; None for sliding windows.
    """

    __slots__ = ("data", "events", "starts", "times")

    def __init__(
        self, data: Array, times: Array, starts: Array, events: tuple[Event, ...] | None = None
    ) -> None:
        _set_writable(data, False)
        _set_writable(times, False)
        _set_writable(starts, False)
        self.data = data
        self.times = times
        self.starts = starts
        self.events = events

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.data.shape}>"

    def with_data(self, data: Array) -> Self:
        """Other values for the same windows.

        Parameters
        ----------
        data : array
            A row for each window.

        Returns
        -------
        chunk
            Of this type.
        """
        return type(self)(data, self.times, self.starts, self.events)

    def as_features(self, data: Array) -> Features:
        """Make features of the same windows.

        Parameters
        ----------
        data : array of shape (windows, features)
            Their values.

        Returns
        -------
        Features
            With these windows' times and events.
        """
        return Features(data, self.times, self.starts, self.events)

    def as_scores(self, data: Array) -> Scores:
        """Make scores of the same windows.

        Parameters
        ----------
        data : array of shape (windows, classes)
            Their values.

        Returns
        -------
        Scores
            With these windows' times and events.
        """
        return Scores(data, self.times, self.starts, self.events)

    def select(self, rows: Array | Sequence[int] | slice) -> Self:
        """Take some of the windows.

        Parameters
        ----------
        rows : indices, slice or boolean mask
            Which.

        Returns
        -------
        chunk
            Of this type.
        """
        events = self.events
        if events is not None:
            events = tuple(events[row] for row in np.arange(len(self))[rows])
        return type(self)(self.data[rows], self.times[rows], self.starts[rows], events)

    @classmethod
    def empty(cls, info: BatchInfoT) -> Self:
        events = () if info.step is None else None
        return cls(np.empty((0, *info.shape)), np.empty(0), np.empty(0), events)

    @classmethod
    def concatenate(cls, chunks: Sequence[Self]) -> Self:
        chunks = [chunk for chunk in chunks if len(chunk)] or chunks[:1]
        events = tuple(event for chunk in chunks for event in chunk.events or ())
        return cls(
            np.concatenate([chunk.data for chunk in chunks]),
            np.concatenate([chunk.times for chunk in chunks]),
            np.concatenate([chunk.starts for chunk in chunks]),
            None if chunks[0].events is None else events,
        )

    def between(self, after: float, until: float) -> Self:
        limits = after + TIME_TOLERANCE, until + TIME_TOLERANCE
        return self.select(slice(*np.searchsorted(self.times, limits, side="right")))


class Epochs(Batch[EpochsInfo]):
    """Windows of a signal: `data` is (windows, channels, samples)."""

    __slots__ = ()
    info_type = EpochsInfo


class Features(Batch[FeaturesInfo]):
    """A vector for each window: `data` is (windows, features)."""

    __slots__ = ()
    info_type = FeaturesInfo


class Scores(Batch[ScoresInfo]):
    """A value per class for each window: `data` is (windows, classes)."""

    __slots__ = ()
    info_type = ScoresInfo


#: For a port that takes any type of stream.
AnyStream: TypeAlias = Events | Signal | Epochs | Features | Scores

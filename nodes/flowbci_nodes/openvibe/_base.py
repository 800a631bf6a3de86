"""What the OpenViBE nodes share. Each of OpenViBE's chunks is one window of an Epochs stream."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from flowbci import (
    Array,
    Epochs,
    EpochsInfo,
    Event,
    Input,
    InputError,
    Node,
    Output,
    SettingError,
    Signal,
)
from flowbci_nodes._dsp.history import SlidingWindows


class Window(NamedTuple):
    data: Array
    start: float
    end: float
    event: Event | None = None


class _RowNames(tuple[str, ...]):
    """EpochsInfo has no place for the names of columns, so they travel with those of the rows."""

    columns: tuple[str, ...] = ()


def with_names(info: EpochsInfo, rows: Sequence[str], columns: Sequence[str]) -> EpochsInfo:
    """With three dimensions, the matrix has a column for each pair of the columns' names."""
    names = _RowNames(rows)
    names.columns = tuple(columns)
    return info.replace(channels=names)


def column_names(info: EpochsInfo, dimensions: int = 2) -> tuple[str, ...]:
    """There are none if the matrix has another shape, as after a node that changed it."""
    names = info.channels.columns if isinstance(info.channels, _RowNames) else ()
    return names if len(names) ** (dimensions - 1) == info.samples else ()


def windows_of(epochs: Epochs) -> Iterator[Window]:
    events = epochs.events or [None] * len(epochs)
    return map(Window, epochs.data, epochs.starts.tolist(), epochs.times.tolist(), events)


def batch_of(windows: Sequence[Window], info: EpochsInfo) -> Epochs:
    if not windows:
        return Epochs.empty(info)
    data, starts, ends = (np.array([window[part] for window in windows]) for part in range(3))
    events = tuple(window.event or Event(window.start, "chunk") for window in windows)
    return Epochs(data, ends, starts, events if info.step is None else None)


def follows(start: float, end_before: float, rate: float) -> bool:
    """Whether a chunk begins where the last one ended. Files round their times."""
    return abs(start - end_before) < 0.5 / rate


class Slider:
    """Cuts sliding windows from chunks, and starts afresh at each gap or overlap between them."""

    def __init__(self, rate: float, length: int, stride: int, has_events: bool) -> None:
        self._rate, self._length, self._stride, self._has_events = rate, length, stride, has_events
        self._end = -math.inf

    def cut(self, data: Array, start: float, end: float, event: Event | None) -> Epochs | None:
        """The windows that one more chunk completes."""
        if start != self._end and not follows(start, self._end, self._rate):
            self._origin, self._event = start, event
            # With the samples counted from -length, each window's end is its start here.
            self._sliding = SlidingWindows(len(data), self._length, self._stride, -self._length)
        self._end = end
        if (found := self._sliding.cut(data)) is None:
            return None
        (windows, firsts), starts, ends = found, [], []
        for first in firsts:
            starts.append(self._origin + first / self._rate)
            ends.append(self._origin + (first + self._length) / self._rate)
        events = None
        if self._has_events:
            events = tuple(self._event or Event(since, "chunk") for since in starts)
        return Epochs(windows, np.array(ends), np.array(starts), events)

    def cut_all(self, epochs: Epochs) -> Epochs | None:
        found = list(filter(None, itertools.starmap(self.cut, windows_of(epochs))))
        return Epochs.concatenate(found) if found else None


class Joiner:
    """Joins chunks end to end, whatever their times, and cuts sliding windows from that.

    A window ends when its last sample did, but never before the window before it.
    """

    def __init__(self, rate: float, channels: int, length: int, stride: int) -> None:
        self._rate, self._length = rate, length
        self._sliding = SlidingWindows(channels, length, stride, -length)
        self._total, self._end = 0, -math.inf

    def cut(self, chunk: Window) -> Iterator[Window]:
        self._total += chunk.data.shape[1]
        for data, first in zip(*self._sliding.cut(chunk.data) or ((), ()), strict=True):
            later = self._total - first - self._length
            self._end = max(self._end, chunk.end - later / self._rate)
            yield Window(data, self._end - self._length / self._rate, self._end, chunk.event)


class _PerSample(Node):
    """Works on the channels of each sample, and so takes either a signal or chunks."""

    signal: Any = Input(Signal | Epochs, help="A signal, or chunks.")
    out: Any = Output(Signal | Epochs)

    def apply(self, data: Array) -> Array:
        """`data` is (..., channels, samples)."""
        return data

    def process(self, signal: Any) -> Any:
        return signal.with_data(self.apply(signal.data))


class _PerChunk(Node):
    """Gives one chunk for each chunk."""

    epochs = Input(Epochs)
    out = Output(Epochs)

    def apply(self, data: Array) -> Array:
        """`data` is (chunks, rows, columns)."""
        raise NotImplementedError

    def process(self, epochs: Epochs) -> Epochs:
        return epochs.with_data(self.apply(epochs.data))


@contextmanager
def errors_in_setting(setting: str) -> Iterator[None]:
    """Report an InputError as a mistake in this setting."""
    try:
        yield
    except InputError as error:
        raise SettingError(setting, error.text, error.remedy) from None

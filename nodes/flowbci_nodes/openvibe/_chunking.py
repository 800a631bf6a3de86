"""OpenViBE's chunks are windows here. This is what the nodes that work on them share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from flowbci import Array, Epochs, EpochsInfo, Event, Input, Node, Output, Signal


class Window(NamedTuple):
    data: Array
    start: float
    end: float
    event: Event | None = None


def windows_of(epochs: Epochs) -> Iterator[Window]:
    events = epochs.events or [None] * len(epochs)
    return map(Window, epochs.data, epochs.starts.tolist(), epochs.times.tolist(), events)


def batch_of(windows: Sequence[Window], info: EpochsInfo) -> Epochs:
    if not windows:
        return Epochs.empty(info)
    data, starts, ends = (np.array([window[part] for window in windows]) for part in range(3))
    events = tuple(window.event or Event(window.start, "chunk") for window in windows)
    return Epochs(data, ends, starts, events if info.step is None else None)


def as_window(signal: Signal) -> Window:
    return Window(
        signal.data, signal.start / signal.rate, (signal.start + len(signal)) / signal.rate
    )


def follows(start: float, end_before: float, rate: float) -> bool:
    """Whether a chunk begins where the last one ended. Files round their times."""
    return abs(start - end_before) < 0.5 / rate


class Slider:
    """Cuts sliding windows from chunks, and starts afresh at each gap or overlap between them."""

    def __init__(self, rate: float, length: int, stride: int) -> None:
        self._rate, self._length, self._stride = rate, length, stride
        self._end = -np.inf

    def __call__(self, chunk: Window) -> list[Window]:
        if not follows(chunk.start, self._end, self._rate):
            self._held, self._origin, self._event = chunk.data[:, :0], chunk.start, chunk.event
            self._first = self._next = (
                0  # the numbers of the first held sample and the next window's
            )
        self._held, self._end = np.hstack([self._held, chunk.data]), chunk.end
        found = []
        while (place := self._next - self._first) + self._length <= self._held.shape[1]:
            start, end = (self._origin + (self._next + n) / self._rate for n in (0, self._length))
            found.append(
                Window(self._held[:, place : place + self._length], start, end, self._event)
            )
            self._next += self._stride
        used = min(place, self._held.shape[1])
        self._held, self._first = self._held[:, used:], self._first + used
        return found


class _Rows(Node):
    """Works on the channels of each sample, and so suits both a signal and chunks."""

    def prepare(self, info: Any) -> Any:
        raise NotImplementedError

    def apply(self, data: Array) -> Array:
        """`data` is (..., channels, samples)."""
        raise NotImplementedError


class _OnSignal(_Rows):
    signal = Input(Signal)
    out = Output(Signal)

    def describe(self) -> Any:
        return self.prepare(self.signal)

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(self.apply(signal.data))


class _OnChunks(_Rows):
    epochs = Input(Epochs)
    out = Output(Epochs)

    def describe(self) -> Any:
        return self.prepare(self.epochs)

    def process(self, epochs: Epochs) -> Epochs:
        return epochs.with_data(self.apply(epochs.data))

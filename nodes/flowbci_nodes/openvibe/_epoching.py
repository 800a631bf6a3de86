"""Cutting a signal into chunks as OpenViBE does."""

from __future__ import annotations

import math
from bisect import insort
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Array,
    Epochs,
    EpochsInfo,
    Event,
    Events,
    Input,
    Node,
    Output,
    Param,
    SettingError,
    Signal,
)
from flowbci_nodes._dsp.resampling import Resampler
from flowbci_nodes._settings.patterns import is_among
from flowbci_nodes.openvibe._base import (
    Joiner,
    Slider,
    Window,
    _PerSample,
    batch_of,
    follows,
    windows_of,
)

_LONGEST_SECONDS, _LATENESS_SECONDS = 600, 2.0
_ROUNDING = 1e-6
_REACH = 6  # as Resample has it


class _Epoching(Node):
    signal = Input(Signal, optional=True)
    epochs = Input(Epochs, optional=True, help="Chunks, in place of the signal.")
    out = Output(Epochs)

    def input_info(self) -> Any:
        if len(linked := self.context.linked & {"signal", "epochs"}) != 1:
            raise SettingError("signal", "link either this input or 'epochs'.")
        return getattr(self, next(iter(linked)))

    def output_info(self, samples: int, stride: int | None, setting: str) -> EpochsInfo:
        info = self.input_info()
        self._stride = stride or 0
        if samples < 1 or stride == 0:
            raise SettingError(setting, f"it is under one sample, {1 / info.rate:g} s.")
        step = stride / info.rate if stride and getattr(info, "step", 1) else None
        return EpochsInfo(
            rate=info.rate, channels=info.channels, samples=samples, unit=info.unit, step=step
        )


def _chunks_of(signal: Signal, epochs: Epochs) -> Iterable[Window]:
    if not signal:
        return windows_of(epochs)
    start, end = signal.start, signal.start + len(signal)
    return [Window(signal.data, start / signal.rate, end / signal.rate)]


class _SlidingEpoching(_Epoching):
    def start(self) -> None:
        self._slider = Slider(self.out.rate, self.out.samples, self._stride, not self.out.step)

    def process(self, signal: Signal, epochs: Epochs) -> Epochs | None:
        data, start, rate = signal.data, signal.start, signal.rate
        if not (length := data.shape[1]):
            return self._slider.cut_all(epochs)
        return self._slider.cut(data, start / rate, (start + length) / rate, None)


class OVChunks(_SlidingEpoching):
    """Cut a signal into chunks of one length, for a box that works on each chunk."""

    samples: int = Param(
        32, ge=1, le=2**20, help="The samples in a chunk, as OpenViBE's source was set to send."
    )

    def describe(self) -> EpochsInfo:
        return self.output_info(self.samples, self.samples, "samples")


class OVTimeEpoching(_SlidingEpoching):
    """Cut sliding windows, with both times rounded down to whole samples.

    Given chunks, it starts afresh at every gap or overlap between them.
    """

    duration: float = Param(1.0, gt=0, le=_LONGEST_SECONDS, unit="s", help="Each window's length.")
    interval: float = Param(0.5, gt=0, le=1e6, unit="s", help="From one window to the next.")

    def describe(self) -> EpochsInfo:
        samples, stride = (int(s * self.input_info().rate) for s in (self.duration, self.interval))
        return self.output_info(samples, stride, "interval" if samples else "duration")


class OVStimulationEpoching(_Epoching):
    """Cut a window at each stimulation, from the sample at or before its date plus the offset.

    As in OpenViBE 3.6, a stimulation at time 0, or dated like the last, cuts nothing.
    """

    events = Input(Events)
    on: list[str] = Param(min_length=1, help="The stimulations to cut at.")
    duration: float = Param(1.0, gt=0, le=_LONGEST_SECONDS, unit="s", help="Each window's length.")
    offset: float = Param(
        0.0,
        ge=-_LONGEST_SECONDS,
        le=_LONGEST_SECONDS,
        unit="s",
        help="From a stimulation to the start of its window.",
    )

    def describe(self) -> EpochsInfo:
        return self.output_info(
            int(self.duration * self.input_info().rate + _ROUNDING), None, "duration"
        )

    def start(self) -> None:
        self._chunks: deque[tuple[int, Any]] = deque()
        self._waiting: list[Event] = []
        self._latest, self._total = 0.0, 0

    def process(self, signal: Signal, epochs: Epochs, events: Events) -> Epochs:
        rate, length = self.out.rate, self.out.samples
        reach = self._total - (self.duration + _LATENESS_SECONDS + abs(self.offset)) * rate
        while self._chunks and self._chunks[0][0] + self._chunks[0][1].shape[1] < reach:
            self._chunks.popleft()
        for chunk in _chunks_of(signal, epochs):
            self._chunks.append((round(chunk.start * rate), chunk.data))
            self._total = max(self._total, self._chunks[-1][0] + chunk.data.shape[1])
        for event in (event for event in events if is_among(event.label, self.on)):
            if event.time in (0, self._latest) or event.time + self.offset < 0:
                self.context.count("stimulations that OpenViBE cuts no window at")
            else:
                insort(self._waiting, event)
            self._latest = event.time
        found = []
        while self._waiting:
            start = self._waiting[0].time + self.offset
            first, end = math.floor(start * rate + _ROUNDING), start + self.duration
            if first + length > self._total or end > self.context.now + TIME_TOLERANCE:
                break
            event = self._waiting.pop(0)
            if (data := self._gather(first)) is None:
                self.context.count("windows that the input did not cover")
            else:
                found.append(Window(data, start, end, event))
        return batch_of(found, self.out)

    def close(self) -> None:
        if self._waiting:
            self.context.count("windows cut off by the end", len(self._waiting))

    def _gather(self, first: int) -> Any:
        """A window's samples, or None if a gap is in it. Of overlapping chunks, the last counts."""
        data, is_covered = np.empty(self.out.shape), np.zeros(self.out.samples, bool)
        for place, chunk in self._chunks:
            low, high = max(place, first), min(place + chunk.shape[1], first + len(is_covered))
            if low < high:
                data[:, low - first : high - first] = chunk[:, low - place : high - place]
                is_covered[low - first : high - first] = True
        return data if is_covered.all() else None


class OVDecimation(_PerSample):
    """Lower the rate by taking the mean of each block of samples, with no other filter.

    With chunks, the blocks start afresh after a gap.
    """

    factor: int = Param(4, ge=1, le=10_000, help="The samples in a block. It must divide the rate.")
    carries_over: bool = Param(
        False,
        help="Add the samples that are left over before a gap to the next block's sum, as OpenViBE "
        "does by mistake. A classifier that was trained there has seen such values.",
    )

    def describe(self) -> Any:
        if (rate := self.signal.rate) % self.factor:
            raise SettingError("factor", f"{self.factor} does not divide the rate, {rate:g} Hz.")
        info = self.signal.replace(rate=rate / self.factor)
        if isinstance(info, EpochsInfo):
            return info.replace(samples=max(1, info.samples // self.factor))
        return info

    def start(self) -> None:
        self._held: Any = None
        if isinstance(self.out, EpochsInfo):
            length = self.out.samples * self.factor
            self._slider = Slider(self.signal.rate, length, length, not self.out.step)
            self._left_over, self._end = np.zeros(len(self.out.channels)), 0.0

    def process(self, signal: Any) -> Any:
        if isinstance(signal, Epochs):
            windows = self._slider.cut_all(
                self._with_carry(signal) if self.carries_over else signal
            )
            return windows and windows.with_data(self.apply(windows.data))
        if self._held is None:  # after a seek, a block may be under way
            self._held = np.full((len(signal.data), signal.start % self.factor), np.nan)
        data = np.hstack([self._held, signal.data])
        whole, self._held = np.hsplit(data, [data.shape[1] - data.shape[1] % self.factor])
        return Signal(self.apply(whole), self.out.rate, signal.start // self.factor)

    def _with_carry(self, epochs: Epochs) -> Epochs:
        data, used = epochs.data.copy(), self.out.samples * self.factor
        for row, chunk in enumerate(windows_of(epochs)):
            if not follows(chunk.start, self._end, self.signal.rate):
                data[row, :, 0] += self._left_over
            self._left_over, self._end = np.nansum(chunk.data[:, used:], axis=1), chunk.end
        return epochs.with_data(data)

    def apply(self, data: Array) -> Array:
        return data.reshape(*data.shape[:-1], data.shape[-1] // self.factor, self.factor).mean(-1)


class OVChunkResampling(Node):
    """As Resample, for chunks. They are joined end to end, resampled, and cut again."""

    epochs = Input(Epochs)
    out = Output(Epochs)
    rate: float = Param(128.0, gt=0, le=200_000, unit="Hz", help="The new sampling rate.")
    samples: int | None = Param(
        None, ge=1, le=2**20, help="The samples in a new chunk. By default it lasts as an old one."
    )

    def describe(self) -> EpochsInfo:
        info, ratio = self.epochs, self.rate / self.epochs.rate
        if not 1e-3 <= ratio <= 1e3:
            raise SettingError(
                "rate", f"the step from {info.rate:g} to {self.rate:g} Hz is too far."
            )
        samples = self.samples or max(1, round(info.samples * ratio))
        step = info.step and info.step * samples / (info.samples * ratio)
        return info.replace(rate=self.rate, samples=samples, step=step)

    def start(self) -> None:
        self._resample, self._taken = Resampler(self.epochs.rate, self.rate, _REACH, 0.0), 0
        self._joiner = Joiner(self.rate, len(self.out.channels), self.out.samples, self.out.samples)

    def process(self, epochs: Epochs) -> Epochs:
        found, old = list[Window](), self.epochs.rate
        for chunk in windows_of(epochs):
            signal = Signal(chunk.data, old, self._taken)
            self._taken += len(signal)
            if old != self.rate:
                signal = self._resample(signal, self._taken / old)
            spare = self._taken / old - (signal.start + len(signal)) / self.rate
            found += self._joiner.cut(chunk._replace(data=signal.data, end=chunk.end - spare))
        return batch_of(found, self.out)

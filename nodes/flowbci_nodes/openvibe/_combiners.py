"""Boxes with several inputs. Numbered links, as in `epochs[2]`, give their order."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Array,
    Epochs,
    EpochsInfo,
    Event,
    Events,
    EventsInfo,
    Features,
    FeaturesInfo,
    Input,
    InputError,
    Inputs,
    Node,
    Output,
    Param,
    SettingError,
    Signal,
    stimulation_code,
    stimulation_name,
)
from flowbci_nodes._settings.patterns import is_among, is_same
from flowbci_nodes.openvibe._base import Window, batch_of, errors_in_setting, windows_of
from flowbci_nodes.openvibe._equation import compile_equation

_MOST_WAITING = 100_000


def _require_alike(values: list[Any], what: str) -> None:
    if len(set(values)) > 1:
        found = " and ".join(map(str, dict.fromkeys(values)))
        raise SettingError(None, f"its inputs should have the same {what}, but have {found}.")


class _Aligner:
    """Holds the chunks of several inputs until each input has one."""

    def __init__(self, infos: Sequence[EpochsInfo], must_agree: bool = True) -> None:
        self._infos, self._must_agree = infos, must_agree
        self._queues = [deque[Window](maxlen=_MOST_WAITING) for _ in infos]

    def __call__(self, epochs: tuple[Epochs, ...]) -> list[Epochs]:
        """Batches of one length. Each chunk of the first ends when the latest of its row does."""
        if len(epochs) == 1:
            return [*epochs]
        for queue, batch in zip(self._queues, epochs, strict=True):
            queue.extend(windows_of(batch))
        rows = [[q.popleft() for q in self._queues] for _ in range(min(map(len, self._queues)))]
        for row in rows:
            ends = [window.end for window in row]
            if self._must_agree and max(ends) - min(ends) > 0.5 / self._infos[0].rate:
                raise InputError(
                    f"its chunks end at {min(ends):g} s and {max(ends):g} s, but must agree."
                )
            row[0] = row[0]._replace(end=max(ends))
        return [batch_of([row[n] for row in rows], info) for n, info in enumerate(self._infos)]


class OVEquation(Node):
    """Work out one of Simple DSP's equations for every value of some signals, or of some chunks."""

    signals: Any = Inputs(Signal | Epochs)
    out: Any = Output(Signal | Epochs)
    equation: str = Param(
        "x",
        help="Of x or a, the first input, and b to p, the next. "
        "a^b is 1 if they differ; for a power, write pow(a,b).",
    )
    seed: int = Param(0, ge=0, help="Decides the numbers that rand gives.")

    def describe(self) -> Any:
        if isinstance(self.signals[0], EpochsInfo):
            _require_alike([info.shape for info in self.signals], "shape")
        else:
            _require_alike(list(map(str, self.signals)), "channels and rate")
        with errors_in_setting("equation"):
            self._term = compile_equation(self.equation, len(self.signals), [self.seed])
        return self.signals[0]

    def start(self) -> None:
        self._align = _Aligner(self.signals)

    def process(self, signals: Any) -> Any:
        if isinstance(signals[0], Signal):
            return signals[0].with_data(self._evaluate([signal.data for signal in signals]))
        batches = self._align(signals)
        return batches[0].with_data(self._evaluate([batch.data.T for batch in batches]).T)

    def _evaluate(self, values: list[Array]) -> Array:
        result = self._term(values)
        if getattr(result, "shape", ()) != values[0].shape:  # the equation is a constant
            result = np.full(values[0].shape, result)
        for value in values:
            if np.count_nonzero(is_unknown := np.isnan(value)):
                result = np.where(is_unknown, np.nan, result)
        return result


class _Combiner(Node):
    """Combines one chunk of each input."""

    times_must_agree = True

    epochs = Inputs(Epochs)

    def start(self) -> None:
        self.align = _Aligner(self.epochs, self.times_must_agree)


class OVChunkMerger(_Combiner):
    """Stack the channels of chunks that have the same times."""

    out = Output(Epochs)

    def describe(self) -> EpochsInfo:
        _require_alike([f"{i.samples} at {i.rate:g} Hz" for i in self.epochs], "samples in a chunk")
        return self.epochs[0].replace(channels=tuple(n for i in self.epochs for n in i.channels))

    def process(self, epochs: tuple[Epochs, ...]) -> Epochs:
        batches = self.align(epochs)
        return batches[0].with_data(np.concatenate([batch.data for batch in batches], axis=1))


class OVAggregator(_Combiner):
    """Join one chunk of each input into a vector, each row by row."""

    times_must_agree = False

    out = Output(Features)

    def describe(self) -> FeaturesInfo:
        count = sum(math.prod(info.shape) for info in self.epochs)
        names = tuple(f"Feature {number + 1}" for number in range(count))
        return FeaturesInfo(names=names, step=self.epochs[0].step)

    def process(self, epochs: tuple[Epochs, ...]) -> Features:
        batches = self.align(epochs)
        rows = [b.data.reshape(len(b), math.prod(b.data.shape[1:])) for b in batches]
        return batches[0].as_features(np.hstack(rows))


class OVInverseFFT(_Combiner):
    """Turn the real and the imaginary part of a spectrum into a signal. The √2 is not undone."""

    out = Output(Epochs)

    def describe(self) -> EpochsInfo:
        _require_alike([info.shape for info in self.epochs], "shape")
        if len(self.epochs) != 2 or self.epochs[0].samples < 2:
            raise SettingError("epochs", "link two spectra: the real part, and the imaginary.")
        return self.epochs[0].replace(samples=2 * (self.epochs[0].samples - 1))

    def process(self, epochs: tuple[Epochs, ...]) -> Epochs:
        real, imaginary = self.align(epochs)
        return real.with_data(np.fft.irfft(real.data + 1j * imaginary.data))


class OVMultiplexer(Node):
    """Pass on every input's chunks one after another; simultaneous ones in the inputs' order."""

    epochs = Inputs(Epochs)
    out = Output(Epochs)

    def describe(self) -> EpochsInfo:
        _require_alike([info.shape for info in self.epochs], "shape")
        return self.epochs[0].replace(step=None)

    def process(self, epochs: tuple[Epochs, ...]) -> Epochs:
        windows = (window for batch in epochs for window in windows_of(batch))
        return batch_of(sorted(windows, key=lambda window: round(window.end, 6)), self.out)


class OVSwitch(Node):
    """Be one output of a Stream Switch: pass chunks on from one stimulation until another."""

    events = Input(Events, optional=True)
    epochs = Input(Epochs)
    out = Output(Epochs)
    opens_on: list[str] = Param([], help="The stimulation that names this output.")
    closes_on: list[str] = Param([], help="Those that name the other outputs.")
    starts_open: bool = Param(False, help="Whether chunks pass before any stimulation.")

    def start(self) -> None:
        self._is_open, self._waiting = self.starts_open, deque[Event]()

    def process(self, events: Events, epochs: Epochs) -> Epochs:
        self._waiting.extend(e for e in events if is_among(e.label, self.opens_on + self.closes_on))
        passes = []
        for end in epochs.times.tolist():
            while self._waiting and self._waiting[0].time < end - TIME_TOLERANCE:
                self._is_open = is_among(self._waiting.popleft().label, self.opens_on)
            passes.append(self._is_open)
        return epochs.select(np.array(passes, dtype=bool))


class OVConcatenation(Node):
    """Play recordings that arrive side by side one after another.

    Each part ends at its stimulation, or once it has been silent for the time-out.
    """

    clocked = True

    epochs = Inputs(Epochs)
    events = Inputs(Events, help="The stimulations of each part, in the same order.")
    out = Output(Epochs)
    stimulations = Output(Events)
    finished = Output(Events, help="OVTK_StimulationId_EndOfFile, after the last part.")
    endings: list[str] = Param(min_length=1, help="The stimulation that ends each part.")
    timeout: float = Param(5.0, gt=0, unit="s", help="A part also ends after this long a silence.")

    def describe(self) -> tuple[EpochsInfo, EventsInfo, EventsInfo]:
        _require_alike([(*info.shape, info.rate) for info in self.epochs], "shape and rate")
        if not len(self.epochs) == len(self.events) == len(self.endings):
            raise SettingError("endings", "each part needs its chunks, its events and an ending.")
        return self.epochs[0], EventsInfo(), EventsInfo()

    def start(self) -> None:
        self._chunks = [deque[Window]() for _ in self.endings]
        self._events = [deque[Event]() for _ in self.endings]
        self._stops, self._last_ends = [math.inf for _ in self.endings], [0.0 for _ in self.endings]
        self._part, self._offset = 0, 0.0

    def process(
        self, epochs: tuple[Epochs, ...], events: tuple[Events, ...]
    ) -> tuple[Epochs, Events, Events]:
        for part in range(len(self.endings)):
            self._take(part, epochs[part], events[part])
        chunks, marks, finished = [], [], []
        while (part := self._part) < len(self.endings):
            offset, due = self._offset, self.context.now + TIME_TOLERANCE - self._offset
            waiting, stimulations = self._chunks[part], self._events[part]
            while waiting and waiting[0].end <= due:
                data, start, end, _ = waiting.popleft()
                chunks.append(Window(data, start + offset, end + offset))
            while stimulations and stimulations[0].time <= due:
                marks.append(stimulations[0]._replace(time=stimulations.popleft().time + offset))
            stop = self._stops[part]
            if waiting or stimulations or stop > self.context.now + TIME_TOLERANCE:
                break
            self._part, self._offset = part + 1, offset + self._last_ends[part]
            if self._part == len(self.endings):
                finished.append(Event(max(self._offset, *self._stops), stimulation_name(33284)))
        return batch_of(chunks, self.out), Events(marks), Events(finished)

    def _take(self, part: int, epochs: Epochs, events: Events) -> None:
        ends = (event.time for event in events if is_same(event.label, self.endings[part]))
        stop = min([self._stops[part], *ends])
        for chunk in windows_of(epochs):
            if chunk.end <= min(stop, self._last_ends[part] + self.timeout) + TIME_TOLERANCE:
                self._chunks[part].append(chunk)
                self._last_ends[part] = chunk.end
        if self.context.now >= self._last_ends[part] + self.timeout:
            stop = min(stop, self._last_ends[part] + self.timeout)
        self._events[part].extend(event for event in events if event.time < stop)
        self._stops[part] = stop


class OVVoter(Node):
    """Name the candidate with the most votes, once each has had so many.

    There is one link for each candidate: of a classifier's labels, or else of its values.
    """

    events = Inputs(Events, optional=True)
    epochs = Inputs(Epochs, optional=True)
    out = Output(Events)
    repetitions: int = Param(12, ge=1, help="The votes that each candidate needs.")
    target: str = Param("OVTK_StimulationId_Target", help="The label that is a vote in favour.")
    nontarget: str = Param("OVTK_StimulationId_NonTarget", help="The label that is a vote against.")
    reject: str = Param("OVTK_StimulationId_Label_00", help="What is sent for a tie.")
    first: str = Param("OVTK_StimulationId_Label_01", help="What is sent if the first wins.")
    break_ties: bool = Param(False, help="Whether the first of those that tie wins.")

    def describe(self) -> EventsInfo:
        if len(self.context.linked) != 1:
            raise SettingError("events", "link either this input or 'epochs'.")
        if stimulation_code(self.first) is None:
            raise SettingError("first", "give a stimulation's name or its number.")
        return EventsInfo()

    def start(self) -> None:
        self._votes = [list[tuple[float, float]]() for _ in self.events or self.epochs]

    def process(self, events: tuple[Events, ...], epochs: tuple[Epochs, ...]) -> Events:
        known = [self.target, self.nontarget, self.reject]
        for votes, labels in zip(self._votes, events, strict=False):
            cast = (e for e in labels if is_among(e.label, known))
            votes += [(event.time, float(is_same(event.label, self.target))) for event in cast]
        for votes, batch in zip(self._votes, epochs, strict=False):
            values = ((window.end, window.data.ravel()) for window in windows_of(batch))
            votes += [(end, row[0] - row[1] if len(row) > 1 else -row[0]) for end, row in values]
        results, count = [], self.repetitions
        while min(map(len, self._votes)) >= count:
            times, sums = np.array([votes[:count] for votes in self._votes]).transpose(2, 0, 1)
            self._votes = [votes[count:] for votes in self._votes]
            if np.isfinite(sums := sums.sum(axis=1)).all():
                is_clear = self.break_ties or (sums == sums.max()).sum() == 1
                winner = stimulation_name((stimulation_code(self.first) or 0) + int(sums.argmax()))
                results.append(Event(float(times.max()), winner if is_clear else self.reject))
        return Events(results)

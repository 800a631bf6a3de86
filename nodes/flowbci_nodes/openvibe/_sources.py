"""OpenViBE's test signals, and its readers of files."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Array,
    Epochs,
    EpochsInfo,
    Event,
    Events,
    EventsInfo,
    Node,
    Output,
    Param,
)
from flowbci.drivers import Driver, Source
from flowbci_nodes.openvibe._base import batch_of, errors_in_setting
from flowbci_nodes.openvibe._readers import CSVLayout, FileItem, Kind, first_chunk, read_any

_NOISE_BLOCK = 128


class _Generator(Driver):
    is_simulated = True

    rate: float = Param(128.0, gt=0, le=200_000, unit="Hz", help="The sampling rate.")

    def source(self, names: list[str]) -> Source:
        return Source(
            rate=self.rate, channels=names, eeg_channels=names, kinds=["other"] * len(names)
        )


class OVTimeSignal(_Generator):
    """Give one channel whose value is its time. It is also the clock of a graph with no signal."""

    def probe(self) -> Source:
        return self.source(["Time signal"])

    def read(self, start: int, stop: int, cues: Events) -> tuple[Array, Iterable[Event]]:
        return np.arange(start, stop)[None] / self.rate, ()


class OVSinusOscillator(_Generator):
    """Give OpenViBE's test signal, in which each channel is a sum of three sines."""

    count: int = Param(4, ge=1, le=4096, help="How many channels.")

    def probe(self) -> Source:
        return self.source([f"sinusOsc {number + 1}" for number in range(self.count)])

    def read(self, start: int, stop: int, cues: Events) -> tuple[Array, Iterable[Event]]:
        phases = np.outer(np.arange(1, self.count + 1), np.arange(start, stop) / self.rate)
        return np.sin(12.3 * phases) + np.sin(4.5 * phases) + np.sin(67.8 * phases), ()


class OVNoise(_Generator):
    """Give white noise, which is the same in every run."""

    count: int = Param(4, ge=1, le=4096, help="How many channels.")
    gaussian: bool = Param(False, help="Standard normal values, in place of even ones from 0 to 1.")
    seed: int = Param(0, ge=0, help="Another seed gives other noise.")

    def probe(self) -> Source:
        return self.source([f"Noise {number + 1}" for number in range(self.count)])

    def read(self, start: int, stop: int, cues: Events) -> tuple[Array, Iterable[Event]]:
        # Each block has a seed of its own, so a sample does not depend on how the reads fall.
        first, shape = start // _NOISE_BLOCK, (self.count, _NOISE_BLOCK)
        seeds = ([self.seed, number] for number in range(first, stop // _NOISE_BLOCK + 1))
        draws = map(np.random.default_rng, seeds)
        data = np.hstack([(d.standard_normal if self.gaussian else d.random)(shape) for d in draws])
        return data[:, start % _NOISE_BLOCK :][:, : stop - start], ()


class OVFileReader(Node):
    """Send the chunks of a CSV, .ov or GDF file at their times, with every value as it stands.

    Unlike RecordingFile it also reads matrices and spectra, and the run does not end with it.
    """

    epochs = Output(Epochs)
    events = Output(Events)
    path: Path = Param(help="The file, relative to the graph's folder.")
    kind: Kind = Param("signal", help="The type of stream to take.")
    stream: int = Param(1, ge=1, help="In an .ov file, which stream of that type, from 1.")
    samples: int = Param(32, ge=1, help="For GDF and the old CSV layout, the samples in a chunk.")
    separator: str = Param(";", min_length=1, max_length=1, help="For the old CSV layout.")
    ignore_times: bool = Param(False, help="For the old CSV layout: count the samples instead.")

    def describe(self) -> tuple[EpochsInfo, EventsInfo]:
        with errors_in_setting("path"):
            if self.kind == "stimulations":
                next(self._items(), None)
                return EpochsInfo(), EventsInfo()
            return first_chunk(self._items())[0], EventsInfo()

    def start(self) -> None:
        items = list(self._items())
        self._events = deque(Events(item for item in items if isinstance(item, Event)))
        chunks = [item[1] for item in items if not isinstance(item, Event)]
        self._chunks = deque(chunk for chunk in chunks if chunk.data.shape == self.epochs.shape)
        if self.kind != "stimulations" and len(chunks) > len(self._chunks):
            self.context.count("chunks of another size", len(chunks) - len(self._chunks))

    def process(self) -> tuple[Epochs, Events]:
        due, chunks, events = self.context.now + TIME_TOLERANCE, [], []
        while self._chunks and self._chunks[0].end <= due:
            chunks.append(self._chunks.popleft())
        while self._events and self._events[0].time <= due:
            events.append(self._events.popleft())
        return batch_of(chunks, self.epochs), Events(events)

    def _items(self) -> Iterator[FileItem]:
        layout = CSVLayout(self.kind, self.separator, self.samples, self.ignore_times)
        return read_any(self.path, layout, self.stream)

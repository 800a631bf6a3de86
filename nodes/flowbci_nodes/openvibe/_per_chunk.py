"""Boxes that work on each chunk of one input."""

from __future__ import annotations

import math
from collections import deque
from pathlib import Path
from typing import Any, Literal

import numpy as np

from flowbci import (
    Array,
    Epochs,
    EpochsInfo,
    Event,
    Events,
    EventsInfo,
    Features,
    FeaturesInfo,
    Input,
    Node,
    Output,
    Param,
    SettingError,
)
from flowbci_nodes.flow._event_sources import channel_row, crossings
from flowbci_nodes.openvibe._base import (
    _PerChunk,
    column_names,
    errors_in_setting,
    windows_of,
    with_names,
)
from flowbci_nodes.openvibe._readers import CSVLayout, first_chunk, read_csv


class OVSignalAverage(_PerChunk):
    """Take each channel's mean over a chunk."""

    def describe(self) -> EpochsInfo:
        return self.epochs.replace(
            samples=1, rate=math.ceil(self.epochs.rate / self.epochs.samples)
        )

    def apply(self, data: Array) -> Array:
        return np.add.reduce(data, 2, keepdims=True) / data.shape[2]  # `mean` is slow to call


class OVStatistic(_PerChunk):
    """Take one of the Univariate Statistics of each channel over a chunk."""

    statistic: Literal["mean", "variance", "range", "median", "iqr", "percentile"] = Param(
        "variance", help="OpenViBE's interquartile range lies between means of up to four values."
    )
    percent: int = Param(30, ge=0, le=100, help="For the percentile, which is always a sample.")

    def describe(self) -> EpochsInfo:
        rate = self.epochs.rate / self.epochs.samples
        return self.epochs.replace(samples=1, rate=math.floor(rate) or rate, frequencies=())

    def apply(self, data: Array) -> Array:
        is_known: Any = np.isfinite(data).all(axis=2)
        values = self._of_sorted(np.sort(np.where(is_known[..., None], data, 0.0)))
        return np.where(is_known, values, np.nan)[..., None]

    def _of_sorted(self, data: Array) -> Any:
        count = data.shape[2]
        if self.statistic == "percentile":
            return data[..., max(0, count * self.percent // 100 - 1)]
        if self.statistic == "iqr":
            run = np.arange(4 - count % 4)
            ranks = run + count // 4 - len(run), run + count - count // 4 - 2
            low, high = (data.take(places, 2, mode="clip").mean(axis=2) for places in ranks)
            return high - low
        plain: Any = {"mean": np.mean, "variance": np.var, "range": np.ptp, "median": np.median}
        return plain[self.statistic](data, axis=2)


class OVDifference(_PerChunk):
    """Take the difference, or the sum, of each sample and the one before, one or more times.

    The chunks are joined end to end, and the first samples give 0.
    """

    order: int = Param(1, ge=1, le=100, help="How many times.")
    adds: bool = Param(False, help="Take the sum, which OpenViBE calls the integral.")

    def start(self) -> None:
        self._past, self._seen = np.zeros((len(self.epochs.channels), self.order)), 0

    def apply(self, data: Array) -> Array:
        joined = np.hstack([self._past, *data])
        self._past = joined[:, -self.order :]
        with np.errstate(invalid="ignore"):
            for _ in range(self.order):
                joined = joined[:, 1:] + (1 if self.adds else -1) * joined[:, :-1]
        joined[:, : max(0, self.order + 1 - self._seen)] = 0
        self._seen += joined.shape[1]
        return joined.reshape(len(joined), len(data), data.shape[2]).swapaxes(0, 1)


class OVTranspose(_PerChunk):
    """Swap the rows and the columns of each chunk."""

    def describe(self) -> EpochsInfo:
        if named := column_names(self.epochs):
            rows = self.epochs.channels
            return with_names(self.epochs.replace(samples=len(rows)), named, rows)
        columns = self.epochs.frequencies or range(1, self.epochs.samples + 1)
        names = tuple(f"{column:g}" for column in columns)
        return self.epochs.replace(channels=names, samples=len(self.epochs.channels))

    def apply(self, data: Array) -> Array:
        return data.swapaxes(1, 2)


class OVWindowing(_PerChunk):
    """Multiply each chunk by a symmetric taper."""

    window: Literal["none", "hamming", "hann", "blackman", "triangular", "square root"] = Param(
        "hamming", help="The taper. The last is the square root of the triangular one."
    )

    def start(self) -> None:
        from scipy.signal import get_window

        name = {"none": "boxcar", "triangular": "triang", "square root": "triang"}
        taper = get_window(name.get(self.window, self.window), self.epochs.samples, fftbins=False)
        self._taper = np.sqrt(taper) if self.window == "square root" else taper

    def apply(self, data: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return data * self._taper


class OVEpochAverage(Node):
    """Average chunks value by value. Each mean has the times of its newest chunk."""

    epochs = Input(Epochs)
    out = Output(Epochs)
    mode: Literal["moving", "immediate", "block", "cumulative"] = Param(
        "moving",
        help="Of the last few, once there are so many; the same from the first on; of each block; "
        "or of all so far.",
    )
    count: int = Param(4, ge=1, le=100_000, help="How many chunks to average.")

    def start(self) -> None:
        self._latest = deque[Array](maxlen=self.count)
        self._sum, self._seen = np.zeros(self.epochs.shape), 0

    def process(self, epochs: Epochs) -> Epochs:
        rows, means = [], []
        for row, chunk in enumerate(epochs.data):
            self._latest.append(chunk)
            if self.mode == "cumulative" and not np.isfinite(chunk).all():
                means.append(chunk * np.nan)
            elif self.mode == "cumulative":
                self._sum, self._seen = self._sum + chunk, self._seen + 1
                means.append(self._sum / self._seen)
            elif self.mode == "immediate" or len(self._latest) == self.count:
                means.append(np.mean(self._latest, axis=0))
                if self.mode == "block":
                    self._latest.clear()
            else:
                continue
            rows.append(row)
        return epochs.select(rows).with_data(np.reshape(means, (len(rows), *self.epochs.shape)))


class OVArtefactDetector(Node):
    """Act on each chunk that has a value beyond a threshold, and mark its start."""

    epochs = Input(Epochs)
    out = Output(Epochs)
    events = Output(Events)
    threshold: float = Param(100.0, live=True, help="The largest size that a value may have.")
    action: Literal["zero", "cutoff", "stop", "stimulations only"] = Param(
        "stop", help="Set the chunk to zero, clip it, drop it, or pass it on as it is."
    )
    label: str = Param("OVTK_StimulationId_Artifact", min_length=1, help="The stimulation to send.")

    def process(self, epochs: Epochs) -> tuple[Epochs, Events]:
        is_over: Any = (np.abs(epochs.data) > self.threshold).any(axis=(1, 2))
        events = Events(Event(start, self.label) for start in epochs.starts[is_over].tolist())
        if self.action == "zero":
            kept = ~is_over[:, None, None] | np.isnan(epochs.data)
            epochs = epochs.with_data(np.where(kept, epochs.data, 0.0))
        elif self.action == "cutoff":
            epochs = epochs.with_data(epochs.data.clip(-self.threshold, self.threshold))
        return epochs.select(~is_over) if self.action == "stop" else epochs, events


class OVChunkThreshold(Node):
    """As ThresholdCrossing, for chunks, whose columns are taken to be evenly spread in time."""

    epochs = Input(Epochs)
    out = Output(Events)
    threshold: float = Param(0.0, live=True, help="The level.")
    channel: str = Param("1", min_length=1, help="The row's name, or its number from 1.")
    rising: str = Param("rising", min_length=1, help="The label of a rise.")
    falling: str = Param("falling", min_length=1, help="The label of a fall.")

    _last = math.nan

    def describe(self) -> EventsInfo:
        self._row = channel_row(self.channel, self.epochs.channels)
        return EventsInfo()

    def process(self, epochs: Epochs) -> Events:
        events = []
        for data, start, end, _ in windows_of(epochs):
            values, self._last = np.append(self._last, data[self._row]), data[self._row, -1]
            for place, rises in crossings(values, self.threshold):
                time = start + (end - start) * place / data.shape[1]
                events.append(Event(time, self.rising if rises else self.falling))
        return Events(events)


class OVCovariance(_PerChunk):
    """Estimate the covariance matrix of each chunk's channels."""

    estimator: Literal["covariance", "correlation", "ledoit-wolf", "oas", "scm", "identity"] = (
        Param("covariance", help="scm is the matrix of products over its trace.")
    )
    centre: bool = Param(True, help="For scm: take each channel's mean off first.")

    def describe(self) -> EpochsInfo:
        return self.epochs.replace(samples=len(self.epochs.channels), unit="")

    def apply(self, data: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.reshape(list(map(self._estimate, data)), (len(data), *self.out.shape))

    def _estimate(self, chunk: Array) -> Array:
        if not np.isfinite(chunk).all():
            return np.full(self.out.shape, np.nan)
        if self.estimator in ("ledoit-wolf", "oas"):
            from sklearn.covariance import ledoit_wolf, oas

            return (oas if self.estimator == "oas" else ledoit_wolf)(chunk.T)[0]
        if self.centre or self.estimator != "scm":
            chunk = chunk - chunk.mean(axis=1, keepdims=True)
        products = chunk @ chunk.T
        sizes = np.sqrt(products.diagonal())
        return {
            "covariance": products / chunk.shape[1],
            "correlation": products / np.outer(sizes, sizes),
            "scm": products / products.trace(),
            "identity": np.eye(len(chunk)),
        }[self.estimator]


class OVCovarianceFeatures(Node):
    """Turn each covariance matrix into a vector: its upper triangle, or that of its tangent."""

    epochs = Input(Epochs)
    out = Output(Features)
    tangent: bool = Param(True, help="Map the matrix to the tangent space first.")
    reference: Path | None = Param(
        None,
        pretrained=True,
        help="A CSV file of OpenViBE's with the tangent point; by default the identity.",
    )

    def describe(self) -> FeaturesInfo:
        info: EpochsInfo = self.epochs
        if len(info.channels) != info.samples:
            raise SettingError("epochs", f"it takes square matrices, but found {info}.")
        with errors_in_setting("reference"):
            read = self.reference and first_chunk(read_csv(self.reference, CSVLayout("matrix")))
        reference = read[1].data if read else np.eye(info.samples)
        if reference.shape != info.shape or not (np.linalg.eigvalsh(reference) > 0).all():
            raise SettingError(
                "reference", f"it should be a covariance of {info.samples} channels."
            )
        self._whitening = _of_eigenvalues(reference, lambda values: values**-0.5)
        self._upper = np.triu_indices(info.samples)
        names = tuple(f"{a + 1}:{b + 1}" for a, b in zip(*self._upper, strict=True))
        return FeaturesInfo(names=names, step=info.step)

    def process(self, epochs: Epochs) -> Features:
        data, (rows, columns) = epochs.data, self._upper
        if self.tangent:
            data, is_known = data * np.nan, np.isfinite(data).all(axis=(1, 2))
            whitened = self._whitening @ epochs.data[is_known] @ self._whitening
            data[is_known] = _of_eigenvalues(whitened, np.log)
            data *= np.where(np.eye(self.epochs.samples), 1, math.sqrt(2))
        return epochs.as_features(data[:, rows, columns])


def _of_eigenvalues(matrices: Array, function: Any) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    with np.errstate(all="ignore"):
        return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)

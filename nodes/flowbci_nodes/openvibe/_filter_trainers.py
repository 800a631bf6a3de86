"""OpenViBE's trainers of spatial filters."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from flowbci import (
    Array,
    Epochs,
    EventsInfo,
    Inputs,
    Param,
    SettingError,
)
from flowbci_nodes.openvibe._trained_files import (
    spatial_filter_text,
)
from flowbci_nodes.openvibe._trainer_base import Examples, _Trainer


class _FilterTrainer(_Trainer):
    filters: int = Param(2, ge=1, help="How many spatial filters to keep.")
    as_override: bool = Param(True, help="Write a box's override file, and not a text matrix.")

    takes_more_classes: ClassVar[bool] = False

    def describe(self) -> EventsInfo:
        counts = {len(info.channels) for info in self.examples}
        if len(self.examples) < 2 or (len(self.examples) > 2 and not self.takes_more_classes):
            raise SettingError("examples", f"it takes two links, and has {len(self.examples)}.")
        if len(counts) > 1:
            raise SettingError("examples", "its links should all have the same channels.")
        if self.filters > (count := counts.pop()):
            raise SettingError("filters", f"there are only {count} channels.")
        return super().describe()

    def file_text(self) -> str:
        return spatial_filter_text(self.matrix, self.as_override)


class OVCSPTrainer(_FilterTrainer):
    """Train CSP filters for two classes as OpenViBE does, and write their file."""

    def summary(self, chunks: Array) -> Array:
        return _with_trace_one(_scatter(chunks))

    def learn(self, examples: list[Examples]) -> Array:
        first, second = (members.rows.mean(axis=0) for members in examples)
        vectors = _ascending_eigenvectors(first, first + second, self.filters)
        smallest = math.ceil(self.filters / 2)
        return np.vstack([vectors[:smallest], vectors[::-1][: self.filters - smallest]])


class OVRegularisedCSPTrainer(_FilterTrainer):
    """Train regularised CSP filters (Lotte and Guan 2011) as OpenViBE does, and write their file.

    Each class gets the filters under which it has the least power, compared with the other classes.
    """

    filters: int = Param(2, ge=1, help="How many spatial filters to keep for each class.")
    pooled: bool = Param(
        False, help="Take one covariance of all a class's samples, and not the mean of its chunks'."
    )
    normalise: bool = Param(False, help="Divide each chunk's covariance by its trace.")
    shrinkage: float = Param(
        0.0, ge=0, le=1, help="The share of the identity matrix in each class's covariance."
    )
    tikhonov: float = Param(0.0, ge=0, help="The penalty on large weights.")

    takes_more_classes = True

    def summary(self, chunks: Array) -> Array:
        """Each chunk's scatter matrix, with its mean as one more column."""
        return np.concatenate([_scatter(chunks), chunks.mean(axis=2, keepdims=True)], axis=2)

    def learn(self, examples: list[Examples]) -> Array:
        pairs = list(zip(examples, self.examples, strict=True))
        covariances = np.array([self._covariance(kept.rows, info.samples) for kept, info in pairs])
        samples = np.array([len(kept.rows) * info.samples for kept, info in pairs])
        filters = []
        for number, own in enumerate(covariances + self.tikhonov * np.eye(covariances.shape[1])):
            weights = np.where(np.arange(len(samples)) == number, 0, samples)
            others = np.average(covariances, axis=0, weights=weights)
            filters.append(_ascending_eigenvectors(own, own + others, self.filters)[: self.filters])
        return np.vstack(filters)

    def _covariance(self, summaries: Array, samples: int) -> Array:
        scatters, means = summaries[:, :, :-1], summaries[:, :, -1]
        if self.pooled:  # each chunk also adds its distance from the mean of those before it
            before = np.arange(len(means))[:, None]
            steps = means - (means.cumsum(axis=0) - means) / np.maximum(before, 1)
            steps *= np.sqrt(samples * before / (before + 1))
            scatters = scatters + steps[:, :, None] * steps[:, None, :]
        covariance = (_with_trace_one(scatters) if self.normalise else scatters).mean(axis=0)
        if self.pooled or not self.normalise:
            covariance /= samples
        return (1 - self.shrinkage) * covariance + self.shrinkage * np.eye(len(covariance))


class OVXdawnTrainer(_FilterTrainer):
    """Train xDAWN filters from a signal's chunks and the targets' epochs, and write their file."""

    examples = Inputs(Epochs, help="First the whole signal, and then the targets' epochs.")

    def summary(self, chunks: Array) -> Array:
        return chunks

    def learn(self, examples: list[Examples]) -> Array:
        signal, response = np.hstack(list(examples[0].rows)), examples[1].rows.mean(axis=0)
        onsets = np.floor(examples[1].starts * self.examples[1].rate + 1e-6).astype(int)
        evoked = response @ np.linalg.solve(_overlaps(onsets, response.shape[1]), response.T)
        vectors = _ascending_eigenvectors(evoked, signal @ signal.T, self.filters)
        vectors = vectors[::-1][: self.filters]
        return vectors / np.sqrt((vectors @ evoked * vectors).sum(axis=1, keepdims=True))


def _overlaps(onsets: Array, length: int) -> Array:
    """For each two samples of an epoch, how often they are the same sample of the signal."""
    counts = np.zeros(length)
    counts[0] = len(onsets)
    for later in range(1, min(length, len(onsets))):
        lags = onsets[later:] - onsets[:-later]
        counts += np.bincount(lags[(lags > 0) & (lags < length)], minlength=length)
    return counts[np.abs(np.subtract.outer(np.arange(length), np.arange(length)))]


def _scatter(chunks: Array) -> Array:
    centred = chunks - chunks.mean(axis=2, keepdims=True)
    return centred @ centred.swapaxes(1, 2)


def _with_trace_one(matrices: Array) -> Array:
    traces = np.trace(matrices, axis1=1, axis2=2)[:, None, None]
    return matrices / np.where(traces, traces, 1)


def _ascending_eigenvectors(part: Array, whole: Array, fewest: int) -> Array:
    """Rows of length 1, within the rank of `whole`, which an average reference lowers."""
    values, vectors = np.linalg.eigh(whole)
    if (kept := values > 1e-10 * values.max()).sum() < fewest:
        raise SettingError("filters", f"the signal has only {kept.sum()} independent channels.")
    whitening = vectors[:, kept] / np.sqrt(values[kept])
    rows = (whitening @ np.linalg.eigh(whitening.T @ part @ whitening)[1]).T
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)

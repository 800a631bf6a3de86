"""Boxes that make spectra, or work on them."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from flowbci import Array, Epochs, EpochsInfo, Events, Input, Node, Output, Param, SettingError
from flowbci_nodes._settings.patterns import is_among, is_same
from flowbci_nodes.features._autoregressive import burg
from flowbci_nodes.openvibe._base import Window, _PerChunk, batch_of, windows_of


class OVSpectralAnalysis(Node):
    """Take the FFT of each chunk, with no taper and no division by its length."""

    epochs = Input(Epochs)
    amplitude = Output(Epochs)
    phase = Output(Epochs)
    real = Output(Epochs)
    imaginary = Output(Epochs)
    version: Literal[0, 1, 2] = Param(
        2,
        help="OpenViBE 2 and later multiply the inner bins by √2. Version 0 pads to a power of "
        "two, and has no Nyquist bin.",
    )

    def describe(self) -> tuple[EpochsInfo, ...]:
        length = self.epochs.samples
        if length < 2:
            raise SettingError("epochs", "a chunk should have two samples or more.")
        self._length = length = length if self.version else 2 ** math.ceil(math.log2(length))
        bins = np.arange(length // 2 + 1 if self.version else length // 2)
        is_inner = (bins > 0) & (2 * bins < length) & (self.version == 2)
        self._gains = np.where(is_inner, math.sqrt(2), 1)
        frequencies = tuple((bins * self.epochs.rate / length).tolist())
        return (self.epochs.replace(samples=len(bins), frequencies=frequencies),) * 4

    def process(self, epochs: Epochs) -> tuple[Epochs, ...]:
        with np.errstate(invalid="ignore"):
            spectra = np.fft.rfft(epochs.data, self._length)[..., : len(self._gains)] * self._gains
        spectra[~np.isfinite(epochs.data).all(axis=2)] = complex(np.nan, np.nan)
        parts = np.abs(spectra), np.angle(spectra), spectra.real, spectra.imag
        return tuple(map(epochs.with_data, parts))


class OVAutoregressive(Node):
    """Fit an autoregressive model to each channel of a chunk, by Burg's method.

    The coefficients are those of the whitening filter: 1, and then Autoregressive's, negated.
    """

    epochs = Input(Epochs)
    coefficients = Output(Epochs)
    spectrum = Output(Epochs, help="The model's power spectrum, for a noise of variance 1.")
    order: int = Param(6, ge=1, le=1000, help="The order of the model.")
    fft_size: int = Param(256, ge=2, le=2**20, help="The spectrum has half as many bins, plus one.")
    centre: bool = Param(False, help="Whether each channel's mean is taken off first.")

    def describe(self) -> tuple[EpochsInfo, EpochsInfo]:
        info = self.epochs
        if self.order >= (limit := min(info.samples, self.fft_size)):
            raise SettingError(
                "order", f"it must be under the chunk's and the FFT's size, {limit}."
            )
        # OpenViBE rounds the frequencies down to whole hertz, and bands are selected by those.
        hertz = tuple((np.arange(self.fft_size // 2 + 1) * info.rate // self.fft_size).tolist())
        spectrum = info.replace(samples=len(hertz), frequencies=hertz, unit="")
        return info.replace(samples=self.order + 1, frequencies=(), unit=""), spectrum

    def process(self, epochs: Epochs) -> tuple[Epochs, Epochs]:
        with np.errstate(all="ignore"):
            data = epochs.data - epochs.data.mean(2, keepdims=True) if self.centre else epochs.data
            weights, _ = burg(data, self.order)
            taps = np.concatenate([np.ones_like(weights[..., :1]), -weights], axis=2)
            spectrum = np.abs(np.fft.rfft(taps, self.fft_size)) ** -2.0
        return epochs.with_data(taps), epochs.with_data(spectrum)


class OVHilbert(Node):
    """Take the analytic signal of each chunk. As in OpenViBE, its two top bins are dropped."""

    epochs = Input(Epochs)
    transform = Output(Epochs, help="The imaginary part.")
    envelope = Output(Epochs)
    phase = Output(Epochs, help="In radians.")

    def describe(self) -> tuple[EpochsInfo, ...]:
        if self.epochs.samples < 4:
            raise SettingError("epochs", "a chunk should have four samples or more.")
        return self.epochs, self.epochs, self.epochs.replace(unit="")

    def process(self, epochs: Epochs) -> tuple[Epochs, ...]:
        length = self.epochs.samples
        with np.errstate(invalid="ignore"):
            bins = np.fft.rfft(epochs.data)[..., : length // 2 - 1]
            bins[..., 1:] *= 2
            analytic = np.fft.ifft(bins, length)
        analytic[~np.isfinite(epochs.data).all(axis=2)] = complex(np.nan, np.nan)
        return tuple(map(epochs.with_data, (analytic.imag, np.abs(analytic), np.angle(analytic))))


class OVBandSelector(_PerChunk):
    """Set a spectrum's bins to zero, except those in some bands."""

    bands: list[tuple[float, float]] = Param(
        [(8, 12)], unit="Hz", help="The first and the last frequency of each band; both count."
    )

    def describe(self) -> EpochsInfo:
        if not self.epochs.frequencies:
            raise SettingError("epochs", "it takes spectra, such as those of OVSpectralAnalysis.")
        self._kept = [
            any(min(band) - 1e-6 <= frequency <= max(band) + 1e-6 for band in self.bands)
            for frequency in self.epochs.frequencies
        ]
        if not any(self._kept):
            spacing = np.ptp(self.epochs.frequencies[:2])
            raise SettingError("bands", f"no bin is in them; the bins are {spacing:g} Hz apart.")
        return self.epochs

    def apply(self, data: Array) -> Array:
        return np.where(np.isnan(data) | self._kept, data, 0.0)


class OVSpectrumAverage(_PerChunk):
    """Take each channel's mean over the bins of a spectrum."""

    count_zeros: bool = Param(False, help="Whether the bins that are exactly 0 count too.")

    def describe(self) -> EpochsInfo:
        return self.epochs.replace(samples=1)

    def apply(self, data: Array) -> Array:
        counts = ((data != 0) | self.count_zeros).sum(axis=2, keepdims=True)
        return data.sum(axis=2, keepdims=True) / np.maximum(counts, 1)


class OVTrialAverage(Node):
    """Average each trial's first spectrum, each trial's second, and so on, for an ERSP.

    The means are sent when the second stimulation comes, timed from 0.
    """

    epochs = Input(Epochs)
    events = Input(Events)
    out = Output(Epochs)
    trial: str = Param("OVTK_GDF_Left", help="The stimulation that begins a trial.")
    compute: str = Param(
        "OVTK_StimulationId_ExperimentStop", help="The one that asks for the means."
    )

    def describe(self) -> EpochsInfo:
        return self.epochs.replace(step=None)

    def start(self) -> None:
        self._chunks, self._onsets = list[Window](), list[float]()

    def process(self, epochs: Epochs, events: Events) -> Epochs:
        self._chunks += windows_of(epochs)
        means = []
        for event in (e for e in events if is_among(e.label, [self.trial, self.compute])):
            if is_same(event.label, self.trial):
                self._onsets.append(event.time)
            else:
                means += self._means(event.time)
        return batch_of(means, self.out)

    def _means(self, until: float) -> list[Window]:
        trials: list[list[Window]] = [[] for _ in self._onsets]
        for chunk in (chunk for chunk in self._chunks if chunk.end <= until + 1e-6):
            if number := int(np.searchsorted(self._onsets, chunk.start + 1e-6)):
                trials[number - 1].append(chunk)
        self._chunks = [chunk for chunk in self._chunks if chunk.end > until + 1e-6]
        self._onsets, longest = [], max(trials, key=len, default=[])
        return [
            Window(
                np.mean([trial[place].data for trial in trials if place < len(trial)], axis=0),
                chunk.start - longest[0].start,
                chunk.end - longest[0].start,
            )
            for place, chunk in enumerate(longest)
        ]

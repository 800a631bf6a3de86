"""Connectivity between channels, and the boxes that take its matrices apart.

Its matrices have three dimensions: bins, channels and channels. Here each has a row for every bin
and a column for every pair of channels, so its values are in OpenViBE's order.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from flowbci import Array, Epochs, EpochsInfo, Input, Node, Output, Param, SettingError
from flowbci_nodes.openvibe._base import (
    Joiner,
    _PerChunk,
    batch_of,
    column_names,
    windows_of,
    with_names,
)

#: For each pair of channels and each bin: the cross spectrum, and the product of the two powers.
Spectra = tuple[Array, Array]


class OVConnectivity(Node):
    """Measure the coherence of every pair of channels, in each bin of a two-sided spectrum.

    As in OpenViBE, the chunks are joined end to end, so a window may span two trials. Each matrix
    is symmetric, with 0 on its diagonal.
    """

    epochs = Input(Epochs)
    out = Output(Epochs, help="A row for each bin, and a column for each pair of channels.")
    metric: Literal["coherence", "squared", "imaginary", "absolute imaginary"] = Param(
        "coherence", help="The size of the coherency, its square, or its imaginary part."
    )
    length: float = Param(0.5, gt=0, le=600, unit="s", help="Each window's length.")
    overlap: int = Param(50, ge=0, le=99, unit="%", help="How far the windows overlap.")
    centre: bool = Param(False, help="Whether each channel's mean is taken off first.")
    fft_size: int = Param(128, ge=2, le=4096, help="The number of bins, from 0 Hz to the rate.")
    order: int | None = Param(
        11, ge=1, le=200, help="The order of each pair's model. With null, Welch's method is used."
    )
    taper: Literal["hamming", "hann", "welch"] = Param(
        "hann", help="For Welch's method. What OpenViBE calls the Welch taper is a triangle."
    )
    segment: float = Param(0.25, gt=0, unit="s", help="For Welch's method, a segment's length.")
    segment_overlap: int = Param(
        50, ge=0, le=99, unit="%", help="As in OpenViBE, this is the step between segments."
    )

    def describe(self) -> EpochsInfo:
        info = self.epochs
        self._length = length = int(info.rate * self.length)
        self._stride = length - length * self.overlap // 100
        if len(info.channels) < 2:
            raise SettingError("epochs", "it takes two channels or more.")
        if self.order is None:
            self._plan_segments()
        elif self.order >= length:
            raise SettingError("order", f"it must be under the {length} samples of a window.")
        self._pairs = np.triu_indices(len(info.channels), 1)
        step = info.step and info.step * self._stride / info.samples
        out = EpochsInfo(rate=info.rate, samples=len(info.channels) ** 2, unit="", step=step)
        return with_names(out, list(map(str, range(self.fft_size))), info.channels)

    def start(self) -> None:
        self._joiner = Joiner(
            self.epochs.rate, len(self.epochs.channels), self._length, self._stride
        )

    def process(self, epochs: Epochs) -> Epochs:
        windows = (window for chunk in windows_of(epochs) for window in self._joiner.cut(chunk))
        with np.errstate(all="ignore"):
            return batch_of([w._replace(data=self._measure(w.data)) for w in windows], self.out)

    def _plan_segments(self) -> None:
        size = int(self.epochs.rate * self.segment)
        step = size * self.segment_overlap // 100
        if not 2 <= size <= min(self.fft_size, self._length) or 2 * (size - step) > self._length:
            raise SettingError(
                "segment",
                f"it has {size} samples. It must fit in the FFT's {self.fft_size}, and two "
                f"overlapping ones in the window's {self._length}.",
            )
        starts = step * np.arange(self._length // (size - step) - 1)
        self._segments = starts[starts + size <= self._length, None] + np.arange(size)
        tapers = {"hamming": np.hamming(size), "hann": np.hanning(size)}
        self._taper = tapers.get(self.taper, np.bartlett(size + 2)[1:-1])

    def _measure(self, data: Array) -> Array:
        data = data - data.mean(axis=1, keepdims=True) if self.centre else data
        cross, powers = self._modelled(data, self.order) if self.order else self._averaged(data)
        coherency, (first, second) = (cross / np.sqrt(powers)).T, self._pairs
        values = np.abs(coherency) if self.metric in ("coherence", "squared") else coherency.imag
        values = values**2 if self.metric == "squared" else values
        values = np.abs(values) if self.metric == "absolute imaginary" else values
        is_known: Any = np.isfinite(data).all(axis=1)
        values[:, ~(is_known[first] & is_known[second])] = np.nan
        cube = np.zeros((self.fft_size, len(data), len(data)))
        cube[:, first, second] = cube[:, second, first] = values
        return cube.reshape(self.out.shape)

    def _averaged(self, data: Array) -> Spectra:
        spectra = np.fft.fft(data[:, self._segments] * self._taper, self.fft_size)
        first, second = self._pairs
        powers = (np.abs(spectra) ** 2).sum(axis=1)
        return (spectra[first].conj() * spectra[second]).sum(axis=1), powers[first] * powers[second]

    def _modelled(self, data: Array, order: int) -> Spectra:
        """OpenViBE's 'Burg' solves the Yule-Walker equations, and ignores the noise's size."""
        length, pairs = self._length, np.transpose(self._pairs)
        lags = [data[:, k:] @ data[:, : length - k].T / (length - k) for k in range(order + 1)]
        # (pairs, lags from -order to order, 2, 2)
        table = np.array([lag.T for lag in lags[:0:-1]] + lags)
        table = table[:, pairs[:, :, None], pairs[:, None]].swapaxes(0, 1)
        steps = np.arange(order)
        system = table[:, order + steps[:, None] - steps].transpose(0, 1, 4, 2, 3)
        system = system.reshape(len(pairs), 2 * order, 2 * order)
        known = table[:, order + 1 :].swapaxes(2, 3).reshape(len(pairs), 2 * order, 2)
        is_solvable = np.isfinite(np.linalg.slogdet(system)[1])
        weights = np.full(known.shape, np.nan)
        weights[is_solvable] = np.linalg.solve(system[is_solvable], known[is_solvable])
        turns = np.exp(2j * np.pi * np.outer(steps + 1, np.arange(self.fft_size)) / self.fft_size)
        turns[:, -1] = 0  # OpenViBE leaves the last bin out, so it is 0
        terms = -weights.reshape(len(pairs), order, 2, 2).transpose(3, 2, 0, 1) @ turns
        (a, b), (c, d) = terms + np.eye(2)[:, :, None, None]
        # The transfer function is the inverse of that. Its determinant cancels in a coherence.
        cross = -d * c.conj() - b * a.conj()
        return cross, (abs(d) ** 2 + abs(b) ** 2) * (abs(c) ** 2 + abs(a) ** 2)


def _cube_labels(info: EpochsInfo) -> list[tuple[str, ...]]:
    if not (names := column_names(info, 3)):
        raise SettingError("epochs", f"it takes the matrices of OVConnectivity, but found {info}.")
    return [info.channels, names, names]


class OVSlice(_PerChunk):
    """Remove one dimension of a matrix, by its mean or by picking one place along it."""

    cube: bool = Param(False, help="Whether the matrix has three dimensions, as OVConnectivity's.")
    dimension: int = Param(0, ge=0, le=2, help="The dimension to remove, from 0.")
    index: int | None = Param(None, ge=0, help="The place to pick, from 0, or null for the mean.")
    quirks: bool = Param(
        False,
        help="As OpenViBE 3.6 does, add the last mean to the next one's sum, and pick from a "
        "matrix of two dimensions as if it were stored column by column.",
    )

    def describe(self) -> EpochsInfo:
        info = self.epochs
        labels = _cube_labels(info) if self.cube else [info.channels, ("",) * info.samples]
        self._shape = tuple(map(len, labels))
        if self.dimension >= len(labels):
            raise SettingError("dimension", "this matrix has only the dimensions 0 and 1.")
        if (self.index or 0) >= (size := self._shape[self.dimension]):
            raise SettingError("index", f"that dimension has only {size} places, counted from 0.")
        if self.cube:
            del labels[self.dimension]
        else:
            labels[self.dimension] = ("mean" if self.index is None else str(self.index),)
        frequencies = () if self.dimension else info.frequencies
        info = info.replace(channels=labels[0], samples=len(labels[1]), frequencies=frequencies)
        return with_names(info, *labels) if self.cube else info

    def start(self) -> None:
        self._last: Any = 0.0

    def apply(self, data: Array) -> Array:
        shape, axis = (len(data), *self.out.shape), self.dimension + 1
        data = data.reshape(len(data), *self._shape)
        if self.index is not None:
            if self.quirks and not self.cube:
                data = data.reshape(len(data), *self._shape[::-1]).swapaxes(1, 2)
            return data.take(self.index, axis).reshape(shape)
        with np.errstate(invalid="ignore"):
            means = data.mean(axis).reshape(shape)
        for mean in means if self.quirks else ():
            mean += self._last / data.shape[axis]
            self._last = np.where(np.isfinite(mean), mean, 0.0)  # a gap must not last for ever
        return means


class OVPairSpectrum(_PerChunk):
    """Take one pair of channels from OVConnectivity's matrices, as a spectrum.

    As in OpenViBE, its frequencies are the numbers of the bins.
    """

    first: int = Param(0, ge=0, help="One channel, counted from 0.")
    second: int = Param(1, ge=0, help="The other.")

    def describe(self) -> EpochsInfo:
        bins, names, _ = _cube_labels(self.epochs)
        for setting in ("first", "second"):
            if getattr(self, setting) >= len(names):
                raise SettingError(setting, f"there are {len(names)} channels, counted from 0.")
        name, hertz = (
            f"{names[self.first]} x {names[self.second]}",
            tuple(map(float, range(len(bins)))),
        )
        return self.epochs.replace(channels=(name,), samples=len(bins), frequencies=hertz)

    def apply(self, data: Array) -> Array:
        column = self.first * len(column_names(self.epochs, 3)) + self.second
        return data[:, None, :, column].copy()

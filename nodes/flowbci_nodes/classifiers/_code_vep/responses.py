"""Learning the response to one edge of a light, from which that to any code follows."""

from __future__ import annotations

import operator
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flowbci import Array
from flowbci_nodes._dsp.matrices import of_eigenvalues
from flowbci_nodes._stimuli.codes import edges

#: The order of the filter that makes the background white, and so the ticks of history it needs.
ORDER = 6
_RIDGE = 1e-3
_LEAST_GAIN = 0.2
_SEEDS, _SWEEPS = 24, 4


class Moments(NamedTuple):
    """Sums of products of the whitened EEG and the lagged edges of the attended code."""

    eeg: Array
    cross: Array
    edge: Array
    ticks: float

    def plus(self, other: Self) -> Moments:
        return Moments(*map(operator.add, self, other))

    def times(self, factor: float) -> Moments:
        return Moments(*(factor * moment for moment in self))  # type: ignore[arg-type]


class Structure:
    """Where each code's edges fall, and what response they add up to."""

    def __init__(self, codes: Array, ticks_per_bit: int, lags: int) -> None:
        table = np.zeros((len(codes), 2, codes.shape[1] * ticks_per_bit))
        table[..., ::ticks_per_bit] = edges(codes)
        self._steps = table[:, 0] - table[:, 1]
        # What all the codes share says that lights flicker, but not that one of them is attended.
        table -= table.mean(axis=2, keepdims=True)
        self._table, self.lags = table - table.mean(axis=0), lags

    def zero_moments(self, channels: int) -> Moments:
        size = 2 * self.lags
        shapes = (channels, channels), (channels, size), (size, size)
        return Moments(*map(np.zeros, shapes), 0.0)  # type: ignore[call-arg, arg-type]

    def lagged(self, first: int, count: int, code: int | slice = slice(None)) -> Array:
        """(..., 2, ticks, lags): the edges that came so many ticks before each of these ticks."""
        return sliding_window_view(self._edges(first, count, code), self.lags, -1)[..., ::-1]

    def templates(self, first: int, count: int, response: Array) -> Array:
        return np.einsum("ketl,el->kt", self.lagged(first, count), response)

    def moments(self, white: Array, first: int, code: int) -> Moments:
        known = np.isfinite(white).all(axis=0)
        eeg, lagged = white[:, known], self.lagged(first, white.shape[1], code)[:, known]
        lagged = np.hstack(list(lagged))
        return Moments(eeg @ eeg.T, eeg @ lagged, lagged.T @ lagged, float(known.sum()))

    def crosses(self, white: Array, first: int) -> Array:
        """What `Moments.cross` would be for each code."""
        eeg = np.where(np.isfinite(white).all(axis=0), white, 0.0)
        padded = np.pad(eeg, ((0, 0), (self.lags - 1, self.lags - 1)))
        later = sliding_window_view(padded, self.lags, 1)
        cross = np.tensordot(self._edges(first, eeg.shape[1], slice(None)), later, (2, 1))
        return cross.swapaxes(1, 2).reshape(len(cross), len(eeg), -1)

    def similarity(self) -> float:
        """The strongest correlation of two codes, with one moved by up to a response's length."""
        spectra = np.fft.rfft(self._steps)
        period, highest = self._table.shape[2], 0.0
        near = np.arange(1 - self.lags, self.lags) % period
        for number, spectrum in enumerate(spectra[:-1]):
            products = np.fft.irfft(spectrum * spectra[number:].conj(), period)
            highest = max(highest, np.abs(products[1:, near]).max() / products[0, 0])
        return highest

    def _edges(self, first: int, count: int, code: int | slice) -> Array:
        ticks = np.arange(first + 1 - self.lags, first + count)
        return np.where(ticks >= 0, self._table[code][..., ticks % self._table.shape[2]], 0.0)


def solve(moments: Moments) -> tuple[Array, Array]:
    """By CCA, the spatial filter to a source of unit variance, and its (2, lags) response."""
    spatial, temporal = _whitener(moments.eeg), _whitener(moments.edge)
    left, sizes, right = np.linalg.svd(spatial @ moments.cross @ temporal, full_matrices=False)
    # Noise alone would reach about this squared correlation, so a weak fit is trusted less.
    by_chance = sum(np.sqrt(moments.cross.shape)) ** 2 / moments.ticks
    gain = sizes[0] * max(_LEAST_GAIN, 1 - by_chance / max(sizes[0] ** 2, 1e-12))
    weights, response = spatial @ left[:, 0], gain * temporal @ right[0]
    scale = np.sqrt(moments.ticks) * np.sign((moments.eeg @ weights).sum() or 1)
    return scale * weights, scale * response.reshape(2, -1)


def best_codes(crosses: Array, whole: Moments, known: Array) -> Array:
    """For each of several gazes, the code that together give the highest canonical correlation.

    `crosses` is (gazes, codes, ...), and `known` the cross moments of those that are settled. The
    codes are alike enough in their autocorrelation that `whole` may have been made with any.
    """
    spatial, temporal = _whitener(whole.eeg), _whitener(whole.edge)
    crosses, known = spatial @ crosses @ temporal, spatial @ known @ temporal
    alone = _strength(known + crosses)
    if len(crosses) == 1:
        return alone.argmax(axis=1)
    # A wrong guess would confirm itself. So the search starts afresh from each likely one, and a
    # gaze is always judged by the response that the others give.
    gazes, found = np.arange(len(crosses)), []
    for seed in np.argsort(alone, axis=None)[-_SEEDS:]:
        parts = np.zeros_like(crosses[:, 0])
        parts[seed // alone.shape[1]] = crosses[divmod(seed, alone.shape[1])]
        for _ in range(_SWEEPS):
            others = known + parts.sum(axis=0) - parts
            others[~others.any(axis=(1, 2))] = parts.sum(axis=0)
            sources = np.linalg.eigh(others @ others.swapaxes(1, 2))[1][..., -1]
            responses = np.einsum("gc,gcf->gf", sources, others)
            codes = np.einsum("gc,gkcf,gf->gk", sources, crosses, responses).argmax(axis=1)
            parts = crosses[gazes, codes]
        found.append((float(_strength(known + parts.sum(axis=0))), codes.tolist()))
    return np.array(max(found)[1])


def _strength(cross: Array) -> Array:
    return np.linalg.eigvalsh(cross @ cross.swapaxes(-1, -2))[..., -1]


def lag_products(ticks: Array) -> Array:
    """For each channel, the sums of products of its ticks at lags of 0 to `ORDER`."""
    windows = sliding_window_view(ticks, ORDER + 1, 1)[..., ::-1]
    windows = windows[:, np.isfinite(windows).all(axis=(0, 2))]
    return windows.swapaxes(1, 2) @ windows


def whitening_filter(products: Array) -> Array:
    """The one filter that best takes out of every channel what its own past predicts."""
    powers = products[:, 0, 0]
    mean = (products[powers > 0] / powers[powers > 0, None, None]).sum(axis=0)
    past = mean[1:, 1:] + (_RIDGE * mean[0, 0] or 1.0) * np.eye(ORDER)
    return np.append(1.0, -np.linalg.solve(past, mean[1:, 0]))


def whiten(ticks: Array, taps: Array) -> Array:
    """The first `ORDER` ticks are only history."""
    return sliding_window_view(ticks, ORDER + 1, 1) @ taps[::-1]


def _whitener(products: Array) -> Array:
    ridge = _RIDGE * np.trace(products) / len(products) or 1.0
    return of_eigenvalues(lambda values: values**-0.5, products + ridge * np.eye(len(products)))

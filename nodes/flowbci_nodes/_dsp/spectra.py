"""Welch's method. It is written here, since importing SciPy's would stall a run for a second."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flowbci import Array


def segment_spectra(data: Array, length: int) -> Array:
    """(..., segments, frequencies): the FFT of half-overlapping, demeaned, Hann-tapered parts."""
    segments = sliding_window_view(data, length, axis=-1)[..., :: length - length // 2, :]
    return np.fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * _hann(length))


def welch(data: Array, length: int, rate: float) -> Array:
    """The one-sided power spectral density along the last axis, from segments of that length."""
    sides = np.where(2 * np.arange(length // 2 + 1) % length == 0, 1, 2)
    power = (np.abs(segment_spectra(data, length)) ** 2).mean(axis=-2)
    return power * (sides / (rate * (_hann(length) ** 2).sum()))


def _hann(length: int) -> Array:
    return np.hanning(length + 1)[:-1]

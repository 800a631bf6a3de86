from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flowbci import Array, Param, Signal
from flowbci_nodes.displays._recent import _SignalDisplay


class SpectrumFrame(NamedTuple):
    """`density` is (channels, frequencies), in squared microvolts per Hz."""

    frequencies: Array
    density: Array


class Spectrum(_SignalDisplay):
    """Show how much power each channel has at each frequency, over the last few seconds.

    The spectrum is estimated by Welch's method, with a resolution of 1 Hz.
    """

    keywords = ("power spectrum display", "psd", "fft", "frequency")

    highest: float = Param(70.0, gt=1, unit="Hz", live=True, help="The highest frequency to show.")

    def process(self, signal: Signal) -> None:
        self._recent.add(signal, self.context.now)

    def snapshot(self) -> SpectrumFrame | None:
        whole = welch_spectrum(self.latest())
        if whole is None:
            return None
        shown = (whole.frequencies > 0) & (whole.frequencies <= self.highest)
        return SpectrumFrame(whole.frequencies[shown], whole.density[:, shown])


def welch_spectrum(signal: Signal) -> SpectrumFrame | None:
    """None until there is enough signal. A channel that has a NaN gives NaN."""
    if len(signal) < 8:
        return None
    # Not scipy.signal.welch, whose import would stall a window for a second in mid-run.
    length = min(len(signal), max(8, round(signal.rate)))
    data = np.where(np.isfinite(signal.data), signal.data, np.nan)
    segments = sliding_window_view(data, length, axis=1)[:, :: length - length // 2]
    taper = np.hanning(length + 1)[:-1]
    spectra = np.fft.rfft((segments - segments.mean(axis=2, keepdims=True)) * taper)
    density = (np.abs(spectra) ** 2).mean(axis=1) / (signal.rate * taper @ taper)
    density[:, 1 : (length + 1) // 2] *= 2
    return SpectrumFrame(np.fft.rfftfreq(length, 1 / signal.rate), density)

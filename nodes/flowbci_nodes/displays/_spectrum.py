from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flowbci import Array, Param, Signal
from flowbci_nodes._dsp.spectra import welch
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
    length = min(len(signal), max(8, round(signal.rate)))
    data = np.where(np.isfinite(signal.data), signal.data, np.nan)
    return SpectrumFrame(np.fft.rfftfreq(length, 1 / signal.rate), welch(data, length, signal.rate))

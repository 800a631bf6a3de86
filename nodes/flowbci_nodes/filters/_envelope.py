from __future__ import annotations

import math

import numpy as np

from flowbci import Input, Node, Output, Param, Signal, SignalInfo
from flowbci_nodes._dsp.iir import StreamingFilter, butterworth
from flowbci_nodes._settings.checks import check_band, check_below_nyquist

_ORDER = 4


class Envelope(Node):
    """Follow the amplitude of one band over time, such as that of the alpha rhythm.

    A 10 µV sine wave in the band gives an output of 10 µV. The node isolates the band, shifts it
    down to 0 Hz and smooths it. The result is like the Hilbert envelope, but uses only past
    samples, so it lags: by about 0.2 s for a band 5 Hz wide, and by less for a wider band.
    """

    keywords = ("hilbert transform", "amplitude", "demodulation", "erd")

    signal = Input(Signal)
    out = Output(Signal)
    low: float = Param(8.0, gt=0, unit="Hz", help="The band's lower edge.")
    high: float = Param(13.0, gt=0, unit="Hz", help="The band's upper edge.")

    def describe(self) -> SignalInfo:
        check_below_nyquist("high", self.high, self.signal.rate)
        check_band(self.low, self.high)
        settling = 3 / min(self.high - self.low, self.low)
        return self.signal.replace(warmup=max(self.signal.warmup, settling))

    def start(self) -> None:
        rate, count = self.signal.rate, len(self.signal.channels)
        self._centre = (self.low + self.high) / 2
        # Shifting leaves a mirror image of the band. The smoothing cuts between the two.
        image = min(self._centre + self.low, rate - self._centre - self.high)
        cutoff = min(math.sqrt((self.high - self._centre) * image), 0.45 * rate)
        self._band = StreamingFilter(butterworth(_ORDER, self.low, self.high, rate), count)
        self._smooth = StreamingFilter(butterworth(_ORDER, None, cutoff, rate), 2 * count)

    def process(self, signal: Signal) -> Signal:
        band, phases = self._band(signal.data), 2 * np.pi * self._centre * signal.times
        parts = self._smooth(np.vstack([band * np.cos(phases), band * np.sin(phases)]))
        return signal.with_data(2 * np.hypot(*np.split(parts, 2)))

from __future__ import annotations

from typing import Literal

import numpy as np

from flowbci import Array, Param, SettingError, SignalInfo
from flowbci_nodes._settings.checks import check_below_nyquist
from flowbci_nodes.filters._base import _Filter


class Butterworth(_Filter):
    """Keep or remove a band of frequencies.

    Set only `low` for a high-pass filter, only `high` for a low-pass filter, or both for a band.

    The filter is causal: it uses only past samples, so it works live. It starts as if each channel
    had always been at its first value, which avoids a jump at the start.
    """

    keywords = (
        "bandpass",
        "band-pass",
        "highpass",
        "high-pass",
        "lowpass",
        "low-pass",
        "bandstop",
        "band-stop",
        "temporal filter",
        "iir",
    )

    low: float | None = Param(
        None, gt=0, unit="Hz", help="The band's lower edge. Leave it unset for a low-pass filter."
    )
    high: float | None = Param(
        None, gt=0, unit="Hz", help="The band's upper edge. Leave it unset for a high-pass filter."
    )
    order: int = Param(
        4,
        ge=1,
        le=16,
        help="The filter's order at each edge, as in scipy.signal.butter. Raising it makes the "
        "edges sharper, but delays the signal more.",
    )
    mode: Literal["pass", "stop"] = Param(
        "pass", help="'pass' keeps the band, and 'stop' removes it."
    )

    def describe(self) -> SignalInfo:
        if self.low is None and self.high is None:
            raise SettingError("low", "give 'low', 'high' or both, in Hz.")
        check_below_nyquist("low", self.low, self.signal.rate)
        check_below_nyquist("high", self.high, self.signal.rate)
        if self.low and self.high and self.low >= self.high:
            message = f"{self.low:g} Hz should be below 'high', which is {self.high:g} Hz."
            raise SettingError("low", message)
        if self.mode == "stop" and not (self.low and self.high):
            raise SettingError("mode", "a band to stop needs both 'low' and 'high'.")
        return self.settled(self._slowest_pole())

    def _slowest_pole(self) -> float:
        # Worked out here, since importing SciPy's designs would add a second to every validation.
        prototype = np.exp(
            1j * np.pi * (self.order + 1 + 2 * np.arange(self.order)) / (2 * self.order)
        )
        edges = np.tan(
            np.pi * np.array([edge for edge in (self.low, self.high) if edge]) / self.signal.rate
        )
        poles = prototype * edges[0]
        if len(edges) == 2:
            half = prototype * np.ptp(edges) / 2
            spread = np.sqrt(half**2 - edges.prod())
            poles = np.concatenate([half + spread, half - spread])
        return float(np.abs((1 + poles) / (1 - poles)).max())

    def sections(self) -> Array:
        from scipy.signal import butter

        if self.low and self.high:
            edges, kind = [self.low, self.high], f"band{self.mode}"
            return butter(self.order, edges, kind, fs=self.signal.rate, output="sos")
        kind = "highpass" if self.low else "lowpass"
        return butter(self.order, self.low or self.high, kind, fs=self.signal.rate, output="sos")

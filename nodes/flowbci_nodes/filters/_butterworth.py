from __future__ import annotations

from typing import Literal

import numpy as np

from flowbci import Array, Param, SettingError, SignalInfo
from flowbci_nodes._dsp.iir import butterworth, butterworth_poles
from flowbci_nodes._settings.checks import check_band, check_below_nyquist
from flowbci_nodes._settings.params import filter_order
from flowbci_nodes.filters._base import _Filter, settled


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
        "modifiable temporal filter",
        "iir",
    )

    low: float | None = Param(
        None, gt=0, unit="Hz", help="The band's lower edge. Leave it unset for a low-pass filter."
    )
    high: float | None = Param(
        None, gt=0, unit="Hz", help="The band's upper edge. Leave it unset for a high-pass filter."
    )
    order: int = filter_order()
    mode: Literal["pass", "stop"] = Param(
        "pass", help="'pass' keeps the band, and 'stop' removes it."
    )

    @property
    def methods_text(self) -> str:
        kind, edges, poles = "band-{mode}", "from {low} to {high}", 2 * self.order
        if not (self.low and self.high):
            kind, edges = ("high-pass", "at {low}") if self.low else ("low-pass", "at {high}")
            poles = self.order
        return (
            f"The signal was {kind} filtered {edges} (causal Butterworth filter of order "
            f"{{order}}, with {poles} pole{'s' * (poles > 1)})."
        )

    def describe(self) -> SignalInfo:
        if self.low is None and self.high is None:
            raise SettingError("low", "give 'low', 'high' or both, in Hz.")
        pole = slowest_pole(self.order, self.low, self.high, self.signal.rate)
        if self.mode == "stop" and not (self.low and self.high):
            raise SettingError("mode", "a band to stop needs both 'low' and 'high'.")
        return settled(self.signal, pole)

    def sections(self) -> Array:
        return butterworth(self.order, self.low, self.high, self.signal.rate, self.mode)


def slowest_pole(order: int, low: float | None, high: float | None, rate: float) -> float:
    """The radius of a Butterworth filter's outermost pole, or a `SettingError` for bad edges."""
    check_below_nyquist("low", low, rate)
    check_below_nyquist("high", high, rate)
    if low and high:
        check_band(low, high)
    return float(np.abs(butterworth_poles(order, low, high, rate)).max())

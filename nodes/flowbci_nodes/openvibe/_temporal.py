"""OpenViBE's Temporal Filter, where it differs from the Butterworth node."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from flowbci import Array, Param, SettingError, Signal
from flowbci_nodes._dsp.iir import StreamingFilter, butterworth
from flowbci_nodes.openvibe._base import _PerSample, follows, windows_of


class OVTemporalFilter(_PerSample):
    """Filter a signal. From OpenViBE 2 on, a low pass and a band stop start from zero, and ring.

    Chunks are filtered one after another, and the filter is never reset. In version 1, a chunk that
    does not follow on from the last is filtered alone, both ways.
    """

    kind: Literal["band pass", "band stop", "high pass", "low pass"] = Param(
        "band pass", help="A high pass uses only 'low', and a low pass only 'high'."
    )
    low: float = Param(1.0, ge=0, unit="Hz", help="The lower edge. A band may begin at 0.")
    high: float = Param(40.0, ge=0, unit="Hz", help="The upper edge. It may be half the rate.")
    order: int = Param(4, ge=1, le=32, help="The order at each edge.")
    ripple: float | None = Param(
        None, gt=0, unit="dB", help="Makes it a Chebyshev filter with this ripple."
    )
    version: Literal[1, 2] = Param(
        2, help="OpenViBE 1 starts in the first sample's steady state, and 2 or later from zero."
    )

    def describe(self) -> Any:
        nyquist = self.signal.rate / 2
        used = {"high pass": ["low"], "low pass": ["high"]}.get(self.kind, ["low", "high"])
        self._kind = self.kind
        if len(used) == 2 and not self.low:  # a band from 0 Hz has only its upper edge
            self._kind, used = "low pass" if self.kind == "band pass" else "high pass", ["high"]
        if wrong := [name for name in used if not 0 < getattr(self, name) <= nyquist]:
            raise SettingError(wrong[0], f"it should be above 0 and at most {nyquist:g} Hz.")
        self._edges = [min(getattr(self, name), nyquist * (1 - 1e-8)) for name in used]
        if len(used) == 2 and self._edges[0] >= self._edges[1]:
            raise SettingError("low", f"it should be below 'high', which is {self.high:g} Hz.")
        return self.signal

    def start(self) -> None:
        rate, channels = self.signal.rate, len(self.signal.channels)
        if self.ripple:
            from scipy.signal import cheby1

            edges, kind = np.squeeze(self._edges), self._kind.replace(" ", "")
            self._sos = cheby1(self.order, self.ripple, edges, kind, fs=rate, output="sos")
        else:
            low = None if self._kind == "low pass" else self._edges[0]
            high = None if self._kind == "high pass" else self._edges[-1]
            self._sos = butterworth(self.order, low, high, rate, self._kind.split()[1])
        self._filter, self._end = StreamingFilter(self._sos, channels), 0.0
        if self.version == 2 and self.kind in ("low pass", "band stop"):
            self._filter(np.zeros((channels, 1)))
        # OpenViBE takes the first sample off a band pass's input, and from 0 Hz that shows.
        self._is_offset = self.version == 2 and (self.kind, self._kind) == ("band pass", "low pass")
        self._first = np.full((channels, 1), np.nan)

    def process(self, signal: Any) -> Any:
        if self._is_offset:
            signal = signal.with_data(signal.data - self._first_values(signal.data))
        if isinstance(signal, Signal):
            return signal.with_data(self._filter(signal.data))
        data = np.empty(signal.data.shape)
        for row, chunk in enumerate(windows_of(signal)):
            if self.version == 2 or follows(chunk.start, self._end, self.signal.rate):
                data[row] = self._filter(chunk.data)
            else:
                from scipy.signal import sosfiltfilt

                padding = min(3 * self.order * len(self._edges), self.signal.samples - 1)
                data[row] = sosfiltfilt(self._sos, chunk.data, padlen=padding)
            self._end = chunk.end
        return signal.with_data(data)

    def _first_values(self, data: Array) -> Array:
        """Each channel's first value that is known."""
        for row in np.flatnonzero(np.isnan(self._first)):
            values = data[..., row, :].ravel()
            self._first[row] = next(iter(values[np.isfinite(values)]), np.nan)
        return self._first

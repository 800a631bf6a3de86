"""OpenViBE's Temporal Filter, where it differs from the Butterworth node."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from flowbci import Array, Epochs, Param, SettingError
from flowbci_nodes._dsp.iir import StreamingFilter
from flowbci_nodes.openvibe._chunking import _OnChunks, _OnSignal, _Rows, follows, windows_of


class _Temporal(_Rows):
    kind: Literal["band pass", "band stop", "high pass", "low pass"] = Param(
        "band pass", help="A high pass uses only 'low', and a low pass only 'high'."
    )
    low: float = Param(1.0, ge=0, unit="Hz", help="The lower edge.")
    high: float = Param(40.0, ge=0, unit="Hz", help="The upper edge. It may be half the rate.")
    order: int = Param(4, ge=1, le=32, help="The order at each edge.")
    ripple: float | None = Param(
        None, gt=0, unit="dB", help="Makes it a Chebyshev filter with this ripple."
    )
    version: Literal[1, 2] = Param(
        2, help="OpenViBE 1 starts in the first sample's steady state, and 2 or later from zero."
    )

    def prepare(self, info: Any) -> Any:
        self._rate, self._count, nyquist = info.rate, len(info.channels), info.rate / 2
        used = {"high pass": ["low"], "low pass": ["high"]}.get(self.kind, ["low", "high"])
        for setting in (name for name in used if not 0 < getattr(self, name) <= nyquist):
            raise SettingError(setting, f"it should be above 0 and at most {nyquist:g} Hz.")
        self._edges = [min(getattr(self, name), nyquist * (1 - 1e-8)) for name in used]
        if len(used) == 2 and self._edges[0] >= self._edges[1]:
            raise SettingError("low", f"it should be below 'high', which is {self.high:g} Hz.")
        return info

    def start(self) -> None:
        from scipy.signal import iirfilter

        design = {"ftype": "cheby1", "rp": self.ripple} if self.ripple else {"ftype": "butter"}
        edges, kind = np.squeeze(self._edges), self.kind.replace(" ", "")
        self._sos = iirfilter(self.order, edges, btype=kind, fs=self._rate, output="sos", **design)
        self._filter = StreamingFilter(self._sos, self._count)
        if self.version == 2 and self.kind in ("low pass", "band stop"):
            self._filter(np.zeros((self._count, 1)))

    def apply(self, data: Array) -> Array:
        return self._filter(data)


class OVTemporalFilter(_Temporal, _OnSignal):
    """Filter a signal. From OpenViBE 2 on, a low pass and a band stop start from zero, and ring."""


class OVChunkTemporalFilter(_Temporal, _OnChunks):
    """Filter chunks one after another, without ever resetting the filter.

    In version 1, a chunk that does not follow on from the last is filtered alone, both ways.
    """

    _end = 0.0

    def process(self, epochs: Epochs) -> Epochs:
        from scipy.signal import sosfiltfilt

        data = np.empty(epochs.data.shape)
        for row, chunk in enumerate(windows_of(epochs)):
            if self.version == 2 or follows(chunk.start, self._end, self._rate):
                data[row] = self._filter(chunk.data)
            else:
                padding = min(3 * self.order * len(self._edges), self.epochs.samples - 1)
                data[row] = sosfiltfilt(self._sos, chunk.data, padlen=padding)
            self._end = chunk.end
        return epochs.with_data(data)

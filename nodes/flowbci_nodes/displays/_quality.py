from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from flowbci import Array, Param
from flowbci_nodes.displays._recent import _SignalDisplay
from flowbci_nodes.displays._spectrum import welch_spectrum

# An amplifier at the end of its range gives the very same value over and over.
_RAILED_SHARE = 0.05
_Limit = functools.partial(Param, gt=0, unit="µV", live=True)


class ChannelQuality(NamedTuple):
    """`state` is good, no data, flat, railed, line noise or noisy. Sizes are RMS microvolts."""

    channel: str
    state: str
    size: float
    line_noise: float


class SignalQuality(_SignalDisplay):
    """Show whether each channel is good, flat, railed, noisy or full of line noise.

    Use this to check a cap before recording, and link it straight to the driver, before any filter.
    A railed channel is stuck at the limit of the amplifier's range. Line noise is hum from the
    mains. Sizes are measured as the root mean square (RMS).
    """

    keywords = ("electrode check", "contact", "bad channels", "mains hum")

    seconds: float = Param(
        2.0, ge=1, le=120, unit="s", help="How much of the latest signal is judged."
    )
    line_frequency: float = Param(
        50.0,
        gt=0,
        unit="Hz",
        live=True,
        help="The frequency of the mains where you are: 50 or 60 Hz.",
    )
    line_limit: float = _Limit(
        20.0, help="A channel has line noise if its RMS near the mains frequency is above this."
    )
    noise_limit: float = _Limit(
        100.0, help="A channel is noisy if its RMS, not counting line noise, is above this."
    )
    flat_limit: float = Param(
        0.1, ge=0, unit="µV", live=True, help="A channel is flat if its RMS is no more than this."
    )
    rail: float = _Limit(180_000.0, help="Values beyond this are at the amplifier's limit.")

    def snapshot(self) -> tuple[ChannelQuality, ...]:
        signal = self.latest()
        spectrum = welch_spectrum(signal) if len(signal) >= signal.rate else None
        if spectrum is None:
            return ()
        power = spectrum.density * spectrum.frequencies[1]
        is_line = np.abs(spectrum.frequencies - self.line_frequency) <= 2
        sizes, hums = (np.sqrt(power[:, bins].sum(axis=1)).tolist() for bins in (~is_line, is_line))
        rows = zip(self.signal.channels, signal.data, sizes, hums, strict=True)
        return tuple(
            ChannelQuality(n, self._state(x, size, hum), size, hum) for n, x, size, hum in rows
        )

    def text(self, width: int) -> str:
        found = self.snapshot()
        faults = [f"{row.channel} {row.state}" for row in found if row.state != "good"]
        return f"{len(found) - len(faults)} of {len(found)} channels good. {', '.join(faults)}"

    def _state(self, samples: Array, size: float, hum: float) -> str:
        if not np.isfinite(samples).all():
            return "no data"
        if np.mean(np.abs(samples) >= self.rail) > _RAILED_SHARE:
            return "railed"
        if size + hum <= self.flat_limit:
            return "flat"
        if np.mean((samples == samples.max()) | (samples == samples.min())) > _RAILED_SHARE:
            return "railed"
        # Some of a strong hum lies outside its band, in its skirts and its harmonics.
        if size > max(self.noise_limit, hum / 4):
            return "noisy"
        return "line noise" if hum > self.line_limit else "good"

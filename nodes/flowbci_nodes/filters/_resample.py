from __future__ import annotations

from flowbci import Input, Node, Output, Param, SettingError, Signal, SignalInfo
from flowbci_nodes._resampling import Resampler

_MOST_TAPS = 2**14


class Resample(Node):
    """Bring a signal to any other rate, such as that of another device.

    Each new sample is a windowed-sinc mean of the old ones, which also removes what the lower rate
    cannot hold. That is causal, so the signal comes out later by `reach` samples of the lower
    rate: 24 ms by default at 250 Hz. At an equal rate, the signal passes unchanged.
    """

    clocked = True

    signal = Input(Signal)
    like = Input(Signal, optional=True, help="Link a signal to take its rate.")
    out = Output(Signal)
    rate: float | None = Param(None, gt=0, unit="Hz", help="The new rate, unless 'like' is linked.")
    reach: int = Param(
        6, ge=1, le=64, help="The delay, in samples of the lower rate. More makes a sharper filter."
    )

    def describe(self) -> SignalInfo:
        if (self.rate is None) != ("like" in self.context.linked):
            raise SettingError("rate", "either set it, or link a signal to 'like'.")
        old, new = self.signal.rate, self.rate or self.like.rate
        if old == new:
            return self.signal
        self._resample = Resampler(old, new, self.reach, self.context.now)
        if self._resample.taps > _MOST_TAPS:
            raise SettingError("rate", f"{old:g} to {new:g} Hz is too far; Downsample it first.")
        return self.signal.replace(rate=new, warmup=self.signal.warmup + self._resample.taps / old)

    def process(self, signal: Signal, like: Signal) -> Signal:
        if self.signal.rate == self.out.rate:
            return signal
        return self._resample(signal, self.context.now)

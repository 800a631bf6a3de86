from __future__ import annotations

from flowbci import Input, Node, Output, Param, SettingError, Signal, SignalInfo
from flowbci_nodes._dsp.resampling import Resampler

_MOST_TAPS = 2**14


class Resample(Node):
    """Change a signal to any other sampling rate, such as that of another device.

    Each new sample is a weighted mean of the old ones (a windowed sinc), which also removes the
    frequencies that the lower rate cannot hold. Only past samples are used, so the signal is
    delayed by `reach` samples of the lower rate: 24 ms by default at 250 Hz. If the two rates are
    equal, the signal passes unchanged.
    """

    keywords = ("signal resampling", "upsample", "downsampling", "interpolate", "sampling rate")

    clocked = True

    signal = Input(Signal)
    like = Input(
        Signal, optional=True, help="Link another signal here to use its rate as the new rate."
    )
    out = Output(Signal)
    rate: float | None = Param(
        None, gt=0, unit="Hz", help="The new sampling rate. Leave it unset if 'like' is linked."
    )
    reach: int = Param(
        6,
        ge=1,
        le=64,
        help="The delay, in samples of the lower rate. Raising it makes the filter sharper.",
    )

    def describe(self) -> SignalInfo:
        if (self.rate is None) != ("like" in self.context.linked):
            raise SettingError(
                "rate", "either set 'rate' or link a signal to 'like', but not both."
            )
        old, new = self.signal.rate, self.rate or self.like.rate
        if old == new:
            return self.signal
        self._resample = Resampler(old, new, self.reach, self.context.now)
        if self._resample.taps > _MOST_TAPS:
            raise SettingError(
                "rate",
                f"the step from {old:g} to {new:g} Hz is too far. Add a Downsample node first.",
            )
        return self.signal.replace(rate=new, warmup=self.signal.warmup + self._resample.taps / old)

    def process(self, signal: Signal, like: Signal) -> Signal:
        if self.signal.rate == self.out.rate:
            return signal
        return self._resample(signal, self.context.now)

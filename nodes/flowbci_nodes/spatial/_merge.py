from __future__ import annotations

import numpy as np

from flowbci import Inputs, Node, Output, SettingError, Signal, SignalInfo, channel_key


class MergeSignals(Node):
    """Put the channels of several signals side by side, such as EEG and EMG, or two people's EEG.

    The signals must have the same sampling rate, so use Resample first if they differ. They are
    joined in the order of their nodes' names. If any channel names repeat, every name is prefixed
    with the number of its input.
    """

    keywords = ("signal merger", "combine channels", "hyperscanning")

    signals = Inputs(Signal)
    out = Output(Signal)

    def describe(self) -> SignalInfo:
        if len(rates := sorted({info.rate for info in self.signals})) > 1:
            found = " and ".join(f"{rate:g}" for rate in rates)
            raise SettingError(
                "signals", f"the signals are at {found} Hz. Resample them to one rate."
            )
        numbered = [(n, name) for n, info in enumerate(self.signals, 1) for name in info.channels]
        is_distinct = len({channel_key(name) for _, name in numbered}) == len(numbered)
        names = tuple(name if is_distinct else f"{n}: {name}" for n, name in numbered)
        kinds = zip(names, (kind for info in self.signals for kind in info.kinds), strict=True)
        units = {info.unit for info in self.signals}
        return SignalInfo(
            rate=rates[0],
            channels=names,
            unit=units.pop() if len(units) == 1 else "",
            warmup=max(info.warmup for info in self.signals),
            non_eeg=tuple((name, kind) for name, kind in kinds if kind != "eeg"),
        )

    def process(self, signals: tuple[Signal, ...]) -> Signal:
        return signals[0].with_data(np.concatenate([signal.data for signal in signals]))

from __future__ import annotations

from flowbci import Input, Node, Output, Param, SettingError, Signal, SignalInfo, find_channels


class Rereference(Node):
    """Subtract a new reference, the average of all or some channels, from every channel."""

    keywords = ("common average reference", "reference channel", "car", "re-reference", "mastoids")

    signal = Input(Signal)
    out = Output(Signal)
    channels: list[str] = Param(
        [],
        picker="channels",
        help="The channels whose average is the new reference. By default, all are used, which "
        "gives the common average reference.",
    )

    def describe(self) -> SignalInfo:
        if len(self.signal.channels) < 2:
            raise SettingError(
                "signal",
                "the signal has only one channel, which would come out flat. Give two or more.",
            )
        self._rows = find_channels(self.channels, self.signal.channels) or slice(None)
        return self.signal

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(signal.data - signal.data[self._rows].mean(axis=0))

from __future__ import annotations

from flowbci import Input, Node, Output, Param, SettingError, Signal, SignalInfo, find_channels


class SelectChannels(Node):
    """Keep only the channels that you name, in that order, or leave those channels out.

    Case and padding in names are ignored, so `C3`, `c3.` and `EEG C3-REF` are the same channel.
    """

    keywords = ("channel selector", "pick", "drop", "electrodes")

    signal = Input(Signal)
    out = Output(Signal)
    channels: list[str] = Param(
        min_length=1,
        picker="channels",
        help="The names of the channels to keep, or to leave out if 'exclude' is on.",
    )
    exclude: bool = Param(False, help="Leave the named channels out, and keep all the others.")

    def describe(self) -> SignalInfo:
        names = self.signal.channels
        self._rows = find_channels(self.channels, names)
        if self.exclude:
            self._rows = sorted(set(range(len(names))) - set(self._rows))
        if not self._rows:
            raise SettingError("channels", "this leaves out every channel; keep at least one.")
        return self.signal.replace(channels=tuple(names[row] for row in self._rows))

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(signal.data[self._rows])

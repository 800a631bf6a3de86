from __future__ import annotations

import numpy as np

from flowbci import Input, Node, Output, Param, SettingError, Signal, SignalInfo, find_channels
from flowbci_nodes._products import mixer


class AverageChannels(Node):
    """Make one new channel from the mean of each group of channels, such as a hemisphere's."""

    signal = Input(Signal)
    out = Output(Signal)
    groups: dict[str, list[str]] = Param(
        min_length=1, help="For each new channel, the channels to average."
    )

    def describe(self) -> SignalInfo:
        matrix = np.zeros((len(self.groups), len(self.signal.channels)))
        for row, (name, members) in zip(matrix, self.groups.items(), strict=True):
            if not members:
                raise SettingError("groups", f"'{name}' is empty; give it at least one channel.")
            try:
                row[find_channels(members, self.signal.channels)] = 1 / len(members)
            except SettingError as error:
                raise SettingError("groups", f"in '{name}', {error.message}") from None
        self._mix = mixer(matrix)
        return self.signal.replace(channels=tuple(self.groups))

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(self._mix(signal.data))

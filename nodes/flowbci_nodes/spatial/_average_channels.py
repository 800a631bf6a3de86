from __future__ import annotations

import numpy as np

from flowbci import Input, Node, Output, Param, SettingError, Signal, SignalInfo, find_channels
from flowbci_nodes.spatial._products import mixer


class AverageChannels(Node):
    """Average groups of channels, such as those over one hemisphere, into one channel each."""

    keywords = ("mean", "region of interest", "roi", "cluster")

    signal = Input(Signal)
    out = Output(Signal)
    groups: dict[str, list[str]] = Param(
        min_length=1,
        help="The name of each new channel, with the list of channels to average for it.",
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

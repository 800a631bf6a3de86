from __future__ import annotations

import numpy as np

from flowbci import Input, Node, Output, Param, SettingError, Signal, SignalInfo, find_channels
from flowbci_nodes.spatial._products import mixer


class SpatialFilter(Node):
    """Make new channels as weighted sums that you set, such as a Laplacian or a bipolar pair.

    For example, `{"left": {"C3": 1, "FC3": -0.5, "CP3": -0.5}}` makes one channel, `left`.
    """

    keywords = ("spatial filter", "surface laplacian", "bipolar", "montage")

    signal = Input(Signal)
    out = Output(Signal)
    weights: dict[str, dict[str, float]] = Param(
        min_length=1,
        help="The name of each new channel, with the weight of each input channel in it.",
    )

    def describe(self) -> SignalInfo:
        matrix = np.zeros((len(self.weights), len(self.signal.channels)))
        for row, (name, weights) in zip(matrix, self.weights.items(), strict=True):
            if not weights:
                raise SettingError("weights", f"'{name}' has no weights; give at least one.")
            row[find_channels(weights, self.signal.channels, "weights")] = list(weights.values())
        self._mix = mixer(matrix)
        return self.signal.replace(channels=tuple(self.weights))

    def process(self, signal: Signal) -> Signal:
        return Signal(self._mix(signal.data), signal.rate, signal.start)

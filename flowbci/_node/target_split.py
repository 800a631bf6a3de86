"""The node that the engine puts after a driver, to keep its targets from the decoder."""

from __future__ import annotations

from flowbci._flow.chunks import Signal
from flowbci._flow.infos import SignalInfo
from flowbci._node.node import Node
from flowbci._node.params import Param
from flowbci._node.ports import Input, Output


class TargetSplit(Node):
    signal = Input(Signal)
    out = Output(Signal)
    target = Output(Signal)
    count: int = Param(1, help="How many of the last channels are targets.")

    def describe(self) -> tuple[SignalInfo, ...]:
        channels, kinds = self.signal.channels, self.signal.non_eeg
        return tuple(
            self.signal.replace(channels=channels[part], non_eeg=kinds[part])
            for part in (slice(-self.count), slice(-self.count, None))
        )

    def process(self, signal: Signal) -> tuple[Signal, Signal]:
        data = signal.data
        return signal.with_data(data[: -self.count]), signal.with_data(data[-self.count :])

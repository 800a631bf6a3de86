from __future__ import annotations

import numpy as np

from flowbci import (
    Array,
    Input,
    Learned,
    Node,
    Output,
    Param,
    Remedy,
    SettingError,
    Signal,
    SignalInfo,
    find_channels,
)
from flowbci_nodes._settings.checks import check_learned_shapes


class EOGRegression(Node):
    """Remove blinks and eye movements from the EEG, using the channels near the eyes (EOG).

    Training uses regression to learn how much of the EOG reaches each other channel, and that much
    is then subtracted (Gratton et al. 1983). High-pass filter the signal first, so that slow drift
    does not dominate the weights. The driver leaves EOG channels out by default, so name them in
    its `channels` too.
    """

    keywords = ("eog denoising", "ocular", "artifact removal", "blink")

    signal = Input(Signal)
    out = Output(Signal, help="Every channel except the EOG, with the eye activity removed.")
    eog: list[str] = Param(min_length=1, picker="channels", help="The channels near the eyes.")

    weights: Array = Learned(shape=("eeg", "eog"))

    def describe(self) -> SignalInfo:
        channels = self.signal.channels
        self._eyes = find_channels(self.eog, channels, "eog")
        self._others = [row for row in range(len(channels)) if row not in self._eyes]
        if not self._others:
            raise SettingError("eog", "every channel is listed as EOG, so none is left to clean.")
        check_learned_shapes(self, weights=(len(self._others), len(self._eyes)))
        return self.signal.replace(channels=tuple(channels[row] for row in self._others))

    def fit(self, signal: list[Signal]) -> None:
        known = [part.data[:, np.isfinite(part.data).all(axis=0)] for part in signal]
        centred = [data - data.mean(axis=1, keepdims=True) for data in known if data.size]
        if not centred:
            raise SettingError(
                "signal",
                "some channel is NaN throughout the recordings.",
                Remedy("Leave it out with {}.", "channels"),
            )
        data = np.hstack(centred)
        self.weights = np.linalg.lstsq(data[self._eyes].T, data[self._others].T, rcond=1e-8)[0].T

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(signal.data[self._others] - self.weights @ signal.data[self._eyes])

from __future__ import annotations

import numpy as np

from flowbci import Epochs, Features, FeaturesInfo, Input, Node, Output, Param, SettingError
from flowbci_nodes._checks import check_below_nyquist

_BANDS = {"delta": [0, 4], "theta": [4, 7], "alpha": [8, 12], "beta": [13, 30], "gamma": [30, 49]}


class BandMagnitude(Node):
    """Take the mean FFT magnitude of each channel in each of several bands.

    A band includes both its edges, but never 0 Hz, which holds only the electrode's offset. The
    magnitude is scaled so that a sine gives its amplitude in its own bin.
    """

    epochs = Input(Epochs)
    out = Output(Features, help="Each channel's bands in turn.")
    bands: dict[str, tuple[float, float]] = Param(
        _BANDS, min_length=1, unit="Hz", help="The lower and upper edge of each band."
    )
    power: bool = Param(False, help="Square each bin's magnitude first, which gives its power.")

    def describe(self) -> FeaturesInfo:
        info = self.epochs
        frequencies = np.round(np.fft.rfftfreq(info.samples, 1 / info.rate), 9)
        self._means = np.zeros((len(frequencies), len(self.bands)))
        for column, (name, (low, high)) in zip(self._means.T, self.bands.items(), strict=True):
            check_below_nyquist("bands", high, info.rate)
            inside = (frequencies >= low) & (frequencies <= high) & (frequencies > 0)
            if not inside.any():
                raise SettingError(
                    "bands",
                    f"'{name}', {low:g} to {high:g} Hz, holds none of the FFT's bins, which are "
                    f"{info.rate / info.samples:g} Hz apart. Widen it, or lengthen the windows.",
                )
            column[inside] = (2 / info.samples) ** (2 if self.power else 1) / inside.sum()
        names = tuple(f"{channel} {band}" for channel in info.channels for band in self.bands)
        return FeaturesInfo(names=names, step=info.step)

    def process(self, epochs: Epochs) -> Features:
        bins = np.abs(np.fft.rfft(epochs.data))
        magnitudes = (bins**2 if self.power else bins) @ self._means
        return epochs.as_features(magnitudes.reshape(len(epochs), len(self.out.names)))

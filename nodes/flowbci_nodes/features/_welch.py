from __future__ import annotations

import numpy as np

from flowbci import Epochs, Features, FeaturesInfo, Input, Node, Output, Param, SettingError
from flowbci_nodes._dsp.spectra import welch
from flowbci_nodes._settings.checks import check_feature_count
from flowbci_nodes.features._base import per_channel


class WelchSpectrum(Node):
    """Measure each channel's power at each frequency in each window, by Welch's method.

    The output is the power spectral density. Each window is cut into half-overlapping segments,
    whose spectra are averaged. As in SciPy, each segment has its mean subtracted and a Hann taper
    applied.
    """

    keywords = ("spectral analysis", "frequency band selector", "psd", "fft", "periodogram")

    epochs = Input(Epochs)
    out = Output(Features, help="A value for each channel and frequency.")
    segment: float = Param(
        0.5,
        gt=0,
        unit="s",
        help="The length of each segment. The frequencies are 1 / segment Hz apart, so raising "
        "it gives finer but noisier spectra.",
    )
    low: float = Param(1.0, ge=0, unit="Hz", help="The lowest frequency to keep.")
    high: float = Param(40.0, gt=0, unit="Hz", help="The highest frequency to keep.")
    log: bool = Param(
        True, help="Output the natural logarithm of the power, which suits linear classifiers."
    )

    def describe(self) -> FeaturesInfo:
        info = self.epochs
        self._length = size = round(self.segment * info.rate)
        if not 2 <= size <= info.samples:
            longest = info.samples / info.rate
            raise SettingError(
                "segment",
                "a segment should be at least 2 samples long, and no longer than a window, which "
                f"is {longest:g} s.",
            )
        frequencies = np.fft.rfftfreq(size, 1 / info.rate)
        self._bins = np.flatnonzero(
            (frequencies > self.low - 1e-9) & (frequencies < self.high + 1e-9)
        )
        if not len(self._bins):
            spacing = f"{frequencies[1]:g} Hz apart, up to {frequencies[-1]:g} Hz"
            raise SettingError(
                "low",
                f"no frequency lies between 'low' and 'high'. The frequencies are {spacing}. "
                "Widen the range, or lengthen the segment.",
            )
        check_feature_count("epochs", len(info.channels) * len(self._bins))
        out = per_channel(info, [f"{f:.4g} Hz" for f in frequencies[self._bins]], "frequency")
        return out.replace(scale="log" if self.log else "linear")

    def process(self, epochs: Epochs) -> Features:
        power = welch(epochs.data, self._length, self.epochs.rate)[..., self._bins]
        power = power.reshape(len(epochs), len(self.out.names))
        power[~power.any(axis=1)] = np.nan  # all channels flat: there is no signal to judge
        return epochs.as_features(np.log(power + 1e-30) if self.log else power)

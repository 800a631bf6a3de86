from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flowbci import Epochs, Features, FeaturesInfo, Input, Node, Output, Param, SettingError
from flowbci_nodes._settings.checks import check_feature_count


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
        size = round(self.segment * info.rate)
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
        self._taper = np.hanning(size + 1)[:-1]
        sides = np.where(2 * self._bins % size == 0, 1, 2)
        self._gains = sides / (info.rate * (self._taper**2).sum())
        names = (f"{name} {f:.4g} Hz" for name in info.channels for f in frequencies[self._bins])
        axes = ("channel", len(info.channels)), ("frequency", len(self._bins))
        return FeaturesInfo(names=tuple(names), axes=axes, step=info.step)

    def process(self, epochs: Epochs) -> Features:
        size = len(self._taper)
        segments = sliding_window_view(epochs.data, size, axis=2)[:, :, :: size - size // 2]
        tapered = (segments - segments.mean(axis=3, keepdims=True)) * self._taper
        power = (np.abs(np.fft.rfft(tapered)[..., self._bins]) ** 2).mean(axis=2) * self._gains
        power = power.reshape(len(epochs), len(self.out.names))
        power[~power.any(axis=1)] = np.nan  # all channels flat: there is no signal to judge
        return epochs.as_features(np.log(power + 1e-30) if self.log else power)

from __future__ import annotations

import itertools
from typing import Literal

import numpy as np

from flowbci import (
    Epochs,
    Features,
    FeaturesInfo,
    Input,
    Node,
    Output,
    Param,
    SettingError,
    find_channels,
)
from flowbci_nodes._dsp.spectra import segment_spectra
from flowbci_nodes._settings.checks import check_below_nyquist, check_feature_count, check_order

_FEWEST_SEGMENTS = 3


class Connectivity(Node):
    """Measure how closely pairs of channels move together in one band, from 0 to 1.

    Each window is cut into half-overlapping segments with a Hann taper. `coherence` is the
    magnitude-squared coherence, as in scipy.signal.coherence. `phase locking` compares only the
    phases, and ignores the amplitudes. `imaginary coherence` ignores activity that reaches both
    channels with no lag, such as one source that both electrodes pick up.

    The measure is averaged over the band. With few segments, even unrelated channels score well
    above 0.
    """

    keywords = ("connectivity measure", "coherence", "phase locking value", "plv", "synchrony")

    epochs = Input(Epochs)
    out = Output(Features, help="A value for each pair of channels.")
    measure: Literal["coherence", "phase locking", "imaginary coherence"] = Param(
        "coherence", help="The measure of connectivity to use."
    )
    low: float = Param(8.0, gt=0, unit="Hz", help="The band's lower edge.")
    high: float = Param(13.0, gt=0, unit="Hz", help="The band's upper edge.")
    segment: float = Param(
        0.25,
        gt=0,
        unit="s",
        help="The length of each segment. Raising it separates frequencies more finely, but "
        "leaves fewer segments to average.",
    )
    seeds: list[str] = Param(
        [],
        picker="channels",
        help="Measure only the pairs that include one of these channels. By default, every pair "
        "is measured.",
    )

    def describe(self) -> FeaturesInfo:
        info, self._length = self.epochs, max(2, round(self.segment * self.epochs.rate))
        check_order(self, "low", "high")
        check_below_nyquist("high", self.high, info.rate)
        hop = self._length - self._length // 2
        if info.samples < self._length + (_FEWEST_SEGMENTS - 1) * hop:
            longest = info.samples / info.rate / 2
            raise SettingError("segment", f"give at most half a window, which is {longest:g} s.")
        frequencies = np.fft.rfftfreq(self._length, 1 / info.rate)
        self._bins = (frequencies >= self.low) & (frequencies <= self.high)
        if not self._bins.any():
            raise SettingError(
                "segment",
                f"a segment's frequencies are {frequencies[1]:g} Hz apart, and none is in the "
                "band. Lengthen the segment, or widen the band.",
            )
        seeds = set(find_channels(self.seeds, info.channels, "seeds"))
        check_feature_count("epochs", len(info.channels) * len(seeds or info.channels) // 2, 2**15)
        all_pairs = itertools.combinations(range(len(info.channels)), 2)
        pairs = [pair for pair in all_pairs if not seeds or seeds.intersection(pair)]
        if not pairs:
            raise SettingError("epochs", "it takes two or more channels to make a pair.")
        self._first, self._second = np.array(pairs).T
        names = tuple(f"{info.channels[a]}-{info.channels[b]}" for a, b in pairs)
        return FeaturesInfo(names=names, step=info.step)

    def process(self, epochs: Epochs) -> Features:
        with np.errstate(all="ignore"):
            spectra = segment_spectra(epochs.data, self._length)[..., self._bins]
            if self.measure == "phase locking":
                spectra = spectra / np.abs(spectra)
            spectra = spectra / np.linalg.norm(spectra, axis=2, keepdims=True)
            by_frequency = spectra.transpose(0, 3, 1, 2)
            coherency = by_frequency @ by_frequency.conj().swapaxes(2, 3)
        coherency = coherency[..., self._first, self._second]
        values = np.abs(coherency.imag if self.measure == "imaginary coherence" else coherency)
        if self.measure == "coherence":
            values = values**2
        return epochs.as_features(values.mean(axis=1))

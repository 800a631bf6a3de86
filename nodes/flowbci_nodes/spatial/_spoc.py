from __future__ import annotations

import numpy as np

from flowbci import (
    Array,
    Features,
    Input,
    Learned,
    Node,
    Output,
    Param,
    Pattern,
    SettingError,
    Signal,
    SignalInfo,
    Target,
    target_windows,
)
from flowbci_nodes._settings.checks import check_learned_shapes, check_not_flat, check_target_varies
from flowbci_nodes.features._base import by_band
from flowbci_nodes.spatial._csp import common_spatial_patterns


class SPoC(Node):
    """Learn the mixes of channels whose power follows a measured value, such as a force.

    This is source power comodulation (Dähne et al. 2014), which does for a continuous target what
    CSP does for classes. Band-pass filter the signal first. Then measure the power of the sources
    with a BandPower node, and link that to a regressor.

    The sources whose power covaries most with the target come first, whether it rises or falls as
    the target rises. Several targets take turns to give a source. After a FilterBank, each band
    gets sources of its own. Flat channels and an average reference do no harm.
    """

    keywords = ("source power comodulation", "spatial filter", "regression", "continuous")

    signal = Input(Signal)
    target = Target()
    out = Output(Signal, help="The sources, named SPoC1, SPoC2 and so on.")
    components: int = Param(4, ge=1, help="The largest number of sources to keep in each band.")
    shrinkage: float = Param(
        0.0,
        ge=0,
        lt=1,
        help="How far the covariances are blended toward equal, uncorrelated channels. Raising it "
        "helps when the recording is short.",
    )

    filters: Array = Learned(shape=("bands", "sources", "channels"))
    patterns: Array = Learned(shape=("bands", "sources", "channels"))

    def describe(self) -> SignalInfo:
        channels, bands = self.signal.channels, by_band(self.signal)
        count = min(self.components, *map(len, bands.values()))
        count = count if self.filters is None else max(1, self.filters.shape[1])
        check_learned_shapes(self, filters=(len(bands), count, len(channels)))
        names, patterns = [], []
        for place, (band, rows) in enumerate(bands.items()):
            electrodes = tuple(channels[row].removesuffix(band and f" {band}") for row in rows)
            for number in range(count):
                names.append(f"SPoC{number + 1} {band}".strip())
                if self.patterns is not None:
                    weights = tuple(self.patterns[place, number, rows].tolist())
                    patterns.append(Pattern(names[-1], electrodes, weights))
        return self.signal.replace(channels=tuple(names), unit="", patterns=tuple(patterns))

    def fit(self, signal: list[Signal], target: list[Signal]) -> str:
        # Each sample is a window of its own, since the signal's rate need not be the target's.
        samples = [Features(part.data.T, part.times, part.times) for part in signal]
        data = np.concatenate([part.data for part in samples])
        values = np.concatenate(target_windows(samples, target))
        known = np.isfinite(data).all(axis=1) & np.isfinite(values).all(axis=1)
        if not known.any():
            raise SettingError("target", "the signal and the target are never both known.")
        data, values, found = data[known], values[known], []
        check_target_varies(self.target.channels, values)
        for rows in by_band(self.signal).values():
            check_not_flat("signal", data[:, rows])
            each = [spoc(data[:, rows], column, self.shrinkage) for column in values.T]
            in_turns = np.stack(each, axis=2).reshape(2, -1, len(rows))[:, : each[0].shape[1]]
            found.append(in_turns @ np.eye(data.shape[1])[rows])
        rank = min(part.shape[1] for part in found)
        kept = [part[:, : min(rank, self.components)] for part in found]
        self.filters, self.patterns = np.stack(kept, axis=1)
        return f"{len(data) / self.signal.rate:.0f} s; rank {rank} of {len(rows)}"

    def start(self) -> None:
        self._filters = np.concatenate(self.filters)

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(self._filters.dot(signal.data))


def spoc(data: Array, target: Array, shrinkage: float = 0.0) -> Array:
    """Filters and patterns, (2, rank, channels), from (samples, channels) and each one's target.

    The filters solve `weighted @ w = λ covariance @ w`, where `weighted` is the covariance with
    each sample weighted by the standardised target. They come in order of falling |λ|.
    """
    covariance = data.T @ data / len(data)
    weighted = (data.T * (target - target.mean()) / target.std()) @ data / len(data)
    # CSP solves this equation for two matrices that add up to the covariance.
    found = np.array(common_spatial_patterns(weighted, covariance - weighted, shrinkage))
    eigenvalues = np.vecdot(found[0] @ weighted, found[0])
    return found[:, np.argsort(-np.abs(eigenvalues), kind="stable")]

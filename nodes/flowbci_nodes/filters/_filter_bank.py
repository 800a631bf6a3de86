from __future__ import annotations

import numpy as np

from flowbci import Input, Node, Output, Param, SettingError, Signal, SignalInfo
from flowbci_nodes._settings.checks import check_distinct
from flowbci_nodes.filters._butterworth import Butterworth


class FilterBank(Node):
    """Split every channel into several bands, each with a Butterworth filter.

    The output has every channel in the first band, then every channel in the second, and so on,
    with names such as `C3 [8-13 Hz]`. Covariance and CCA then treat each band separately, and
    BandPower gives a value for each channel in each band.
    """

    keywords = ("temporal filter", "bandpass", "band-pass", "sub-bands", "fbcsp")

    signal = Input(Signal)
    out = Output(Signal)
    bands: list[str] = Param(
        ["8-13", "13-30"],
        min_length=1,
        max_length=64,
        unit="Hz",
        help="The bands, each written as its lower and upper edge, such as 8-13.",
    )
    order: int = Param(
        4,
        ge=1,
        le=16,
        help="The filters' order at each edge, as in scipy.signal.butter. Raising it makes the "
        "edges sharper, but delays the signal more.",
    )

    def describe(self) -> SignalInfo:
        self._filters, warmups, labels = [], [], []
        for band in self.bands:
            low, _, high = band.replace("–", "-").partition("-")
            try:
                node = Butterworth(low=float(low), high=float(high), order=self.order)
                vars(node)["signal"] = self.signal
                warmups.append(node.describe().warmup)
            except SettingError as error:
                raise SettingError("bands", f"in {band}, {error.message}") from None
            except ValueError:
                raise SettingError("bands", f"found '{band}', but write a band as 8-13.") from None
            self._filters.append(node)
            labels.append(f"[{node.low:g}-{node.high:g} Hz]")
        check_distinct("bands", labels)
        signal = self.signal
        before = signal.bands or [""] * len(signal.channels)
        return signal.replace(
            channels=tuple(f"{name} {label}" for label in labels for name in signal.channels),
            bands=tuple(f"{band} {label}".strip() for label in labels for band in before),
            warmup=max(warmups),
            patterns=(),
        )

    def start(self) -> None:
        for node in self._filters:
            node.start()

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(np.concatenate([f.process(signal).data for f in self._filters]))

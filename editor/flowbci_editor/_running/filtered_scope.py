"""A scope for raw EEG. It filters what it draws, and nothing else."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from PyQt5.QtWidgets import QComboBox

from flowbci import Array, SignalInfo, channel_key, sites
from flowbci_editor._widgets import guard_wheel
from flowbci_editor.windows import ScopeWindow

#: The lowest and the highest frequency that each display filter passes.
Band = tuple[float, float] | None
FILTERS: dict[str, Band] = {
    "1 to 40 Hz": (1, 40),
    "0.3 to 20 Hz": (0.3, 20),
    "8 to 30 Hz": (8, 30),
    "Above 10 Hz": (10, np.inf),
    "No filter": None,
}
#: A filter needs this much signal on each side of what is shown.
MARGIN_SECONDS = 2.0
MAINS, _NOTCH_HERTZ = (50, 60), 2.0


def display_filter(data: Array, rate: float, band: Band) -> Array:
    """Pass a band with no delay, and take out the mains. Unknown samples stay unknown.

    The gain is that of Butterworth filters run forwards and backwards. It is applied by FFT,
    since importing SciPy's filters would stall a run for a second.
    """
    if band is None or (count := data.shape[1]) < 3:
        return data
    is_known, places, data = np.isfinite(data), np.arange(count), data.copy()
    for row in np.flatnonzero(~is_known.all(axis=1)):
        known = places[is_known[row]]
        data[row] = np.interp(places, known, data[row, known]) if len(known) else 0
    ramp = places - places.mean()
    data -= data.mean(axis=1, keepdims=True) + np.outer(data @ ramp / (ramp @ ramp), ramp)
    # Mirrored ends keep the end of the signal from leaking into its start.
    before = round(MARGIN_SECONDS * rate)
    length = 1 << (count + 2 * before - 1).bit_length()
    padded = np.pad(data, ((0, 0), (before, length - count - before)), mode="reflect")
    hertz = np.fft.rfftfreq(length, 1 / rate)
    gain = hertz**4 / (hertz**4 + band[0] ** 4) / (1 + (hertz / band[1]) ** 8)
    for mains in MAINS:
        gain *= 1 - 1 / (1 + ((hertz - mains) / _NOTCH_HERTZ) ** 4)
    passed = np.fft.irfft(np.fft.rfft(padded) * gain, length)[:, before : before + count]
    return np.where(is_known, passed, np.nan)


def electrode_rows(signal: SignalInfo, targets: Collection[str] = ()) -> list[int]:
    """A dead electrode is not taken for EEG, so a site's name counts too."""
    others = set(map(channel_key, targets))
    return [
        row
        for row, (name, kind) in enumerate(zip(signal.channels, signal.kinds, strict=True))
        if (kind in ("eeg", "emg") or channel_key(name) in sites())
        and channel_key(name) not in others
    ]


def with_rows(signal: SignalInfo, rows: list[int]) -> SignalInfo:
    channels = tuple(signal.channels[row] for row in rows)
    others = tuple(pair for pair in signal.non_eeg if pair[0] in channels)
    return signal.replace(channels=channels, non_eeg=others)


def filter_box() -> QComboBox:
    box = QComboBox()
    box.addItems(FILTERS)
    box.setToolTip("A filter for the display only. Each one also takes out 50 and 60 Hz")
    return box


class FilteredScope(ScopeWindow):
    """Its display needs only `signal`, `seconds` and `scale`. The frames may reach further."""

    interval = 0.1

    def __init__(self, display: Any) -> None:
        super().__init__(display)
        signal, self._raw = display.signal, None
        self._is_voltage = np.isin(signal.kinds, ("eeg", "emg", "eog", "ecg"))
        self._is_voltage[electrode_rows(signal)] = True
        self.filters = filter_box()
        if "emg" in signal.kinds and "eeg" not in signal.kinds:
            self.filters.setCurrentText("Above 10 Hz")
        self.layout().itemAt(0).insertWidget(1, self.filters)  # type: ignore[union-attr]
        for box in (self.filters, self.pages):
            box.currentIndexChanged.connect(lambda: self.refresh(self._raw))
        guard_wheel(self)

    def refresh(self, frame: Any) -> None:
        self._raw = frame
        if frame is not None:
            signal, events, now = frame
            data, band = signal.data.copy(), FILTERS[self.filters.currentText()]
            shown = np.arange(len(data))[self.rows]
            rows = shown[self._is_voltage[shown]]
            data[rows] = display_filter(data[rows], signal.rate, band)
            super().refresh((signal.with_data(data), events, now))

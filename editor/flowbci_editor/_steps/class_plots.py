"""The plots of a recording's spectrum and of its averages by class."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from PyQt5.QtCore import QTimer

from flowbci import Array, Events, InputError, Recording, SignalInfo, channel_key, clock
from flowbci_editor._running.filtered_scope import (
    FILTERS,
    display_filter,
    electrode_rows,
    filter_box,
)
from flowbci_editor._steps import class_averages
from flowbci_editor._steps.class_averages import MARGIN_SECONDS, Mean
from flowbci_editor._widgets import guard_wheel, label
from flowbci_editor.windows._plot import _PlotWindow

_SLICE_SECONDS, _HIGHEST_EEG_HERTZ = 0.05, 70.0


class _ClassPlot(_PlotWindow):
    """Reads while it is in sight, a little at a time, so that the editor keeps answering."""

    compute: Callable[[Recording, list[int], Events], Iterator[Mean]]
    curve: Callable[[Mean], tuple[Array, Array]]
    axes: tuple[str, str]
    method: str
    nothing: str

    def __init__(self, recording: Recording, signal: SignalInfo, events: Events) -> None:
        super().__init__(None, *self.axes)
        rows = electrode_rows(signal) or list(range(len(signal.channels)))
        self._signal, self._names = signal, [signal.channels[row] for row in rows]
        self.chooser = self.add_chooser(self._names, "The channel to show")
        self.chooser.currentIndexChanged.connect(self._draw)
        self.plot.showGrid(x=True, y=True, alpha=0.25)
        self.legend.setWordWrap(True)
        self.note = label(wrap=True, muted=True)
        self.note.setContentsMargins(8, 2, 8, 4)
        self.layout().addWidget(self.note)  # type: ignore[union-attr]
        self.means: dict[str, Mean] = {}
        self.is_done, self._steps = False, self.compute(recording, rows, events)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._read_on)
        guard_wheel(self)

    def showEvent(self, event: Any) -> None:
        if not self.is_done:
            self._timer.start(0)

    def hideEvent(self, event: Any) -> None:
        self._timer.stop()

    def _read_on(self) -> None:
        deadline = clock() + _SLICE_SECONDS
        try:
            for mean in self._steps:
                self.means[mean.name] = mean
                if clock() > deadline:
                    self.note.setText(f"Reading {mean.name}…")
                    return
            self.note.setText(self.method if self.means else self.nothing)
        except (InputError, OSError) as error:
            self.means = {}
            self.note.setText(f"The file can no longer be read: {error}")
        self.is_done = True
        self._timer.stop()
        self._draw()

    def _draw(self) -> None:
        if self.is_done and (means := self.means.values()):
            counts = (f"{m.used}" + f" of {m.available}" * (m.used < m.available) for m in means)
            self.name_series([f"{m.name} ({n})" for m, n in zip(means, counts, strict=True)])
            places, rows = zip(*map(self.curve, means), strict=True)
            self.draw_series(places[0], rows if np.isfinite(rows).any() else [])


class SpectrumPlot(_ClassPlot):
    compute = staticmethod(class_averages.spectra)
    axes = "Frequency (Hz)", "dB re 1 µV²/Hz"
    method = (
        "Unfiltered. In brackets: how many windows of 2 s were used. Look for a peak of alpha near "
        "10 Hz, and for hum from the mains at 50 or 60 Hz."
    )
    nothing = "There is too little signal for a spectrum."

    def __init__(self, recording: Recording, signal: SignalInfo, events: Events) -> None:
        super().__init__(recording, signal, events)
        self.chooser.addItem("Median of all")
        self.chooser.setCurrentIndex(len(self._names))

    def curve(self, mean: Mean) -> tuple[Array, Array]:
        power, row = mean.values, self.chooser.currentIndex()
        with warnings.catch_warnings(action="ignore"):  # every channel may be NaN
            chosen = power[row] if row < len(power) else np.nanmedian(power, axis=0)
        shown = mean.x <= (_HIGHEST_EEG_HERTZ if "eeg" in self._signal.kinds else np.inf)
        return mean.x[shown], 10 * np.log10(np.maximum(chosen[shown], 1e-12))


class AveragePlot(_ClassPlot):
    compute = staticmethod(class_averages.averages)
    axes = "Time from the marker (ms)", "µV"
    method = (
        "In brackets: how many were averaged. The level before the marker is taken as 0. Spans "
        "that are marked bad are left out, but blinks are not."
    )
    nothing = "This file has no trials or stimuli to average. Give its markers a class."

    def __init__(self, recording: Recording, signal: SignalInfo, events: Events) -> None:
        super().__init__(recording, signal, events)
        self.filters = filter_box()
        self.filters.setCurrentText("0.3 to 20 Hz")
        self.filters.currentIndexChanged.connect(self._draw)
        self.strip.addWidget(self.filters)
        keys = list(map(channel_key, self._names))
        self.chooser.setCurrentIndex(next((keys.index(k) for k in ("PZ", "CZ") if k in keys), 0))

    def curve(self, mean: Mean) -> tuple[Array, Array]:
        # Filtering is linear, so the average may be filtered in place of each window.
        rate, band = self._signal.rate, FILTERS[self.filters.currentText()]
        [values] = display_filter(mean.values[[self.chooser.currentIndex()]], rate, band)
        shown = slice(margin := round(MARGIN_SECONDS * rate), -margin)
        times, values = mean.x[shown], values[shown]
        return 1000 * times, values - values[times <= 0].mean()

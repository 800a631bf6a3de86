"""The plots of spectra, averages, scores and features."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor

from flowbci import channel_key, intentions
from flowbci.labels import REST
from flowbci_editor.windows._plot import Markers, _PlotWindow
from flowbci_nodes.displays import ERPAverages, FeatureBars, ScorePlot, Spectrum


class SpectrumWindow(_PlotWindow):
    shows = Spectrum
    interval = 0.25

    def __init__(self, display: Any) -> None:
        super().__init__(display, "Frequency (Hz)", "dB re 1 µV²/Hz")
        self.chooser = self.add_chooser(display.signal.channels, "The channel to show")
        self.plot.showGrid(x=True, y=True, alpha=0.25)

    def refresh(self, frame: Any) -> None:
        if frame is None:
            return
        decibels = 10 * np.log10(np.maximum(frame.density, 1e-12))
        with warnings.catch_warnings(action="ignore"):  # every channel may be NaN
            typical = np.nanmedian(decibels, axis=0)
        rows = [decibels[self.chooser.currentIndex()], typical]
        self.name_series([self.chooser.currentText(), "median of all"])
        if np.isfinite(typical).any():
            self.draw_series(frame.frequencies, rows)
            low, high = np.nanmin(rows) // 10 * 10, np.nanmax(rows) // 10 * 10 + 10
            if not self.is_zoomed:
                self.plot.setYRange(low, high, padding=0)


class ERPWindow(_PlotWindow):
    shows = ERPAverages
    probes = True
    interval = 0.1

    def __init__(self, display: Any) -> None:
        super().__init__(display, "Time (ms)", display.epochs.unit)
        names = display.epochs.channels
        self.chooser = self.add_chooser(names, "The channel to show")
        keys = list(map(channel_key, names))
        self.chooser.setCurrentIndex(keys.index("PZ") if "PZ" in keys else 0)
        self.plot.showGrid(x=True, y=True, alpha=0.25)

    def refresh(self, frame: Any) -> None:
        self.name_series([f"{a.label} ({a.epochs})" if a.epochs > 1 else a.label for a in frame])
        rows = [average.mean[self.chooser.currentIndex()] for average in frame]
        if np.isfinite(rows).any():
            info = self.display.epochs
            self.draw_series(1000 * (frame[0].offset + np.arange(info.samples) / info.rate), rows)


class ScoreWindow(_PlotWindow):
    shows = ScorePlot
    probes = True
    interval = 0.06

    def __init__(self, display: Any) -> None:
        super().__init__(display, "Time (s)", "")
        self.name_series(display.scores.classes)
        dashed = pg.mkPen(self.colours.text, style=Qt.PenStyle.DashLine)
        self.threshold = pg.InfiniteLine(angle=0, pen=dashed)
        self.attempts = pg.BarGraphItem(x0=[], width=[], y0=0, height=1, pen=pg.mkPen(None))
        for item in (self.attempts, self.threshold):
            self.plot.addItem(item, ignoreBounds=True)
        self._commands = Markers(self.plot)

    def refresh(self, frame: Any) -> None:
        scores, commands, events, threshold, now = frame
        classes, seconds = self.display.scores.classes, self.display.seconds
        known = scores.data[np.isfinite(scores.data)]
        self.draw_series(scores.times, scores.data.T if len(known) else [])
        levels = np.append(known, [] if threshold is None else threshold)
        is_probability = not len(levels) or (levels.min() >= 0 and levels.max() <= 1)
        low, high = (0, 1) if is_probability else (levels.min(), levels.max() + 1e-9)
        top = high + 0.2 * (high - low)
        if self.is_zoomed:  # it keeps the user's span, and still follows the present
            times, (_, top) = self.plot.viewRange()
            seconds = min(seconds, np.ptp(times))
        else:
            self.plot.setRange(yRange=(low - 0.03 * (high - low), top), padding=0)
        self.plot.setRange(xRange=(max(0, now - seconds), max(now, seconds)), padding=0)
        self.threshold.setVisible(threshold is not None)
        self.threshold.setValue(threshold or 0)

        def colour(label: str) -> str:
            return self.colours.nth(classes.index(label)) if label in classes else self.colours.text

        # A decoder that answers every window would cover the plot with labels.
        named = len(commands) <= 12
        marks = [(c.time, c.label if named else "", colour(c.label)) for c in list(commands)[-60:]]
        self._commands.show(marks, top)
        spans = [span for span in intentions(events) if span.label in set(classes) - {REST}]
        self.attempts.setVisible(bool(spans))
        if spans:
            self.attempts.setOpts(
                x0=[span.time for span in spans],
                width=[min(span.end, now) - span.time for span in spans],
                y0=low,
                height=high - low,
                brushes=[QColor("#30" + colour(span.label)[1:]) for span in spans],
            )


class FeatureWindow(_PlotWindow):
    shows = FeatureBars
    probes = True
    interval = 0.1

    def __init__(self, display: Any) -> None:
        names = display.features.names
        super().__init__(display, "" if len(names) <= 8 else "Feature", "")
        self.legend.setText(f"{len(names)} features" if len(names) > 1 else "")
        self._reach = 0.0, 0.0
        places = np.arange(len(names))
        self.bars = pg.BarGraphItem(
            x=places, height=0 * places, width=0.8, pen=pg.mkPen(None), brush=self.colours.nth(3)
        )
        self.plot.addItem(self.bars)
        if len(names) <= 8:
            self.plot.getAxis("bottom").setTicks([list(enumerate(names))])

    def refresh(self, frame: Any) -> None:
        if frame is not None:
            self.bars.setOpts(height=(heights := np.where(np.isfinite(frame), frame, 0)))
            # A single bar would always fill the plot, so its scale holds all that it has reached.
            if len(heights) == 1 and not self.is_zoomed:
                self._reach = min(self._reach[0], heights[0]), max(self._reach[1], heights[0])
                self.plot.setYRange(*self._reach)

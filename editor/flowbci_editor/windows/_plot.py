"""What the plots share."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from typing import Any

import PyQt5.QtCore  # noqa: F401  (so that pyqtgraph takes this binding)
import pyqtgraph as pg
from PyQt5.QtCore import QEvent, Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QComboBox, QHBoxLayout, QLabel, QVBoxLayout

from flowbci_editor import Window, theme


class _PlotWindow(Window):
    """One plot, under a strip that holds its legend and any controls."""

    def __init__(self, display: Any, bottom: str, left: str) -> None:
        super().__init__(display)
        self.colours, self._titles = theme(), {"bottom": bottom, "left": left}
        self.plot = pg.PlotWidget(enableMenu=False)
        self.plot.setToolTip("Turn the wheel to zoom, drag to move, and double-click to see it all")
        #: While the user has zoomed, a plot leaves its ranges alone.
        self.is_zoomed = False
        view = self.plot.getViewBox()
        view.sigRangeChangedManually.connect(lambda: setattr(self, "is_zoomed", True))
        self.plot.scene().sigMouseClicked.connect(self._unzoom)
        self.plot.hideButtons()
        self.plot.getPlotItem().setContentsMargins(2, 4, 10, 2)
        self._paint_axes()
        self.legend = QLabel()
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.legend.setMinimumWidth(1)
        self.strip = QHBoxLayout()
        self.strip.setContentsMargins(8, 0, 4, 0)
        self.strip.addWidget(self.legend, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(self.strip)
        layout.addWidget(self.plot)
        self._curves: list[Any] = []

    def changeEvent(self, event: Any) -> None:
        """pyqtgraph knows nothing of palettes, so each colour of the old theme is exchanged."""
        super().changeEvent(event)
        if event.type() != QEvent.Type.PaletteChange or "_curves" not in vars(self):
            return
        old, self.colours = self.colours, theme()
        before, after = ((c.text, c.muted, *c.series) for c in (old, self.colours))
        new = dict(zip(before, after, strict=True))
        self._paint_axes()
        self.legend.setText(
            re.sub("(?<=color:)#.{6}", lambda c: new.get(c[0], c[0]), self.legend.text())
        )
        for item in self.plot.getPlotItem().items:
            if isinstance(item, pg.PlotCurveItem | pg.PlotDataItem | pg.InfiniteLine):
                pen = pg.mkPen(item.pen if isinstance(item, pg.InfiniteLine) else item.opts["pen"])
                pen.setColor(QColor(new.get(pen.color().name(), pen.color())))
                item.setPen(pen)

    def _paint_axes(self) -> None:
        self.plot.setBackground(self.colours.surface)
        for side, title in self._titles.items():
            axis = self.plot.getAxis(side)
            axis.setPen(self.colours.line)
            axis.setTextPen(self.colours.muted)
            axis.enableAutoSIPrefix(False)
            if title:
                axis.setLabel(html.escape(title), color=self.colours.muted)

    def _unzoom(self, click: Any) -> None:
        if click.double():
            self.is_zoomed = False
            self.plot.enableAutoRange()

    def name_series(self, names: Sequence[str]) -> None:
        marks = (
            f'<span style="color:{self.colours.nth(number)}">■</span>&nbsp;{html.escape(name)}'
            for number, name in enumerate(names)
        )
        self.legend.setText(" &nbsp; ".join(marks))

    def draw_series(self, x: Any, rows: Sequence[Any]) -> None:
        while len(self._curves) < len(rows):
            pen = pg.mkPen(self.colours.nth(len(self._curves)), width=1.5)
            self._curves.append(pg.PlotCurveItem(pen=pen, antialias=True, connect="finite"))
            self.plot.addItem(self._curves[-1])
        for number, curve in enumerate(self._curves):
            curve.setVisible(number < len(rows))
            if number < len(rows):
                curve.setData(x, rows[number])

    def add_chooser(self, items: Sequence[str], hint: str) -> QComboBox:
        chooser = QComboBox()
        chooser.addItems(items)
        chooser.setToolTip(hint)
        self.strip.addWidget(chooser)
        return chooser


class Markers:
    """Labelled vertical lines. The items are reused, since making them is slow."""

    def __init__(self, plot: Any) -> None:
        self._plot = plot
        self._items: list[tuple[Any, Any]] = []

    def show(self, marks: Sequence[tuple[float, str, str]], top: float) -> None:
        """Each mark is its place, its text and its colour."""
        while len(self._items) < len(marks):
            self._items.append((pg.InfiniteLine(), pg.TextItem(anchor=(0, 0))))
            for item in self._items[-1]:
                self._plot.addItem(item, ignoreBounds=True)
        for number, (line, text) in enumerate(self._items):
            line.setVisible(number < len(marks))
            text.setVisible(number < len(marks) and bool(marks[number][1]))
            if number < len(marks):
                place, words, colour = marks[number]
                if getattr(line, "shown_as", None) != (words, colour):
                    line.shown_as = words, colour
                    line.setPen(pg.mkPen(colour))
                    text.setText(words, colour)
                line.setValue(place)
                text.setPos(place, top)

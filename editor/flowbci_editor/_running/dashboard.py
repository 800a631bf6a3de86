"""The operator's plots, side by side."""

from __future__ import annotations

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QPalette
from PyQt5.QtWidgets import QFrame, QSplitter

from flowbci import Display, clock
from flowbci_editor._widgets import column, explain, label
from flowbci_editor._window import Window


class Tile(QFrame):
    """A titled plot. If the plot fails, the tile says so and the run goes on."""

    def __init__(self, title: str, viewer: type[Window], display: Display) -> None:
        super().__init__()
        self.setAutoFillBackground(True)
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.setMinimumSize(160, 120)
        self.title = label(title, bold=True)
        self.title.setContentsMargins(8, 4, 4, 0)
        self.title.setMinimumWidth(1)
        self._column = column(self.title)
        self.setLayout(self._column)
        self._due = 0.0
        self.plot: Window | None = None
        try:
            self.plot = viewer(display)
            self._column.addWidget(self.plot, 1)
        except Exception as error:
            self._fail(error)

    def refresh(self, force: bool = False) -> None:
        if self.plot is None or not (force or (self.isVisible() and clock() >= self._due)):
            return
        # Counted from when it was due, or each frame that another plot delays would cost a frame.
        self._due = max(self._due + self.plot.interval, clock())
        try:
            self.plot.refresh(self.plot.display.snapshot())
        except Exception as error:
            self.plot.hide()
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.plot = None
        self._column.addWidget(label(f"This plot failed: {explain(error)}", wrap=True), 1)


class Dashboard(QSplitter):
    """Holds tiles, and redraws them on a timer: a slow plot only lowers the frame rate."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setChildrenCollapsible(False)
        self.tiles: list[Tile] = []
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.refresh)

    def add(self, tile: Tile, stacked: bool = False) -> None:
        """Put a tile at the right; if `stacked`, all but the first share a column."""
        self.tiles.append(tile)
        holder: QSplitter = self
        if stacked and len(self.tiles) > 1:
            if self.count() == 1:
                self.addWidget(QSplitter(Qt.Orientation.Vertical))
            holder = self.findChildren(QSplitter)[0]
        holder.addWidget(tile)
        holder.setSizes([10_000] * holder.count())
        if stacked:
            self.setSizes([15_000, 10_000])

    def remove(self, tile: Tile) -> None:
        self.tiles.remove(tile)
        tile.hide()
        tile.deleteLater()

    def clear(self) -> None:
        for tile in list(self.tiles):
            self.remove(tile)

    def begin(self) -> None:
        self._timer.start(10)

    def freeze(self) -> None:
        """Show the last state, and leave it there."""
        self._timer.stop()
        self.refresh(force=True)

    def refresh(self, force: bool = False) -> None:
        for tile in self.tiles:
            tile.refresh(force)

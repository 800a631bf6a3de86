"""The operator's plots, side by side."""

from __future__ import annotations

from typing import Any

from PyQt5.QtCore import QRect, Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QPalette
from PyQt5.QtWidgets import QFrame, QSplitter, QToolButton, QWidget

from flowbci import Display, clock
from flowbci_editor._messages import explain
from flowbci_editor._widgets import column, guard_wheel, label, row
from flowbci_editor._window import Window


class Tile(QFrame):
    """A titled plot. If the plot raises, the error takes its place, and the run goes on."""

    pop_asked = pyqtSignal()

    def __init__(self, title: str, viewer: type[Window], display: Display) -> None:
        super().__init__()
        self.setAutoFillBackground(True)
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.setMinimumSize(160, 120)
        self.setWindowTitle(f"{title} - flowbci")
        self.title, self.pop_button = label(title, bold=True), QToolButton()
        self.title.setContentsMargins(8, 4, 4, 0)
        self.title.setMinimumWidth(1)
        self.pop_button.setText("Pop out")
        self.pop_button.setAutoRaise(True)
        self.pop_button.clicked.connect(self.pop_asked)
        self._column = column(row(self.title, None, self.pop_button), spacing=0)
        self.setLayout(self._column)
        self._due = 0.0
        self._body: QWidget | None = None
        self.plot: Window | None = None
        self.show_display(viewer, display)

    def show_display(self, viewer: type[Window], display: Display) -> None:
        try:
            self.plot = viewer(display)
            guard_wheel(self.plot)
            self._put(self.plot)
        except Exception as error:
            self.fail(error)

    def closeEvent(self, event: Any) -> None:
        event.ignore()
        self.pop_asked.emit()

    def _put(self, body: QWidget) -> None:
        if self._body:
            self._body.hide()
            self._body.deleteLater()
        self._body = body
        self._column.addWidget(body, 1)

    def refresh(self, force: bool = False) -> None:
        if self.plot is None or not (force or (self.isVisible() and clock() >= self._due)):
            return
        # Counted from when it was due, or each frame that another plot delays would cost a frame.
        self._due = max(self._due + self.plot.interval, clock())
        try:
            self.plot.refresh(self.plot.display.snapshot())
        except Exception as error:
            self.fail(error)

    def fail(self, error: Exception) -> None:
        self.plot = None
        self._put(label(f"This plot failed: {explain(error)}", wrap=True))


class Dashboard(QSplitter):
    """Holds tiles, and redraws them on a timer: a slow plot only lowers the frame rate."""

    #: Gives the layout, for `remembered` next time.
    arranged = pyqtSignal(dict)

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        #: By its title, a tile's width, or the place and size of its own window.
        self.remembered: dict[str, list[int]] = {}
        self.splitterMoved.connect(self._remember)
        self.setChildrenCollapsible(False)
        self.tiles: list[Tile] = []
        self.timer = QTimer(self)
        self.timer.setTimerType(Qt.TimerType.PreciseTimer)
        self.timer.setInterval(10)
        self.timer.timeout.connect(self.refresh)

    def add(self, tile: Tile, stacked: bool = False) -> None:
        """Put a tile at the right; if `stacked`, all but the first share a column."""
        self.tiles.append(tile)
        tile.pop_asked.connect(lambda: self._pop(tile))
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

    def restore(self) -> None:
        for tile in self.tiles:
            if len(place := self.remembered.get(tile.title.text(), ())) == 4:
                self._pop_out(tile, QRect(*place))
        docked = (tile for tile in self.tiles if not tile.isWindow())
        widths = [self.remembered.get(tile.title.text(), [0])[0] for tile in docked]
        if len(widths) == self.count() and all(widths):
            self.setSizes(widths)

    def _pop(self, tile: Tile) -> None:
        if tile.isWindow():
            tile.setWindowFlag(Qt.WindowType.Window, False)
            self.insertWidget(self.tiles.index(tile), tile)
            tile.pop_button.setText("Pop out")
            tile.show()
            self.setSizes([10_000] * self.count())
        else:
            self._pop_out(tile, QRect(tile.mapToGlobal(tile.rect().topLeft()), tile.size()))
        self._remember()

    def _pop_out(self, tile: Tile, place: QRect) -> None:
        tile.setParent(self.window(), Qt.WindowType.Window)
        tile.pop_button.setText("Put back")
        if self.screen().virtualGeometry().contains(place.center()):  # type: ignore[union-attr]
            tile.setGeometry(place)
        tile.show()

    def _remember(self) -> None:
        places = {
            tile.title.text(): tile.geometry().getRect() if tile.isWindow() else [tile.width()]
            for tile in self.tiles
        }
        self.arranged.emit(self.remembered | places)

    def clear(self) -> None:
        if any(tile.isWindow() for tile in self.tiles):  # they may have been moved since
            self._remember()
        for tile in list(self.tiles):
            self.remove(tile)

    def refresh(self, force: bool = False) -> None:
        for tile in self.tiles:
            tile.refresh(force)

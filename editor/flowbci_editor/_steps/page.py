"""What the steps' pages share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from PyQt5.QtCore import QTimer, pyqtSignal
from PyQt5.QtWidgets import (
    QAbstractItemView,
    QAction,
    QHeaderView,
    QLabel,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from flowbci_editor._document.document import Document
from flowbci_editor._running.controller import Controller
from flowbci_editor._widgets import button, label


class Page(QWidget):
    """It follows the document and the controller only while it is in sight."""

    #: Asks for the page with this title.
    go_to = pyqtSignal(str)

    def __init__(
        self, document: Document, controller: Controller, actions: Mapping[str, QAction]
    ) -> None:
        super().__init__()
        self.document, self.controller, self._actions = document, controller, actions
        for signal in (document.changed, document.noted, controller.changed):
            signal.connect(self._follow_if_shown)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.tick)
        self.build()

    def build(self) -> None:
        raise NotImplementedError

    def follow(self) -> None:
        raise NotImplementedError

    def tick(self) -> None:
        """Called a few times a second."""

    def action_button(self, name: str, text: str = "", is_main: bool = False) -> QPushButton:
        action = self._actions[name]
        widget = button(text or name, action.trigger, is_main)

        def follow() -> None:
            widget.setEnabled(action.isEnabled())
            widget.setIcon(action.icon() if not is_main else widget.icon())
            widget.setText(text or action.iconText())

        action.changed.connect(follow)
        follow()
        return widget

    def next_button(self, title: str) -> QPushButton:
        return button(f"Next: {title}  ›", lambda: self.go_to.emit(title))

    def showEvent(self, event: Any) -> None:
        self.follow()
        self._timer.start(200)

    def hideEvent(self, event: Any) -> None:
        self._timer.stop()

    def _follow_if_shown(self) -> None:
        if self.isVisible():
            self.follow()


def heading(text: str = "", scale: float = 1.3) -> QLabel:
    widget = label(text, bold=True, wrap=True)
    font = widget.font()
    font.setPointSizeF(scale * font.pointSizeF())
    widget.setFont(font)
    return widget


def panel(layout: Any, width: int) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    widget.setFixedWidth(width)
    return widget


def plain_table() -> QTableWidget:
    table: Any = QTableWidget()
    table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    table.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 10)
    table.verticalHeader().hide()
    table.setWordWrap(False)
    return table


def fill_table(table: Any, titles: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table.setRowCount(0)
    table.setColumnCount(len(titles))
    table.setHorizontalHeaderLabels(titles)
    table.setRowCount(len(rows))
    for number, cells in enumerate(rows):
        for place, text in enumerate(cells):
            table.setItem(number, place, QTableWidgetItem(text))


def minutes(seconds: float) -> str:
    return (
        f"{int(seconds // 60)} min {int(seconds % 60)} s" if seconds >= 60 else f"{seconds:.0f} s"
    )

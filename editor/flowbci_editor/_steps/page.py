"""What the steps' pages share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import (
    QLabel,
    QPushButton,
    QWidget,
)

from flowbci_editor._document.document import Document
from flowbci_editor._running.controller import Controller
from flowbci_editor._widgets import button, label


class Page(QWidget):
    """A subclass defines `build` and `follow`, which is called only while the page is in sight."""

    build: Callable[[], None]
    follow: Callable[[], None]

    def __init__(self, window: Any) -> None:
        super().__init__()
        self.document: Document = window.document
        self.controller: Controller = window.controller
        self._actions, self._go_to = window.action, window.workspace.go_to
        self.controller.changed.connect(self._follow_if_shown)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.tick)
        self.build()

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
        return button(f"Next: {title}  ›", lambda: self._go_to(title))

    def showEvent(self, event: Any) -> None:
        self.follow()
        self._timer.start(100)

    def hideEvent(self, event: Any) -> None:
        self._timer.stop()

    def _follow_if_shown(self) -> None:
        if self.isVisible():
            self.follow()


def heading(text: str = "", scale: float = 1.3) -> QLabel:
    return label(text, bold=True, wrap=True, scale=scale)


def panel(layout: Any, width: int) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    widget.setFixedWidth(width)
    return widget


def minutes(seconds: float) -> str:
    return f"{seconds // 60:.0f} min {int(seconds % 60)} s" if seconds >= 60 else f"{seconds:.0f} s"

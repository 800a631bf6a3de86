"""Bringing the keys that are pressed in any window to a run."""

from __future__ import annotations

from typing import Any

from PyQt5.QtCore import QEvent, QObject, Qt
from PyQt5.QtWidgets import QApplication, QLineEdit, QWidget

from flowbci import Run

_KEY, _MODIFIER = Qt.Key, Qt.KeyboardModifier
_NAMES = {
    _KEY.Key_Space: "space",
    _KEY.Key_Return: "enter",
    _KEY.Key_Enter: "enter",
    _KEY.Key_Left: "left",
    _KEY.Key_Right: "right",
    _KEY.Key_Up: "up",
    _KEY.Key_Down: "down",
}


class KeyRelay(QObject):
    """Filters the application's events. Typing in a field or a dialog is left alone."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        is_window = isinstance(watched, QWidget) and not isinstance(watched, QLineEdit)
        if not is_window or event.type() != QEvent.Type.KeyPress:
            return False
        is_busy = QApplication.activeModalWidget() or QApplication.activePopupWidget()
        is_command = event.modifiers() & (_MODIFIER.ControlModifier | _MODIFIER.AltModifier)
        name = _NAMES.get(event.key(), event.text())
        if is_busy or is_command or not (name and name.isprintable()):
            return False
        if not event.isAutoRepeat():
            self._run.press(name)
        return True

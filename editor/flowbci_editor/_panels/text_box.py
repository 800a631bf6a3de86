"""A field for a few sentences."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QTextEdit


class TextBox(QTextEdit):
    """It is used as a `line_edit` is, but wraps its text and is as tall as that needs."""

    editingFinished = pyqtSignal()

    def __init__(self, placeholder: str, commit: Callable[[str], Any]) -> None:
        super().__init__()
        self._commit = commit
        self._text: Any = self.document()
        self.setAcceptRichText(False)
        self.setPlaceholderText(placeholder)
        self.setTabChangesFocus(True)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        layout: Any = self._text.documentLayout()  # type: ignore[union-attr]
        layout.documentSizeChanged.connect(self._fit)
        self.editingFinished.connect(self._finish)

    def isModified(self) -> bool:
        return self._text.isModified()

    def show_text(self, text: str) -> None:
        if not self.isModified() and self.toPlainText() != text:
            self.setPlainText(text)

    def _fit(self) -> None:
        self.setFixedHeight(round(self._text.size().height()) + 2 * self.frameWidth())

    def _finish(self) -> None:
        if self.isModified():
            self._text.setModified(False)
            self._commit(self.toPlainText().strip())

    def focusOutEvent(self, event: Any) -> None:
        super().focusOutEvent(event)
        self._finish()

    def keyPressEvent(self, event: Any) -> None:
        is_enter = event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if is_enter and not event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._finish()
        else:
            super().keyPressEvent(event)

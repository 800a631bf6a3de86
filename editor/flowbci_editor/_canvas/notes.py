"""A note on the canvas, which a double click makes editable."""

from __future__ import annotations

from typing import Any

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QColor, QPainter, QPen, QTextCursor
from PyQt5.QtWidgets import QGraphicsItem, QGraphicsTextItem, QStyle

from flowbci_editor._canvas.nodes import font
from flowbci_editor._theme import theme

_WIDTH, _LONGEST_LINE = 260, 140


class NoteItem(QGraphicsTextItem):
    edited = pyqtSignal(int, str)

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number
        self.setFont(font(13))
        self.document().setDocumentMargin(8)  # type: ignore[union-attr]
        self.setZValue(-2)
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIsMovable)
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIsSelectable)

    def show_text(self, text: str) -> None:
        """Text that is broken into lines already, as an imported note is, is not broken again."""
        self.setPlainText(text)
        self.setTextWidth(-1)
        lines = text.splitlines()
        is_broken = len(lines) > 1 and max(map(len, lines)) <= _LONGEST_LINE
        self.setTextWidth(max(_WIDTH, self.boundingRect().width() + 1) if is_broken else _WIDTH)

    def begin_editing(self) -> None:
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextEditorInteraction)
        self.setFocus()
        cursor = self.textCursor()
        cursor.select(QTextCursor.SelectionType.Document)
        self.setTextCursor(cursor)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        self.begin_editing()

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.clearFocus()
        else:
            super().keyPressEvent(event)

    def focusOutEvent(self, event: Any) -> None:
        super().focusOutEvent(event)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.NoTextInteraction)
        self.setTextCursor(QTextCursor(self.document()))
        self.edited.emit(self.number, self.toPlainText())

    def paint(self, painter: QPainter | None, option: Any, widget: Any = None) -> None:
        assert painter
        colours = theme()
        painter.setPen(QPen(QColor(colours.accent if self.isSelected() else colours.line), 1.2))
        painter.setBrush(QColor(colours.note))
        painter.drawRoundedRect(self.boundingRect().adjusted(1, 1, -1, -1), 5, 5)
        option.state &= ~(QStyle.StateFlag.State_Selected | QStyle.StateFlag.State_HasFocus)
        super().paint(painter, option, widget)

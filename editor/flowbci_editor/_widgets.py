"""Small widgets and dialogs. Whatever text they are given stays plain text."""

from __future__ import annotations

import html
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QMargins, Qt
from PyQt5.QtGui import QColor, QPalette
from PyQt5.QtWidgets import (
    QBoxLayout,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from flowbci import FlowbciError
from flowbci_editor._theme import theme


def label(text: str = "", *, wrap: bool = False, bold: bool = False, muted: bool = False) -> QLabel:
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setWordWrap(wrap)
    font = widget.font()
    font.setBold(bold)
    widget.setFont(font)
    if muted:
        widget.setForegroundRole(QPalette.ColorRole.PlaceholderText)
    return widget


def button(text: str, act: Callable[[], Any]) -> QPushButton:
    widget = QPushButton(text)
    widget.setMinimumWidth(40)
    widget.setAutoDefault(False)
    widget.clicked.connect(lambda: act())
    return widget


def ok_and_cancel(dialog: QDialog) -> QDialogButtonBox:
    buttons = QDialogButtonBox()
    buttons.addButton(QDialogButtonBox.StandardButton.Ok)
    buttons.addButton(QDialogButtonBox.StandardButton.Cancel)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    return buttons


def show_problems(widget: Any, messages: list[str]) -> None:
    palette = widget.palette()
    palette.setColor(QPalette.ColorRole.WindowText, QColor(theme().error))
    widget.setPalette(palette)
    widget.setText("\n".join(message[:1].upper() + message[1:] for message in messages))
    widget.setVisible(bool(messages))


def tooltip(*lines: str) -> str:
    """Qt takes a tooltip for HTML if it looks like it, so make it HTML that shows the text."""
    return "<qt>" + "<br>".join(html.escape(line) for line in lines if line) + "</qt>"


def menu_text(text: str) -> str:
    return text.replace("&", "&&")


def row(*parts: QWidget | QLayout | None, margin: int = 0) -> QBoxLayout:
    """The parts side by side; None is a stretch."""
    return _fill(QHBoxLayout(), parts, margin)


def column(*parts: QWidget | QLayout | None, margin: int = 0) -> QBoxLayout:
    return _fill(QVBoxLayout(), parts, margin)


def _fill(layout: QBoxLayout, parts: Sequence[QWidget | QLayout | None], margin: int) -> QBoxLayout:
    layout.setContentsMargins(QMargins() + margin)
    layout.setSpacing(4)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
    return layout


def ask(parent: QWidget, text: str, answers: Sequence[str]) -> str:
    """The answer that the user picks. The first is the default, and Escape gives the last."""
    box = QMessageBox(parent)
    box.setWindowTitle("flowbci")
    box.setIcon(QMessageBox.Icon.Question if len(answers) > 1 else QMessageBox.Icon.Warning)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    buttons = [box.addButton(answer, QMessageBox.ButtonRole.ActionRole) for answer in answers]
    box.setDefaultButton(buttons[0])
    box.setEscapeButton(buttons[-1])
    box.exec()
    box.deleteLater()
    return next(
        (a for a, b in zip(answers, buttons, strict=True) if b is box.clickedButton()), answers[-1]
    )


def tell(parent: QWidget, text: str) -> None:
    ask(parent, text[:1].upper() + text[1:], ["OK"])


def choose_new_file(parent: QWidget, title: str, suggestion: Path) -> Path | None:
    """Ask for a file of the suggestion's kind to write. The dialog asks before replacing one."""
    kind = suggestion.suffix[1:] or "json"
    dialog = QFileDialog(
        parent, title, str(suggestion), f"{kind.upper()} (*.{kind});;All files (*)"
    )
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(kind)
    return Path(dialog.selectedFiles()[0]) if dialog.exec() else None


def explain(error: BaseException) -> str:
    """An error in one line. Those that are not flowbci's own need their type to make sense."""
    return ("" if isinstance(error, FlowbciError) else f"{type(error).__name__}: ") + str(error)

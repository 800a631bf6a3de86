"""Small widgets and dialogs. Whatever text they are given stays plain text."""

from __future__ import annotations

import html
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QEvent, QMargins, QObject, Qt
from PyQt5.QtGui import QColor, QPalette
from PyQt5.QtWidgets import (
    QAbstractSpinBox,
    QBoxLayout,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QPushButton,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from flowbci import FlowbciError
from flowbci_editor._advice import for_the_editor
from flowbci_editor._theme import theme

Part = QWidget | QLayout | None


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


def button(text: str, act: Callable[[], Any], is_main: bool = False) -> QPushButton:
    widget = QPushButton(text)
    widget.setMinimumWidth(40)
    widget.setAutoDefault(False)
    if is_main:
        widget.setStyleSheet(
            "QPushButton { padding: 7px 20px; border-radius: 4px; font-weight: bold; color: white; "
            "background: palette(highlight); } QPushButton:disabled { background: palette(mid); }"
        )
    widget.clicked.connect(lambda: act())
    return widget


def ok_and_cancel(dialog: QDialog) -> QDialogButtonBox:
    buttons = QDialogButtonBox()
    buttons.addButton(QDialogButtonBox.StandardButton.Ok)
    buttons.addButton(QDialogButtonBox.StandardButton.Cancel)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    return buttons


def paint_text(widget: QWidget, colour: str) -> None:
    palette = widget.palette()
    palette.setColor(widget.foregroundRole(), QColor(colour))  # a toolbar has another role
    widget.setPalette(palette)


def show_problems(widget: Any, messages: list[str]) -> None:
    paint_text(widget, theme().error)
    widget.setText(for_the_editor("\n".join(own[:1].upper() + own[1:] for own in messages)))
    widget.setVisible(bool(messages))


class _WheelGuard(QObject):
    def eventFilter(self, watched: Any, event: Any) -> bool:
        if is_stray := event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()  # so that it scrolls whatever holds the control
        return bool(is_stray)


def guard_wheel(root: QWidget) -> None:
    """The wheel changes no control inside `root` unless that has the focus."""
    for control in root.findChildren((QComboBox, QAbstractSpinBox, QSlider)):
        control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        control.installEventFilter(_WheelGuard(control))


def tooltip(*lines: str) -> str:
    """Qt takes a tooltip for HTML if it looks like it, so make it HTML that shows the text."""
    return "<qt>" + "<br>".join(html.escape(line) for line in lines if line) + "</qt>"


def menu_text(text: str) -> str:
    return text.replace("&", "&&")


def row(*parts: Part, margin: int = 0, spacing: int = 4) -> QBoxLayout:
    """The parts side by side; None is a stretch."""
    return _fill(QHBoxLayout(), parts, margin, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 4) -> QBoxLayout:
    return _fill(QVBoxLayout(), parts, margin, spacing)


def _fill(layout: QBoxLayout, parts: Sequence[Part], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(QMargins() + margin)
    layout.setSpacing(spacing)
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
    ask(parent, for_the_editor(text[:1].upper() + text[1:]), ["OK"])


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

"""Small widgets and dialogs. They show their text as plain text, never as HTML."""

from __future__ import annotations

import contextlib
import html
from collections.abc import Callable, Iterator, Sequence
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
    QLineEdit,
    QMessageBox,
    QPushButton,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from flowbci import InputError
from flowbci_editor._messages import capitalised, explain
from flowbci_editor._theme import theme

Part = QWidget | QLayout | list[Any] | None


def label(
    text: str = "", *, wrap: bool = False, bold: bool = False, muted: bool = False, scale: float = 1
) -> QLabel:
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setWordWrap(wrap)
    font = widget.font()
    font.setBold(bold)
    font.setPointSizeF(scale * font.pointSizeF())
    widget.setFont(font)
    if muted:
        widget.setForegroundRole(QPalette.ColorRole.PlaceholderText)
    return widget


def line_edit(placeholder: str, commit: Callable[[str], Any]) -> QLineEdit:
    """A field that calls `commit` when the user has finished typing something new."""

    def finish() -> None:
        if field.isModified():
            field.setModified(False)
            commit(field.text().strip())

    field = QLineEdit()
    field.setPlaceholderText(placeholder)
    field.editingFinished.connect(finish)
    return field


def show_text(field: QLineEdit, text: str) -> None:
    if not field.isModified() and field.text() != text:
        field.setText(text)
        field.setCursorPosition(0)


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


def show_problems(widget: Any, *messages: str) -> None:
    paint_text(widget, theme().error)
    widget.setText("\n".join(map(capitalised, filter(None, messages))))
    widget.setVisible(any(messages))


class _WheelGuard(QObject):
    def eventFilter(self, watched: Any, event: Any) -> bool:
        if is_ignored := event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()  # so that it scrolls whatever holds the control
        return bool(is_ignored)


def guard_wheel(root: QWidget) -> None:
    """Let the mouse wheel change a control inside `root` only while it has the focus."""
    for control in root.findChildren((QComboBox, QAbstractSpinBox, QSlider)):
        control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        control.installEventFilter(_WheelGuard(control))


def tooltip(*lines: str) -> str:
    """Escape the lines, since Qt renders a tooltip as HTML if it looks like HTML."""
    return "<qt>" + "<br>".join(html.escape(line) for line in lines if line) + "</qt>"


def menu_text(text: str) -> str:
    return text.replace("&", "&&")


def row(*parts: Part, **options: Any) -> QBoxLayout:
    return _fill(QHBoxLayout(), parts, **options)


def column(*parts: Part, **options: Any) -> QBoxLayout:
    return _fill(QVBoxLayout(), parts, **options)


def _fill(
    layout: QBoxLayout, parts: Sequence[Part], margin: int = 0, spacing: int = 4
) -> QBoxLayout:
    """None is empty space that stretches. A part in a list, as in `[plot]`, stretches too."""
    layout.setContentsMargins(QMargins() + margin)
    layout.setSpacing(spacing)
    for part in parts:
        item, stretch = (part[0], 1) if isinstance(part, list) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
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
    return dict(zip(buttons, answers, strict=True)).get(box.clickedButton(), answers[-1])


def tell(parent: QWidget, text: str) -> None:
    ask(parent, capitalised(text), ["OK"])


@contextlib.contextmanager
def telling_mistakes(parent: QWidget) -> Iterator[None]:
    """An `InputError` ends the block, and is shown in a dialog."""
    try:
        yield
    except InputError as error:
        tell(parent, explain(error))


def choose_new_file(parent: QWidget, title: str, suggestion: Path) -> Path | None:
    """Ask for a file of the suggestion's kind to write. The dialog asks before replacing one."""
    kind = suggestion.suffix[1:] or "json"
    dialog = QFileDialog(
        parent, title, str(suggestion), f"{kind.upper()} (*.{kind});;All files (*)"
    )
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(kind)
    return Path(dialog.selectedFiles()[0]) if dialog.exec() else None

"""Small widgets and dialogs. They show their text as plain text, never as HTML."""

from __future__ import annotations

import contextlib
import html
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QEvent, QMargins, QObject, QSize, Qt, QTimer
from PyQt5.QtGui import QColor, QPalette
from PyQt5.QtWidgets import (
    QAbstractSpinBox,
    QBoxLayout,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QLineEdit,
    QMessageBox,
    QPushButton,
    QSlider,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from flowbci import InputError
from flowbci_editor._messages import capitalised, explain
from flowbci_editor._theme import theme

Part = QWidget | QLayout | list[Any] | None
# In pixels: the room around the text of a cell, and the width up to which a text is never wrapped.
_PADDING, _NARROWEST_WRAP = 14, 90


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
            "background: palette(highlight); } "
            "QPushButton:disabled { background: palette(mid); color: palette(text); }"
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


class Table(QTableWidget):
    """Cuts no text short. It wraps its longest texts to fit, and only then scrolls sideways.

    With `most_rows` it is as tall as its rows, up to so many. Without, it takes the room it gets.
    """

    def __init__(self, most_rows: int | None = None, is_editable: bool = False) -> None:
        super().__init__()
        self._most_rows = most_rows
        headers: Any = self.horizontalHeader(), self.verticalHeader()
        self._across, numbers = headers
        numbers.setVisible(is_editable)
        self._across.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self._across.setMinimumSectionSize(1)
        if not is_editable:
            self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
            self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setHorizontalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        # Once for many changes, and after the caller has put its widgets in the cells.
        self._due = QTimer(self)
        self._due.setSingleShot(True)
        self._due.timeout.connect(self._fit)
        model: Any = self.model()
        for signal in (model.dataChanged, model.rowsInserted, model.rowsRemoved):
            signal.connect(self._fit_soon)

    def fill(
        self,
        titles: Sequence[str],
        rows: Sequence[Sequence[str]],
        side: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignLeft,
    ) -> None:
        alignment: Any = side | Qt.AlignmentFlag.AlignVCenter
        self._across.setDefaultAlignment(alignment)
        self.setRowCount(0)
        self.setColumnCount(len(titles))
        self.setHorizontalHeaderLabels(titles)
        self.setRowCount(len(rows))
        for number, cells in enumerate(rows):
            for place, text in enumerate(cells):
                item = QTableWidgetItem(text)
                item.setTextAlignment(int(alignment))
                self.setItem(number, place, item)
        self._fit()
        self._fit_soon()  # for the widgets that the caller puts in the cells

    def sizeHint(self) -> QSize:
        widths = (self._widths(place)[1] for place in range(self.columnCount()))
        return QSize(sum(widths) + 2 * self.frameWidth(), super().sizeHint().height())

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit_soon()

    def _fit_soon(self) -> None:
        self._due.start()

    def _widths(self, place: int) -> tuple[int, int]:
        """The least that a column needs if its texts are wrapped, and if they are not."""
        metrics, lines = self.fontMetrics(), range(self.rowCount())
        texts = {item.text() for line in lines if (item := self.item(line, place))}
        title, fields = self._across.sectionSizeHint(place), [0]
        for widget in filter(None, (self.cellWidget(line, place) for line in lines)):
            if field := widget if isinstance(widget, QLineEdit) else widget.findChild(QLineEdit):
                arrow = 0 if field is widget else 2 * _PADDING
                fields.append(
                    metrics.horizontalAdvance(field.text() or field.placeholderText()) + arrow
                )
        words = {word for text in texts for word in text.split()}
        longest = max(map(metrics.horizontalAdvance, words), default=0)
        whole = max(*fields, *map(metrics.horizontalAdvance, texts), 0)
        # The text of a field moves with its cursor, so a field may be narrowed too.
        wrapped = max(longest, min(whole, _NARROWEST_WRAP))
        return max(title, wrapped + _PADDING), max(title, whole + _PADDING)

    def _fit(self) -> None:
        self._due.stop()
        needs = [self._widths(place) for place in range(self.columnCount())]
        room = self.viewport().width()  # type: ignore[union-attr]
        widths = whole = [most for _, most in needs]
        for limit in range(min(room, max(whole, default=0)), 0, -4):  # the widest wrap first
            widths = [max(least, min(most, limit)) for least, most in needs]
            if sum(widths) <= room:
                break
        wrapped = widths != whole
        spare = max(0, room - sum(widths))
        for place, width in enumerate(widths):
            self.setColumnWidth(place, width + (spare + place) // len(widths))
        usual = self.fontMetrics().height() + 10
        for line in range(self.rowCount()):
            self.setRowHeight(line, max(usual, self.sizeHintForRow(line) if wrapped else 0))
        if self._most_rows:
            shown = sum(map(self.rowHeight, range(min(self.rowCount(), self._most_rows))))
            bar = self.horizontalScrollBar().sizeHint().height() if sum(widths) > room else 0  # type: ignore[union-attr]
            titles = self._across.sizeHint().height()
            self.setFixedHeight(shown + titles + bar + 2 * self.frameWidth())
        self.updateGeometry()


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

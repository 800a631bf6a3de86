"""The editor of one setting, made from its declaration."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFileDialog,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QPushButton,
    QToolButton,
    QWidget,
)

from flowbci import channel_key
from flowbci.frontend import Setting
from flowbci_editor._advice import for_the_editor
from flowbci_editor._document import edits
from flowbci_editor._document.document import Document
from flowbci_editor._document.ends import End
from flowbci_editor._panels.rows_dialog import RowsDialog
from flowbci_editor._panels.values import from_text, to_text
from flowbci_editor._widgets import (
    button,
    column,
    label,
    menu_text,
    ok_and_cancel,
    row,
    show_problems,
    tell,
    tooltip,
)


def tool_button(text: str, hint: str, act: Callable[[], Any] | None = None) -> QToolButton:
    button = QToolButton()
    button.setText(text)
    button.setToolTip(tooltip(hint))
    button.setFocusPolicy(Qt.FocusPolicy.ClickFocus)  # Tab goes from one value to the next
    if act:
        button.clicked.connect(lambda: act())
    return button


def on_commit(field: QLineEdit, commit: Callable[[str], None]) -> None:
    """Call `commit` when the user has finished typing something new."""

    def finish() -> None:
        if field.isModified():
            field.setModified(False)
            commit(field.text())

    field.editingFinished.connect(finish)


def on_pairs(field: QLineEdit, commit: Callable[[dict[str, str]], None]) -> None:
    """As `on_commit`, for a field that holds a=1, b=2."""

    def split(text: str) -> None:
        pairs = [item.partition("=") for item in text.split(",") if item.strip()]
        if all(name.strip() and value.strip() for name, _, value in pairs):
            commit({name.strip(): value.strip() for name, _, value in pairs})
        else:
            tell(field, f"Found '{text}', but each item should be a pair, as in serial_port=COM3.")

    on_commit(field, split)


def show_text(field: QLineEdit, text: str) -> None:
    if not field.isModified() and field.text() != text:
        field.setText(text)
        field.setCursorPosition(0)


class ChannelPicker(QDialog):
    def __init__(self, parent: QWidget, available: list[str], chosen: list[str]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Channels")
        self.channels, keys = QListWidget(), set(map(channel_key, chosen))
        for name in available:
            state = Qt.CheckState.Checked if channel_key(name) in keys else Qt.CheckState.Unchecked
            QListWidgetItem(name, self.channels).setCheckState(state)
        buttons = ok_and_cancel(self)
        hint = "Tick the channels." if available else "Link this node's input to see its channels."
        self.setLayout(column(label(hint), self.channels, buttons, margin=8))

    def ticked(self) -> list[str]:
        items = map(self.channels.item, range(self.channels.count()))
        return [
            item.text() for item in items if item and item.checkState() == Qt.CheckState.Checked
        ]


class Field(QWidget):
    """A setting that refers to a variable shows that variable's value, and edits it."""

    def __init__(self, document: Document, node: str, setting: Setting) -> None:
        super().__init__()
        self._document, self._node, self._setting = document, node, setting
        self.editor = self._make_editor()
        self.variable = tool_button("$", "Take this setting from a variable of the graph")
        self.variable.setAutoRaise(True)
        self.variable.clicked.connect(self._offer_variables)
        self.problem = label(wrap=True)
        pickers = []
        if Path in setting.kinds:
            pickers.append(tool_button("…", "Choose a file", self._pick_file))
        if setting.picker == "channels":
            pickers.append(
                tool_button("…", "Choose among the input's channels", self._pick_channels)
            )
        title = label(setting.name + (f" ({setting.unit})" if setting.unit else ""), bold=True)
        limits = (
            "" if setting.options or not setting.allowed else f" {setting.allowed.capitalize()}."
        )
        live = " It can change during a run." if setting.live else ""
        explanation = label(for_the_editor(setting.help) + limits + live, wrap=True, muted=True)
        small = explanation.font()
        small.setPointSizeF(0.9 * small.pointSizeF())
        explanation.setFont(small)
        layout = column(
            row(title, None, self.variable), row(self.editor, *pickers), self.problem, explanation
        )
        layout.setSpacing(1)
        self.setLayout(layout)

    def refresh(self) -> None:
        value, bound = self._value(), self._bound()
        self.variable.setText(menu_text(f"${bound}") if bound else "$")
        shown = self._setting.default if value is edits.UNSET else value
        if isinstance(self.editor, QLineEdit):
            show_text(self.editor, "" if value is edits.UNSET else to_text(value))
        elif isinstance(self.editor, QPushButton):
            count = len(shown) if isinstance(shown, list) else 0
            self.editor.setText(f"Edit {count} row{'s' * (count != 1)}…")
        elif isinstance(self.editor, QCheckBox):
            self.editor.setChecked(shown is True)
        elif isinstance(self.editor, QComboBox):
            self.editor.setCurrentIndex(self.editor.findText(str(shown)))
        here = self._node, self._setting.name
        show_problems(
            self.problem,
            [p.message for p in self._document.problems if (p.node, p.setting) == here],
        )

    def variable_menu(self) -> QMenu:
        menu, graph, key = QMenu(self), self._document.graph, self._setting.name
        value = self._setting.default if self._value() is edits.UNSET else self._value()
        names = itertools.chain([key], (f"{key}_{number}" for number in itertools.count(2)))
        new = next(name for name in names if name not in graph.variables)
        if self._bound():
            menu.addAction("Use its own value", lambda: self._write(value))
        else:
            menu.addAction(
                menu_text(f"New variable '{new}'"), lambda: self._write(f"${{{new}}}", {new: value})
            )
        menu.addSeparator()
        for name in graph.variables:
            menu.addAction(menu_text(f"${name}"), lambda name=name: self._write(f"${{{name}}}"))
        return menu

    def _offer_variables(self) -> None:
        self.variable_menu().popup(self.variable.mapToGlobal(self.variable.rect().bottomLeft()))

    def _make_editor(self) -> QWidget:
        if self._setting.columns:
            return button("", self._edit_rows)
        if self._setting.kinds == {bool}:
            box = QCheckBox()
            box.clicked.connect(self._set)
            return box
        if options := self._setting.options:
            chooser = QComboBox()
            chooser.addItems(map(str, options))
            chooser.activated.connect(lambda index: self._set(options[index]))
            return chooser
        field = QLineEdit()
        default = "required" if self._setting.required else to_text(self._setting.default)
        field.setPlaceholderText(default or "not set")
        on_commit(
            field,
            lambda text: self._set(from_text(text, self._setting) if text.strip() else edits.UNSET),
        )
        return field

    def _written(self) -> Any:
        return self._document.graph.nodes[self._node].params.get(self._setting.name, edits.UNSET)

    def _bound(self) -> str | None:
        reference = edits.REFERENCE.fullmatch(str(self._written()))
        return (
            reference[1] if reference and reference[1] in self._document.graph.variables else None
        )

    def _value(self) -> Any:
        bound = self._bound()
        return self._document.graph.variables[bound] if bound else self._written()

    def _set(self, value: Any) -> None:
        if self._node not in self._document.graph.nodes:
            return
        with self._document.edit(f"Set {self._node}.{self._setting.name}") as graph:
            edits.set_setting(graph, self._node, self._setting.name, value, self._setting.default)
        self.refresh()

    def _write(self, value: Any, variables: dict[str, Any] | None = None) -> None:
        with self._document.edit(f"Set {self._node}.{self._setting.name}") as graph:
            graph.variables |= variables or {}
            edits.set_param(graph, self._node, self._setting.name, value)

    def _edit_rows(self) -> None:
        rows = self._setting.default if self._value() is edits.UNSET else self._value()
        if (dialog := RowsDialog(self, self._setting, rows)).exec():
            self._set(dialog.value)

    def _pick_file(self) -> None:
        folder = self._document.path.parent if self._document.path else None
        # Some settings name a file to be written, so it need not exist.
        dialog = QFileDialog(self, f"Choose {self._setting.name}", str(folder or ""))
        if dialog.exec():
            self._set(edits.path_for_file(Path(dialog.selectedFiles()[0]), folder))

    def _pick_channels(self) -> None:
        chosen = [] if self._value() is edits.UNSET else to_text(self._value()).split(",")
        picker = ChannelPicker(self, self._available_channels(), chosen)
        if picker.exec():
            self._set(picker.ticked() or edits.UNSET)

    def _available_channels(self) -> list[str]:
        document, survey = self._document, self._document.survey
        if survey is None:
            return []
        if source := survey.source(self._node):
            return list(source.channels)
        ends = (tuple(map(End.parse, link)) for link in document.graph.links)
        infos = [survey.outputs.get(str(own)) for own, target in ends if target.node == self._node]
        return [name for info in infos for name in getattr(info, "channels", ())]

"""The editor of one setting, made from its declaration."""

from __future__ import annotations

from collections.abc import Callable, Collection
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
from flowbci_editor._document import edits
from flowbci_editor._document.ends import End
from flowbci_editor._document.level import Level
from flowbci_editor._messages import without_place
from flowbci_editor._panels.rows_dialog import RowsDialog
from flowbci_editor._panels.values import from_text, to_text
from flowbci_editor._widgets import (
    button,
    column,
    label,
    line_edit,
    menu_text,
    ok_and_cancel,
    row,
    show_problems,
    show_text,
    tooltip,
)


def tool_button(text: str, hint: str, act: Callable[[], Any], is_flat: bool = False) -> QToolButton:
    button = QToolButton()
    button.setText(text)
    button.setToolTip(tooltip(hint))
    button.setFocusPolicy(Qt.FocusPolicy.ClickFocus)  # Tab goes from one value to the next
    button.setAutoRaise(is_flat)
    button.clicked.connect(lambda: act())
    return button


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
        items: Any = map(self.channels.item, range(self.channels.count()))
        return [item.text() for item in items if item.checkState() == Qt.CheckState.Checked]


class Field(QWidget):
    """A setting that refers to a variable shows that variable's value, and edits it."""

    def __init__(self, level: Level, node: str, setting: Setting, title: str = "") -> None:
        super().__init__()
        self._level, self._node, self._setting = level, node, setting
        self.editor = self._make_editor()
        self.variable = self._make_corner_button()
        self.problem = label(wrap=True)
        pickers = []
        if Path in setting.kinds:
            pickers.append(tool_button("…", "Choose a file", self._pick_file))
        if setting.picker == "channels":
            pickers.append(tool_button("…", "Choose among the channels", self._pick_channels))
        unit = f" ({setting.unit})" if setting.unit else ""
        heading = label((title or setting.name) + unit, bold=True)
        words = setting.help
        if setting.allowed and not setting.options:
            words += f" {setting.allowed.capitalize()}."
        if setting.live:
            words += " It can change during a run."
        explanation = label(words, wrap=True, muted=True, scale=0.9)
        rows = row(heading, None, self.variable), row(self.editor, *pickers)
        self.setLayout(column(*rows, self.problem, explanation, spacing=1))

    def refresh(self) -> None:
        bound = self._bound()
        self.variable.setText(menu_text(f"${bound}") if bound else "$")
        self._show([(self._node, self._setting.name)])

    def _show(self, settings: Collection[tuple[str, str]]) -> None:
        """Show the value, and what is wrong with these settings."""
        shown = self._value(self._setting.default)
        if isinstance(self.editor, QLineEdit):
            show_text(self.editor, to_text(self._value(None)))
        elif isinstance(self.editor, QPushButton):
            count = len(shown) if isinstance(shown, list) else 0
            self.editor.setText("Edit 1 row…" if count == 1 else f"Edit {count} rows…")
        elif isinstance(self.editor, QCheckBox):
            self.editor.setChecked(shown is True)
        elif isinstance(self.editor, QComboBox):
            self.editor.setCurrentIndex(self.editor.findText(str(shown)))
        problems = (p for p in self._level.problems if (p.node, p.setting) in settings)
        show_problems(self.problem, *dict.fromkeys(map(without_place, problems)))

    def variable_menu(self) -> QMenu:
        menu, graph, value = QMenu(self), self._level.graph, self._value(self._setting.default)
        new = edits.free_name(self._setting.name, graph.variables)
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

    def _make_corner_button(self) -> QToolButton:
        hint = "Take this setting from a variable of the graph"
        return tool_button("$", hint, self._offer_variables, is_flat=True)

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
        default = "required" if self._setting.required else to_text(self._setting.default)
        return line_edit(
            default or "not set",
            lambda text: self._set(from_text(text, self._setting) if text else edits.UNSET),
        )

    def _bound(self) -> str | None:
        return edits.variable_of(self._level.graph, self._node, self._setting.name)

    def _value(self, default: Any) -> Any:
        return edits.value_of(self._level.graph, self._node, self._setting.name, default)

    def _set(self, value: Any) -> None:
        if self._node not in self._level.graph.nodes:
            return
        with self._level.edit(f"Set {self._node}.{self._setting.name}") as graph:
            edits.set_setting(graph, self._node, self._setting.name, value, self._setting.default)
        self.refresh()

    def _write(self, value: Any, variables: dict[str, Any] | None = None) -> None:
        with self._level.edit(f"Set {self._node}.{self._setting.name}") as graph:
            graph.variables |= variables or {}
            edits.set_param(graph, self._node, self._setting.name, value)

    def _edit_rows(self) -> None:
        rows = self._value(self._setting.default)
        dialog = RowsDialog(self, self._setting, rows, self._level.graph.variables)
        if dialog.exec():
            self._set(dialog.value)

    def _pick_file(self) -> None:
        folder = path.parent if (path := self._level.document.path) else None
        # Some settings name a file to be written, so it need not exist.
        dialog = QFileDialog(self, f"Choose {self._setting.name}", str(folder or ""))
        if dialog.exec():
            self._set(edits.path_for_file(Path(dialog.selectedFiles()[0]), folder))

    def _pick_channels(self) -> None:
        chosen = to_text(self._value(None)).split(",")
        picker = ChannelPicker(self, self._available_channels(), chosen)
        if picker.exec():
            self._set(picker.ticked() or edits.UNSET)

    def _available_channels(self) -> list[str]:
        level, survey = self._level, self._level.document.survey
        if survey is None:
            return []
        if source := survey.source(level.whole_name(self._node)):
            return list(source.channels)
        ends = (map(End.parse, link) for link in level.graph.links)
        infos = [level.carried(start) for start, end in ends if end.node == self._node]
        return [name for info in infos for name in getattr(info, "channels", ())]

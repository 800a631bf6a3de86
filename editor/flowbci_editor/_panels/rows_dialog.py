"""Editing a setting that is a table."""

from __future__ import annotations

from typing import Any

from PyQt5.QtWidgets import QDialog, QTableWidgetItem, QWidget

from flowbci import SettingError
from flowbci.frontend import Setting
from flowbci_editor._document.edits import REFERENCE
from flowbci_editor._panels.values import tidy, to_text
from flowbci_editor._widgets import (
    Table,
    button,
    column,
    label,
    ok_and_cancel,
    row,
    show_problems,
    tooltip,
)


class RowsDialog(QDialog):
    """It closes with OK only once the table is valid. An empty cell has its column's default."""

    def __init__(
        self, parent: QWidget, setting: Setting, rows: Any, variables: dict[str, Any] | None = None
    ) -> None:
        super().__init__(parent)
        self._variables = variables or {}
        self.setWindowTitle(setting.name.capitalize())
        self._setting, self._names = setting, list(setting.columns)
        self.table, self.problem = Table(is_editable=True), label(wrap=True)
        self.table.setColumnCount(len(self._names))
        self.value: Any = None
        for place, (name, field) in enumerate(setting.columns.items()):
            self.table.setHorizontalHeaderItem(place, heading := QTableWidgetItem(name))
            heading.setToolTip(tooltip(field.description or ""))
        for values in rows if isinstance(rows, list) else ():
            self._insert(self.table.rowCount(), values if isinstance(values, dict) else {})
        self._help = label(setting.help, wrap=True, muted=True)
        self.table.currentCellChanged.connect(self._explain)
        self.add_button = button("Add a row", lambda: self._add({}))
        tools = row(
            self.add_button,
            button("Copy the row", lambda: self._add(self._row(self.table.currentRow()))),
            button("Remove", lambda: self.table.removeRow(self.table.currentRow())),
            button("Move up", lambda: self._move(-1)),
            button("Move down", lambda: self._move(1)),
            None,
        )
        buttons = ok_and_cancel(self)
        self.setLayout(column(tools, self.table, self._help, self.problem, buttons, margin=8))
        self.resize(max(560, 104 * len(self._names) + 50), 420)

    def accept(self) -> None:
        self.table.setFocus()  # a cell that is being typed in counts too
        rows = list(filter(None, map(self._row, range(self.table.rowCount()))))
        try:
            checked = tidy(self._setting.parse(list(map(self._filled, rows))))
        except SettingError as error:
            show_problems(self.problem, error.message)
            return
        self.value = [
            values | {name: text for name, text in typed.items() if REFERENCE.fullmatch(text)}
            for values, typed in zip(checked, rows, strict=True)
        ]
        super().accept()

    def _filled(self, typed: dict[str, str]) -> dict[str, Any]:
        """A cell that names a variable is checked by that variable's value."""
        values = {f"${{{name}}}": value for name, value in self._variables.items()}
        return {name: values.get(text, text) for name, text in typed.items()}

    def _row(self, number: int) -> dict[str, str]:
        cells = (self.table.item(number, place) for place in range(len(self._names)))
        texts = (cell.text().strip() if cell else "" for cell in cells)
        return {name: text for name, text in zip(self._names, texts, strict=True) if text}

    def _insert(self, number: int, values: dict[str, Any]) -> None:
        self.table.insertRow(number)
        for place, name in enumerate(self._names):
            self.table.setItem(number, place, QTableWidgetItem(to_text(values.get(name))))

    def _add(self, values: dict[str, str]) -> None:
        number = self.table.currentRow() + 1 or self.table.rowCount()
        self._insert(number, values)
        self.table.setCurrentCell(number, 0)
        self.table.setFocus()

    def _move(self, step: int) -> None:
        number, place = self.table.currentRow(), self.table.currentColumn()
        if number >= 0 and 0 <= number + step < self.table.rowCount():
            values = self._row(number)
            self.table.removeRow(number)
            self._insert(number + step, values)
            self.table.setCurrentCell(number + step, place)

    def _explain(self, _: int, place: int) -> None:
        if place >= 0:
            name = self._names[place]
            self._help.setText(f"{name}: {self._setting.columns[name].description}")

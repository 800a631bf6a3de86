"""The editor of one of a graph's variables."""

from __future__ import annotations

from typing import Any

from PyQt5.QtWidgets import QToolButton, QWidget

from flowbci.frontend import Setting
from flowbci_editor._document import edits
from flowbci_editor._document.level import Level
from flowbci_editor._messages import listing
from flowbci_editor._panels.fields import Field, tool_button
from flowbci_editor._panels.values import from_text, to_text
from flowbci_editor._widgets import column, label, line_edit, row, show_text


def settings_fed(level: Level, variable: str) -> list[tuple[str, Setting]]:
    """Each node and setting that takes its whole value from a variable."""
    return [
        (name, node_type.settings[key])
        for name, node in level.graph.nodes.items()
        if (node_type := level.type_of(name))
        for key in node.params
        if key in node_type.settings and edits.variable_of(level.graph, name, key) == variable
    ]


def column_help(level: Level, variable: str) -> str:
    """The help of the first column of a table in which a cell is this variable."""
    for name, node in level.graph.nodes.items():
        node_type = level.type_of(name)
        for key, setting in node_type.settings.items() if node_type else ():
            rows = node.params.get(key)
            for cells in rows if isinstance(rows, list) else ():
                for heading, field in setting.columns.items() if isinstance(cells, dict) else ():
                    if cells.get(heading) == f"${{{variable}}}":
                        return f"{heading.capitalize()}: {field.description or ''}"
    return ""


def users_of(level: Level, variable: str) -> list[str]:
    """Each setting that mentions a variable, also within a list or a text, as "node.setting"."""
    return [
        f"{name}.{key}"
        for name, node in level.graph.nodes.items()
        for key, value in node.params.items()
        if variable in edits.REFERENCE.findall(str(value))
    ]


def variable_field(level: Level, variable: str) -> FedField | PlainField:
    fed = settings_fed(level, variable)
    field = FedField(level, variable, fed) if fed else PlainField(level, variable)
    users = users_of(level, variable)
    words = f"Used by {listing(users, 4)}." if users else "No setting uses it."
    words = words if fed else f"{column_help(level, variable)} {words}".strip()
    field.layout().addWidget(label(words, wrap=True, muted=True, scale=0.9))  # type: ignore[union-attr]
    return field


class FedField(Field):
    """It has the control, unit and help of the first setting that the variable feeds."""

    def __init__(self, level: Level, variable: str, fed: list[tuple[str, Setting]]) -> None:
        self._name, self._fed = variable, [(node, setting.name) for node, setting in fed]
        super().__init__(level, *fed[0], title=variable)

    def refresh(self) -> None:
        self._show(self._fed)

    def _make_corner_button(self) -> QToolButton:
        return _remove_button(self._level, self._name)

    def _set(self, value: Any) -> None:
        if self._name in self._level.graph.variables:
            value = self._setting.default if value is edits.UNSET else value
            _change(self._level, "Set", self._name, value)
            self.refresh()


class PlainField(QWidget):
    """For a variable that is no setting's whole value, so that its type is not known."""

    def __init__(self, level: Level, variable: str) -> None:
        super().__init__()
        self._level, self._name = level, variable
        self.editor = line_edit(
            "not set", lambda text: _change(level, "Set", variable, from_text(text, None))
        )
        heading = row(label(variable, bold=True), None, _remove_button(level, variable))
        self.setLayout(column(heading, self.editor, spacing=1))

    def refresh(self) -> None:
        show_text(self.editor, to_text(self._level.graph.variables[self._name]))


def _remove_button(level: Level, variable: str) -> QToolButton:
    def remove() -> None:
        _change(level, "Remove", variable, edits.UNSET)

    return tool_button("×", "Remove this variable", remove, is_flat=True)


def _change(level: Level, verb: str, variable: str, value: Any) -> None:
    with level.edit(f"{verb} {variable}") as graph:
        edits.set_variable(graph, variable, value)

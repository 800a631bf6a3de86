"""The form of the selected node, or of the graph itself."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QFrame, QLayout, QLineEdit, QScrollArea, QWidget

from flowbci import InputError
from flowbci.frontend import NodeType, Setting
from flowbci_editor._document import edges, edits, order
from flowbci_editor._document.ends import End
from flowbci_editor._document.level import Level
from flowbci_editor._messages import explain
from flowbci_editor._panels.fields import Field, tool_button
from flowbci_editor._panels.text_box import TextBox
from flowbci_editor._panels.values import to_text
from flowbci_editor._panels.variables import settings_fed, users_of, variable_field
from flowbci_editor._widgets import (
    column,
    guard_wheel,
    label,
    line_edit,
    menu_text,
    row,
    show_problems,
    show_text,
)


class _Form(QWidget):
    """Its widgets stay while values change, so that an edit does not take the focus away."""

    name: QLineEdit
    refresh: Callable[[], None]

    def __init__(self, level: Level) -> None:
        super().__init__()
        self._level, self.problem = level, label(wrap=True)
        self.fields: dict[str, Any] = {}

    def _try(self, text: str, change: Callable[..., None], *arguments: Any) -> bool:
        try:
            with self._level.edit(text) as graph:
                change(graph, *arguments)
        except InputError as error:
            self.refresh()
            show_problems(self.problem, explain(error))
            return False
        return True


class _NodeForm(_Form):
    def __init__(self, inspector: Inspector, node: str) -> None:
        super().__init__(level := inspector.level)
        self._renamed = inspector.renamed
        self._node, self.name = node, line_edit("The node's name", self._rename)
        written, node_type = level.graph.nodes[node], level.type_of(node)
        summary = "Its settings and links are kept as they are."
        if node_type:
            summary = node_type.summary
            self.fields = {own.name: Field(level, node, own) for own in _own_first(node_type)}
        undeclared = [
            self._remove_button(key) if node_type else label(f"{key}: {to_text(value)}", wrap=True)
            for key, value in written.params.items()
            if key not in self.fields
        ]
        kind = "Group" if written.type.startswith(edits.INSIDE) else written.type
        summary += " Double-click it to look inside." * (written.is_group and bool(node_type))
        heading = label(f"{kind}: {summary}", wrap=True, muted=True)
        lists = (self._link_list(links) for links in _ordered_links(level, node))
        parts: Any = self.name, heading, self.problem, *lists, *self.fields.values(), *undeclared
        self.setLayout(column(*parts, None, margin=8, spacing=8))

    def refresh(self) -> None:
        show_text(self.name, self._node)
        messages = (
            explain(dataclasses.replace(problem, node=None))
            for problem in self._level.problems
            if problem.node == self._node and problem.setting not in self.fields
        )
        show_problems(self.problem, *messages)
        for field in self.fields.values():
            field.refresh()

    def _link_list(self, links: list[edits.Link]) -> QLayout:
        rows = column(label(f"Order of {End.parse(links[0][1]).port}", bold=True), spacing=1)
        for number, link in enumerate(links, 1):
            move = functools.partial(self._try, f"Move {link[0]} up", edits.move_link_up, link)
            up = tool_button("↑", "Move this link up", move)
            up.setEnabled(number > 1)
            rows.addLayout(row([label(f"{number}. {link[0]}", wrap=True)], up))
        return rows

    def _remove_button(self, key: str) -> QWidget:
        def remove() -> None:
            self._try(f"Remove {key}", edits.set_param, self._node, key, edits.UNSET)

        return tool_button(menu_text(f"Remove '{key}'"), "This type has no such setting", remove)

    def _rename(self, name: str) -> None:
        known = self._node in self._level.graph.nodes
        if known and self._try(f"Rename {self._node}", edits.rename, self._node, name):
            self._renamed.emit(name)


def _own_first(node_type: NodeType) -> list[Setting]:
    """Such as an LSL driver's stream, before the many settings that every driver has."""
    bases = [b for b in node_type.node_class.__mro__[1:-1] if b.__module__.startswith("flowbci.")]
    common = {name for base in bases for name in vars(base)}
    return sorted(node_type.settings.values(), key=lambda setting: setting.name in common)


def _ordered_links(level: Level, node: str) -> list[list[edits.Link]]:
    """The links of each input that has several."""
    graph, node_type = level.graph, level.type_of(node)
    ports = node_type.inputs.values() if node_type else ()
    found = (order.links_into(graph, End(node, port.name)) for port in ports if port.many)
    return [links for links in found if len(links) > 1]


class _PortsForm(_Form):
    """For the node that stands for an open group's inputs, or its outputs."""

    def __init__(self, level: Level, node_type: NodeType) -> None:
        super().__init__(level)
        self._kind = node_type.name
        self.ports = {
            port: line_edit("Its name", functools.partial(self._rename, port))
            for port in level.ports(self._kind)
        }
        self.name = next(iter(self.ports.values()), QLineEdit())
        words = f"{node_type.summary} A port goes when you delete its links."
        heading = label(node_type.name, bold=True), label(words, wrap=True, muted=True)
        parts = *heading, *self.ports.values(), self.problem
        self.setLayout(column(*parts, None, margin=8, spacing=8))

    def refresh(self) -> None:
        show_problems(self.problem)
        for port, field in self.ports.items():
            show_text(field, port)

    def _rename(self, old: str, new: str) -> None:
        try:
            self._level.rename_port(self._kind, old, new)
        except InputError as error:
            self.refresh()
            show_problems(self.problem, explain(error))


class _GraphForm(_Form):
    def __init__(self, level: Level) -> None:
        super().__init__(level)
        whose = "The group's" if level.route else "The graph's"
        self.name = line_edit(f"{whose} name", self._setter("name"))
        self.description = TextBox(f"{whose} description", self._setter("description"))
        self.new_variable = line_edit("New variable: type its name", self._add)
        self.fields = {name: variable_field(level, name) for name in level.graph.variables}
        about = label("${name} in a setting stands for one.", wrap=True, muted=True)
        variables = label("Variables", bold=True), about, *self.fields.values()
        parts = self.name, self.description, *variables, self.new_variable, self.problem
        self.setLayout(column(*parts, None, margin=8, spacing=8))

    def refresh(self) -> None:
        graph = self._level.graph
        show_text(self.name, graph.name)
        self.description.show_text(graph.description)
        show_problems(self.problem)
        for field in self.fields.values():
            field.refresh()

    def _setter(self, key: str) -> Callable[[str], bool]:
        return functools.partial(self._try, f"Set the {key}", setattr, key)

    def _add(self, name: str) -> None:
        if name and name not in self._level.graph.variables:
            self._try(f"Add {name}", edits.set_variable, name, None)


class Inspector(QScrollArea):
    renamed = pyqtSignal(str)

    def __init__(self, level: Level) -> None:
        super().__init__()
        self.level = level
        self._node: str | None = None
        self._shape: Any = None
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        level.changed.connect(self._follow)
        self._follow()

    def inspect(self, node: str | None) -> None:
        self._node = node
        self._follow()

    def focus_on(self, setting: str | None = None) -> None:
        """Put the cursor in a setting, or else in the name."""
        field = self.form.fields.get(setting or "")
        editor = field.editor if field else self.form.name
        self.ensureWidgetVisible(field or editor)
        editor.setFocus()
        if isinstance(editor, QLineEdit):
            editor.selectAll()

    def _follow(self) -> None:
        graph = self.level.graph
        node = self._node if self._node in graph.nodes else None
        shape: Any
        edge = self.level.type_of(node) if node and node in edges.names_in(graph).values() else None
        if edge:
            shape = edge.name, self.level.ports(edge.name)
        elif node:
            node_type, written = self.level.type_of(node), graph.nodes[node]
            declared = node_type.settings if node_type else {}
            undeclared = {k: v for k, v in written.params.items() if k not in declared}
            shape = node, written.type, node_type, undeclared, _ordered_links(self.level, node)
        else:
            level = self.level
            uses = [(v, settings_fed(level, v), users_of(level, v)) for v in graph.variables]
            shape = level.route, uses
        if shape != self._shape:
            self._shape = shape
            # The old form may still be emitting the signal that led here.
            if old := self.takeWidget():
                old.setParent(self)
                old.hide()
                old.deleteLater()
            if edge:
                self.form: _Form = _PortsForm(self.level, edge)
            else:
                self.form = _NodeForm(self, node) if node else _GraphForm(self.level)
            self.setWidget(self.form)
            guard_wheel(self.form)
        self.form.refresh()

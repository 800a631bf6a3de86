"""The form of the selected node, or of the graph itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QFrame, QGridLayout, QLineEdit, QScrollArea, QWidget

from flowbci import InputError
from flowbci_editor._document import edits
from flowbci_editor._document.document import Document
from flowbci_editor._panels.fields import Field, on_commit, show_text, tool_button
from flowbci_editor._panels.values import from_text, to_text
from flowbci_editor._widgets import column, guard_wheel, label, menu_text, show_problems


class _Form(QWidget):
    """Its widgets stay while values change, so that an edit does not take the focus away."""

    def __init__(self, inspector: Inspector) -> None:
        super().__init__()
        self._inspector, self._document = inspector, inspector.document
        self.name = QLineEdit()
        self.problem = label(wrap=True)
        self.fields: dict[str, Any] = {}

    def refresh(self) -> None:
        raise NotImplementedError

    def _try(self, text: str, change: Callable[..., None], *arguments: Any) -> bool:
        try:
            with self._document.edit(text) as graph:
                change(graph, *arguments)
        except InputError as error:
            self.refresh()
            show_problems(self.problem, [str(error)])
            return False
        return True

    def _stack(self, *parts: Any) -> None:
        layout = column(*parts, None, margin=8)
        layout.setSpacing(8)
        self.setLayout(layout)


class _NodeForm(_Form):
    def __init__(self, inspector: Inspector, node: str) -> None:
        super().__init__(inspector)
        document, self._node = self._document, node
        written, node_type = document.graph.nodes[node], document.type_of(node)
        self.name.setToolTip("The node's name")
        on_commit(self.name, self._rename)
        summary = "Its settings and links are kept as they are."
        if node_type:
            summary = node_type.summary
            self.fields = {k: Field(document, node, own) for k, own in node_type.settings.items()}
        strays = [
            self._remover(key) if node_type else label(f"{key}: {to_text(value)}", wrap=True)
            for key, value in written.params.items()
            if key not in self.fields
        ]
        heading = label(f"{written.type}: {summary}", wrap=True, muted=True)
        self._stack(self.name, heading, self.problem, *self.fields.values(), *strays)

    def refresh(self) -> None:
        show_text(self.name, self._node)
        mine = [
            p
            for p in self._document.problems
            if p.node == self._node and p.setting not in self.fields
        ]
        show_problems(
            self.problem, [f"'{p.setting}': {p.message}" if p.setting else p.message for p in mine]
        )
        for field in self.fields.values():
            field.refresh()

    def _remover(self, key: str) -> QWidget:
        def remove() -> None:
            self._try(f"Remove {key}", edits.set_param, self._node, key, edits.UNSET)

        return tool_button(menu_text(f"Remove '{key}'"), "This type has no such setting", remove)

    def _rename(self, text: str) -> None:
        known = self._node in self._document.graph.nodes
        if known and self._try(f"Rename {self._node}", edits.rename, self._node, text.strip()):
            self._inspector.renamed.emit(text.strip())


class _GraphForm(_Form):
    def __init__(self, inspector: Inspector) -> None:
        super().__init__(inspector)
        self.description, self.new_variable = QLineEdit(), QLineEdit()
        for key, field in (("name", self.name), ("description", self.description)):
            field.setPlaceholderText(f"The graph's {key}")
            on_commit(field, lambda text, key=key: self._try(f"Set the {key}", setattr, key, text))  # type: ignore[misc, arg-type]
        self.new_variable.setPlaceholderText("New variable: type its name")
        on_commit(self.new_variable, self._add)
        grid = QGridLayout()
        grid.setVerticalSpacing(3)
        for line, name in enumerate(self._document.graph.variables):
            self._add_row(grid, line, name)
        about = label("A setting takes one of these as ${name}.", wrap=True, muted=True)
        self._stack(
            self.name,
            self.description,
            label("Variables", bold=True),
            about,
            grid,
            self.new_variable,
            self.problem,
        )

    def refresh(self) -> None:
        graph = self._document.graph
        show_text(self.name, graph.name)
        show_text(self.description, graph.description)
        show_problems(self.problem, [])
        for name, field in self.fields.items():
            show_text(field, to_text(graph.variables[name]))

    def _add_row(self, grid: QGridLayout, line: int, name: str) -> None:
        def change(value: Any) -> None:
            self._try(
                f"{'Remove' if value is edits.UNSET else 'Set'} {name}",
                edits.set_variable,
                name,
                value,
            )

        field = self.fields[name] = QLineEdit()
        field.setPlaceholderText("not set")
        on_commit(field, lambda text: change(from_text(text, None)))
        remover = tool_button(
            "\N{MULTIPLICATION SIGN}", "Remove this variable", lambda: change(edits.UNSET)
        )
        remover.setAutoRaise(True)
        for place, widget in enumerate((label(name), field, remover)):
            grid.addWidget(widget, line, place)

    def _add(self, text: str) -> None:
        if text.strip() and text.strip() not in self._document.graph.variables:
            self._try(f"Add {text.strip()}", edits.set_variable, text.strip(), None)


class Inspector(QScrollArea):
    renamed = pyqtSignal(str)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self._node: str | None = None
        self._shape: Any = None
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        document.changed.connect(self._follow)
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
        graph = self.document.graph
        node = self._node if self._node in graph.nodes else None
        shape: Any = list(graph.variables)
        if node:
            node_type, written = self.document.type_of(node), graph.nodes[node]
            declared = node_type.settings if node_type else {}
            shape = (
                node,
                written.type,
                node_type,
                {k: v for k, v in written.params.items() if k not in declared},
            )
        if shape != self._shape:
            self._shape = shape
            # The old form may be in the middle of the very signal that led here.
            if old := self.takeWidget():
                old.setParent(self)
                old.hide()
                old.deleteLater()
            self.form: _Form = _NodeForm(self, node) if node else _GraphForm(self)
            self.setWidget(self.form)
            guard_wheel(self.form)
        self.form.refresh()

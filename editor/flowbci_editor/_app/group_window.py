"""Looking inside a group, and changing it."""

from __future__ import annotations

import dataclasses
from typing import Any

from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QDialog, QShortcut, QWidget

from flowbci.frontend import Catalogue
from flowbci_editor._canvas.scene import Scene
from flowbci_editor._canvas.view import Canvas
from flowbci_editor._document import edits
from flowbci_editor._document.document import Document
from flowbci_editor._panels.inspector import Inspector
from flowbci_editor._widgets import ask, column, label, ok_and_cancel, row, telling_mistakes


def open_group(parent: QWidget, outer: Document, name: str) -> None:
    with telling_mistakes(parent):
        window = GroupWindow(parent, outer, name)
        window.exec()
        window.scene.selectionChanged.disconnect()
        window.deleteLater()


class GroupWindow(QDialog):
    def __init__(self, parent: QWidget, outer: Document, name: str) -> None:
        group = outer.graph.group(node_type := outer.graph.nodes[name].type)
        super().__init__(parent)
        file = None if node_type.startswith((edits.INSIDE, edits.BUNDLED)) else group.path
        self._outer, self._name, self._file = outer, name, file
        self.document = document = Document(Catalogue(outer.types))
        document.reset(dataclasses.replace(group, path=self._file))
        self.scene, inspector = Scene(document), Inspector(document)
        self.canvas = canvas = Canvas(self.scene)
        inspector.setFixedWidth(290)
        self.scene.selectionChanged.connect(lambda: inspector.inspect(self.scene.only_node()))
        canvas.group_opened.connect(lambda inner: open_group(self, document, inner))
        for key, act in {
            "Del": canvas.delete,
            "Ctrl+Z": document.history.undo,
            "Ctrl+Y": document.history.redo,
            "Ctrl+B": canvas.bypass,
            "Ctrl+C": canvas.copy,
            "Ctrl+V": canvas.paste,
        }.items():
            QShortcut(QKeySequence(key), canvas).activated.connect(act)
        place = f"in {file}, for every graph that uses it" if file else "in this graph only"
        hint = f"Type on the canvas to add a node. OK keeps your changes {place}."
        foot = row(label(hint, muted=True), None, ok_and_cancel(self))
        self.setLayout(column(row(canvas, inspector), foot, margin=8))
        self.setWindowTitle(f"Inside {name} - flowbci")
        self.resize(parent.window().size() * 0.85)  # type: ignore[union-attr]

    def showEvent(self, event: Any) -> None:
        self.canvas.fit()

    def keyPressEvent(self, event: Any) -> None:
        if event.text() != "\r":  # Enter ends the typing in a field, and not the window
            super().keyPressEvent(event)

    def accept(self) -> None:
        self.canvas.setFocus()
        with telling_mistakes(self):
            if self.document.is_modified and self._file:
                self.document.save(self._file)
                self._outer.revalidate()
            elif self.document.is_modified:
                with self._outer.edit(f"Change {self._name}") as graph:
                    edits.set_group(graph, self._name, self.document.graph)
            super().accept()

    def reject(self) -> None:
        question, answers = "Discard your changes to this group?", ["Discard", "Go back"]
        if not self.document.is_modified or ask(self, question, answers) == "Discard":
            super().reject()

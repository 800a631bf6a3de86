"""Looking inside a group, and changing it."""

from __future__ import annotations

import dataclasses
from typing import Any

from PyQt5.QtWidgets import QAction, QDialog, QWidget

from flowbci import InputError
from flowbci.frontend import Catalogue
from flowbci_editor._canvas.scene import Scene
from flowbci_editor._canvas.view import Canvas
from flowbci_editor._document import edits
from flowbci_editor._document.document import Document
from flowbci_editor._panels.inspector import Inspector
from flowbci_editor._widgets import ask, column, label, ok_and_cancel, row, tell


def open_group(parent: QWidget, outer: Document, name: str) -> None:
    try:
        window = GroupWindow(parent, outer, name)
    except InputError as error:
        tell(parent, str(error))
        return
    window.exec()
    window.scene.selectionChanged.disconnect()
    window.deleteLater()


class GroupWindow(QDialog):
    def __init__(self, parent: QWidget, outer: Document, name: str) -> None:
        group = outer.graph.group(node_type := outer.graph.nodes[name].type)
        super().__init__(parent)
        self._outer, self._name = outer, name
        self.document = document = Document(Catalogue(outer.types))
        self._file = None if node_type.startswith((edits.INSIDE, edits.BUNDLED)) else group.path
        document.reset(dataclasses.replace(group, path=self._file))
        self.scene, inspector = Scene(document), Inspector(document)
        self.canvas = canvas = Canvas(self.scene)
        inspector.setFixedWidth(290)
        self.scene.selectionChanged.connect(lambda: inspector.inspect(self.scene.only_node()))
        canvas.group_opened.connect(lambda inner: open_group(self, document, inner))
        history = document.history
        keys = {
            "Del": canvas.delete,
            "Ctrl+Z": history.undo,
            "Ctrl+Y": history.redo,
            "Ctrl+B": canvas.bypass,
        }
        for key, act in (keys | {"Ctrl+C": canvas.copy, "Ctrl+V": canvas.paste}).items():
            canvas.addAction(action := QAction(self))
            action.setShortcut(key)
            action.triggered.connect(lambda _, act=act: act())
        place = (
            f"in {self._file}, for every graph that uses it" if self._file else "in this graph only"
        )
        note = label(
            f"Type on the canvas to add a node. OK keeps your changes {place}.", muted=True
        )
        self.setLayout(
            column(row(canvas, inspector), row(note, None, ok_and_cancel(self)), margin=8)
        )
        self.setWindowTitle(f"Inside {name} - flowbci")
        self.resize(parent.window().size() * 0.85)  # type: ignore[union-attr]

    def showEvent(self, event: Any) -> None:
        self.canvas.fit()

    def keyPressEvent(self, event: Any) -> None:
        if event.text() != "\r":  # Enter ends the typing in a field, and not the window
            super().keyPressEvent(event)

    def accept(self) -> None:
        self.canvas.setFocus()
        try:
            if self.document.is_modified and self._file:
                self.document.save(self._file)
                self._outer.check_again()
            elif self.document.is_modified:
                with self._outer.edit(f"Change {self._name}") as graph:
                    edits.set_group(graph, self._name, self.document.graph)
        except InputError as error:
            tell(self, str(error))
            return
        super().accept()

    def reject(self) -> None:
        question = "Discard your changes to this group?"
        if (
            not self.document.is_modified
            or ask(self, question, ["Discard", "Go back"]) == "Discard"
        ):
            super().reject()

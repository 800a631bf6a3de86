"""What the menu does with groups."""

from __future__ import annotations

from pathlib import Path

from PyQt5.QtWidgets import QFileDialog

from flowbci import InputError, OutputFile
from flowbci_editor._canvas.scene import Scene
from flowbci_editor._canvas.view import Canvas
from flowbci_editor._document import edits, grouping
from flowbci_editor._widgets import choose_new_file, tell


class Groups:
    def __init__(self, canvas: Canvas, scene: Scene) -> None:
        self._canvas, self._scene, self._document = canvas, scene, scene.document

    def make(self) -> None:
        document, chosen = self._document, self._scene.selection().nodes
        if not chosen:
            self._canvas.said.emit("Select the nodes to group first.")
            return
        suggestion = document.graph.folder / "group.json"
        if path := choose_new_file(self._canvas, "Save the group", suggestion):
            try:
                OutputFile(path, reads=document.reads())
                with document.edit("Group") as graph:
                    edits.move(graph, self._scene.positions(), {})
                    name = grouping.make_group(graph, chosen, document.types, path)
                self._scene.select(edits.Selection([name]))
            except InputError as error:
                tell(self._canvas, str(error))

    def undo(self) -> None:
        document, added = self._document, list[str]()
        chosen = [n for n in self._scene.selection().nodes if document.graph.nodes[n].is_group]
        if not chosen:
            self._canvas.said.emit("Select a group first.")
        try:
            with document.edit("Ungroup") as graph:
                for name in chosen:
                    added += grouping.ungroup(graph, name, document.types).nodes
            self._scene.select(edits.Selection(added))
        except InputError as error:
            tell(self._canvas, str(error))

    def add(self) -> None:
        graph = self._document.graph
        if name := QFileDialog.getOpenFileName(self._canvas, "Add a group", "", "*.json")[0]:
            place = edits.path_for_file(Path(name), graph.path.parent if graph.path else None)
            try:
                graph.group(place)
                self._canvas.add_node(place)
            except InputError as error:
                tell(self._canvas, str(error))

"""The canvas, with the way back from a group that is open, and what is done with groups' files."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from PyQt5.QtWidgets import QSizePolicy, QToolButton, QWidget

from flowbci import OutputFile
from flowbci_editor._canvas.view import Canvas
from flowbci_editor._document import edits, grouping
from flowbci_editor._document.level import Route
from flowbci_editor._widgets import (
    button,
    choose_new_file,
    column,
    label,
    menu_text,
    row,
    telling_mistakes,
    tooltip,
)


class GraphPage(QWidget):
    def __init__(self, canvas: Canvas, open_file: Callable[[str], None]) -> None:
        super().__init__()
        self._canvas, self._level = canvas, canvas.graph_scene.level
        self._open_file = open_file
        #: The zoom and the centre that each level had when it was left.
        self._views: dict[Route, Any] = {}
        self.crumbs: list[QToolButton] = []
        self._trail, self._strip, self.hint = row(spacing=0), QWidget(), label(muted=True)
        self.hint.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.file_button = button("Open its file", self._open_its_file)
        self.file_button.setToolTip("In its own tab, to change it for every graph that uses it")
        self._strip.setLayout(row(self._trail, [self.hint], self.file_button, margin=3, spacing=14))
        self._strip.hide()
        self.setLayout(column(self._strip, [canvas], spacing=0))
        self._level.leaving.connect(self._keep_view)
        self._level.entered.connect(self._enter)
        self._level.changed.connect(self._say_whose)

    def save_group(self) -> None:
        """Write the selected group, or else the open one, to a file that any graph can use."""
        level, name = self._level, self._canvas.graph_scene.only_node()
        route = (*level.route, name) if name and level.graph.nodes[name].is_group else level.route
        if not route:
            self._canvas.reported.emit("Select a group first.")
            return
        document = level.document
        usual = document.graph.folder / f"{route[-1].replace('/', '-')}.json"
        if path := choose_new_file(self, "Save the group", usual):
            with telling_mistakes(self):
                group = edits.draft_of(grouping.along(document.graph, route, document.types)[-1])
                OutputFile(path, reads=document.reads())
                edits.rebase_paths(group, document.types, group.folder, path.parent)
                group.save(path)
                self._canvas.reported.emit(f"Saved the group as {path}.")

    def _open_its_file(self) -> None:
        self._open_file(str(self._level.graph.folder / self._level.outer_node.type))

    def _keep_view(self) -> None:
        canvas = self._canvas
        self._views[self._level.route] = (
            canvas.transform(),
            canvas.mapToScene(canvas.rect().center()),
        )
        canvas.graph_scene.clearSelection()

    def _enter(self) -> None:
        level, canvas = self._level, self._canvas
        while item := self._trail.takeAt(0):
            item.widget().hide()  # type: ignore[union-attr]
            item.widget().deleteLater()  # type: ignore[union-attr]
        self.crumbs = []
        for depth, name in enumerate(("Whole graph", *level.route)):
            self.crumbs.append(crumb := QToolButton())
            crumb.setText(menu_text(name))
            crumb.setAutoRaise(True)
            crumb.clicked.connect(lambda _, depth=depth: canvas.go_back_to(depth))
            self._trail.addWidget(crumb)
            if depth < len(level.route):
                crumb.setStyleSheet("QToolButton { color: palette(link); }")
                self._trail.addWidget(label(" › ", muted=True))
        self.crumbs[-1].setStyleSheet("QToolButton { font-weight: bold; }")
        self._strip.setVisible(bool(level.route))
        self.layout().activate()  # type: ignore[union-attr]
        # Only the way back is as it was: a group's name may since have gone to another.
        self._views = {r: view for r, view in self._views.items() if r == level.route[: len(r)]}
        if view := self._views.get(level.route):
            canvas.setTransform(view[0])
            canvas.centerOn(view[1])
        else:
            canvas.fit()

    def _say_whose(self) -> None:
        kind = self._level.outer_node.type if self._level.route else edits.INSIDE
        is_held = kind.startswith(edits.INSIDE)
        words = f"A change to {kind} gives this graph its own copy."
        self.hint.setText("This group is stored in the graph." if is_held else words)
        self.hint.setToolTip(tooltip(self.hint.text()))
        self.file_button.setVisible(not (is_held or kind.startswith(edits.BUNDLED)))

"""New, open, save and recover: the steps at which work could be lost."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QFileDialog, QWidget

from flowbci import Graph, InputError, import_scenario
from flowbci_editor._application import preferences
from flowbci_editor._document.document import Document
from flowbci_editor._document.recovery import Recovery
from flowbci_editor._widgets import ask, choose_new_file, tell

_GRAPHS = "Graphs and OpenViBE scenarios (*.json *.xml *.mxs *.mxb);;All files (*)"
_SCENARIOS = (".xml", ".mxs", ".mxb")
_MOST_RECENT = 10


class Files:
    """`may_leave` is asked before the document is replaced, and `opened` is told afterwards."""

    def __init__(
        self,
        parent: QWidget,
        document: Document,
        may_leave: Callable[[], bool],
        opened: Callable[[], None],
        report: Callable[[str], None],
    ) -> None:
        self._parent, self._document = parent, document
        self._may_leave, self._opened, self._report = may_leave, opened, report
        self.recovery = Recovery(document)

    def recent(self) -> list[str]:
        return list(preferences().value("recent", [], list))

    def new(self) -> None:
        if self._may_leave():
            self.show(Graph())

    def open(self, source: str | None = None) -> None:
        """Open a file or a bundled graph, or else ask for a file."""
        source = source or QFileDialog.getOpenFileName(self._parent, "Open a graph", "", _GRAPHS)[0]
        try:
            if Path(source).suffix.lower() in _SCENARIOS:
                self._import(Path(source))
            elif source and (graph := Graph.load(source)) and self._may_leave():
                self.show(graph)
        except InputError as error:
            tell(self._parent, str(error))

    def _import(self, scenario: Path) -> None:
        report = import_scenario(scenario)
        if self._may_leave():
            self.show(report.graph, is_saved=False)
            self._report(f"Imported {scenario.name}. {report}")

    def show(
        self, graph: Graph, is_saved: bool = True, setup: dict[str, Any] | None = None
    ) -> None:
        self._document.reset(graph, is_saved, setup)
        self._remember()
        self._opened()

    def save(self) -> bool:
        return self._write(self._document.path) if self._document.path else self.save_as()

    def save_as(self) -> bool:
        usual = self._document.path or self._document.graph.folder / "graph.json"
        path = choose_new_file(self._parent, "Save the graph", usual)
        return path is not None and self._write(path)

    def settle_changes(self) -> bool:
        """Whether the graph is saved, or the user lets its changes go."""
        if not self._document.is_modified:
            return True
        answer = ask(
            self._parent,
            f"Save the changes to {self._document.title}?",
            ["Save", "Discard", "Cancel"],
        )
        return self.save() if answer == "Save" else answer == "Discard"

    def offer_recovery(self) -> None:
        for file, graph, setup in self.recovery.orphans():
            title = graph.path.name if graph.path else graph.name or "an untitled graph"
            question = f"The editor ended unexpectedly, with unsaved changes to {title}."
            answer = ask(self._parent, question, ["Recover", "Discard", "Later"])
            if answer == "Recover":
                self.show(graph, is_saved=False, setup=setup)
                self.recovery.write()
            if answer != "Later":
                file.unlink(missing_ok=True)
            if answer != "Discard":
                return

    def _write(self, path: Path) -> bool:
        try:
            self._document.save(path)
        except InputError as error:
            tell(self._parent, str(error))
            return False
        self._remember()
        return True

    def _remember(self) -> None:
        if path := self._document.path:
            names = dict.fromkeys([str(path.absolute()), *self.recent()])
            preferences().setValue("recent", list(names)[:_MOST_RECENT])

"""New, open, save and recover: the steps at which work could be lost."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QFileDialog

from flowbci import Graph, InputError, bundled_graphs, import_scenario
from flowbci_editor._application import preferences
from flowbci_editor._document.choices import in_words
from flowbci_editor._document.document import Document
from flowbci_editor._document.recovery import Orphan, Recovery
from flowbci_editor._messages import CONTROLS, listing
from flowbci_editor._widgets import ask, choose_new_file, telling_mistakes

_GRAPHS = "Graphs and OpenViBE scenarios (*.json *.xml *.mxs *.mxb);;All files (*)"
_SCENARIOS = (".xml", ".mxs", ".mxb")
_MOST_RECENT = 10


class Files:
    def __init__(self, window: Any, document: Document) -> None:
        self._window, self._document = window, document
        self.recovery = Recovery(document)

    def recent(self) -> list[str]:
        return list(preferences().value("recent", [], list))

    def new(self) -> None:
        is_in_gallery = self._window.workspace.title == "Gallery"
        (self if is_in_gallery else self._window.tabs.add().files).show(Graph())

    def open(self, source: str | None = None) -> None:
        """Open a file or a bundled graph, or else ask for a file."""
        source = source or QFileDialog.getOpenFileName(self._window, "Open a graph", "", _GRAPHS)[0]
        with telling_mistakes(self._window):
            if Path(source).suffix.lower() in _SCENARIOS:
                report = import_scenario(source, controls=CONTROLS)
                tab = self.show(report.graph, is_saved=False)
                tab.report(f"Imported {Path(source).name}. {report}")
            elif source:
                self.show(Graph.load(source))

    def show(self, graph: Graph, is_saved: bool = True, setup: Any = None) -> Any:
        """Show a graph in its own tab, and give that tab. A file is open in only one."""
        tabs = self._window.tabs
        self._remember(graph.path)
        tab = tabs.holding(graph.path) if is_saved or setup is not None else None
        if setup is not None:  # it is recovered, and takes the place of the same file's tab
            tab = None if tab and tab.holds_work else tab
        elif tab and (tab.holds_work or tab.document.graph == graph):  # else the file has changed
            tabs.bring_up(tab)
            return tab
        tab = tab or (self._window if self._window.is_blank else tabs.add())
        tabs.bring_up(tab)
        tab.document.reset(graph, is_saved, setup)
        tab.show_new_graph()
        return tab

    def save(self) -> bool:
        return self._write(self._document.path) if self._document.path else self.save_as()

    def save_as(self) -> bool:
        usual = self._document.path or self._document.graph.folder / "graph.json"
        path = choose_new_file(self._window, "Save the graph", usual)
        return path is not None and self._write(path)

    def offer_to_save(self) -> bool:
        """Ask about unsaved changes. False if the user cancels, or saving fails."""
        if not self._document.is_modified:
            return True
        question = f"Save the changes to {self._document.title}?"
        answer = ask(self._window, question, ["Save", "Discard", "Cancel"])
        return self.save() if answer == "Save" else answer == "Discard"

    def offer_recovery(self) -> None:
        orphans = self.recovery.orphans()
        if len(orphans) > 1:
            titles = listing([_title_of(orphan.graph) for orphan in orphans], 6)
            question = f"The editor ended unexpectedly, with {len(orphans)} graphs open: {titles}."
            answer = ask(self._window, question, ["Recover all", "Ask about each", "Later"])
            if answer == "Recover all":
                self._recover_all(orphans)
            if answer != "Ask about each":
                return
        for orphan in orphans:
            answer = ask(self._window, _recovery_question(orphan), ["Recover", "Discard", "Later"])
            if answer == "Recover":
                self._recover(orphan)
            if answer != "Later":
                orphan.discard()

    def _recover_all(self, orphans: list[Orphan]) -> None:
        """In front is the tab that was recording, or else the one that was changed last."""
        tabs = {}
        for orphan in sorted(orphans, key=lambda orphan: orphan.file.name):
            tabs[orphan.file] = self._recover(orphan)
            orphan.discard()
        first = max(orphans, key=lambda orphan: "under_way" in orphan.setup)
        self._window.tabs.bring_up(tabs[first.file])

    def _recover(self, orphan: Orphan) -> Any:
        tab = self.show(orphan.graph, orphan.is_saved, orphan.setup)
        with telling_mistakes(self._window):
            if model := orphan.unsaved_model():
                tab.controller.set_model(model, is_saved=False)
        if orphan.setup.get("under_way", {}).get("is_calibration"):
            tab.workspace.go_to("Calibrate")
        tab.controller.resume_sitting()
        tab.files.recovery.write()
        return tab

    def _write(self, path: Path) -> bool:
        with telling_mistakes(self._window):
            if self._window.tabs.holding(path) not in (None, self._window):
                raise InputError(f"{path.name} is open in another tab. Close that one first.")
            self._document.save(path)
            self._remember(path)
            return True
        return False

    def _remember(self, path: Path | None) -> None:
        if path and path not in bundled_graphs().values():
            names = dict.fromkeys([str(path.absolute()), *self.recent()])
            preferences().setValue("recent", list(names)[:_MOST_RECENT])


def _title_of(graph: Graph) -> str:
    is_file = graph.path and graph.path not in bundled_graphs().values()
    return graph.path.name if graph.path and is_file else graph.name or "an untitled graph"


def _recovery_question(orphan: Orphan) -> str:
    title, setup = _title_of(orphan.graph), orphan.setup
    state = f"{title} open" if orphan.is_saved else f"unsaved changes to {title}"
    whose = f" for {person}" if (person := setup.get("person")) else ""
    question = f"The editor ended unexpectedly, with {state}{whose}."
    if under_way := setup.get("under_way"):
        question += (
            f" It was recording {in_words(under_way['file'])}. That file is kept in any case."
        )
    return f"{question}\n\nRecover brings back the graph, its input, its recordings and its model."

"""The user's own nodes: starting one, loading their files, and following changes to those."""

from __future__ import annotations

import contextlib
import os
import sys
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QFileSystemWatcher, QObject, QProcess, QTimer, QUrl
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QFileDialog, QInputDialog

from flowbci import InputError, Problem
from flowbci.frontend import Catalogue, Survey, write_node
from flowbci_editor._document import choices
from flowbci_editor._document.document import Document
from flowbci_editor._messages import explain
from flowbci_editor._widgets import telling_mistakes

# A text editor may save in several steps.
_PAUSE_MILLISECONDS = 250


class OwnNodes(QObject):
    """All tabs share them. Only a file that the user has chosen is ever run, never a graph's."""

    def __init__(self, tabs: Any) -> None:
        super().__init__(tabs)
        self._tabs = tabs
        self._chosen: list[str] = []
        #: The chosen files that have never loaded, and whether one of them has been saved since.
        self._refused: tuple[str, ...] = ()
        self._is_mended = False
        #: Why the files cannot be loaded as they are now. The nodes then stay as they last were.
        self.mistakes: list[Problem] = []
        self._watcher, self._timer = QFileSystemWatcher(self), QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(_PAUSE_MILLISECONDS)
        self._timer.timeout.connect(self._follow_files)
        self._watcher.fileChanged.connect(self._note_change)

    def new(self) -> None:
        tab = self._tabs.front
        document = tab.document
        folder = document.path.parent if document.path else choices.usual_folder() / "nodes"
        name, is_given = QInputDialog.getText(tab, "New node", "Its name, such as Rectify:")
        if not is_given:
            return
        with telling_mistakes(tab):
            node_type, file, test = write_node(name, folder, document.types)
            self.load(str(file.absolute()))
            if node_type in document.types:
                tab.workspace.go_to("Graph")
                tab.canvas.add_node(node_type)
            tab.say(f"Wrote {file} and {test.name}. The node is reloaded each time you save it.")
            self._open(file)

    def edit(self) -> None:
        """Open the file of the selected node."""
        tab = self._tabs.front
        node_type = tab.level.type_of(tab.scene.only_node() or "")
        module = sys.modules.get(node_type.node_class.__module__) if node_type else None
        if (file := Path(getattr(module, "__file__", ""))) in tab.document.types.files:
            self._open(file)
        else:
            tab.say("Select a node of your own first.")

    def choose(self) -> None:
        if names := QFileDialog.getOpenFileNames(self._tabs, "Load nodes", "", "Python (*.py)")[0]:
            self.load(*names)

    def load(self, *more: str) -> None:
        """Load the files again, with any others, and say how that went."""
        tab = self._tabs.front
        try:
            has_changed = self.refresh(*more)
        except InputError as error:
            tab.show_failure(error)
        else:
            tab.say("Your nodes are loaded." if has_changed else "No file of nodes has changed.")

    def refresh(self, *more: str) -> bool:
        """Bring the tab in front up to date, and say whether any node has changed."""
        tab, files = self._tabs.front, list(dict.fromkeys([*self._chosen, *more]))
        document, is_faulty = tab.document, bool(self.mistakes)
        try:
            self.mistakes = []
            if more:  # the user wants to hear of a mistake in these, though no graph needs them yet
                Catalogue(more)
            has_changed: bool = document.reload_nodes(*files)
            self._chosen = files
        except InputError as error:
            # A file that has never loaded must not keep any graph from running.
            self.mistakes = [] if more else [Problem(explain(error))]
            self._refused = more or self._refused
            document.revalidate()
            raise
        finally:
            # Some editors save by replacing the file, which ends the watch on it.
            wanted = [*map(str, document.types.files), *self._refused]
            if watched := [name for name in wanted if Path(name).exists()]:
                self._watcher.addPaths(watched)
        if has_changed or is_faulty:
            tab.scene.mark([])
        known = [name for name in document.setup.get("node_files", ()) if Path(name).exists()]
        document.remember(node_files=list(dict.fromkeys([*known, *files])) or None)
        return has_changed or is_faulty

    def load_remembered(self) -> None:
        """Load what the user loaded for this graph on this computer, if the graph needs it."""
        document = self._tabs.front.document
        files = [name for name in document.setup.get("node_files", ()) if Path(name).exists()]
        if files and _lacks_types(document):
            self.load(*files)
        else:
            self.refresh_quietly()

    def refresh_quietly(self) -> bool:
        """A mistake is only listed under Problems."""
        if self._tabs.busy:
            self._tabs.front.document.revalidate()
            return False
        with contextlib.suppress(InputError):
            return self.refresh()
        return False

    def _note_change(self, file: str) -> None:
        self._is_mended |= file in self._refused
        self._timer.start()

    def _follow_files(self) -> None:
        tab = self._tabs.front
        if self._tabs.busy:  # a model must name the code that it was trained with
            self._timer.start()
        elif self._is_mended:
            files, self._refused, self._is_mended = self._refused, (), False
            self.load(*files)
        elif self.refresh_quietly():
            tab.say("Your nodes are reloaded.")
        elif self.mistakes:
            tab.say(explain(self.mistakes[0]))
            tab.workspace.bring_up(tab.problems)

    def _open(self, file: Path) -> None:
        if not open_as_text(file.absolute()):
            self._tabs.front.say(f"No text editor could be started. Open {file} yourself.")


def _lacks_types(document: Document) -> bool:
    """Also inside groups, and whether or not its input can be opened."""
    with contextlib.suppress(InputError):
        survey = Survey(document.graph, nodes=document.types, input="sim", connect=False)
        return any(p.remedy and p.remedy.control == "nodes" for p in survey.problems)
    return False


def open_as_text(file: Path) -> bool:
    """On Windows and macOS, to open a .py file in the usual way may be to run it."""
    if sys.platform == "win32":
        with contextlib.suppress(OSError):
            os.startfile(file, "edit")
            return True
    if command := {"win32": ["notepad"], "darwin": ["open", "-t"]}.get(sys.platform):
        return QProcess.startDetached(command[0], [*command[1:], str(file)])
    return QDesktopServices.openUrl(QUrl.fromLocalFile(str(file)))

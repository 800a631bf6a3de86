"""Keeping a copy of unsaved work, to bring back after a crash."""

from __future__ import annotations

import contextlib
import json
import uuid
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QLockFile, QObject, QStandardPaths, QTimer

from flowbci import Graph, InputError, OutputFile
from flowbci_editor._document import choices
from flowbci_editor._document.document import Document

_PAUSE_MILLISECONDS = 300
_RETRY_MILLISECONDS = 10_000


def recovery_folder() -> Path:
    data = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(data) / "flowbci" / "recovery"


class Recovery(QObject):
    """Each editor holds a lock on its own copy, so a copy with no live lock is from a crash."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._document, folder = document, recovery_folder()
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        self._file = folder / f"{uuid.uuid4().hex}.json"
        self._lock = _lock_for(self._file)
        self._lock.tryLock(0)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.write)
        document.changed.connect(lambda: self._timer.start(_PAUSE_MILLISECONDS))

    def write(self) -> None:
        document = self._document
        # A full or read-only disk must not get in the way of editing.
        with contextlib.suppress(InputError, OSError):
            if not document.is_modified:
                self._file.unlink(missing_ok=True)
                return
            path = str(document.path.absolute()) if document.path else None
            kept = {"path": path, "graph": document.graph.to_dict()}
            content = json.dumps(kept | {"choices": document.choices_file}, default=str)
            try:
                with OutputFile(self._file).open() as file:
                    file.write(content.encode())
            except InputError:
                # A pending copy has no lock, so it would later be mistaken for that of a crash.
                for aside in self._file.parent.glob(f"{self._file.stem}.pending*"):
                    aside.unlink()
                self._timer.start(_RETRY_MILLISECONDS)

    def orphans(self) -> list[tuple[Path, Graph, dict[str, Any]]]:
        """The copies that crashed editors left, each with its set-up, newest first."""
        found = []
        for file in sorted(self._file.parent.glob("*.json"), key=lambda f: -f.stat().st_mtime):
            if file != self._file and (lock := _lock_for(file)).tryLock(0):
                lock.unlock()
                with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                    content = json.loads(file.read_bytes())
                    graph = Graph.from_dict(content["graph"])
                    graph.path = content["path"] and Path(content["path"])
                    graph_file = content.get("choices")
                    found.append((file, graph, choices.recall(graph_file and Path(graph_file))))
        return found

    def close(self) -> None:
        self._timer.stop()
        self._file.unlink(missing_ok=True)
        self._lock.unlock()


def _lock_for(file: Path) -> QLockFile:
    lock = QLockFile(str(file.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale only once its process is gone, however old
    return lock

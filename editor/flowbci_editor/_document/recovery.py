"""Keeping a copy of unsaved work and of the sitting, to bring back after a crash."""

from __future__ import annotations

import contextlib
import json
import time
import uuid
from pathlib import Path
from typing import Any, NamedTuple

from PyQt5.QtCore import QLockFile, QObject, QStandardPaths, QTimer

from flowbci import Graph, InputError, Model, OutputFile
from flowbci_editor._document import choices
from flowbci_editor._document.document import Document

_PAUSE_MILLISECONDS = 300
_RETRY_MILLISECONDS = 10_000
# With any of these choices there is a sitting to bring back, even if the graph is unchanged.
_OF_A_SITTING = "input", "person", "recordings", "model", "under_way"


def recovery_folder() -> Path:
    data = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(data) / "flowbci" / "recovery"


class Orphan(NamedTuple):
    """The copy that a crashed editor left."""

    file: Path
    graph: Graph
    is_saved: bool
    setup: dict[str, Any]

    def unsaved_model(self) -> Model | None:
        path = self.file.with_suffix(".model")
        return Model.load(path) if path.exists() else None

    def discard(self) -> None:
        _remove(self.file)


class Recovery(QObject):
    """Each editor holds a lock on its own copy, so a copy with no live lock is from a crash."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._document, folder = document, recovery_folder()
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        self._file = folder / f"{time.time_ns()}-{uuid.uuid4().hex}.json"  # in the tabs' order
        self._lock = _lock_for(self._file)
        self._lock.tryLock(0)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.write)
        self._has_company = False
        self._written: tuple[str, Model | None] = "", None
        for signal in (document.changed, document.remembered):
            signal.connect(self._write_soon)

    def follow_tabs(self, count: int) -> None:
        """Which graphs were open together is worth keeping, even if none has changed."""
        self._has_company = count > 1
        self._write_soon()

    def _write_soon(self) -> None:
        self._timer.start(_PAUSE_MILLISECONDS)

    def write(self) -> None:
        document, setup = self._document, self._document.setup
        model = None if setup.get("model") else document.model
        # A full or read-only disk must not get in the way of editing.
        with contextlib.suppress(InputError, OSError):
            is_at_work = document.is_modified or model or any(map(setup.get, _OF_A_SITTING))
            if not (is_at_work or (self._has_company and document.graph.nodes)):
                self._written = "", None
                _remove(self._file)
                return
            path = document.choices_file  # unlike `path`, this also names a bundled graph
            kept: dict[str, Any] = {
                "path": path and str(path.absolute()),
                "graph": document.graph.to_dict(),
            }
            kept |= {"is_saved": not document.is_modified, "setup": choices.storable(setup)}
            content = json.dumps(kept, default=str)
            if content == self._written[0] and model is self._written[1]:
                return
            try:
                with OutputFile(self._file).open() as file:
                    file.write(content.encode())
                if model is None:
                    self._file.with_suffix(".model").unlink(missing_ok=True)
                elif model is not self._written[1]:
                    model.save(self._file.with_suffix(".model"))
                self._written = content, model
            except InputError:
                # A pending copy has no lock, so it would later be mistaken for that of a crash.
                for aside in self._file.parent.glob(f"{self._file.stem}.pending*"):
                    aside.unlink()
                self._timer.start(_RETRY_MILLISECONDS)

    def orphans(self) -> list[Orphan]:
        """The copies that crashed editors left, newest first."""
        found = []
        for file in sorted(self._file.parent.glob("*.json"), key=lambda f: -f.stat().st_mtime):
            if file != self._file and (lock := _lock_for(file)).tryLock(0):
                lock.unlock()
                with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                    content = json.loads(file.read_bytes())
                    graph = Graph.from_dict(content["graph"])
                    graph.path = content["path"] and Path(content["path"])
                    chosen = content.get("choices")  # where earlier versions kept the set-up
                    setup = content.get("setup") or choices.recall(chosen and Path(chosen))
                    setup = {key: value for key, value in dict(setup).items() if value is not None}
                    is_saved = content.get("is_saved", False) and _is_on_disk(graph)
                    found.append(Orphan(file, graph, is_saved, setup))
        return found

    def close(self) -> None:
        self._timer.stop()
        for signal in (self._document.changed, self._document.remembered):
            with contextlib.suppress(TypeError):  # it may be closed twice
                signal.disconnect(self._write_soon)
        _remove(self._file)
        self._lock.unlock()


def _is_on_disk(graph: Graph) -> bool:
    """Its file may have been changed or removed since the crash."""
    try:
        return graph.path is None or Graph.load(graph.path).to_dict() == graph.to_dict()
    except InputError:
        return False


def _remove(file: Path) -> None:
    for path in (file, file.with_suffix(".model")):
        path.unlink(missing_ok=True)


def _lock_for(file: Path) -> QLockFile:
    lock = QLockFile(str(file.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale only once its process is gone, however old
    return lock

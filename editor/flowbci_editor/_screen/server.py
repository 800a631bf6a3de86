"""The screen's process. It serves one run after another, and ends when its parent does."""

from __future__ import annotations

import os
import pickle
import signal
import sys
import traceback
from pathlib import Path
from typing import IO, Any

from PyQt5.QtCore import QObject, QRect, pyqtSignal
from PyQt5.QtWidgets import QApplication

from flowbci_editor._application import start_application
from flowbci_editor._messages import explain
from flowbci_editor._screen.channel import Channel, Update
from flowbci_editor._screen.mirror import Blueprint, stimulus_from
from flowbci_editor._screen.window import PersonWindow


class Server(QObject):
    """A message calls the method that is named `_on_` and its first item, between two frames."""

    _received = pyqtSignal(object)

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        super().__init__()
        self._window: PersonWindow | None = None
        self._received.connect(lambda message: getattr(self, f"_on_{message[0]}")(*message[1:]))
        self._send = Channel(incoming, outgoing, self._receive).send
        sys.excepthook = self._fail

    def _receive(self, message: tuple[Any, ...]) -> None:
        if message == ("gone",):
            os._exit(0)  # from this thread, since the one that draws may hang
        self._received.emit(message)

    def _on_open(
        self, path: list[str], folder: Path, blueprint: Blueprint, *where: int | QRect | None
    ) -> None:
        sys.path[:] = path
        os.chdir(folder)
        self._window = PersonWindow(stimulus_from(blueprint, self._send), self._send)
        self._window.open_on(*where)  # type: ignore[arg-type]

    def _on_replace(self, blueprint: Blueprint) -> None:
        if self._window:
            self._window.stage.replace(stimulus_from(blueprint, self._send))

    def _on_update(self, update: Update) -> None:
        if self._window and self._window.timer.isActive():
            self._window.stage.follow(update)

    def _on_place(self, place: QRect) -> None:
        if self._window:
            self._window.place(place)

    def _on_call(self, function: bytes) -> None:
        self._send("answer", pickle.loads(function)(self._window) if self._window else None)

    def _on_black_out(self) -> None:
        if self._window:
            self._window.black_out()

    def _on_close(self) -> None:
        if window := self._window:
            self._window = None
            window.timer.stop()
            window.destroy()
            window.deleteLater()
        os.chdir(Path.cwd().anchor)  # on Windows, a folder that a process is in cannot be moved
        self._send("closed")

    def _fail(self, kind: Any, error: BaseException, trace: Any) -> None:
        """The person is left with a black screen, and the operator gets the error."""
        self._on_black_out()
        self._send("failed", explain(error), "".join(traceback.format_exception(error)))


def serve(outgoing: IO[bytes]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C in a terminal is for the run
    start_application()
    QApplication.setQuitOnLastWindowClosed(False)
    server = Server(sys.stdin.buffer, outgoing)
    QApplication.exec()
    del server

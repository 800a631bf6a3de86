"""Starting the editor, and keeping it alive through errors."""

from __future__ import annotations

import contextlib
import logging
import signal
import sys
from collections.abc import Iterator
from typing import Any

from PyQt5.QtCore import QObject, QTimer, pyqtSignal
from PyQt5.QtWidgets import QApplication

from flowbci import Graph, Model
from flowbci.frontend import Catalogue
from flowbci_editor._app.main_window import MainWindow
from flowbci_editor._application import start_application


class _Relay(QObject):
    """Brings warnings from any thread to the window."""

    warned = pyqtSignal(str)


class _WarningHandler(logging.Handler):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._relay = _Relay(window)
        self._relay.warned.connect(window.say)

    def emit(self, record: logging.LogRecord) -> None:
        self._relay.warned.emit(
            "Warning: " * (record.levelno >= logging.WARNING) + record.getMessage()
        )


@contextlib.contextmanager
def showing_messages(window: MainWindow) -> Iterator[None]:
    """What the engine and the nodes say goes to the window's log."""
    logger, handler = logging.getLogger("flowbci"), _WarningHandler(window)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def open_window(
    graph: Graph,
    catalogue: Catalogue,
    setup: dict[str, Any],
    model: Model | None,
    start_in_gallery: bool = False,
) -> MainWindow:
    window = MainWindow(catalogue)
    window.show()
    if graph.nodes or graph.path or any(setup.values()) or not start_in_gallery:
        window.files.show(graph)
        window.document.set_up(**{key: value for key, value in setup.items() if value})
    if model:
        window.controller.set_model(model, path=model.path)
    return window


def run_editor(
    graph: Graph, catalogue: Catalogue, setup: dict[str, Any], model: Model | None
) -> None:
    start_application()
    window = open_window(graph, catalogue, setup, model, start_in_gallery=True)
    # PyQt would abort on an error in a slot, and take the user's work with it.
    sys.excepthook = lambda kind, error, trace: window.show_failure(error)
    signal.signal(signal.SIGINT, lambda *_: window.close())
    heartbeat = QTimer(window)  # Python handles a signal only while it runs
    heartbeat.timeout.connect(lambda: None)
    heartbeat.start(200)
    QTimer.singleShot(0, window.files.offer_recovery)
    with showing_messages(window):
        QApplication.exec()

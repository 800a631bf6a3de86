"""Starting the editor, and keeping it alive through errors."""

from __future__ import annotations

import signal
import sys
from typing import Any

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QApplication

from flowbci import Graph, Model
from flowbci.frontend import Catalogue
from flowbci_editor._app.main_window import MainWindow
from flowbci_editor._app.tabs import Tabs
from flowbci_editor._application import start_application
from flowbci_editor._messages import receiving_notices
from flowbci_editor._screen.process import start_early


def open_window(
    graph: Graph,
    catalogue: Catalogue,
    setup: dict[str, Any],
    model: Model | None,
    start_in_gallery: bool = False,
) -> MainWindow:
    tabs = Tabs(catalogue)
    tabs.show()
    window = tabs.front
    if graph.nodes or graph.path or any(setup.values()) or not start_in_gallery:
        window.files.show(graph)
        window.document.configure(**{key: value for key, value in setup.items() if value})
    if model:
        window.controller.set_model(model, path=model.path)
    return window


def run_editor(
    graph: Graph, catalogue: Catalogue, setup: dict[str, Any], model: Model | None
) -> None:
    start_early()
    start_application()
    tabs = open_window(graph, catalogue, setup, model, start_in_gallery=True).tabs
    # PyQt would abort on an error in a slot, and take the user's work with it.
    sys.excepthook = lambda kind, error, trace: tabs.front.show_failure(error)
    signal.signal(signal.SIGINT, lambda *_: tabs.close())
    heartbeat = QTimer(tabs)  # Python handles Ctrl-C only while Python code is running
    heartbeat.timeout.connect(lambda: None)
    heartbeat.start(200)
    QTimer.singleShot(0, tabs.front.files.offer_recovery)
    with receiving_notices(tabs.notify):
        QApplication.exec()

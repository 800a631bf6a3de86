"""The scope's frame rate at 64 channels and 1 kHz, and the time to open large files.

The scope runs the graph `monitor` for 20 s in a 1280 x 720 window, paced by the clock, with the
spectrum and the signal quality beside it. With no screen, Qt draws into memory.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

import flowbci
from flowbci_editor import _frontend
from measuring import IS_QUICK, figure, print_table

SECONDS, HOUR = (7, 60) if IS_QUICK else (20, 3600)


def scope():
    from PyQt5.QtCore import QEventLoop

    from flowbci_editor._running.dashboard import Dashboard
    from flowbci_editor._running.run_windows import RunWindows
    from flowbci_editor.windows import ScopeWindow

    data = np.random.default_rng(0).normal(0, 30, (64, SECONDS * 1000))
    events = [(second, "marker") for second in range(SECONDS)]
    recording = flowbci.Recording(data, 1000, [f"E{n}" for n in range(64)], events)
    run, painted, paint = (
        flowbci.Run("monitor", input=recording),
        [],
        ScopeWindow.paintEvent,
    )

    def counting(window, event):
        paint(window, event)
        painted.append(run.now)

    def work():
        with run:
            run.advance(fast=False)

    ScopeWindow.paintEvent = counting
    dashboard, loop = Dashboard(), QEventLoop()
    windows = RunWindows(run, work, dashboard, None, stacked=True)
    dashboard.resize(1280, 720)
    dashboard.show()
    windows.finished.connect(loop.quit)
    windows.start()
    loop.exec()
    dashboard.close()
    # From 5 s on, the scope is full.
    per_second = np.histogram(painted, np.arange(5, SECONDS))[0]
    frames = f"{per_second.mean():.0f} frames a second, {per_second.min()} in the worst second"
    return "The scope, with 64 channels at 1 kHz", f"{frames}; overruns: {run.result().overruns}"


def opening(folder):
    from PyQt5.QtWidgets import QApplication

    from flowbci_editor._app.start import open_window

    graph = flowbci.Graph(nodes={"source": flowbci.GraphNode("Simulator")})
    chain = [
        ("Notch", "signal"),
        ("Rereference", "signal"),
        ("Epocher", "signal"),
        ("BandPower", "epochs"),
    ]
    for number in range(199):
        node_type, port = chain[number % 4]
        graph.nodes[f"n{number}"] = flowbci.GraphNode(node_type)
        graph.links.append(
            (f"n{number - 1}.out" if number % 4 else "source.signal", f"n{number}.{port}")
        )
    graph.save(path := Path(folder) / "large.json")
    window = open_window(flowbci.Graph(), flowbci.Catalogue(), {}, None)
    began = time.perf_counter()
    window.files.open(str(path))
    QApplication.processEvents()
    seconds = time.perf_counter() - began
    assert len(window.scene.nodes) == 200
    assert not window.document.problems
    step = dragging(window, "n101")
    window.close()
    return [
        ("Opening a graph of 200 nodes", f"{figure(seconds)} s"),
        ("Each step of dragging one of them, with its wires", f"{figure(1000 * step)} ms"),
    ]


def dragging(window, name):
    from PyQt5.QtCore import QEvent, QPoint, Qt
    from PyQt5.QtGui import QMouseEvent
    from PyQt5.QtWidgets import QApplication

    viewport, left = window.canvas.viewport(), Qt.MouseButton.LeftButton
    start, seconds = window.canvas.mapFromScene(window.scene.nodes[name].body().center()), []
    for step in range(30):
        kind = QEvent.Type.MouseMove if step else QEvent.Type.MouseButtonPress
        point, began = start + QPoint(step, step), time.perf_counter()
        place, keys = viewport.mapToGlobal(point), Qt.KeyboardModifier.NoModifier
        QApplication.sendEvent(viewport, QMouseEvent(kind, point, place, left, left, keys))
        QApplication.processEvents()
        seconds.append(time.perf_counter() - began)
    assert not window.scene.nodes[name].body().contains(window.canvas.mapToScene(start))
    return np.median(seconds)


def looking(folder):
    from PyQt5.QtWidgets import QApplication

    from flowbci_editor._app.start import open_window

    graph = flowbci.Graph(nodes={"source": flowbci.GraphNode("RecordingFile", {"path": "x"})})
    data = np.random.default_rng(0).standard_normal((64, HOUR * 500), np.float32) * 30
    events = [(second, "left", 4) for second in range(0, HOUR, 8)]
    recording = flowbci.Recording(data, 500, [f"E{n}" for n in range(64)], events)
    flowbci.record(graph, input=recording, output=(path := Path(folder) / "hour.xdf"), fast=True)
    window = open_window(flowbci.Graph.load("graz-mi"), flowbci.Catalogue(), {}, None)
    window.workspace.go_to("Look")
    page, began = window.workspace.pages["Look"], time.perf_counter()
    window.controller.add_recordings([str(path)])
    while "left" not in page.markers.labels:
        QApplication.processEvents()
    window.grab()
    seconds = time.perf_counter() - began
    window.close()
    return "Showing an hour of 64 channels at 500 Hz under *Look*", f"{figure(seconds)} s"


def main():
    if not _frontend.has_screen():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PyQt5.QtCore import QSettings

    from flowbci_editor._application import start_application

    with tempfile.TemporaryDirectory() as folder:
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, folder)
        start_application()
        print_table(["What", "Figure"], [*opening(folder), scope(), looking(folder)])


if __name__ == "__main__":
    main()

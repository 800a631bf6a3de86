import gc
import os
import sys

import pytest
from PyQt5.QtCore import QEvent, QPoint, QPointF, QSettings, Qt
from PyQt5.QtGui import QMouseEvent
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QMessageBox

from flowbci import Catalogue, Graph
from flowbci_editor._app.start import open_window
from flowbci_editor._theme import LIGHT, apply_theme

LEFT, NO_BUTTON = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
PLAIN = Qt.KeyboardModifier.NoModifier

if sys.platform == "win32" and os.environ["QT_QPA_PLATFORM"] == "offscreen":
    # Qt asks Windows for the box's system menu here, and crashes if there is no real window.
    QMessageBox.showEvent = lambda box, event: None


class User:
    """Works the editor with mouse and key events."""

    def __init__(self, window, qtbot):
        self.tabs, self.qtbot = window.tabs, qtbot

    @property
    def window(self):
        """The tab that is in front."""
        return self.tabs.front

    @property
    def canvas(self):
        return self.window.canvas

    @property
    def graph(self):
        return self.window.document.graph

    def mouse(self, kind, point, button=LEFT, held=LEFT, keys=PLAIN):
        # QTest.mouseMove moves the real pointer, and forgets the buttons that are held.
        viewport = self.canvas.viewport()
        event = QMouseEvent(
            kind, QPointF(point), QPointF(viewport.mapToGlobal(point)), button, held, keys
        )
        QApplication.sendEvent(viewport, event)

    def hover(self, point):
        self.mouse(QEvent.Type.MouseMove, point, NO_BUTTON, NO_BUTTON)

    def press(self, point, button=LEFT, keys=PLAIN):
        self.canvas.setFocus()
        self.mouse(QEvent.Type.MouseButtonPress, point, button, button, keys)

    def move(self, point, button=LEFT):
        self.mouse(QEvent.Type.MouseMove, point, NO_BUTTON, button)

    def release(self, point, button=LEFT, keys=PLAIN):
        self.mouse(QEvent.Type.MouseButtonRelease, point, button, NO_BUTTON, keys)

    def click(self, point, keys=PLAIN):
        self.press(point, keys=keys)
        self.release(point, keys=keys)

    def drag(self, start, end, button=LEFT):
        self.press(start, button)
        self.move((start + end) / 2, button)
        self.move(end, button)
        self.release(end, button)

    def node(self, name):
        return self.canvas.mapFromScene(self.window.scene.nodes[name].pos() + QPointF(80, 15))

    def port(self, name):
        node, key = name.split(".")
        ports = self.window.scene.nodes[node].ports
        return self.canvas.mapFromScene((ports.get((key, True)) or ports[key, False]).scenePos())

    def link(self, origin, target):
        item = self.window.scene.links[origin, target]
        # Wires of one port run together, so take a point that is on this one alone.
        points = [item.path.pointAtPercent(share) for share in (0.6, 0.3, 0.8, 0.15, 0.08)]
        others = [other for other in self.window.scene.links.values() if other is not item]
        alone = (p for p in points if not any(other.shape().contains(p) for other in others))
        grip = item.tags[1].box.center() if item.tags else next(alone, points[0])
        return self.canvas.mapFromScene(grip)

    def type(self, widget, text):
        """Replace what a field holds, and press Enter."""
        widget.setFocus()
        QTest.keyClick(widget, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        QTest.keyClick(widget, Qt.Key.Key_Backspace)
        QTest.keyClicks(widget, text)
        QTest.keyClick(widget, Qt.Key.Key_Return)

    def set(self, node, setting, text):
        self.click(self.node(node))
        self.type(self.window.inspector.form.fields[setting].editor, text)

    def shortcut(self, keys):
        self.window.activateWindow()
        self.qtbot.waitUntil(self.window.isActiveWindow)
        target = self.canvas if self.canvas.isVisible() else self.window
        target.setFocus()
        QTest.keySequence(target, keys)

    def add(self, text, x, y):
        """Type over the canvas at a point."""
        self.hover(QPoint(x, y))
        QTest.keyClicks(self.canvas, text[0])
        self.choose(text[1:])

    def choose(self, text):
        field = self.canvas.popup.field
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)

    def push(self, widget):
        assert widget.isVisible() and widget.isEnabled()
        QTest.mouseClick(widget, LEFT)

    def drag_over(self, widget, end):
        """Go on with a press on a widget, to let go at a point."""
        event = QMouseEvent(QEvent.Type.MouseMove, QPointF(end), NO_BUTTON, LEFT, PLAIN)
        QApplication.sendEvent(widget, event)
        QTest.mouseRelease(widget, LEFT, pos=end)

    def step(self, title):
        """Click on a step's tab, and give its page."""
        tabs = self.window.workspace.tabs
        number = next(n for n in range(tabs.count()) if tabs.tabText(n).endswith(title))
        QTest.mouseClick(tabs, LEFT, pos=tabs.tabRect(number).center())
        QApplication.processEvents()
        return self.window.pages[title]

    def wait_until_idle(self):
        self.qtbot.waitUntil(lambda: self.window.controller.state == "idle", timeout=180_000)


@pytest.fixture(autouse=True)
def temporary_folders(qapp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    QSettings.setPath(
        QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(tmp_path / "prefs")
    )
    monkeypatch.setattr(
        "flowbci_editor._document.recovery.recovery_folder", lambda: tmp_path / "rec"
    )
    monkeypatch.setattr(
        "flowbci_editor._document.choices.usual_folder", lambda: tmp_path / "sittings"
    )
    apply_theme(LIGHT)


@pytest.fixture
def with_opening():
    """The person is shown the instruction, the first countdown and the end, as in real use."""


@pytest.fixture(autouse=True)
def no_waiting(request, monkeypatch):
    if "with_opening" not in request.fixturenames:
        monkeypatch.setattr("flowbci._run.hold.ParadigmHold._is_watched", False)


@pytest.fixture
def answers(monkeypatch):
    """What the user answers to questions, in order; `asked` gets the questions."""

    class Answers(list):
        asked = []

    def ask(parent, text, options):
        given.asked.append(text)
        return options[0] if len(options) == 1 else given.pop(0)

    given = Answers()
    for module in (
        "_widgets",
        "_steps.person_box",
        "_app.file_menu",
        "_app.main_window",
        "_app.run_menu",
    ):
        monkeypatch.setattr(f"flowbci_editor.{module}.ask", ask)
    return given


@pytest.fixture
def editor(qtbot, answers):
    """Opens the editor on a graph, and gives the user at it."""
    windows = []

    def start(graph=None, nodes=(), model=None, **overrides):
        if not isinstance(graph, Graph):
            graph = (
                Graph.from_dict(graph)
                if isinstance(graph, dict)
                else Graph.load(graph)
                if graph
                else Graph()
            )
        windows.append(window := open_window(graph, Catalogue(nodes), overrides, model))
        window.tabs.resize(1366, 740)
        QApplication.processEvents()
        window.canvas.fit()
        return User(window, qtbot)

    gc.disable()  # as the application does; see `start_application`
    yield start
    for tabs in (window.tabs for window in windows):
        tabs.front.runs.worker.stop()
        qtbot.waitUntil(lambda tabs=tabs: not tabs.busy, timeout=60_000)
        answers[:] = ["Discard"] * 2 * len(tabs.all)
        if tabs.isVisible():
            tabs.close()
        tabs.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.enable()
    gc.collect(1)

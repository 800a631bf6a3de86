"""A window that raises or is closed never ends a live recording unasked."""

import sys
from pathlib import Path

import numpy as np
import pytest
from PyQt5.QtCore import QTimer
from PyQt5.QtGui import QPainter
from PyQt5.QtWidgets import QApplication, QLabel

import flowbci
from building import graph
from flowbci_editor._running.standalone import show_run
from flowbci_editor.windows import ScopeWindow
from openvibe_lab import Server, messages
from person import InklessBars, close

CONTENT = graph(
    "source.signal scope.signal", "source.events bars.cues", scope="Scope", bars="GrazBars"
)
INKLESS = graph("source.events bars.cues", bars="InklessBars")


def broken(self, *arguments):
    raise RuntimeError("no ink")


def broken_while_painting(self, event):
    painter = QPainter(self)
    raise RuntimeError(f"no ink in {painter}")


@pytest.fixture
def amplifier():
    data = np.random.default_rng(0).normal(0, 10, (3, 256 * 120))
    with Server(messages(data, 256, ["C3", "Cz", "C4"]), pause=0.125) as server:
        yield server.input


def test_a_live_recording_outlasts_a_broken_stimulus_window(amplifier):
    run = flowbci.Run(INKLESS, input=amplifier, record="a.xdf", duration=1.5, nodes=InklessBars)
    hook = sys.excepthook
    with pytest.raises(flowbci.NodeError, match=r"node 'bars' could not be drawn.*no ink"):
        show_run(run, run.advance, None)
    assert flowbci.read_recording("a.xdf").duration >= 1.5
    assert sys.excepthook is hook


def test_any_other_run_ends_and_the_node_is_marked(editor):
    user = editor(INKLESS, nodes=InklessBars)
    user.shortcut("F5")
    user.wait_until_idle()
    assert "no ink" in user.window.scene.nodes["bars"].problems[0]


@pytest.mark.parametrize(
    "fault", [("__init__", broken), ("refresh", broken), ("paintEvent", broken_while_painting)]
)
def test_a_broken_plot_shows_its_error_and_the_run_goes_on(fault, editor, qtbot, monkeypatch):
    monkeypatch.setattr(ScopeWindow, *fault)
    user = editor(CONTENT)
    user.shortcut("F5")
    run, [tile] = user.window.controller.run, user.window.plots.tiles
    qtbot.waitUntil(lambda: tile.plot is None and run.now > 0, timeout=30_000)
    assert "no ink" in tile.findChildren(QLabel)[-1].text()
    failed_at = run.now
    qtbot.waitUntil(lambda: run.now > failed_at + 0.3, timeout=30_000)
    user.window.controller.stop()
    user.wait_until_idle()
    assert user.window.scene.failures == []


def test_closing_the_stimulus_window_asks_before_it_stops_a_recording(editor, amplifier, qtbot):
    user = editor(CONTENT, input=amplifier)
    user.shortcut("F5")
    run, windows = user.window.controller.run, user.window.controller.windows
    qtbot.waitUntil(lambda: run.now > 0, timeout=30_000)
    buttons = {button.text(): button for button in windows.question.buttons()}
    close(screen := windows.screens[0])
    qtbot.waitUntil(windows.question.isVisible)
    user.push(buttons["Keep recording"])
    asked_at = run.now
    qtbot.waitUntil(lambda: run.now > asked_at + 0.3, timeout=30_000)
    assert screen.call(lambda window: window.isVisible()) and not windows.question.isVisible()
    close(screen)
    qtbot.waitUntil(windows.question.isVisible)
    user.push(buttons["Stop the recording"])
    user.wait_until_idle()
    assert flowbci.read_recording(user.window.controller.recording_to).duration > asked_at


def test_an_unanswered_question_neither_stops_nor_outlasts_the_recording(amplifier):
    def close_everything():
        if run.is_recording:
            closed.extend(w.close() for w in QApplication.topLevelWidgets() if is_display(w))

    def is_display(widget):
        return widget.isVisible() and widget.windowTitle().endswith("- flowbci")

    run, closed = flowbci.Run(CONTENT, input=amplifier, record="a.xdf", duration=1.5), []
    (timer := QTimer()).timeout.connect(close_everything)
    timer.start(200)
    show_run(run, run.advance, None)
    timer.stop()
    assert closed and not any(closed) and not QApplication.activeModalWidget()
    assert flowbci.read_recording(Path("a.xdf")).duration >= 1.5

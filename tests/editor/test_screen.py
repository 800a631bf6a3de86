"""The person's screen in its own process, through the real window."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import qApp

import flowbci
from building import graph
from flowbci import Input, Node, Signal
from flowbci_editor._running.standalone import show_run
from flowbci_editor._screen import remote
from openvibe_lab import Server, messages
from person import CountedLights, colours, press

PATIENCE = {"timeout": 60_000}
FLICKER = graph("source.events lights.cues", lights="FlickerScreen")
WITH_SCOPE = graph(
    "source.events lights.cues", "source.signal scope.signal", lights="FlickerScreen", scope="Scope"
)
OWN = """
import threading
from PyQt5.QtGui import QColor
from flowbci import Display, Input, Param, Signal
from flowbci_editor import Stimulus

class Lamp(Display):
    signal = Input(Signal)
    colour: str = Param("#00ff00")

    def start(self):
        self.lock, self.lengths = threading.Lock(), []

    def process(self, signal):
        self.lengths.append(len(signal))

    def samples(self):
        return sum(self.lengths)

class LampStimulus(Stimulus):
    shows = Lamp

    def paint(self, painter, area, cue, since, frame):
        print("what a stimulus prints must do no harm", end="\\r")
        self.display.context.count("pictures")
        if self.display.samples() > 0.3 * self.display.signal.rate:
            painter.fillRect(area, QColor(self.display.colour))
"""


@pytest.fixture
def amplifier():
    data = np.random.default_rng(0).normal(0, 10, (3, 256 * 120))
    with Server(messages(data, 256, ["C3", "Cz", "C4"]), pause=0.125) as server:
        yield server.input


def start(user):
    user.shortcut("F5")
    run, [screen] = user.window.controller.run, user.window.controller.windows.screens
    user.qtbot.waitUntil(lambda: run.now > 0, **PATIENCE)
    return run, screen


def cover(screen):
    return screen.call(lambda window: window.stage.cover and window.stage.cover.label)


def test_nothing_flickers_before_the_instruction(editor, qtbot, amplifier, with_opening):
    links = "cue.cues source.cues", "cue.cues lights.cues"
    source = "AcquisitionClient", {"address": amplifier.removeprefix("openvibe:")}
    paradigm = "FlickerParadigm", {"reading_time": 600}
    _, screen = start(
        editor(
            graph(*links, source=source, cue=paradigm, lights="CountedLights"), nodes=CountedLights
        )
    )
    qtbot.waitUntil(lambda: "instruction" in (cover(screen) or ""), **PATIENCE)
    assert screen.call(lambda window: window.stage.stimulus.pictures) == 0


def test_cues_go_on_and_are_stamped_while_the_graph_stands_still(editor, qtbot):
    stuck, released = threading.Event(), threading.Event()

    class Stuck(Node):
        signal = Input(Signal)

        def process(self, signal):
            if self.context.now > 0.1:
                stuck.set()
                released.wait(60)

    def flashes():
        return [event for event in run.result().events if event.label.startswith("flash/")]

    links = "cue.cues source.cues", "cue.cues screen.cues", "source.signal stuck.signal"
    paradigm = "ButtonParadigm", {"target_cue": 0.5, "cued": True}
    content = graph(*links, cue=paradigm, screen="ButtonScreen", stuck="Stuck")
    run, screen = start(editor(content, nodes=Stuck))
    qtbot.waitUntil(stuck.is_set, **PATIENCE)
    planned = [cue for cue in run._runner.presenter.schedule()[1] if cue.label.startswith("flash/")]
    qtbot.waitUntil(lambda: screen.call(lambda w: w.stage.cue.time) >= planned[4].time, **PATIENCE)
    assert screen.call(lambda window: os.getpid()) != os.getpid()
    released_at = flowbci.clock() - run._runner.origin
    released.set()
    qtbot.waitUntil(lambda: len(flashes()) >= 7, **PATIENCE)
    assert [flash.label for flash in flashes()[:7]] == [cue.label for cue in planned[:7]]
    # Order alone is asserted, since a busy machine may be slow to draw.
    for flash, cue in zip(flashes(), planned[:5], strict=False):
        assert cue.time < flash.time < released_at


def test_escape_stops_a_users_own_stimulus_at_once_though_the_run_cannot_pause(
    editor, qtbot, amplifier
):
    def pictures():
        return run.result().counts["lamp"]["pictures"]

    def escape(window):
        QTest.keyClick(window, Qt.Key.Key_Escape)
        return window.stage.cover.label

    Path("lamp.py").write_text(OWN)
    user = editor(graph("source.signal lamp.signal", lamp="Lamp"), ["lamp.py"], input=amplifier)
    run, screen = start(user)
    qtbot.waitUntil(lambda: (colours(screen) == 0xFF00FF00).all(), **PATIENCE)
    assert not run.can_pause and screen.call(lambda window: window.title()) == "flowbci"
    # No message from the run can have come between the key and this answer.
    assert screen.call(escape) == "show/paused"
    qtbot.waitUntil(user.window.action["Pause"].isChecked, **PATIENCE)
    press(screen, Qt.Key.Key_Escape)  # a second one must not bring it back
    before, paused_at = pictures(), run.now
    qtbot.waitUntil(lambda: run.now > paused_at + 0.3, **PATIENCE)
    assert pictures() == before and not (colours(screen) == 0xFF00FF00).any()
    user.shortcut("F7")
    qtbot.waitUntil(lambda: pictures() > before, **PATIENCE)
    marks = ["screen/paused", "screen/resumed"]
    qtbot.waitUntil(lambda: [e.label for e in run.result().events if e.label in marks] == marks)


def test_the_operator_can_stop_the_flicker_and_hears_of_the_monitor_and_of_missed_frames(
    editor, qtbot
):
    user = editor(FLICKER)
    run, screen = start(user)
    for key in ("F7", "Escape"):
        user.shortcut(key)
        qtbot.waitUntil(lambda: cover(screen) == "show/paused", **PATIENCE)
        assert run.is_paused and (colours(screen) == colours(screen)).all()
        press(screen, Qt.Key.Key_F7)
        qtbot.waitUntil(lambda: not (run.is_paused or cover(screen)), **PATIENCE)
    assert [notice.code for notice in run.notices].count("no-vsync") == 1
    qtbot.wait(100)
    before = flowbci.clock() - run._runner.origin
    screen.call(lambda window: time.sleep(0.3))

    def missed():
        marks = (e for e in run.result().events if e.label.startswith("screen/missed/"))
        return sum(int(e.label.split("/")[2]) for e in marks if e.end > before - 1)

    qtbot.waitUntil(lambda: missed() >= 16, **PATIENCE)
    assert run.result().counts["lights"]["frames missed"] >= missed()


def test_nothing_flickers_on_after_the_run_and_the_commands_window_can_end_a_pause(qtbot):
    run, seen, done = flowbci.Run(WITH_SCOPE), [], threading.Event()

    def work():
        run.advance()
        done.wait(60)  # as a slow judge would

    def operate():
        [window] = [w for w in qApp.topLevelWidgets() if w.isVisible() and hasattr(w, "windows")]
        try:
            window.activateWindow()
            qtbot.waitUntil(lambda: run.now > 0 and window.isActiveWindow(), **PATIENCE)
            for key in (Qt.Key.Key_Escape, Qt.Key.Key_F7):
                QTest.keyClick(window, key)
                seen.append(run.is_paused)
            run.stop()
            qtbot.waitUntil(lambda: cover(window.windows.screens[0]) == "show/hold/end", **PATIENCE)
        finally:
            run.stop()
            done.set()

    QTimer.singleShot(50, operate)
    show_run(run, work, None)
    assert seen == [True, False]


@pytest.mark.parametrize(("fate", "told"), [("dies", "ended unexpectedly"), ("hangs", "answered")])
def test_the_recording_outlasts_the_screens_process(
    fate, told, editor, qtbot, amplifier, monkeypatch
):
    user = editor(FLICKER, input=amplifier)
    run, screen = start(user)
    if fate == "dies":
        screen.process.child.kill()
    else:
        screen.process.channel.send("call", remote.cloudpickle.dumps(lambda _: time.sleep(600)))
        monkeypatch.setattr(remote, "_HUNG_SECONDS", 0.7)
    qtbot.waitUntil(lambda: told in run.state.failure, **PATIENCE)
    assert "the recording goes on" in run.notices[-1].message
    failed_at = run.now
    qtbot.waitUntil(lambda: run.now > failed_at + 0.3 and screen.process.child.poll() is not None)
    user.shortcut("Shift+F5")
    user.wait_until_idle()
    assert flowbci.read_recording(user.window.controller.recording_to).duration > failed_at + 0.3


def test_a_run_whose_screen_cannot_open_does_not_begin(amplifier):
    Path("picture.png").write_text("not a picture")
    table = {"table": [{"on": "go", "image": "picture.png"}]}
    content = graph("source.events screen.cues", screen=("CueScreen", table))
    run = flowbci.Run(content, input=amplifier, record="a.xdf")
    with pytest.raises(flowbci.InputError, match=r"'screen' cannot be shown.*as an image"):
        show_run(run, run.advance, None)
    assert run.has_ended and not Path("a.xdf").exists()


def test_no_screen_outlives_its_parent():
    script = (
        "import os, queue\n"
        "from flowbci_editor._screen.process import take_process\n"
        "take_process((answers := queue.Queue()).put).channel.send('call', b'')\n"
        "print(answers.get()[0], flush=True)\n"
        "os._exit(0)"
    )
    # The screen's process shares the standard error, which therefore ends only when that does.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert done.stdout.split() == [b"answer"]

"""A ruined calibration never looks like a good one."""

import itertools
import json
import shutil
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QApplication

import flowbci
from building import graph
from flowbci import Input, Node, Signal
from flowbci._io.recorder import Recorder
from flowbci_editor._running.filtered_scope import FilteredScope
from flowbci_editor._running.standalone import show_run
from flowbci_editor._running.trouble import TroubleBanner
from openvibe_lab import Server, messages

SCOPE = graph("source.signal scope.signal", scope="Scope")


class Amplifier:
    """Its Cz is dead. It sends at four times its rate, so that faults have soon lasted."""

    def __init__(self):
        data = np.random.default_rng(0).normal(0, 10, (3, 256 * 600)) * [[1], [0], [1]]
        self._pieces, self.is_on = messages(data, 256, ["C3", "Cz", "C4"]), threading.Event()
        self.is_on.set()

    def __iter__(self):
        return itertools.takewhile(lambda _: self.is_on.is_set(), self._pieces)


@pytest.fixture
def amplifier():
    with Server(cap := Amplifier(), pause=0.125 / 4) as server:
        cap.input = server.input
        yield cap


@pytest.fixture
def wait(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)


def test_the_signal_and_its_troubles_are_shown_on_any_page(editor, amplifier, wait):
    user = editor(SCOPE, input=amplifier.input, person="Ada")
    page, sign, banner = user.step("Connect"), user.window.banner.sign, user.tabs.trouble
    wait(lambda: "Flat: Cz" in page.live.summary.text())
    listening, page = page.live.watch, user.step("Calibrate")
    wait(lambda: page.live.scope)
    assert page.live.watch is listening and not banner.isVisible()
    user.push(page.start_button)
    wait(lambda: banner.isVisible() and "Flat: Cz" in banner.words.text())
    wait(lambda: "bad electrodes" in sign.text())
    assert page.live.watch.run is user.window.controller.run and page.live.scope.isVisible()
    assert listening.run.has_ended and not user.window.controller.preview.watch
    assert [quality.state for quality in page.live.cap.channels] == ["good", "flat", "good"]
    amplifier.is_on.clear()
    wait(lambda: {quality.state for quality in page.live.cap.channels} == {"no data"})
    user.step("Graph")
    wait(lambda: "No signal" in banner.words.text() and "no signal" in sign.text())
    assert banner.isVisible() and banner.width() == user.tabs.width()
    amplifier.is_on.set()
    wait(lambda: "No signal" not in banner.words.text())
    user.shortcut("Shift+F5")
    user.wait_until_idle()
    wait(banner.isHidden)
    assert user.window.controller.calibration.verdict.seconds_lost


HANGING = threading.Event()


class Failing(Node):
    signal = Input(Signal)

    def process(self, signal):
        HANGING.wait(60)
        raise RuntimeError("no ink")


def test_the_operators_window_of_a_command_shows_the_signal_and_its_troubles(
    amplifier, monkeypatch
):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1e6))
    monkeypatch.setattr("flowbci._io.recorder._SYNC_SECONDS", 0.1)
    content = graph(
        "source.signal pen.signal", "source.events bars.cues", pen="Failing", bars="GrazBars"
    )
    run = flowbci.Run(content, input=amplifier.input, record="a.xdf", nodes=Failing, duration=200)
    seen, expected = [], ("no ink", "the recording goes on", "Free some space", "Flat: Cz")

    def look():
        for banner in (w for w in QApplication.allWidgets() if isinstance(w, TroubleBanner)):
            if "behind the signal" in banner.words.text():
                HANGING.set()
            if banner.isVisible() and all(words in banner.words.text() for words in expected):
                seen.append(banner.window().findChild(FilteredScope).isVisible())
                run.stop()

    (timer := QTimer()).timeout.connect(look)
    timer.start(100)
    with pytest.raises(flowbci.NodeError, match="no ink"):
        show_run(run, run.advance, None)
    timer.stop()
    assert HANGING.is_set() and seen and all(seen)


@pytest.mark.parametrize("fault", ["no trial", "no file", "full disk"])
def test_a_calibration_with_nothing_in_it_is_not_trained_on(fault, editor, wait, monkeypatch):
    def refuse(self):
        raise flowbci.InputError("cannot write it.")

    def fill(self, node, chunk):
        self._file.close()
        self._file = self.path.open("rb", buffering=0)
        self._append(b"more")

    if fault != "no trial":
        monkeypatch.setattr(
            Recorder, *(("__enter__", refuse) if fault == "no file" else ("add_signal", fill))
        )
    user = editor("graz-mi")
    page, controller, banner = user.step("Calibrate"), user.window.controller, user.tabs.trouble
    user.push(page.start_button)
    if fault == "no trial":
        wait(lambda: controller.run.now > 0.5)
        user.push(page.stop_button)
    user.wait_until_idle()
    box, exists = page.verdict, any(Path("sittings").glob("*/*.xdf"))
    assert box.isVisible() and not controller.recordings and not box.use_button.isVisible()
    assert "will not use" in box.use.text() and ("saved" in box.use.text()) == exists
    assert {"no trial": "no usable trial", "no file": "Nothing was"}.get(
        fault, ""
    ) in box.headline.text()
    if fault != "no trial":
        wait(lambda: banner.isVisible() and "Cannot write" in banner.words.text())
        user.push(banner.dismiss_button)
        assert banner.isHidden()


def test_a_graph_connects_to_its_server_only_when_asked(editor, graz_model, wait):
    with Server(Amplifier(), pause=0.125) as server:
        opened, address = flowbci.Graph.load("graz-mi"), f"127.0.0.1:{server.port}"
        opened.nodes["source"] = flowbci.GraphNode("AcquisitionClient", {"address": address})
        user = editor(opened, model=graz_model)
        page = [user.step(title) for title in ("Run", "Train", "Calibrate", "Connect")][-1]
        assert not server.clients and user.window.document.task == "self-paced"
        user.push(page.live.connect_button)
        wait(lambda: page.live.scope)
        assert "Does not fit" in user.window.banner.model.text()
        user.step("Graph")


def test_a_live_run_with_no_display_has_the_operators_window_too(amplifier, cli, monkeypatch):
    monkeypatch.setattr("flowbci_editor._frontend.has_screen", lambda: True)
    monkeypatch.setattr("flowbci_editor._frontend.obstacle", lambda: "")
    Path("bare.json").write_text(json.dumps(graph()))
    seen = []

    def look():
        for banner in (w for w in QApplication.allWidgets() if isinstance(w, TroubleBanner)):
            if banner.isVisible() and "Flat: Cz" in banner.words.text():
                seen.append(banner.window().close())

    (timer := QTimer()).timeout.connect(look)
    timer.start(100)
    code, _, _ = cli("run", "bare.json", "--input", amplifier.input, "--duration", 200)
    timer.stop()
    assert seen and code == 0

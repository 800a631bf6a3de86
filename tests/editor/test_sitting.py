"""A sitting from start to end, through the real window, on real EEG that a pylsl outlet plays."""

import html
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QFileDialog

import flowbci
from flowbci import Graph
from person import press

LEFT = Qt.MouseButton.LeftButton
QUICK = {"baseline": 0.5, "cross": 0.3, "arrow": 0.4, "feedback": 0.4, "shortest_pause": 0.5}
MOTOR = "FC3, FC4, C5, C3, C1, Cz, C2, C4, C6, CP3, CP4"


@pytest.fixture
def amplifier(real_eeg):
    """Plays S007's third run in real time, with a dead electrode."""
    pylsl = pytest.importorskip("pylsl")
    recording = flowbci.read_recording(real_eeg / "eegmmidb/S007/S007R12.edf")
    data = recording.read().T.astype(np.float32, order="C")
    data[:, recording.channels.index("T9..")] = 0
    info = pylsl.StreamInfo("sitting-cap", "EEG", 64, 160, "float32", "sitting-cap")
    info.set_channel_labels(list(recording.channels))
    info.set_channel_types("EEG")
    is_off = threading.Event()

    def play():
        outlet, began, sent = pylsl.StreamOutlet(info), pylsl.local_clock(), 0
        while not is_off.wait(max(0, began + (sent + 8) / 160 - pylsl.local_clock())):
            outlet.push_chunk(data[sent % len(data) :][:8], began + (sent + 7) / 160)
            sent += 8

    (thread := threading.Thread(target=play)).start()
    yield "lsl:sitting-cap"
    is_off.set()
    thread.join()


def click_item(view, item):
    QTest.mouseClick(view.viewport(), LEFT, pos=view.visualItemRect(item).center())


def connect(user, wait, amplifier):
    page = user.step("Connect")

    def find():
        user.push(page.search_button)
        return bool(page.sources.findItems(amplifier, Qt.MatchFlag.MatchStartsWith))

    wait(find)
    click_item(page.sources, page.sources.findItems(amplifier, Qt.MatchFlag.MatchStartsWith)[0])
    wait(lambda: "Flat: T9" in page.live.summary.text() and len(page.live.cap.places) == 64)
    QTest.mouseClick(page.live.cap, LEFT, pos=page.live.cap.places["T9.."].toPoint())
    wait(lambda: "Left out: T9" in page.live.summary.text())
    assert user.window.banner.input.currentText() == f"{amplifier} (1 left out)"


def calibrate(user, wait):
    page, window = user.step("Calibrate"), user.window
    assert "imagine moving" in page.instructions.text() and "4 trials" in page.length.text()
    assert not page.start_button.isEnabled()
    user.type(page.person.field, "S007")
    user.push(page.start_button)
    assert window.banner.sign.isVisible()
    run, events = window.controller.run, []
    run.watch("source.events", events.extend)

    def count_trials():
        return sum(event.label in ("left", "right") for event in events[:])

    wait(count_trials)
    user.push(page.pause_button)
    wait(lambda: run.ends_at == float("inf") and "Paused" in page.title.text())
    count, paused_at = count_trials(), run.now
    wait(lambda: run.now > paused_at + 3)
    assert count_trials() == count
    user.push(page.pause_button)
    wait(lambda: " of 4" in page.title.text())
    user.wait_until_idle()
    path = Path("sittings/S007/S007_sitting-1_calibration-1.xdf").absolute()
    # Its trials are shorter than the graph's windows.
    assert f"{path.name}. Training will not use it" in page.verdict.use.text()
    assert not window.banner.sign.isVisible()
    saved = flowbci.read_recording(path)
    [pause] = (event for event in saved.events if event.label == "BAD_pause")
    trials = [event for event in saved.events if event.label in ("left", "right")]
    whole = [trial for trial in trials if trial.end < pause.time or trial.time > pause.end]
    assert len(saved.channels) == 63 and len(whole) == 4 and pause.duration > 2


def look(user, wait):
    page = user.step("Look")
    assert "BAD_pause" in page.markers.labels
    user.push(page.add_button)
    assert "15 T0" in page.markers.summary.text()
    for line, name in enumerate(("rest", "left", "right")):
        assert page.markers.table.item(line, 0).text() == f"T{line}"
        user.type(page.markers.table.cellWidget(line, 2).lineEdit(), name)
        wait(lambda name=name: f" {name}" in page.markers.summary.text())
    assert "15 rest" in page.markers.summary.text() and not page.markers.problem.isVisible()
    click_item(page.markers.table, page.markers.table.item(2, 0))
    assert page.browser.start > 0
    user.push(page.browser.zoom_in_button)
    QTest.keyClick(page.browser.scope, Qt.Key.Key_PageDown)
    assert (page.browser.scope.seconds, page.browser.scope.rows) == (5, slice(16, 32))


def train(user, wait, opened):
    user.type(user.step("Connect").channels, MOTOR)
    page, controller = user.step("Train"), user.window.controller
    user.push(page.train_button)
    wait(lambda: controller.results and controller.state == "idle")
    results = page.results
    assert "cannot be told from chance" not in results.verdict.text()
    hits, chance = (int(results.figures.item(0, n).text()[:-1]) for n in (1, 3))
    assert hits > chance + 20 and results.confusion.rowCount() == 3
    assert "S007R04.edf, S007R08.edf" in user.window.banner.model.text()
    start = results.curve.place_of(controller.results.evaluation.figures).toPoint()
    QTest.mousePress(results.curve, LEFT, pos=start)
    user.drag_over(results.curve, QPoint(results.curve.width() - 20, start.y()))
    threshold = user.window.document.threshold
    assert dict(results.curve.points)[threshold].false_per_minute > 0
    assert f"{threshold:.3g}" in results.choice.text() and not results.warning.isVisible()
    user.push(page.report_button)
    user.wait_until_idle()
    assert "Confusion matrix" in Path(opened[0].toLocalFile()).read_text("utf-8")


def run(user, wait, replay):
    page, window = user.step("Run"), user.window
    user.push(page.start_button)
    live, [screen] = window.controller.run, window.controller.windows.screens
    wait(lambda: len(live.displays["scores"].snapshot().scores) > 2 if live.has_started else False)
    for widget in (window.plots, page.threshold):
        assert not screen.place.intersects(widget.rect().translated(widget.mapToGlobal(QPoint())))
    press(screen, Qt.Key.Key_F5, Qt.KeyboardModifier.ShiftModifier)
    user.wait_until_idle()
    assert Path("sittings/S007/S007_sitting-1_run-1.xdf").exists()

    window.document.configure(input=str(replay))
    user.push(page.start_button)
    wait(page.slider.isVisible)
    user.push(page.pause_button)
    QTest.keyClick(page.slider, Qt.Key.Key_PageUp)
    replayed = window.controller.run
    assert replayed.is_paused and replayed.now >= 10
    user.push(page.pause_button)
    tile = window.plots.tiles[-1]
    wait(lambda: replayed.has_started and len(tile.plot.display.snapshot().scores) > 0)
    user.push(tile.pop_button)
    assert tile.isWindow()
    user.shortcut("Shift+F5")
    user.wait_until_idle()


def test_the_five_steps(editor, qtbot, amplifier, real_eeg, monkeypatch):
    folder, opened = real_eeg / "eegmmidb/S007", []
    files = [str(folder / name) for name in ("S007R04.edf", "S007R08.edf")]
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (files, ""))
    monkeypatch.setattr("flowbci_editor._app.run_menu.choose_new_file", lambda *given: given[-1])
    monkeypatch.setattr("PyQt5.QtGui.QDesktopServices.openUrl", opened.append)
    graph = Graph.load("graz-mi")
    graph.variables["trials"] = 2
    graph.nodes["paradigm"].params |= QUICK | {"longest_pause": 0.6}
    graph.save("mine.json")

    def wait(condition):
        deadline = time.monotonic() + 240
        while not condition():
            assert time.monotonic() < deadline and not user.window.scene.failures
            QTest.qWait(20)

    user = editor("mine.json")
    connect(user, wait, amplifier)
    calibrate(user, wait)
    look(user, wait)
    train(user, wait, opened)
    run(user, wait, folder / "S007R12.edf")

    user.shortcut("Ctrl+S")
    user.window.close()
    QApplication.processEvents()
    again = editor("mine.json")
    assert again.window.banner.input.currentText() == "S007R12.edf (1 left out)"
    assert again.window.banner.model.text().startswith("S007_sitting-1_decoder-1.model, trained")
    again.shortcut("F5")
    assert again.window.plots.tiles[-1].isWindow()


def test_results_always_say_what_they_are_of(editor, monkeypatch):
    monkeypatch.setattr("flowbci_editor._app.run_menu.choose_new_file", lambda *given: given[-1])
    monkeypatch.setattr("PyQt5.QtGui.QDesktopServices.openUrl", (opened := []).append)
    few = ["C3", "Cz", "C4", "CP3", "CP4", "FC3", "FC4"]
    for seed, name in enumerate(("a_raw.fif", "b_raw.fif")):
        sets = {"trials": 6, "seed": seed, "source.rate": 128}
        flowbci.record("graz-mi", fast=True, set=sets, channels=few).to_mne().save(
            name, verbose="error"
        )
    graph = Graph.load("graz-mi")
    graph.nodes["source"].params["rate"] = 128
    user = editor(graph)
    controller, page = user.window.controller, user.step("Train")

    def push(button):
        user.push(button)
        while controller.state != "idle":
            QTest.qWait(20)

    controller.add_recordings(["a_raw.fif"])
    bars = {page.progress: [], user.window.progress: []}
    for bar, values in bars.items():
        bar.valueChanged.connect(values.append)
    push(page.train_button)
    for values in bars.values():
        assert values == sorted(values) and values[0] < 25 and values[-1] >= 90
    assert controller.results and not page.obstacle.isVisible()
    user.window.document.configure(input="b_raw.fif")
    assert page.results.curve.isEnabled() and not page.results.warning.isVisible()

    curve = page.results.curve
    start = curve.place_of(controller.results.evaluation.figures).toPoint()
    with monkeypatch.context() as patch:
        patch.setattr(flowbci, "evaluate", None)  # the scores of the test must do
        before = page.results.verdict.text()
        QTest.mousePress(curve, LEFT, pos=start)
        user.drag_over(curve, QPoint(curve.width() - 20, start.y()))
        user.push(page.results.reset_button)
        assert page.results.verdict.text() == before
        QTest.mouseClick(curve, LEFT, pos=QPoint(curve.width() - 20, start.y()))
        figures = dict(curve.points)[user.window.document.threshold]
        assert page.results.figures.item(1, 1).text() == f"{figures.false_per_minute:.1f}"
        assert "picked by hand on these data" in (verdict := page.results.verdict.text())
        push(page.report_button)
        assert verdict in html.unescape(Path(opened.pop().toLocalFile()).read_text("utf-8"))
    controller.add_recordings(["b_raw.fif"])
    click_item(page.recordings, page.recordings.item(0))
    user.push(page.remove_button)
    push(page.report_button)
    assert "not trained on this list" in page.obstacle.text() and page.obstacle.isVisible()
    assert "picked by hand" in Path(opened[0].toLocalFile()).read_text("utf-8")

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from PyQt5.QtWidgets import QLabel

import flowbci
from building import SHORTER, changed, graph, noise
from flowbci import Display, Graph, Input, Node, Signal
from flowbci_editor import Window, _frontend
from flowbci_editor._messages import receiving_notices
from flowbci_editor._running.dashboard import Tile
from flowbci_editor._running.viewers import TextWindow, viewer_for
from flowbci_editor.windows import FlickerStimulus
from flowbci_editor.windows._flicker import grey_level
from flowbci_editor.windows._scope import envelope, rasterise, row_quantile
from flowbci_nodes.displays import FlickerScreen
from person import close


@pytest.mark.parametrize("name", flowbci.bundled_graphs())
def test_every_bundled_graph_trains_and_runs(name, editor, qtbot, answers, trained, monkeypatch):
    needs_model = name in SHORTER and name != "cvep-instant"
    model = trained(name) if needs_model else None
    opened = Graph.load(name)
    for key, value in SHORTER.get(name, {}).items():
        node, _, setting = key.rpartition(".")
        if node:  # the variables only shorten the calibration
            opened.nodes[node].params[setting] = value
    user = editor(opened)
    window = user.window
    assert window.action["Train"].isEnabled() == (needs_model or name == "phase-trigger")
    if needs_model:
        # The engine's training and evaluation of each graph have tests of their own.
        monkeypatch.setattr(flowbci, "train", train := Mock(return_value=model))
        monkeypatch.setattr(window.controller, "evaluate", evaluate := Mock())
        user.shortcut("F5")
        assert "needs training" in window.log.toPlainText()
        answers.append("Use the simulated user")
        user.shortcut("F6")
        user.wait_until_idle()
        assert train.call_args.args == (user.graph, [None]) and evaluate.called
    commands = []
    monkeypatch.setattr(
        "flowbci_editor._running.controller.Run", partial(flowbci.Run, on_command=commands.append)
    )
    window.controller.fast = True
    user.shortcut("F5")
    run, windows = window.controller.run, window.controller.windows
    assert len(window.plots.tiles) + len(windows.screens) == len(run.displays) > 0
    qtbot.waitUntil(lambda: run.has_ended or run.now > 60 or len(commands) > 2, timeout=120_000)
    window.controller.stop()
    user.wait_until_idle()
    window.grab()
    assert window.scene.failures == []
    assert all(tile.plot and not isinstance(tile.plot, TextWindow) for tile in window.plots.tiles)
    giving = {*SHORTER, "phase-trigger"} - {"cursor", "emg-force"}
    assert bool(run.result().commands) == (name in giving)


def test_flicker_follows_a_sine_wave_and_refuses_what_the_monitor_cannot_show():
    moments = np.arange(120) / 60
    light = np.array([grey_level(13, moment) for moment in moments]) ** 2.2
    assert np.flatnonzero(np.abs(np.fft.rfft(light)) > 1e-6).tolist() == [0, 26]
    stimulus = FlickerStimulus(FlickerScreen(frequencies="13,35"))
    with pytest.raises(flowbci.InputError, match="60 Hz cannot flicker at 35 Hz"):
        stimulus.appearance(None, 0, None)


def test_training_can_be_cancelled(editor, qtbot, answers):
    answers.append("Use the simulated user")
    user = editor("direction-erp")
    with qtbot.waitSignal(user.window.controller.progressed, timeout=60_000):
        user.shortcut("F6")
    assert user.window.progress.isVisible()
    user.shortcut("Shift+F5")
    user.wait_until_idle()
    assert user.window.controller.model is None
    assert "cancelled" in user.window.log.toPlainText()


def test_cancelling_the_test_says_that_the_model_has_changed(editor, graz_model, monkeypatch):
    def evaluate(*_, progress, **__):
        controller.stop()
        progress(0.5, "Fitting")

    monkeypatch.setattr(flowbci, "train", lambda *_, **__: graz_model)
    monkeypatch.setattr(flowbci, "evaluate", evaluate)
    controller = (user := editor("graz-mi")).window.controller
    controller.train()
    user.wait_until_idle()
    assert controller.model and "The new model is in use" in user.window.log.toPlainText()


@pytest.fixture
def running(editor, graz_model, qtbot):
    user = editor("graz-mi", model=graz_model)
    user.shortcut("F5")
    user.run = user.window.controller.run
    qtbot.waitUntil(lambda: user.run.now > 0.2, timeout=30_000)
    return user


def test_a_clicked_link_shows_in_the_plot_for_its_type(editor, calibration, qtbot):
    running = editor("graz-mi")
    running.click(running.node("left_rest"))
    running.shortcut("Ctrl+Shift+G")
    running.shortcut("Ctrl+L")
    running.window.controller.set_model(flowbci.train(running.graph, calibration))
    running.shortcut("F5")
    running.run = running.window.controller.run
    running.canvas.fit()
    for link, viewer in [
        (("source.signal", "guard.signal"), "ScopeWindow"),
        (("source.events", "lda.labels"), "EventWindow"),
        (("windows.out", "power.epochs"), "ERPWindow"),
        (("power.out", "lda.features"), "FeatureWindow"),
        (("right_rest.scores", "confidence.scores"), "ScoreWindow"),
    ]:
        running.click(running.link(*link))
        tile = running.window.plots.tiles[-1]
        assert (tile.title.text(), type(tile.plot).__name__) == (link[0], viewer)
        began = running.run.now
        qtbot.waitUntil(lambda began=began: running.run.now > max(1.6, began + 0.3), timeout=30_000)
        tile.refresh(force=True)
        tile.grab()
        assert tile.plot
    assert len(tile.plot.display.snapshot().scores) > 0
    assert len(running.window.plots.tiles) == 3
    assert "lag" in running.window.status.text()
    assert sum(node.share for node in running.window.scene.nodes.values()) == pytest.approx(
        1, abs=0.1
    )


def test_a_threshold_changes_during_a_run_and_other_settings_wait(running, qtbot):
    running.set("command", "threshold", "0.25")
    plot = running.run.displays["scores"]
    qtbot.waitUntil(lambda: plot.snapshot().threshold == 0.25)
    qtbot.waitUntil(lambda: len(running.run.result().commands) > 0, timeout=30_000)
    running.set("band", "low", "10")
    assert "band.low: this takes effect in the next run" in running.window.log.toPlainText()
    assert "trained with 8" in running.window.banner.model.toolTip()
    running.set("command", "threshold", "")
    qtbot.waitUntil(lambda: plot.snapshot().threshold > 0.5)
    assert running.run._runner.instance.nodes["band"].low == 8


def test_pause_holds_the_run_and_closing_the_users_screen_stops_it(running, qtbot):
    running.shortcut("F7")
    qtbot.wait(200)
    held = running.run.now
    qtbot.wait(200)
    assert running.run.now == held
    running.shortcut("F7")
    qtbot.waitUntil(lambda: running.run.now > held)
    close(running.window.controller.windows.screens[0])
    running.wait_until_idle()
    assert "Stopped after" in running.window.log.toPlainText()


class Faulty(Node):
    signal = Input(Signal)

    def process(self, signal):
        raise OSError("unplugged")


def test_a_failing_node_is_marked_and_the_editor_lives_on(editor):
    user = editor(graph("source.signal bad.signal", bad="Faulty"), nodes=Faulty, input=noise(0.3))
    user.shortcut("F5")
    user.wait_until_idle()
    assert "OSError: unplugged" in user.window.scene.nodes["bad"].problems[0]
    assert "unplugged" in user.window.problems.item(0).text()
    user.click(user.node("bad"))
    user.shortcut("Del")
    user.shortcut("F5")
    user.wait_until_idle()
    assert "Ran for 0.3 s" in user.window.log.toPlainText()
    assert user.window.problems.problems == []


class Plain(Display):
    signal = Input(Signal)

    def process(self, signal):
        pass

    def text(self, width):
        return "<hello>"


def test_a_display_without_a_window_shows_its_text_and_a_broken_window_only_says_so():
    tile = Tile("plain", viewer_for(Plain()), Plain())
    tile.refresh(force=True)
    assert tile.plot.words.text() == "<hello>"
    tile = Tile("broken", Window, Plain())
    tile.refresh(force=True)
    assert "This plot failed" in tile.findChildren(QLabel)[-1].text()


def test_the_scope_loses_no_spike_and_leaves_a_gap_for_unknown_samples():
    data = np.zeros((1, 5000))
    data[0, 1234], data[0, 4000:4100] = 7, np.nan
    low, high = envelope(data, 100)
    assert (np.flatnonzero(high[0] == 7).tolist(), np.nanmin(low)) == ([24], 0)
    pixels = rasterise(8 - high, 8 - low, 10)
    assert pixels.sum(axis=0)[[0, 24, 81]].tolist() == [1, 8, 0]


def test_the_scope_scales_by_the_samples_that_are_known():
    rows = np.random.default_rng(0).normal(size=(4, 101))
    rows[1, :40], rows[2, 1:], rows[3] = np.nan, np.nan, np.nan
    expected = np.nanquantile(rows[:3], 0.95, axis=1, method="lower")
    np.testing.assert_array_equal(row_quantile(rows, 0.95)[:, 0], [*expected, np.nan])


def flowbci_in_child(script, **environment):
    kept = {k: v for k, v in os.environ.items() if "DISPLAY" not in k and k != "QT_QPA_PLATFORM"}
    command = [sys.executable, "-c", f"import sys\nfrom flowbci._cli import main\n{script}"]
    return subprocess.run(
        command, env=kept | environment, capture_output=True, text=True, timeout=120
    )


@pytest.mark.parametrize(("flags", "imported"), [(["--headless"], False), ([], True)])
def test_headless_never_imports_qt(flags, imported):
    words = ["run", "monitor", "--duration", "0.5", *flags]
    script = f"try: main({words})\nfinally: print(any('Qt' in name for name in sys.modules))"
    done = flowbci_in_child(script, QT_QPA_PLATFORM="offscreen", XDG_CONFIG_HOME=str(Path.cwd()))
    assert (done.returncode, done.stdout) == (0, f"{imported}\n")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
@pytest.mark.parametrize(
    ("before", "environment", "advice"),
    [
        ("sys.modules['PyQt5'] = None", {}, 'pip install ".[editor]"'),
        ("", {}, "there is no screen"),
        ("", {"QT_QPA_PLATFORM": "absent"}, "sudo apt install libgl1"),
    ],
)
def test_edit_says_what_to_install(before, environment, advice):
    done = flowbci_in_child(f"{before}\nmain(['edit'])", **environment)
    assert done.returncode == 2
    assert advice in done.stderr
    assert "Traceback" not in done.stderr


def test_a_monitor_that_is_not_there_is_refused(cli, monkeypatch):
    monkeypatch.setattr(_frontend, "has_screen", lambda: True)
    code, _, err = cli("run", "neurofeedback", "--screen", 9)
    assert code == 2
    assert "no monitor 9" in err


def test_a_calibration_is_recorded_trained_on_and_reported(editor, monkeypatch):
    monkeypatch.setattr("PyQt5.QtGui.QDesktopServices.openUrl", (reports := []).append)
    monkeypatch.setattr("flowbci_editor._app.run_menu.choose_new_file", lambda *given: given[-1])
    opened = Graph.load("graz-mi")
    opened.variables["trials"] = 6
    opened.nodes["source"].params["rate"] = 128
    user = editor(opened, channels="C3,Cz,C4,CP3,CP4,FC3,FC4")
    user.window.controller.fast = True
    for keys in ("F4", "F4", "F6", "F8", "Ctrl+F5"):
        user.shortcut(keys)
        user.wait_until_idle()
    stem = Path("sittings/someone/someone_sitting-1").absolute()
    assert user.window.controller.recordings == [f"{stem}_calibration-1.xdf"]
    assert "6 left and 6 right trials" in user.window.log.toPlainText()
    assert "Good enough to use" in user.window.log.toPlainText()
    assert "Confusion matrix" in Path(reports[0].toLocalFile()).read_text("utf-8")
    assert flowbci.read_recording(f"{stem}_run-1.xdf").duration > 100


def test_record_does_not_write_over_the_input(editor):
    before = flowbci.record("monitor", "a.xdf", fast=True, duration=1)
    content = Path("a.xdf").read_bytes()
    user = editor("monitor", input=before)
    user.window.controller.record(Path("a.xdf"))
    assert user.window.controller.state == "idle"
    assert (
        "a.xdf exists already. Choose another name, or give the old"
        in user.window.log.toPlainText()
    )
    assert Path("a.xdf").read_bytes() == content


def test_the_log_names_a_bad_electrode_and_the_source_of_the_figures(
    editor, calibration, graz_model
):
    data = calibration.read().copy()
    data[5, 20 * 256 :] = 0
    user = editor("graz-mi", model=graz_model, input=changed(calibration, data))
    user.window.controller.fast = True
    with receiving_notices(user.window.notified.emit):
        user.shortcut("F5")
        user.wait_until_idle()
    assert user.window.log.toPlainText().count("flat from about 20 s: C3") == 1
    assert "(seen in training)" in user.window.log.toPlainText()


def test_an_old_model_takes_its_bundled_graph_back(editor):
    user = editor("graz-mi")
    old = Path(__file__).parents[1] / "promises/version_1/bundled/graz-mi.model"
    user.window.controller.load_model(flowbci.Model.load(old))
    assert "guard" not in user.graph.nodes
    user.shortcut("Ctrl+Z")
    assert "guard" in user.graph.nodes

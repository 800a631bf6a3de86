"""An imported scenario, a Timeline's table, its cues and its keys, through the real window."""

import wave

import numpy as np
from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QColor, QImage
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QPlainTextEdit

from building import graph
from flowbci import Graph
from flowbci_editor._document.ends import End
from flowbci_editor.windows._paint import BLUE
from openvibe_lab import Scenario, Server, messages, online_imagery
from person import MutedScreen, colours, press


def answer_script_dialog(user, answer, meanwhile=lambda: None):
    """Press F5 and then a button of the dialog. Gives its question and its script, if it came."""
    seen = []

    def press_button():
        if dialog := QApplication.activeModalWidget():
            seen.extend([dialog.question.text(), dialog.findChild(QPlainTextEdit).toPlainText()])
            meanwhile()
            QTest.mouseClick(getattr(dialog, answer), Qt.MouseButton.LeftButton)

    (timer := QTimer()).timeout.connect(press_button)
    timer.start(10)
    user.shortcut("F5")
    timer.stop()
    return seen


def test_a_script_is_shown_before_it_runs_and_again_when_it_changes(editor, tmp_path, caplog):
    script, first, second = tmp_path / "s.lua", "print('<b>first')", "print('second')"
    script.write_text(first)
    scenario = Scenario()
    scenario.box("Lua Stimulator", ">E", "s.lua")
    scenario.stop_after(0)
    user = editor()
    user.window.files.open(str(scenario.save(tmp_path / "scenario.xml")))
    caplog.set_level("INFO", "flowbci")
    assert not user.window.document.problems
    assert answer_script_dialog(user, "cancel")[1] == first
    assert user.window.controller.state == "idle" and "first" not in caplog.text
    answer_script_dialog(user, "allow", lambda: script.write_text(second))
    user.wait_until_idle()
    assert "<b>first" in caplog.text and "second" not in caplog.text
    question, text = answer_script_dialog(user, "allow")
    user.wait_until_idle()
    assert "s.lua changed" in question and text == second and caplog.text.count("second") == 1
    assert not answer_script_dialog(user, "cancel")
    user.wait_until_idle()
    assert caplog.text.count("second") == 2


def test_an_online_scenario_connects_only_when_asked_and_shows_its_bars(editor, qtbot, tmp_path):
    data = np.random.default_rng(0).normal(0, 10, (3, 256 * 60)) * [[3], [1], [1]]
    with Server(messages(data, 256, ["C3", "Cz", "C4"]), pause=0.125) as server:
        user = editor()
        user.window.files.open(str(online_imagery(tmp_path, server.port, with_script=True)))
        assert "10 of 10 boxes" in user.window.log.toPlainText()
        assert user.window.document.is_modified and not user.window.document.problems
        for step in ("Connect", "Calibrate", "Look", "Train", "Run", "Graph"):
            user.step(step)
        user.window.level.refusal(End("a", "b"), End("c", "d"))
        QTest.qWait(100)
        assert not server.clients and user.window.banner.connect_button.isVisible()
        answer_script_dialog(user, "allow")
        assert server.clients and not user.window.banner.connect_button.isVisible()
        [screen] = user.window.controller.windows.screens
        qtbot.waitUntil(lambda: (colours(screen) == BLUE.rgb()).sum() > 100, timeout=20_000)
        left, right = (half.sum() for half in np.array_split(colours(screen) == BLUE.rgb(), 2, 1))
        assert left > 4 * right
        user.shortcut("Shift+F5")
        user.wait_until_idle()
    user.click(user.node("metabox"))
    user.shortcut("Ctrl+D")
    user.window.document.save(tmp_path / "saved.json")
    assert Graph.load("saved.json").nodes["metabox_2"].type == "group:metabox"


def test_a_timeline_is_edited_as_a_table(editor):
    user = editor(graph(cues="Timeline"))
    user.click(user.node("cues"))

    def fill_in():
        dialog = QApplication.activeModalWidget()
        QTest.mouseClick(dialog.add_button, Qt.MouseButton.LeftButton)
        for text in ("soon", "2.5"):
            dialog.table.setCurrentCell(3, 6)
            QTest.keyClick(dialog.table, Qt.Key.Key_F2)
            user.type(dialog.table.findChild(type(user.window.node_palette.field)), text)
            QApplication.processEvents()
            dialog.accept()
            complaints.append(dialog.problem.text() * dialog.isVisible())
            QApplication.sendPostedEvents(None, 52)  # the cell's editor is deleted
        dialog.close()

    complaints = []
    QTimer.singleShot(0, fill_in)
    QTest.mouseClick(user.window.inspector.form.fields["steps"].editor, Qt.MouseButton.LeftButton)
    assert complaints[0].startswith("In row 4, column 'seconds'") and not complaints[1]
    steps = user.graph.nodes["cues"].params["steps"]
    assert steps[3] == {"seconds": 2.5} and steps[1]["text"] == "Left hand"


def test_cues_are_presented_and_a_key_in_the_window_goes_on(editor, qtbot):
    picture = QImage(8, 8, QImage.Format.Format_RGB32)
    picture.fill(QColor("#00ff00"))
    picture.save("green.png")
    with wave.open("beep.wav", "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(800))
    steps = [{"image": "green.png", "until": "key/space"}, {"sound": "beep.wav", "seconds": 1}]
    links = "cues.cues source.cues", "cues.cues screen.cues"
    content = graph(*links, cues=("Timeline", {"steps": steps}), screen="MutedScreen")
    user = editor(content, nodes=MutedScreen)
    user.shortcut("F5")
    run, [screen] = user.window.controller.run, user.window.controller.windows.screens
    qtbot.waitUntil(
        lambda: (colours(screen) == QColor("#00ff00").rgb()).mean() > 0.5, timeout=60_000
    )
    press(screen, Qt.Key.Key_Space)
    user.wait_until_idle()
    times = {event.label: event.time for event in run.result().events}
    assert run.result().counts["screen"]["sounds played"] == 1 and times["show/image/green.png"] > 0
    assert times["play/beep.wav"] == times["show/blank"] > times["key/space"] + 0.05

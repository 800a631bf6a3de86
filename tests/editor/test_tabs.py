from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QTabBar

from building import graph
from flowbci import Graph, read_recording


def titles(user):
    return [user.tabs.bar.tabText(index) for index in range(user.tabs.bar.count())]


def switch(user, index):
    bar = user.tabs.bar
    QTest.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.tabRect(index).center())


def test_each_tab_has_its_own_undo_view_input_and_model(editor, graz_model):
    user = editor("graz-mi", model=graz_model)
    first = user.window
    assert first.node_palette.width() >= 180 and first.inspector.width() >= 260
    first.controller.add_recordings(["a.xdf"])
    user.set("band", "order", "2")
    user.canvas.zoom(0.9)
    view = user.canvas.transform()
    user.window.files.open("monitor")
    assert titles(user) == ["Graz motor imagery*", "Monitor"]
    assert not (user.window.controller.model or user.window.controller.recordings)
    user.window.document.configure(input="b.edf")
    user.shortcut("Ctrl+Z")
    assert first.document.is_modified
    user.shortcut("Ctrl+Tab")
    assert user.window is first and user.canvas.transform() == view
    assert first.banner.input.currentText() == "Simulated user" and first.controller.model
    user.shortcut("Ctrl+Z")
    user.window.files.open("monitor")
    assert titles(user) == ["Graz motor imagery", "Monitor"] and user.window is not first


def test_a_group_in_a_file_is_pasted_into_a_graph_in_another_folder(editor):
    Path("lab").mkdir()
    Graph.load("graz-mi").group("bundled:csp-lda").save("lab/csp.json")
    Graph.from_dict(graph(cut="csp.json", band="Notch")).save("lab/a.json")
    Graph.from_dict(graph()).save("b.json")
    user = editor("lab/a.json")
    for name in ("cut", "band"):
        user.click(user.node(name), keys=Qt.KeyboardModifier.ControlModifier)
    user.shortcut("Ctrl+G")
    user.shortcut("Ctrl+C")
    user.window.files.open("b.json")
    user.shortcut("Ctrl+V")
    assert user.graph.groups["group"].nodes["cut"].type == "lab/csp.json"
    assert {"group/band", "group/cut/lda"} <= user.window.document.survey.types.keys()


def test_quitting_closes_nothing_until_every_tab_has_been_asked_about(editor, answers):
    user = editor(graph())
    user.set("source", "snr", "2")
    user.shortcut("Ctrl+N")
    user.add("notch", 200, 200)
    answers += ["Discard", "Cancel"]
    assert not user.tabs.close() and titles(user) == ["Untitled*", "Untitled*"]
    answers += ["Discard"] * 2
    user.shortcut("Ctrl+W")
    assert list(user.graph.nodes) == ["source"]
    user.shortcut("Ctrl+W")
    assert user.tabs.isVisible() and user.window.pages["Gallery"].isVisible()


def test_a_recording_goes_on_behind_another_tab_and_is_kept_when_its_own_is_closed(
    editor, answers, qtbot
):
    user = editor(graph())
    first = user.window
    user.shortcut("Ctrl+F5")
    run, file = first.controller.run, first.controller.recording_to
    user.click(user.node("source"))
    user.type(first.inspector.form.name, "cap")
    user.set("cap", "snr", "2")
    qtbot.waitUntil(lambda: run.has_started and run._runner.instance.nodes["source"].snr == 2)
    first.document.history.setIndex(0)
    user.window.files.open("monitor")
    second, then = user.window, run.now
    assert titles(user) == ["Untitled (recording)", "Monitor"]
    assert not (second.action["Run"].isEnabled() or user.step("Connect").isVisible())
    qtbot.waitUntil(lambda: run.now > then + 0.5, timeout=30_000)
    user.shortcut("F7")
    assert first.controller.windows.is_paused and second.action["Pause"].isChecked()
    user.shortcut("F7")

    answers.append("Cancel")
    user.push(user.tabs.bar.tabButton(0, QTabBar.ButtonPosition.RightSide))
    assert first.controller.is_recording
    switch(user, 1)
    answers.append("Stop")
    user.push(user.tabs.bar.tabButton(0, QTabBar.ButtonPosition.RightSide))
    assert titles(user) == ["Monitor"] and second.action["Run"].isEnabled()
    assert read_recording(file).duration > then + 0.5 and file.name in second.log.toPlainText()
    assert not second.controller.recordings and user.step("Connect").isVisible()


def test_every_tab_comes_back_after_a_kill(editor, answers, qtbot):
    killed = editor("monitor")
    killed.window.files.open("ssvep")
    killed.window.document.remember(person="Ada")
    killed.shortcut("Ctrl+N")
    killed.add("notch", 200, 200)
    qtbot.waitUntil(lambda: len(list(Path("rec").glob("*.json"))) == 3, timeout=30_000)
    for tab in killed.tabs.all:
        tab.files.recovery.write()
        tab.files.recovery._lock.unlock()
    user = editor()
    answers.append("Recover all")
    user.window.files.offer_recovery()
    assert titles(user) == titles(killed) == ["Monitor", "SSVEP", "Untitled*"]
    assert [tab.controller.sitting.person for tab in user.tabs.all] == ["", "Ada", ""]
    assert list(user.graph.nodes) == ["notch"] and user.window.files.recovery.orphans() == []

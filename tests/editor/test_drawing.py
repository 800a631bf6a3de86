import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PyQt5.QtCore import QPoint, QPointF, Qt, QTimer
from PyQt5.QtGui import QDragEnterEvent, QDropEvent, QImage, QWheelEvent
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QLabel

import flowbci
from building import graph
from flowbci import Graph, Input, Node, Output, Param, Signal
from flowbci_editor._application import preferences

CONTROL, PLAIN = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.NoModifier
CHAIN = graph(
    "source.signal band.signal",
    "band.out cut.signal",
    band=("Butterworth", {"low": "${low}"}),
    cut="Epocher",
    variables={"low": 8},
)


def in_dialog(act):
    """Have `act` work the next modal dialog."""
    QTimer.singleShot(0, lambda: act(QApplication.activeModalWidget()))


def choose_file(name):
    def act(dialog):
        dialog.selectFile(str(Path(name).absolute()))
        dialog.accept()

    in_dialog(act)


def test_a_graph_is_drawn_from_nothing_undone_redone_saved_and_run(editor, cli):
    user = editor()
    user.canvas.zoom(0.6)
    user.add("simul", 30, 40)
    user.add("butter", 180, 40)
    user.drag(user.port("simulator.signal"), user.port("butterworth.signal"))
    assert "give 'low', 'high' or both" in user.window.problems.item(0).text()
    user.set("butterworth", "low", "8")
    steps = [
        ("butterworth.out", "epoch"),
        ("epocher.out", "bandp"),
        ("band_power.out", "linears"),
        ("linear_score.out", "comm"),
    ]
    for origin, text in steps:
        user.drag(user.port(origin), user.port(origin) + QPoint(35, 70))
        user.choose(text)
    user.set("command", "threshold", "-100")
    assert user.window.document.problems == []

    drawn, history = user.graph.to_dict(), user.window.document.history
    assert drawn["nodes"]["butterworth"]["params"] == {"low": 8}
    for _ in range(history.count()):
        user.shortcut("Ctrl+Z")
    assert (user.graph, user.window.scene.items()) == (Graph(), [])
    for _ in range(history.count()):
        user.shortcut("Ctrl+Shift+Z")
    choose_file("drawn.json")
    user.shortcut("Ctrl+S")
    assert json.loads(Path("drawn.json").read_text()) == drawn
    assert not user.tabs.isWindowModified()
    done = cli("run", "drawn.json", "--headless", "--fast", "--duration", 5, "--json")
    assert done[:2] == (0, '{"time": 3.0, "label": "score"}\n')


def test_the_ports_that_fit_light_up_and_a_refusal_says_why(editor):
    user = editor(
        graph(
            "source.signal a.signal",
            "a.out b.signal",
            a="Notch",
            b="Notch",
            c="Notch",
            p="BandPower",
        )
    )
    user.press(user.port("b.out"))
    user.move(user.port("p.epochs"))
    ports = [port for node in user.window.scene.nodes.values() for port in node.ports.values()]
    assert [str(port.outlet) for port in ports if port.fits] == ["c.signal"]
    user.release(user.port("p.epochs"))
    assert "takes Epochs, but b.out gives Signal" in user.window.statusBar().currentMessage()
    user.drag(user.port("b.out"), user.port("a.signal"))
    assert "cycle" in user.window.statusBar().currentMessage()
    assert len(user.graph.links) == 2
    assert all(port.fits is None for port in ports)


def test_a_link_takes_the_place_of_the_old_one_and_may_be_drawn_backward_to_a_body(editor):
    user = editor(CHAIN)
    user.drag(user.port("cut.signal"), user.node("source"))
    assert user.graph.links == [("source.signal", "band.signal"), ("source.signal", "cut.signal")]


def test_a_link_dropped_on_empty_canvas_offers_only_what_fits(editor):
    user = editor(CHAIN)
    user.drag(user.port("cut.out"), user.port("cut.out") + QPoint(30, 150))
    results, types = user.canvas.popup.results, flowbci.Catalogue()
    offered = {results.item(row).text() for row in range(results.count())}
    takes = {
        name
        for name, kind in types.items()
        if any(flowbci.Epochs in port.streams for port in kind.inputs.values())
        and not kind.is_alias
    }
    assert offered - {"bundled:p300-ensemble"} == takes > {"BandPower"}
    user.canvas.popup.close()


def test_a_link_tells_what_it_carries(editor):
    tip = editor(CHAIN).window.scene.links["band.out", "cut.signal"].toolTip()
    assert "Signal: 16 channels at 256 Hz" in tip
    assert "Fp1, Fp2" in tip


class Mine(Node):
    """Does <b>nothing</b> & likes it."""

    signal = Input(Signal)
    out = Output(Signal)
    on: bool = Param(False, help="<i>A switch</i>.")

    def process(self, signal):
        return signal


def test_the_palette_finds_explains_and_drops_a_custom_node(editor):
    user = editor(nodes=Mine)
    palette = user.window.node_palette
    QTest.keyClicks(palette.field, "likes")
    item = palette.tree.currentItem()
    assert (palette.tree.topLevelItemCount(), item.parent().text(0)) == (1, "Custom")
    assert palette.help.toPlainText().startswith("Does <b>nothing</b>")
    data = palette.tree.mimeData([item])
    for kind in (QDragEnterEvent, QDropEvent):
        event = kind(
            QPoint(300, 200), Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, PLAIN
        )
        QApplication.sendEvent(user.canvas.viewport(), event)
    assert (user.node("mine") - QPoint(300, 200)).manhattanLength() < 20

    switch = user.window.inspector.form.fields["on"].editor
    QTest.keyClick(switch, Qt.Key.Key_Space)
    assert user.graph.nodes["mine"].params == {"on": True}
    labels = user.window.inspector.findChildren(QLabel)
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}
    assert "&lt;b&gt;" in item.toolTip(0)


def test_a_problem_gets_a_badge_and_its_entry_leads_to_the_setting(editor):
    user = editor(CHAIN)
    user.set("band", "high", "500")
    user.click(QPoint(5, 5))
    assert "Nyquist" in user.window.scene.nodes["band"].problems[0]
    problems = user.window.problems
    QTest.mouseClick(
        problems.viewport(),
        Qt.MouseButton.LeftButton,
        pos=problems.visualItemRect(problems.item(0)).center(),
    )
    field = user.window.inspector.form.fields["high"]
    assert user.window.focusWidget() is field.editor
    assert "Nyquist" in field.problem.text()
    user.type(field.editor, "")
    assert (user.graph.nodes["band"].params, user.window.scene.nodes["band"].problems) == (
        {"low": "${low}"},
        [],
    )


def test_settings_and_variables(editor):
    user = editor(CHAIN)
    user.set("band", "low", "9.5")
    assert user.graph.variables == {"low": 9.5}
    user.window.inspector.form.fields["order"].variable_menu().actions()[0].trigger()
    assert (user.graph.variables["order"], user.graph.nodes["band"].params["order"]) == (
        4,
        "${order}",
    )
    user.click(QPoint(5, 5))
    user.type(user.window.inspector.form.fields["order"].editor, "2")
    user.type(user.window.inspector.form.new_variable, "sites")
    user.type(user.window.inspector.form.fields["sites"].editor, "C3, C4")
    assert user.graph.variables == {"low": 9.5, "order": 2, "sites": ["C3", "C4"]}


def test_channels_and_files_are_picked(editor):
    user = editor(graph("source.signal pick.signal", pick="SelectChannels", file="RecordingFile"))
    user.click(user.node("file"))
    choose_file("a.edf")
    user.window.inspector.form.fields["path"]._pick_file()
    assert user.graph.nodes["file"].params == {"path": Path("a.edf").absolute().as_posix()}
    user.shortcut("Del")

    def tick(dialog):
        dialog.channels.item(5).setCheckState(Qt.CheckState.Checked)
        dialog.accept()

    user.click(user.node("pick"))
    in_dialog(tick)
    user.window.inspector.form.fields["channels"]._pick_channels()
    assert user.graph.nodes["pick"].params == {"channels": ["C3"]}


def test_select_move_copy_paste_duplicate_rename_and_delete(editor):
    user = editor(CHAIN)
    user.drag(user.node("band") - QPoint(100, 60), user.node("cut") + QPoint(20, 20))
    assert user.window.scene.selection().nodes == ["band", "cut"]
    user.drag(user.node("cut"), user.node("cut") + QPoint(0, -100))
    assert [node.position[1] for node in user.graph.nodes.values()] == [0, -100, -100]

    user.shortcut("Ctrl+C")
    other = editor()
    other.shortcut("Ctrl+V")
    assert (list(other.graph.nodes), other.graph.variables) == (["band", "cut"], {"low": 8})
    user.shortcut("Ctrl+D")
    assert user.graph.links[-1] == ("band_2.out", "cut_2.signal")

    user.click(user.node("band"))
    user.shortcut("F2")
    user.type(user.window.focusWidget(), "cut")
    assert "already" in user.window.inspector.form.problem.text()
    user.type(user.window.inspector.form.name, "mu")
    assert user.graph.links[:2] == [("source.signal", "mu.signal"), ("mu.out", "cut.signal")]

    user.click(user.link("source.signal", "mu.signal"))
    user.click(user.node("cut_2"), keys=CONTROL)
    user.shortcut("Del")
    assert user.graph.links == [("mu.out", "cut.signal")]
    assert list(user.graph.nodes) == ["source", "mu", "cut", "band_2"]


def test_a_click_is_no_edit(editor):
    user = editor(CHAIN)
    user.click(user.node("band"))
    user.click(user.port("band.out"))
    assert user.window.document.history.count() == 0


def test_a_note_is_typed_saved_and_removed_when_empty(editor, qtbot):
    user = editor(CHAIN)
    user.shortcut("Ctrl+T")
    QTest.keyClicks(user.canvas, "<b>mu</b> band")
    QTest.keyClick(user.canvas, Qt.Key.Key_Escape)
    qtbot.waitUntil(lambda: user.graph.notes[0].text == "<b>mu</b> band")
    user.window.document.save(Path("g.json"))
    assert Graph.load("g.json").notes == user.graph.notes
    user.window.scene.notes[0].begin_editing()
    QTest.keyClick(user.canvas, Qt.Key.Key_Backspace)
    QTest.keyClick(user.canvas, Qt.Key.Key_Escape)
    qtbot.waitUntil(lambda: not user.graph.notes)


def test_zoom_keeps_the_point_under_the_pointer_and_pan_and_fit_work(editor):
    user = editor(CHAIN)
    at, middle = user.node("cut"), Qt.MouseButton.MiddleButton
    event = QWheelEvent(
        QPointF(at),
        QPointF(),
        QPoint(),
        QPoint(0, 360),
        Qt.MouseButton.NoButton,
        PLAIN,
        Qt.ScrollPhase.NoScrollPhase,
        False,
    )
    QApplication.sendEvent(user.canvas.viewport(), event)
    assert user.canvas.transform().m11() > 1.5
    assert (user.node("cut") - at).manhattanLength() <= 3
    user.drag(QPoint(50, 50), QPoint(90, 20), middle)
    assert (user.node("cut") - at - QPoint(40, -30)).manhattanLength() <= 3
    user.shortcut("Ctrl+0")
    assert (user.node("cut") - at).manhattanLength() <= 3


def test_pictures_are_exported(editor):
    scene = editor(CHAIN).window.scene
    scene.export(Path("g.png"))
    scene.export(Path("g.svg"))
    assert QImage("g.png").width() > 1200
    assert {"band", "Epocher"} <= set(ElementTree.parse("g.svg").getroot().itertext())
    with pytest.raises(flowbci.InputError, match="cannot write"):
        scene.export(Path("absent/g.png"))


def test_the_theme_is_switched_and_remembered(editor):
    window = editor(CHAIN).window
    window.action["Dark"].trigger()
    assert window.canvas.grab().toImage().pixelColor(3, 3).lightness() < 60
    assert preferences().value("theme") == "dark"

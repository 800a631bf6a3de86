"""What the editor shows and does while a graph is being changed."""

from pathlib import Path

from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QLineEdit, QPushButton

import flowbci
from building import graph
from flowbci import Graph
from flowbci.frontend import write_node
from flowbci_editor._canvas import routing
from flowbci_editor._widgets import Table


def test_a_live_setting_follows_its_node_when_names_are_swapped_during_a_run(editor, qtbot):
    def rename(old, new):
        user.canvas.show_node(old)
        user.type(window.inspector.form.name, new)

    def set_gain(node, text):
        user.canvas.show_node(node)
        user.type(window.inspector.form.fields["gain"].editor, text)

    class Gain(flowbci.Node):
        signal = flowbci.Input(flowbci.Signal)
        gain: float = flowbci.Param(1.0, live=True, help="Any.")

        def process(self, signal):
            pass

    twins = graph("source.signal a.signal", "source.signal b.signal", a="Gain", b="Gain")
    user = editor(twins, nodes=Gain)
    window, sent = user.window, []
    user.shortcut("F5")
    qtbot.waitUntil(lambda: window.controller.run.has_started, timeout=30_000)
    user.step("Graph")
    run, real = window.controller.run, window.controller.run.set
    run.set = lambda name, value: (real(name, value), sent.append((name, value)))
    set_gain("a", "2")
    for old, new in ("ac", "ba", "cb"):
        rename(old, new)
    set_gain("b", "3")
    user.shortcut("Ctrl+G")
    user.canvas.open_group()
    set_gain("b", "4")
    user.canvas.go_back_to()
    user.canvas.show_node("a")
    user.shortcut("Del")
    user.shortcut("Ctrl+Z")
    set_gain("a", "5")
    assert sent == [("a.gain", 2), ("a.gain", 3), ("a.gain", 4), ("b.gain", 5)]

    user.shortcut("Del")
    user.canvas.add_node("Gain")
    rename("gain", "a")
    set_gain("a", "6")
    assert len(sent) == 4 and "a.gain: this takes effect in the next" in window.log.toPlainText()


def test_a_broken_file_of_nodes_stops_only_the_graphs_that_use_it(editor, caplog):
    files = [write_node(name, Path.cwd(), {})[1] for name in ("One", "Two")]
    user = editor(graph("source.signal own.signal", own="One"), nodes=files)
    one = user.window
    two = one.files.show(Graph.from_dict(graph("source.signal own.signal", own="Two")))
    files[0].write_text("broken(")
    files[1].write_text(files[1].read_text().replace("Param(1.0", "Param(7.0"))
    assert two.check_graph() and not two.problems.problems
    assert two.document.survey.settings["own.gain"] == 7
    assert "one.py, line 1: SyntaxError" in caplog.text
    files[0].unlink()
    assert two.check_graph()
    user.tabs.bring_up(one)
    assert not one.check_graph() and "no such file" in str(one.problems.problems[0])


def test_no_node_is_called_trained_while_a_mistake_keeps_the_model_from_being_checked(
    editor, trained
):
    user = editor("graz-mi", model=trained("graz-mi"))
    assert user.window.scene.nodes["command"].is_trained
    user.add("CSP", 30, 30)
    assert not any(node.is_trained for node in user.window.scene.nodes.values())
    user.shortcut("Ctrl+Z")
    assert user.window.scene.nodes["command"].is_trained


def test_the_description_is_shown_whole_and_saved_while_it_has_the_focus(editor):
    user = editor("graz-mi")
    box = user.window.inspector.form.description
    assert box.toPlainText() == user.graph.description
    assert 2 * box.fontMetrics().height() < box.document().size().height() <= box.height()
    user.window.document.save(Path("g.json"))
    user.shortcut("Ctrl+0")
    user.type(box, "Mine")
    assert user.graph.description == "Mine"
    QTest.keyClicks(box, ", too")
    QTest.keyClick(box, Qt.Key.Key_S, Qt.KeyboardModifier.ControlModifier)
    assert Graph.load("g.json").description == "Mine, too"


def test_mending_a_mistake_keeps_a_move_and_gives_the_canvas_the_keys(editor, qtbot):
    user = editor(graph(notch="Notch"))
    user.shortcut("Ctrl+L")
    user.drag(user.node("notch"), user.node("notch") + QPoint(0, 90))
    moved = user.graph.nodes["notch"].position
    user.push(user.window.problems.findChildren(QPushButton)[-1])
    qtbot.waitUntil(lambda: bool(user.graph.links))
    assert user.graph.nodes["notch"].position == moved
    assert QApplication.focusWidget() is user.canvas


def test_a_paradigms_own_settings_come_first(editor):
    user = editor("graz-mi")
    user.canvas.show_node("paradigm")
    assert next(iter(user.window.inspector.form.fields)) == "classes"
    assert user.window.document.types["GrazParadigm"].settings["classes"].allowed.endswith("1 item")


def test_all_that_is_pasted_is_in_view(editor):
    user = editor("graz-mi")
    user.shortcut("Ctrl+A")
    user.shortcut("Ctrl+C")
    user.shortcut("Ctrl+N")
    user.shortcut("Ctrl+V")
    assert user.graph.nodes
    assert all(user.canvas.rect().contains(user.node(name)) for name in user.graph.nodes)


def test_moving_a_node_repeats_neither_the_check_nor_the_search_for_far_wires(editor):
    user = editor("graz-mi")
    scene = user.window.scene
    before, survey = routing._best_way.cache_info(), user.window.document.survey
    user.drag(user.node("paradigm"), user.node("paradigm") - user.canvas.rect().bottomLeft() / 20)
    routes = {key: link.corners for key, link in scene.links.items() if not link.tags}
    assert routing._best_way.cache_info().hits > before.hits
    assert user.window.document.is_modified and user.window.document.survey is survey
    routing._best_way.cache_clear()
    fresh = editor(user.graph).window.scene
    assert routes == {key: link.corners for key, link in fresh.links.items() if not link.tags}


def test_a_table_makes_room_for_the_fields_that_are_put_in_its_cells(qtbot):
    qtbot.addWidget(table := Table())
    table.resize(400, 100)
    table.show()
    qtbot.wait(1)
    table.fill(["A", "B"], [["a", ""]])
    table.setCellWidget(0, 1, QLineEdit("a rather long name of a class"))
    qtbot.waitUntil(lambda: table.columnWidth(1) > table.columnWidth(0) + 50)


def test_the_lines_of_a_list_stay_apart_in_the_status_bar(editor):
    window = editor().window
    window.say("Trained.\nlda: 80 windows\ncommand: threshold 0.5")
    shown = window.statusBar().currentMessage()
    assert shown == "Trained. lda: 80 windows; command: threshold 0.5"

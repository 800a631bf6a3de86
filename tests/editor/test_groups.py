import json
from pathlib import Path

import numpy as np
from jsonschema import Draft202012Validator
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

import flowbci
import flowbci.frontend
from building import changed, collect, graph

ALPHA = graph(
    "source.signal band.signal",
    "band.out windows.signal",
    "windows.out power.epochs",
    "power.out bars.features",
    variables={"low": 8},
    band=("Butterworth", {"low": "${low}", "high": 13}),
    windows="Epocher",
    power="BandPower",
    bars="FeatureBars",
)


def group(user, *names):
    user.window.scene.clearSelection()
    for name in names:
        user.click(user.node(name), keys=Qt.KeyboardModifier.ControlModifier)
    user.shortcut("Ctrl+G")


def enter(user, name):
    QTest.mouseDClick(user.canvas.viewport(), Qt.MouseButton.LeftButton, pos=user.node(name))
    user.release(user.canvas.rect().center())


def rename(user, old, new):
    user.click(user.node(old))
    user.type(user.window.inspector.form.name, new)


def trail(user):
    QApplication.processEvents()
    return [crumb.text() for crumb in user.window.graph_page.crumbs if crumb.isVisible()]


def test_nodes_become_a_group_that_needs_no_file_and_come_back(editor):
    user, expected = editor(ALPHA), collect(ALPHA, "power.out", duration=5, set={"low": 10})
    group(user, "band", "windows", "power")
    assert list(user.graph.nodes) == ["source", "bars", "group"]
    assert user.window.document.problems == []
    assert "16 features" in user.window.scene.links["group.out", "bars.features"].toolTip()

    user.set("group", "low", "200")
    assert "Nyquist" in user.window.scene.nodes["group"].problems[0]
    user.set("group", "low", "10")
    user.window.document.save(Path("g.json"))
    assert list(Path().glob("*.json")) == [Path("g.json")]
    assert np.array_equal(collect("g.json", "group.out", duration=5).data, expected.data)

    user.shortcut("Ctrl+Shift+G")
    assert user.graph.nodes["band"].params == {"low": "${low}", "high": 13}
    assert user.graph.variables == {"low": 10}
    assert sorted(map(list, user.graph.links)) == sorted(ALPHA["links"])


def test_a_group_opens_in_place_and_its_ports_are_linked_like_any(editor):
    user = editor(ALPHA)
    group(user, "band", "windows", "power")
    view, scene = user.canvas.transform(), user.window.scene
    enter(user, "group")
    user.shortcut("Ctrl+L")
    assert trail(user) == ["Whole graph", "group"]
    assert "16 channels" in scene.links["inputs.signal", "band.signal"].toolTip()
    user.drag(user.port("band.out"), user.port("outputs.new…"))
    user.click(user.node("outputs"))
    user.type(user.window.inspector.form.ports["out"], "alpha")
    assert user.graph.groups["group"].outputs == {"alpha": "power.out", "band_out": "band.out"}
    assert ("group.alpha", "bars.features") in user.graph.links

    user.drag(user.port("inputs.signal"), user.port("power.epochs"))
    assert "takes Epochs, not Signal" in user.window.statusBar().currentMessage()
    user.click(user.link("power.out", "outputs.alpha"))
    user.shortcut("Del")
    assert user.window.document.problems
    user.drag(user.port("power.out"), user.port("outputs.alpha"))  # the graph still links to it
    user.set("band", "low", "9")
    assert user.graph.variables == {"low": 9} and not user.window.document.problems

    user.push(user.window.graph_page.crumbs[0])
    assert trail(user) == [] and user.canvas.transform() == view and scene.only_node() == "group"
    user.shortcut("Ctrl+Z")
    assert trail(user) == ["Whole graph", "group"] and user.graph.variables == {"low": 8}


def test_a_problem_leads_into_nested_groups_and_undo_leads_out(editor):
    user = editor(ALPHA)
    window, before = user.window, user.graph
    group(user, "band", "windows", "power")
    enter(user, "group")
    group(user, "band", "windows")
    enter(user, "group")
    user.set("band", "high", "500")
    for _ in range(2):
        QTest.keyClick(user.canvas, Qt.Key.Key_Escape)
    assert "Nyquist" in window.scene.nodes["group"].problems[0]
    window.problems.chosen.emit(window.problems.problems[0])
    assert trail(user) == ["Whole graph", "group", "group"] and window.scene.only_node() == "band"
    assert window.inspector.form.fields["high"].editor.hasFocus()

    content, schema = user.graph.to_dict(), Draft202012Validator(flowbci.frontend.graph_schema())
    assert schema.is_valid(content)
    content["groups"]["group"]["groups"]["group"]["nodes"]["band"]["type"] = "Buterworth"
    assert not schema.is_valid(content)
    for _ in range(3):
        user.shortcut("Ctrl+Z")
    assert user.graph == before and trail(user) == []


def test_a_change_in_a_shared_group_is_one_nodes_own(editor):
    user = editor("graz-mi")
    enter(user, "left_rest")
    assert "its own copy" in user.window.graph_page.hint.text()
    assert user.window.scene.nodes["csp"].is_trained is False
    user.set("csp", "components", "4")  # this is a setting of the group, and needs no copy
    assert user.graph.variables["components"] == 4 and not user.graph.groups
    user.shortcut("Ctrl+A")
    user.shortcut("Ctrl+C")
    assert list(json.loads(QApplication.clipboard().text())["nodes"]) == list(
        user.graph.group("bundled:csp-pair").nodes
    )
    user.window.scene.clearSelection()
    user.click(user.node("csp"))
    user.shortcut("Ctrl+B")
    assert user.graph.group(user.graph.nodes["left_rest"].type).nodes["csp"].bypassed
    assert user.graph.nodes["right_rest"].type == "bundled:csp-pair"


def test_a_group_is_shared_as_a_file_which_opens_in_its_own_tab(editor, monkeypatch):
    monkeypatch.setattr("flowbci_editor._app.graph_page.choose_new_file", lambda *given: given[-1])
    user = editor(ALPHA)
    group(user, "band", "windows")
    user.window.action["Save the group to a file"].trigger()
    user = editor(graph("source.signal cut.signal", cut="group.json"))
    enter(user, "cut")
    user.push(user.window.graph_page.file_button)
    assert user.window.document.title == "group.json" and not user.window.document.problems
    rename(user, "windows", "slices")
    assert user.graph.outputs == {"out": "slices.out"} and "outputs" in user.window.scene.nodes
    user.shortcut("Ctrl+S")
    user.shortcut("F5")
    assert "it is a group" in user.window.log.toPlainText()
    user.shortcut("Ctrl+W")
    assert "slices" in user.window.scene.nodes and not user.window.document.is_modified


def test_renaming_and_grouping_keep_the_model(editor, graz_model, calibration):
    def decisions(content, model):
        return list(collect(content, "decide.commands", model=model, input=short))

    short = changed(calibration, calibration.read()[:, : 40 * 256], events=[])
    expected = list(collect("graz-mi", "command.commands", model=graz_model, input=short))
    graz_model.save("old.model")
    user = editor("graz-mi", model=flowbci.Model.load("old.model"))
    controller, history = user.window.controller, user.window.document.history
    basis = controller.basis()
    rename(user, "left_rest", "zebra")  # unnumbered links are taken in the order of their names
    rename(user, "command", "decide")
    rename(user, "source", "cap")
    user.click(user.node("right_rest"))
    user.shortcut("Ctrl+Shift+G")
    user.shortcut("Ctrl+L")
    group(user, "guard", "band", "csp", "zebra")
    enter(user, "group")
    rename(user, "band", "mu")
    assert history.count() == 7
    for index in (6, 4, 1, 7):
        history.setIndex(index)
        assert not controller.model_mismatch() and controller.basis() == basis
    assert user.window.scene.nodes["csp"].is_trained
    user.window.document.save(Path("mine.json"))
    assert expected and decisions("mine.json", "old.model") == expected

    user.set("mu", "order", "2")
    assert "'group/mu', 'order'" in controller.model_mismatch() and controller.basis() != basis
    again = editor("mine.json").window
    assert again.controller.model and again.scene.nodes["group"].is_trained


def test_the_driver_stays_out(editor, answers):
    user = editor(ALPHA)
    group(user, "source", "band")
    assert "leave them out" in answers.asked[-1] and not user.window.document.is_modified


def test_a_bundled_group_is_in_the_palette_with_the_settings_of_its_nodes(editor):
    user = editor()
    user.add("bundled csp lda", 200, 200)
    assert user.graph.nodes["csp_lda"].type == "bundled:csp-lda"
    user.set("csp_lda", "classes", "feet, rest")
    assert user.graph.nodes["csp_lda"].params == {"classes": ["feet", "rest"]}
    assert flowbci.Graph.from_dict(user.graph.to_dict()) == user.graph

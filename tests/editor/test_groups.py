from pathlib import Path

import numpy as np
from PyQt5.QtCore import Qt

import flowbci
from building import collect, graph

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


def group(user, names, monkeypatch):
    monkeypatch.setattr(
        "flowbci_editor._canvas.view.choose_new_file", lambda *_: Path("alpha.json")
    )
    for name in names:
        user.click(user.node(name), keys=Qt.KeyboardModifier.ControlModifier)
    user.shortcut("Ctrl+G")


def test_nodes_become_a_group_and_come_back(editor, monkeypatch):
    user, expected = editor(ALPHA), collect(ALPHA, "power.out", duration=5, set={"low": 10})
    group(user, ["band", "windows", "power"], monkeypatch)
    assert list(user.graph.nodes) == ["source", "bars", "alpha"]
    assert user.window.document.problems == []
    kind = user.graph.nodes["alpha"].type
    assert user.window.node_palette.tree.findItems(kind, Qt.MatchFlag.MatchRecursive)
    assert "16 features" in user.window.scene.links["alpha.out", "bars.features"].toolTip()

    user.set("alpha", "low", "200")
    assert "Nyquist" in user.window.scene.nodes["alpha"].problems[0]
    user.set("alpha", "low", "10")
    Path("elsewhere").mkdir()
    user.window.document.save(Path("elsewhere/g.json"))
    assert np.array_equal(collect("elsewhere/g.json", "alpha.out", duration=5).data, expected.data)

    user.shortcut("Ctrl+Shift+G")
    assert user.graph.nodes["band"].params == {"low": "${low}", "high": 13}
    assert user.graph.variables == {"low": 10}
    assert sorted(map(list, user.graph.links)) == sorted(ALPHA["links"])


def test_a_groups_own_file_can_be_edited(editor, monkeypatch):
    group(editor(ALPHA), ["band", "windows"], monkeypatch)
    user = editor("alpha.json")
    assert user.window.document.problems == []
    user.click(user.node("windows"))
    user.type(user.window.inspector.form.name, "cut")
    assert user.graph.outputs == {"out": "cut.out"}
    user.shortcut("F5")
    assert "it is a group" in user.window.log.toPlainText()


def test_the_driver_stays_out(editor, monkeypatch, answers):
    user = editor(ALPHA)
    group(user, ["source", "band"], monkeypatch)
    assert "leave them out" in answers.asked[-1]
    assert not Path("alpha.json").exists()


def test_a_bundled_group_is_in_the_palette_with_the_settings_of_its_nodes(editor):
    user = editor()
    user.add("bundled csp lda", 200, 200)
    assert user.graph.nodes["csp_lda"].type == "bundled:csp-lda"
    user.set("csp_lda", "classes", "feet, rest")
    assert user.graph.nodes["csp_lda"].params == {"classes": ["feet", "rest"]}
    assert flowbci.Graph.from_dict(user.graph.to_dict()) == user.graph

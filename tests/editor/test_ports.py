"""Generic ports, numbered links and aliases."""

from pathlib import Path

import pytest
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtWidgets import QToolButton

import flowbci
from building import graph
from flowbci import Epochs, Graph, GraphNode, Input, Inputs, Node, Output, Signal


class Either(Node):
    data = Input(Signal | Epochs)
    out = Output(Signal | Epochs)

    def process(self, data):
        return data


class First(Node):
    signals = Inputs(Signal)
    out = Output(Signal)

    def describe(self):
        return self.signals[0]

    def process(self, signals):
        return signals[0]


class OldFirst(First):
    _is_alias = True


NODES = [Either, First, OldFirst]
NUMBERED = graph(
    "source.signal a.signal",
    "source.signal b.signal",
    "a.out first.signals[2]",
    "b.out first.signals[1]",
    "first.out last.signal",
    a=("SelectChannels", {"channels": ["C3"]}),
    b=("SelectChannels", {"channels": ["C4"]}),
    first="First",
    last="Notch",
)


def first_channels(user):
    assert user.window.document.problems == []
    return user.window.document.survey.outputs["last.out"].channels


def test_a_generic_port_takes_the_type_that_is_linked_into_its_node(editor):
    content = graph(
        "source.signal cut.signal", cut="Epocher", any="Either", power="BandPower", notch="Notch"
    )
    user = editor(content, nodes=NODES)
    out = user.window.scene.nodes["any"].ports["out", True]
    assert out.streams == ("Signal", "Epochs") and "Signal or Epochs" in out.toolTip()
    user.drag(user.port("source.events"), user.port("any.data"))
    assert "takes Signal or Epochs" in user.window.statusBar().currentMessage()
    user.drag(user.port("cut.out"), user.port("any.data"))
    assert out.streams == ("Epochs",)
    user.drag(user.port("any.out"), user.port("notch.signal"))
    user.drag(user.port("any.out"), user.port("power.epochs"))
    assert user.graph.links[1:] == [("cut.out", "any.data"), ("any.out", "power.epochs")]
    user.shortcut("Ctrl+Z")
    user.shortcut("Ctrl+Z")
    assert out.streams == ("Signal", "Epochs")

    user.drag(user.port("cut.out"), user.port("cut.out") + QPoint(30, 200))
    user.choose("either")
    assert user.graph.links[-1] == ("cut.out", "either.data")


def test_numbered_links_are_drawn_saved_unchanged_and_reordered(editor):
    Graph.from_dict(NUMBERED).save("g.json")
    before, user = Path("g.json").read_bytes(), editor("g.json", nodes=NODES)
    assert list(user.window.scene.nodes["first"].ports) == [("signals", False), ("out", True)]
    assert "signals[2]" in user.window.scene.links["a.out", "first.signals[2]"].toolTip()
    assert first_channels(user) == ("C4",)

    user.click(user.node("first"))
    user.qtbot.waitUntil(user.window.inspector.form.isVisible)
    top, second = user.window.inspector.form.findChildren(QToolButton)
    assert not top.isEnabled()
    user.push(second)
    assert user.graph.links[2:4] == [("a.out", "first.signals[1]"), ("b.out", "first.signals[2]")]
    assert first_channels(user) == ("C3",)
    user.shortcut("Ctrl+Z")
    user.shortcut("Ctrl+S")
    assert Path("g.json").read_bytes() == before


@pytest.mark.parametrize("grouped", [["first"], ["a", "first"], ["a", "b", "first"]])
def test_links_keep_their_order_through_renaming_and_grouping(grouped, editor):
    user = editor(NUMBERED, nodes=NODES)
    for name in grouped:
        user.click(user.node(name), keys=Qt.KeyboardModifier.ControlModifier)
    for keys in ("Ctrl+G", "Ctrl+Shift+G"):
        user.shortcut(keys)
        assert first_channels(user) == ("C4",)
    user.canvas.show_node("first")
    user.type(user.window.inspector.form.name, "pick")
    assert {("a.out", "pick.signals[2]"), ("b.out", "pick.signals[1]")} < set(user.graph.links)


def test_numbered_links_into_a_group_keep_their_numbers_when_it_is_ungrouped(editor):
    inner = Graph(nodes={"f": GraphNode("First")}, inputs={"signals": ["f.signals"]})
    inner.outputs = {"out": "f.out"}
    outer = Graph.from_dict(NUMBERED)
    outer.groups["first"], outer.nodes["first"] = inner, GraphNode("group:first")
    user = editor(outer, nodes=NODES)
    assert first_channels(user) == ("C4",)
    user.click(user.node("first"))
    user.shortcut("Ctrl+Shift+G")
    assert ("a.out", "f.signals[2]") in user.graph.links and first_channels(user) == ("C4",)


def test_an_alias_opens_but_is_not_offered(editor):
    user = editor(graph("source.signal old.signals", old="OldFirst"), nodes=NODES)
    assert user.window.document.problems == [] and user.window.scene.nodes["old"].caption.category
    find = user.window.node_palette.tree.findItems
    assert find("First", Qt.MatchFlag.MatchRecursive)
    aliases = [name for name, kind in flowbci.Catalogue(NODES).items() if kind.is_alias]
    assert not any(find(name, Qt.MatchFlag.MatchRecursive) for name in aliases)
    user.canvas.offer_nodes("OldFirst")
    assert user.canvas.popup.results.count() == 0
    user.canvas.popup.close()

"""What the editor offers first, and the controls of a graph's variables."""

import pytest
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QCheckBox, QComboBox, QLabel

import flowbci
from building import graph
from flowbci.drivers import Driver

USUAL = {
    "filter": "Butterworth",
    "band pass": "Butterworth",
    "classifier": "LDA",
    "classify": "LDA",
    "epoch": "Epocher",
    "plot": "Scope",
    "lda": "LDA",
    "eeg": "Simulator",
    "filterb": "FilterBank",
    "temporal filter": "Butterworth",
}


def offers(user):
    results = user.canvas.popup.results
    found = [results.item(row).text() for row in range(results.count())]
    user.canvas.popup.close()
    return found


def test_a_newcomers_words_find_the_usual_node_first(editor):
    user = editor()
    palette, types = user.window.node_palette, user.window.document.types
    for words, usual in USUAL.items():
        user.canvas.offer_nodes(words)
        found = offers(user)
        is_openvibe = [types[name].category == "OpenViBE" for name in found]
        assert (found[0], is_openvibe) == (usual, sorted(is_openvibe))
        palette.field.setText(words)
        assert palette.tree.topLevelItem(0).child(0).text(0) == palette.current().name == usual


def test_openvibes_nodes_come_first_in_a_graph_that_is_made_of_them(editor):
    user = editor(graph(a="OVTimeEpoching", b="OVSignalAverage"))
    user.canvas.offer_nodes("temporal filter")
    user.window.node_palette.field.setText("temporal filter")
    assert offers(user)[0] == user.window.node_palette.current().name == "OVTemporalFilter"


def test_a_dropped_link_offers_what_usually_follows_or_comes_before(editor):
    user = editor(graph(band="Butterworth", power="BandPower", graz="GrazParadigm", lda="LDA"))
    usual = {"band.out": "Epocher", "power.out": "LDA", "graz.cues": "Simulator"}
    for port, first in (usual | {"power.epochs": "Epocher"}).items():
        user.drag(user.port(port), QPoint(5, 5))
        assert offers(user)[0] == first


def test_a_variable_has_the_control_unit_help_and_problems_of_its_setting(editor):
    user = editor("mi-best")
    fields, types = user.window.inspector.form.fields, user.window.document.types
    texts = [label.text() for label in fields["window"].findChildren(QLabel)]
    assert "window (s)" in texts and "Used by windows.length." in texts
    assert any(text.startswith(types["Epocher"].settings["length"].help) for text in texts)
    guard, pacing = fields["guard"].editor, fields["pacing"].editor
    assert isinstance(guard, QCheckBox) and isinstance(pacing, QComboBox)
    QTest.keyClick(guard, Qt.Key.Key_Space)
    QTest.keyClicks(pacing, "c")
    assert (user.graph.variables["guard"], user.graph.variables["pacing"]) == (False, "cued")
    user.type(fields["window"].editor, "-1")
    assert user.graph.nodes["windows"].params["length"] == "${window}"
    assert "-1" in fields["window"].problem.text()
    user.push(fields["guard"].variable)
    assert "guard" not in user.window.inspector.form.fields
    assert user.graph.nodes["guard"].params["enabled"] is False


class Acme(Driver):
    """An amplifier that can be looked for."""

    scheme = "acme"

    @classmethod
    def discover(cls):
        return {"7": "On the desk"}


def test_a_device_that_was_found_comes_before_boards_that_might_exist(editor):
    pytest.importorskip("brainflow")
    user = editor("monitor", nodes=Acme)
    page = user.step("Connect")
    user.push(page.search_button)
    texts = [page.sources.item(row).text() for row in range(page.sources.count())]
    found, heading, board = (
        next(row for row, text in enumerate(texts) if text.startswith(start))
        for start in ("acme:7", "Boards that", "brainflow:")
    )
    assert found < heading == board - 1


def test_a_variable_in_a_tables_cell_has_the_help_of_its_column(editor):
    window = editor(flowbci.Graph.load("neurofeedback-study")).window
    texts = [label.text() for label in window.inspector.findChildren(QLabel)]
    assert "Seconds: How long the block lasts. Used by protocol.blocks." in texts

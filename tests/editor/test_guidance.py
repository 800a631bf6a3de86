"""The editor says what is in use, and its controls do what a new user expects."""

import logging
from pathlib import Path

import pytest
from PyQt5.QtCore import QPoint, QPointF, Qt
from PyQt5.QtGui import QWheelEvent
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QComboBox, QFileDialog

import flowbci
from building import graph, noise
from flowbci import Catalogue, Graph, Remedy
from flowbci._errors import PYTHON_CONTROLS
from flowbci.frontend import Notice
from flowbci.testing import make_events, make_scores, run_node
from flowbci_editor._canvas.search import search
from flowbci_editor._messages import CONTROLS, receiving_notices
from flowbci_nodes.displays import GrazBars
from flowbci_nodes.openvibe._importing import BOXES

LEFT = Qt.MouseButton.LeftButton


def test_the_input_is_true_on_the_canvas_and_stays_with_its_own_graph(editor, monkeypatch):
    noise().to_mne().save("a_raw.fif", verbose="error")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: ("a_raw.fif", ""))
    user = editor("monitor")
    user.push(user.step("Connect").open_button)
    user.step("Graph")
    assert user.window.scene.nodes["source"].caption[:3] == (
        "RecordingFile",
        "Drivers",
        "a_raw.fif",
    )
    box = user.window.banner.input
    for text in ("Simulated user", "a_raw.fif"):
        box.activated.emit(box.findText(text))
        assert box.currentText() == text
    user.shortcut("Ctrl+W")
    user.window.files.open("neurofeedback")
    assert user.window.banner.input.currentText() == "Simulated user"
    Path("a_raw.fif").unlink()
    user.window.files.open("monitor")
    assert user.window.banner.input.currentText() == "a_raw.fif"
    user.shortcut("F5")
    assert user.window.controller.state == "idle" and "a_raw.fif" in user.window.log.toPlainText()


def test_training_asks_before_it_takes_the_simulated_user(editor, answers):
    user = editor("graz-mi")
    answers.append("Cancel")
    user.shortcut("F6")
    assert "say nothing about a real person" in answers.asked[-1]
    assert user.window.controller.state == "idle"
    assert user.window.scene.nodes["command"].is_trained is False


NODE = """
import flowbci
from factors import FACTOR

class Mine(flowbci.Node):
    signal = flowbci.Input(flowbci.Signal)

    def process(self, signal):
        raise RuntimeError(f"version {1 * FACTOR}")
"""


def test_edited_nodes_never_run_their_old_code(editor, monkeypatch):
    Path("mine.py").write_text(NODE)
    Path("factors.py").write_text("FACTOR = 1")
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (["mine.py"], ""))
    user = editor(graph("source.signal mine.signal", mine="Mine"))
    assert "Nodes > Load nodes" in user.window.problems.item(0).text()
    user.window.action["Load nodes"].trigger()
    for file, text, expected in [
        ("mine.py", NODE, "version 1\nmine.py, line 9: raise"),
        ("mine.py", NODE.replace("1 *", "2 *"), "version 2"),
        ("factors.py", "FACTOR = 3", "version 6"),
        ("mine.py", NODE.replace("signal):", "signal)"), "line 8: SyntaxError"),
    ]:
        Path(file).write_text(text)
        user.shortcut("F5")
        user.wait_until_idle()
        assert expected in user.window.problems.item(0).text()
    Path("mine.py").write_text(NODE)
    user.shortcut("Ctrl+R")
    assert not user.window.problems.problems
    user.window.document.save(Path("mine.json"))
    assert editor("mine.json").window.document.type_of("mine")


def test_tab_keeps_the_value_and_goes_to_the_next_one(editor, qtbot):
    user = editor(graph("source.signal band.signal", band="Butterworth"))
    user.shortcut("Ctrl+0")
    user.click(user.node("band"))
    user.window.inspector.form.fields["low"].editor.setFocus()
    for text in ("8", "30"):
        QTest.keyClicks(QApplication.focusWidget(), text + "\t")
    assert user.graph.nodes["band"].params == {"low": 8, "high": 30}


def test_the_wheel_changes_no_dropdown_that_lacks_the_focus(editor):
    user = editor(
        graph(
            "source.signal band.signal",
            "source.signal s.signal",
            band=("Butterworth", {"low": 1}),
            s="Scope",
        )
    )
    user.click(user.node("band"))
    user.shortcut("F5")
    boxes = [box for box in user.window.findChildren(QComboBox) if box.count() > 1]
    assert len(boxes) > 3
    for box in boxes:
        before, place = box.currentIndex(), QPointF(5, 5)
        none = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
        QApplication.sendEvent(
            box, QWheelEvent(place, place, QPoint(), QPoint(0, -120), *none, False)
        )
        assert box.currentIndex() == before


def test_the_editor_has_a_name_for_every_control_of_a_remedy():
    assert CONTROLS.keys() == PYTHON_CONTROLS.keys()


class Advising(flowbci.Node):
    signal = flowbci.Input(flowbci.Signal)

    def process(self, signal):
        raise flowbci.InputError("--fast is odd.", remedy=Remedy("Change it in {}.", "set"))


def test_remedies_name_the_editors_controls_and_other_text_is_left_alone(editor):
    user = editor(graph("source.signal odd.signal", odd="Advising"), nodes=Advising)
    with receiving_notices(user.window.notified.emit):
        remedy = Remedy("Choose others with {}.", "channels")
        logging.getLogger("flowbci").warning(Notice("odd", "C3 is odd.", remedy=remedy))
        logging.getLogger("flowbci").warning("plain %s", "text")
    assert user.window.log.toPlainText().splitlines() == [
        "Warning: C3 is odd. Choose others with 'Channels' under Connect.",
        "Warning: plain text",
    ]
    user.shortcut("F5")
    user.wait_until_idle()
    for text in (user.window.problems.item(0).text(), user.window.scene.nodes["odd"].toolTip()):
        assert "--fast is odd." in text and "Change it in the Settings panel." in text


@pytest.mark.parametrize(
    ("words", "first"),
    [("bandpass", "Butterworth"), ("temporal filter", "Butterworth"), ("signal display", "Scope")],
)
def test_a_search_by_another_name_finds_the_node(editor, words, first):
    user = editor()
    user.add(words, 200, 200)
    assert [node.type for node in user.graph.nodes.values()] == [first]


def test_each_boxs_name_finds_its_nodes():
    catalogue = Catalogue()
    for row in BOXES.values():
        found = search(catalogue, row.box.partition(" (")[0], catalogue)
        wanted = {name for name in row.nodes.split(", ") if name and not catalogue[name].is_alias}
        assert wanted <= set(found), row.box


def test_a_node_is_bypassed_and_f1_explains_it(editor):
    user = editor("graz-mi")
    user.click(user.node("band"))
    assert user.window.scene.nodes["band"].caption.settings == "low 8 Hz, high 30 Hz"
    user.shortcut("Ctrl+B")
    assert user.graph.nodes["band"].bypassed and not user.window.document.problems
    assert "band.out" not in user.window.document.survey.outputs
    user.shortcut("F1")
    assert user.window.help.toPlainText().startswith("Butterworth")
    user.window.action["Tutorial"].trigger()
    assert "S007" in user.window.help.toPlainText()


def test_the_gallery_has_a_picture_of_each_graph_and_opens_it(editor):
    user = editor()
    user.window.action["Gallery"].trigger()
    for name, path in flowbci.bundled_graphs().items():
        assert (path.parent / "pictures" / f"{name}.png").is_file()
    user.push(user.window.pages["Gallery"].cards["ssvep"])
    assert user.canvas.isVisible() and user.graph.nodes == Graph.load("ssvep").nodes


@pytest.mark.parametrize(
    ("classes", "scores", "heights"),
    [
        (["left", "rest", "right"], [0.5, 1, 0], [0, 0]),
        (["left", "right"], [0.5, 0.5], [0, 0]),
        (["left", "rest", "right"], [0.9, 0.5, 0.1], [0.8, 0]),
    ],
)
def test_a_graz_bar_is_empty_at_rest(classes, scores, heights):
    frame = run_node(GrazBars(), cues=make_events([]), scores=make_scores([scores], classes))
    assert [height for _, height in GrazBars.bars(frame)] == pytest.approx(heights)


def test_the_speller_shows_the_text_to_copy():
    with flowbci.Run("p300-speller", calibrate=True, fast=True, set={"calibration": "HI"}) as run:
        run.advance(1)
    texts = [display.text(60) for display in run.displays.values()]
    assert any(text.startswith("Copy: HI\n") for text in texts)


def test_look_settles_what_the_reader_left_open(editor):
    rows = (",".join(map(str, sample)) for sample in noise().read().T.round(2))
    Path("bare.csv").write_text("\n".join(["C3,Cz,C4", *rows]))
    user = editor("monitor", input="bare.csv")
    page = user.step("Look")
    assert "'rate=HZ' under Look > Reading" in page.problem.text()
    user.type(page.hints["rate"], "100")
    assert page.facts.text() == "3 EEG channels, 100 Hz, 10 s, no gaps"
    assert not user.window.document.problems

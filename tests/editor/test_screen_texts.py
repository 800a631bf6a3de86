"""What the person reads, in their own language."""

import numpy as np
import pytest
from PyQt5.QtCore import QSize, Qt, QTimer
from PyQt5.QtGui import QImage, QPainter
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

import flowbci
from flowbci import Event, Graph, GraphError, labels
from flowbci_editor import Stimulus
from flowbci_editor._running.viewers import viewer_for
from flowbci_editor._screen import covers, stage
from person import colours

SIZE = QSize(520, 400)


@pytest.fixture
def drawn(monkeypatch):
    """The texts that are drawn in this process."""
    texts = set()

    def draw(painter, *arguments):
        texts.add(arguments[-1])
        QPainter.drawText(painter, *arguments)

    monkeypatch.setattr(stage._Painter, "drawText", draw)
    return texts


def ink(label, translation="", duration=0.0):
    """Where a cover is lit."""
    image = QImage(SIZE, QImage.Format.Format_RGB32)
    with stage._Painter(image, SIZE) as (painter, area):
        covers.paint_cover(painter, area, Event(0, label, duration), lambda t: translation or t)
    return np.frombuffer(image.bits().asstring(image.sizeInBytes()), np.uint8)[::4].reshape(400, -1)


@pytest.mark.parametrize(
    "name",
    [
        "graz-mi",
        "direction-erp",
        "p300-async",
        "p300-vote",
        "vane-knn",
        "ssvep",
        "erp",
        "cursor",
        "cvep-instant",
        "neurofeedback",
        "neurofeedback-study",
    ],
)
def test_every_word_of_every_stimulus_can_be_translated(name, drawn, qapp):
    graph = Graph.load(name)
    graph.translations = {"{1}": "«{1}»"}
    with flowbci.Run(
        graph, calibrate=True, fast=True, duration=16, set={"source.rate": 128}
    ) as run:
        [display] = [d for d in run.displays.values() if issubclass(viewer_for(d), Stimulus)]
        stimulus = viewer_for(display)(display)
        while not run.has_ended:
            run.advance(run.now + 1)
            stage.still_picture(stimulus, QSize(60, 40))
    assert all(text.startswith("«") for text in drawn if text)
    assert not any("Monitor" in text for text in drawn)


def test_the_covers_say_what_happens_and_never_what_went_wrong(drawn, qapp):
    for label in labels.SHOW_NO_SIGNAL, labels.SHOW_WAIT, labels.SHOW_PAUSED, labels.SHOW_END:
        ink(label)
    ink(labels.SHOW_BREAK, duration=74.2)
    ink(labels.SHOW_COUNTDOWN + "3")
    ink(labels.SHOW_INSTRUCTION + "Sit still/quiet.")
    assert drawn == {*covers.TEXTS, "1:15", "3", "Sit still/quiet."}


def test_hebrew_runs_from_the_right_and_chinese_is_broken_into_lines(qapp):
    # Blocks are lit in any font, and stand here for the mark that ends a sentence.
    for word, is_at_left in ("שלום שלום ███", True), ("hello hello ███", False):
        columns = ink(labels.SHOW_PAUSED, word).sum(axis=0)
        assert (columns[:260].sum() > columns[260:].sum()) == is_at_left
    lit = ink(labels.SHOW_INSTRUCTION, "请注视屏幕中央的十字并保持不动" * 6)
    assert not (lit[:, :15].any() or lit[:, -15:].any())
    assert np.ptp(np.flatnonzero(lit.any(axis=1))) > 60


def test_parts_of_a_text_are_translated_in_turn_and_may_change_places():
    table = {"Hits: {1} of {2}": "{2}回中{1}回", "Attend {1}": "Achte auf {1}", "Yes": "Ja {x}"}
    say = flowbci.Context(translations=table).translate
    texts = ["Hits: 3 of 10", "Attend Yes", "Attend", "No"]
    assert list(map(say, texts)) == ["10回中3回", "Achte auf Ja {x}", "Attend", "No"]
    with pytest.raises(GraphError, match=r"'Paused' has no \{1\}"):
        Graph.from_dict({"flowbci": 1, "nodes": {}, "translations": {"Paused": "Pause {1}"}})


def test_the_form_offers_the_texts_and_the_screen_shows_the_translation(editor, qtbot):
    def fill_in():
        dialog = QApplication.activeModalWidget()
        offered.extend(dialog.table.item(n, 0).text() for n in range(dialog.table.rowCount()))
        for text in ("{2}", "█████"):
            dialog.table.item(offered.index("Paused"), 1).setText(text)
            problems.append(dialog.problem.text())
            QTest.keyClick(dialog, Qt.Key.Key_Return)
        dialog.close()

    user, offered, problems = editor("neurofeedback-study"), [], []
    QTimer.singleShot(0, fill_in)
    user.window.action["The person's texts"].trigger()
    assert offered[0].startswith("Follow the instructions")
    assert {"{1} points", "Take a break", "Thank you"} <= set(offered)
    assert problems == ["'Paused' has no {2}, so its translation cannot use it.", ""]
    user.graph.save("mine.json")
    assert Graph.load("mine.json").translations == {"Paused": "█████"}
    user.shortcut("F5")
    run, [screen] = user.window.controller.run, user.window.controller.windows.screens
    qtbot.waitUntil(lambda: run.now > 0, timeout=60_000)
    user.shortcut("F7")
    expected = ink(labels.SHOW_PAUSED, "█████").mean() * 520 * 400 / 255
    side = screen.call(lambda window: min(window.width(), window.height()))

    def lit():
        return (colours(screen) & 255).sum() / 255 * 16 * (400 / side) ** 2

    qtbot.waitUntil(lambda: lit() == pytest.approx(expected, rel=0.25), timeout=60_000)

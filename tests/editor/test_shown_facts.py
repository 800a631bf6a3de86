"""What the window says is true, can be read whole, and follows the theme."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from PyQt5.QtCore import QEvent, Qt
from PyQt5.QtGui import QColor, QImage, QKeySequence, QMouseEvent, QPalette
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import (
    QAbstractButton,
    QAction,
    QApplication,
    QLabel,
    QStyleOptionViewItem,
    QTabBar,
    QTableWidget,
    QToolTip,
    QWidget,
)

import flowbci
import flowbci_editor
from building import graph
from flowbci import Input, Node, Signal
from flowbci_editor._app.workspace import STEPS
from flowbci_editor._theme import DARK, LIGHT
from flowbci_editor._widgets import Table
from judged_graph import LOOP, NODES, steps

LEFT = Qt.MouseButton.LeftButton
EDITOR = Path(flowbci_editor.__file__).parent
ROOT = Path(__file__).parents[2]
DECODER = graph(
    "source.signal cut.signal",
    "cut.out power.epochs",
    "power.out lda.features",
    "source.events lda.labels",
    "lda.out command.scores",
    "lda.out plot.scores",
    cut=("Epocher", {"length": 0.5}),
    power="BandPower",
    lda="LDA",
    plot="ScorePlot",
    command=("Command", {"threshold": 0.6}),
)
LONG_NAME = "left hand imagined"


def train(user, name):
    user.window.controller.add_recordings([name])
    page = user.step("Train")
    user.push(page.train_button if page.train_button.isEnabled() else page.report_button)
    user.wait_until_idle()
    assert user.window.controller.results, page.obstacle.text()
    return page


@pytest.fixture
def trained_user(editor):
    random, names = np.random.default_rng(0), [LONG_NAME, "rest", "right", "rest"] * 6
    gains = {LONG_NAME: [1.3, 1], "right": [1, 1.3], "rest": [1, 1]}
    data = np.hstack([random.normal(0, 5, (200, 2)).T * np.c_[gains[name]] for name in names])
    events = [(2 * n, name, 2) for n, name in enumerate(names)]
    flowbci.convert(flowbci.Recording(data, 100, ["C3", "C4"], events), "a_raw.fif")
    user = editor(DECODER)
    train(user, "a_raw.fif")
    return user


def test_all_figures_follow_the_threshold_and_all_pages_the_theme(trained_user):
    user, window = trained_user, trained_user.window
    page = window.pages["Train"]
    results, curve = page.results, page.results.curve
    assert results.choice.text().startswith("The graph sets the threshold to 0.6.")
    assert not results.reset_button.isEnabled()
    assert page.calibration.headline.text() == window.controller.model.calibration.headline
    assert "Usable trials of right: 6" in page.calibration.facts.text()

    def shown():
        hits = sum(int(results.confusion.item(n, n + 1).text()) for n in range(2))
        return results.figures.item(0, 1).text(), hits, results.verdict.text()

    before, (threshold, figures) = shown(), min(curve.points, key=lambda p: p[1].hit_rate)
    place = curve.place_of(figures)
    QTest.mousePress(curve, LEFT, pos=curve.rect().center())
    move = QMouseEvent(QEvent.Type.MouseMove, place, LEFT, LEFT, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(curve, move)
    user.qtbot.waitUntil(lambda: results.choice.text().startswith("Let go"))
    held = shown()
    QTest.mouseRelease(curve, LEFT, pos=place.toPoint())
    threshold = window.document.threshold
    fresh = flowbci.evaluate(DECODER, "a_raw.fif", set={"command.threshold": threshold})
    assert held == shown() != before
    assert held[:2] == (f"{fresh.figures.hit_rate:.0%}", fresh.figures.hits)
    assert held[2].startswith(fresh.verdict) and held[2] in window.statusBar().currentMessage()
    assert results.choice.text().startswith("You have set the threshold to")
    window.document.set_threshold(0.99996)
    assert "to 0.99996." in results.choice.text()
    user.push(results.reset_button)
    assert shown() == before and results.choice.text().startswith("The graph sets")

    check_dark_sitting(user)
    user.step("Graph")
    user.set("source", "scale", "2")
    user.step("Train")
    assert results.warning.isVisible() and "have changed" in results.warning.text()


def test_a_speller_s_results_fit_and_blame_no_one(editor):
    speller = graph(
        "paradigm.cues source.cues",
        "paradigm.cues screen.cues",
        "source.signal slow.signal",
        "slow.out cut.signal",
        "source.events cut.events",
        "cut.out flat.epochs",
        "flat.out lda.features",
        "source.events lda.labels",
        "lda.out margins.scores",
        "source.events margins.labels",
        "margins.out speller.scores",
        source=("Simulator", {"task": "p300", "snr": 9, "rate": 100, "electrodes": ["Cz", "Pz"]}),
        paradigm=("SpellerParadigm", {"calibration": "BRAIN", "rounds": 4}),
        screen="SpellerScreen",
        slow=("Downsample", {"factor": 5}),
        cut=("Epocher", {"on": ["flash/*"], "length": 0.6}),
        flat="Flatten",
        lda="LDA",
        margins="GaussianMargins",
        speller="Speller",
    )
    page = train(editor(speller), "sim")
    results = page.results
    assert results.choice.text().startswith("The graph sets the threshold to 0.99.")
    assert "With only 5 trials" in results.verdict.text()
    assert [results.confusion.item(0, n).text() for n in range(3)] == ["A", "1 of 1", ""]
    assert "the commands do not come back" in page.mistake.text()
    QTest.qWait(5)
    assert_whole(results.confusion)


def test_the_status_bar_counts_each_kind_of_loss_apart(editor, qtbot):
    class Loser(Node):
        """Counts two kinds of loss."""

        signal = Input(Signal)

        def start(self):
            self.context.count("samples lost", 256)
            self.context.count("frames missed", 3)

        def process(self, signal):
            pass

    user = editor(graph("source.signal loser.signal", loser="Loser"), nodes=[Loser])
    user.window.action["Run"].trigger()
    qtbot.waitUntil(lambda: "frames missed: 3" in user.window.status.text(), timeout=60_000)
    assert "samples lost: 256" in user.window.status.text()
    assert "drops" not in user.window.status.text()
    assert user.window.controller.run.state.drops == 259


def assert_whole(table):
    """Each text fits its cell, as Qt itself measures it, and no column is out of sight."""
    option = QStyleOptionViewItem(table.viewOptions())
    header = table.horizontalHeader()
    assert header.length() <= table.viewport().width()
    for place in range(table.columnCount()):
        assert header.sectionSizeHint(place) <= table.columnWidth(place)
        for line in range(table.rowCount()):
            index = table.model().index(line, place)
            option.rect = table.visualRect(index)
            needed = table.itemDelegate().sizeHint(option, index)
            assert needed.width() <= table.columnWidth(place), index.data()
            assert needed.height() <= table.rowHeight(line), index.data()
    if table.minimumHeight() == table.maximumHeight() and table.rowCount() < 5:
        assert table.verticalHeader().length() == table.viewport().height()


def light_share(widget):
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_Grayscale8)
    pixels = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8)
    return (pixels.reshape(image.height(), -1)[:, : image.width()] > 200).mean()


def tour(user):
    """Show each page, and each of its tabs."""
    for title in ("Graph", *STEPS):
        page = user.step(title)
        yield page
        for tabs in page.findChildren(QTabBar):
            for number in range(tabs.count()):
                tabs.setCurrentIndex(number)
                yield page


def check_all_pages(user):
    """Gives the number of tables that were in sight."""
    tables, top = set(), user.window.window()
    user.window.action["Dark"].trigger()
    for page in tour(user):
        QTest.qWait(5)
        QApplication.processEvents()
        assert top.width() <= 1366 and top.height() <= 768
        for widget in (top, *page.findChildren(QWidget), *user.window.workspace.toolbars):
            if widget.isVisible() and widget.width() > 400 and widget.height() > 28:
                assert light_share(widget) < 0.25, (page, widget)
        for table in filter(QWidget.isVisible, page.findChildren(QTableWidget)):
            assert_whole(table)
            tables.add(table)
    return len(tables)


def check_dark_sitting(trained_user):
    """No page stays light, or clips a table, once there are results and plots."""
    window = trained_user.window
    window.document.configure(input="a_raw.fif")
    window.controller.fast = True
    window.action["Run"].trigger()
    trained_user.wait_until_idle()
    window.show_help("The editor")
    assert check_all_pages(trained_user) >= 4
    assert QToolTip.palette().color(QPalette.ColorRole.ToolTipBase) == QColor(DARK.surface)
    links = window.help.document().toHtml()
    assert DARK.accent in links and LIGHT.accent not in links


def test_a_judge_s_picture_and_tables_follow_the_theme(editor):
    flowbci.convert(steps(1, 2, 3, 4, 5, 6), "a_raw.fif")
    user = editor(LOOP, nodes=NODES)
    picture = train(user, "a_raw.fif").findings.picture
    assert light_share(picture) > 0.7
    assert check_all_pages(user) >= 2


def test_a_table_wraps_before_it_scrolls(qtbot):
    qtbot.addWidget(table := Table(4))
    table.fill(["Kind", "Because"], [["EEG", "its name is that of a site on the head " * 3]])
    table.resize(300, 100)
    table.show()
    qtbot.waitUntil(lambda: table.horizontalHeader().length() == table.viewport().width())
    assert_whole(table)
    table.fill(list("ABCDEFGHIJKLMNOPQRSTUVWXYZ"), [["100"] * 26])
    QApplication.processEvents()
    assert table.horizontalScrollBar().isVisible()
    assert table.viewport().height() == table.rowHeight(0)


def plain(text):
    return re.sub(r"^\d  |&|…|\s+›$", "", text).strip()


def strings_in(folder):
    trees = (ast.parse(path.read_text("utf-8")) for path in folder.rglob("*.py"))
    nodes = (node for tree in trees for node in ast.walk(tree))
    return [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]


def test_each_control_that_a_text_or_the_manual_names_exists(editor):
    user = editor("graz-mi")
    window = user.window
    places = {}
    for page in tour(user):
        found = places.setdefault(window.workspace.title, set())
        found |= {plain(w.text()) for w in page.findChildren((QAbstractButton, QLabel))}
        found |= {plain(t.tabText(n)) for t in page.findChildren(QTabBar) for n in range(t.count())}
    menus = {
        action for bar in window.window().findChildren(QWidget, "") for action in bar.actions()
    }
    for menu in filter(None, map(QAction.menu, menus)):
        places.setdefault(plain(menu.title()), set()).update(
            plain(a.text()) for a in menu.actions()
        )
    shown = {plain(w.text()) for w in window.window().findChildren((QAbstractButton, QLabel))}
    written = strings_in(EDITOR)
    # Some buttons change their text, or come only with a dialog. Their text is a whole string.
    controls = shown.union(places, *places.values(), map(plain, written)) - {""}

    pages = {path.name: path.read_text("utf-8") for path in (ROOT / "docs").rglob("*.md")}
    manual = [
        " ".join(text.split())
        for text in (*pages.values(), (ROOT / "README.md").read_text("utf-8"))
    ]
    texts, wrong = [*written, *manual], []
    paths = [
        path
        for text in texts
        for path in re.findall(r"(?<!> )\b([A-Z][a-z]+) > (?=([A-Z].*))", text)
    ]
    for first, rest in paths:
        if not any(
            name and re.match(rf"{re.escape(name)}\b", rest) for name in places.get(first, ())
        ):
            wrong.append(f"{first} > {rest[:30]}")
    verbs = r"(?:[Cc]lick|[Pp]ress|[Pp]ressed)"
    named = [name for text in written for name in re.findall(rf"{verbs} ([A-Z].*)", text)]
    keys = r"(?:Ctrl|Alt|Shift)\+[\w+]+|F\d+\b|Escape|Enter|Space"
    for name in named:
        if not re.match(keys, name) and not any(
            re.match(rf"{re.escape(c)}\b", name) for c in controls
        ):
            wrong.append(name)
    bold = [name for text in manual for name in re.findall(rf"{verbs} \*\*(.+?)\*\*", text)]
    bold += re.findall(r"(?<!\n)\*\*([A-Z][^*]*[^*.:])\*\*", pages["editor.md"])
    wrong += [
        name
        for name in bold
        if plain(re.sub(r"^\d ", "", " ".join(name.split()))) not in controls and " > " not in name
    ]
    step_names = [
        name for text in texts for name in re.findall(r"[Tt]he ([A-Z][a-z]+) step\b", text)
    ]
    wrong += [name for name in step_names if name not in STEPS]
    bound = {key for action in menus for key in map(QKeySequence.toString, action.shortcuts())}
    shortcuts = set(re.findall(r"(?:(?:Ctrl|Alt|Shift)\+)+\w+", pages["editor.md"]))
    wrong += shortcuts - bound
    assert min(map(len, (paths, named, bold, step_names, shortcuts))) > 2
    assert not wrong, wrong

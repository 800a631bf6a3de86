"""Makes the pictures in docs/pictures from the simulated user. Run it with `make pictures`.

    python docs/make_pictures.py [--dark] [--editor-only] [--cards] [--output FOLDER]

It needs a screen of at least 1366 x 768, or xvfb-run. QT_SCALE_FACTOR=2 gives double scale.
Only the missing cards of the gallery are made, unless you give --cards. Look at each new one, since
it shows whatever a random run did at that moment.
"""

import argparse
import contextlib
import tempfile
from pathlib import Path

import numpy as np
from PyQt5.QtCore import QSettings, QSize, Qt
from PyQt5.QtGui import QPainter, QPixmap
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QGridLayout, QLabel, QWidget

import flowbci
from flowbci._evaluation import plots as report_plots
from flowbci._evaluation.drawing import plot_style
from flowbci_editor import Stimulus
from flowbci_editor._app.start import open_window
from flowbci_editor._application import start_application
from flowbci_editor._document import recovery
from flowbci_editor._panels.rows_dialog import RowsDialog
from flowbci_editor._panels.texts_dialog import TextsDialog
from flowbci_editor._running.dashboard import Tile
from flowbci_editor._running.viewers import viewer_for
from flowbci_editor._screen.stage import still_picture
from flowbci_editor._theme import DARK, LIGHT, apply_theme
from flowbci_nodes import displays


def wait_for(condition):
    while not condition():
        QTest.qWait(20)


def sitting(folder, scratch):
    """The editor at each step of a sitting, in a window of 1366 x 768."""

    def shoot(name):
        QTest.qWait(500)
        window.statusBar().clearMessage()
        picture = window.tabs.grab()
        painter = QPainter(picture)
        for stage in controller.windows.screens if controller.windows else ():
            painter.drawPixmap(window.tabs.mapFromGlobal(stage.place.topLeft()), stage.grab())
        painter.end()
        picture.save(str(folder / f"{name}.png"))

    def finish():
        wait_for(lambda: controller.state == "idle")

    window = open_window(flowbci.Graph(), flowbci.Catalogue(), {}, None, start_in_gallery=True)
    window.tabs.resize(1366, 768)
    controller, go_to = window.controller, window.workspace.go_to
    shoot("gallery")
    opened = flowbci.Graph.load("graz-mi")
    opened.variables |= {"snr": 0.6}
    window.files.show(opened)
    faulty_cap().to_mne().save(cap := scratch / "cap_raw.fif", verbose="error")
    window.document.configure(input=str(cap), bad=["CP4"])
    go_to("Connect")
    wait_for(lambda: window.pages["Connect"].live.cap.channels)
    QTest.qWait(4000)
    shoot("connect")
    window.document.configure(input=None, bad=None, person="Ada", folder="sittings")
    go_to("Calibrate")
    controller.fast = True
    window.runs.record()
    finish()
    QTest.qWait(5500)  # for the live EEG to fill its plot
    shoot("calibrate")
    go_to("Look")
    window.pages["Look"].browser.seek(22)
    shoot("look")
    window.runs.train()
    wait_for(lambda: controller.results)
    shoot("train")
    controller.fast = False
    flowbci.record(opened, "later.xdf", fast=True, set={"seed": 1})
    window.document.configure(input="later.xdf")
    window.runs.run()
    wait_for(lambda: controller.run.has_started)
    controller.windows.seek(10)
    wait_for(lambda: controller.run.now > 36)
    shoot("run")
    go_to("Graph")
    controller.windows.probe("band.out", window.document.survey.outputs["band.out"])
    window.workspace.make_room_for_plots()
    QTest.qWait(5000)
    controller.stop()
    finish()
    window.canvas.show_node("command")
    window.workspace.bring_up(window.plots)
    window.canvas.fit()
    shoot("editor")
    window.close()


def group(path):
    window = open_window(flowbci.Graph.load("graz-mi"), flowbci.Catalogue(), {}, None)
    window.tabs.resize(1366, 560)
    for name in ("p300-speller", "monitor"):
        window.files.open(name)
    window.tabs.bring_up(window)
    QTest.qWait(200)
    window.canvas.open_group("left_rest")
    window.scene.nodes["outputs"].setSelected(True)
    QTest.qWait(200)
    window.tabs.grab().save(str(path))
    window.tabs.close()


def timeline(path):
    steps = [
        {"block": "welcome", "text": "Press space", "until": "key/space"},
        {"block": "task", "marker": "rest", "text": "+", "seconds": 3, "jitter": 1},
        *(
            {
                "block": "task",
                "trial": own,
                "marker": own,
                "text": f"{own.title()} hand",
                "seconds": 4,
            }
            for own in ("left", "right")
        ),
    ]
    dialog = RowsDialog(None, flowbci.Catalogue()["Timeline"].settings["steps"], steps)
    dialog.resize(dialog.width(), 280)
    dialog.show()
    QTest.qWait(300)
    dialog.grab().save(str(path))
    dialog.close()


def still(display, width, height):
    """What the person's screen shows for a display."""
    picture, widget = still_picture(viewer_for(display)(display), QSize(width, height)), QLabel()
    widget.setPixmap(QPixmap.fromImage(picture))
    return widget


def texts(path):
    window = open_window(flowbci.Graph.load("p300-vote"), flowbci.Catalogue(), {}, None)
    german = {"Get ready": "Gleich geht es los", "Paused": "Pause", "Attend {1}": "Achte auf {1}"}
    window.document.graph.translations = german | {"Yes": "Ja", "No": "Nein"}
    dialog = TextsDialog(window, window.document)
    dialog.show()
    QTest.qWait(300)
    dialog.grab().save(str(path))
    dialog.close()
    window.close()


def cards(folder, anew):
    """For the gallery: what the user of each bundled graph sees, a moment into a trial."""
    folder.mkdir(exist_ok=True)
    for name in flowbci.bundled_graphs():
        if (folder / f"{name}.png").exists() and not anew:
            continue
        with flowbci.Run(name, calibrate=True, fast=True, duration=120) as run:
            display = next(iter(run.displays.values()))
            for own in run.displays.values():
                display = own if issubclass(viewer_for(own), Stimulus) else display
            while run.now < 100 and not is_eventful(run, display):
                run.advance(run.now + 0.03)
        is_stimulus = issubclass(viewer := viewer_for(display), Stimulus)
        widget = still(display, 450, 300) if is_stimulus else viewer(display)
        widget.setFixedSize(450, 300)
        widget.show()
        QTest.qWait(150)
        if not is_stimulus:
            widget.refresh(display.snapshot())
        QTest.qWait(20)
        picture = widget.grab().scaledToWidth(300, Qt.TransformationMode.SmoothTransformation)
        picture.save(str(folder / f"{name}.png"))
        widget.close()


def is_eventful(run, display):
    if not hasattr(display.frame, "cue"):
        return run.now > 25
    if hasattr(display.frame, "is_rewarded"):
        return display.frame.is_rewarded
    idle = ("show/blank", "show/cross", "show/rest", "show/standby", "show/feedback")
    return display.frame.cue.label not in (*idle, "show/text/Relax", "show/text/+")


def faulty_cap():
    cap = flowbci.record("graz-mi", fast=True, duration=90)
    data = cap.read().copy()
    hum = 60 * np.sin(2 * np.pi * 50 * np.arange(cap.samples) / cap.rate)
    data[8] += hum
    # They recover in the end, since a file's channel that never changes is not taken for EEG.
    data[[3, 11], : round(30 * cap.rate)] = [[0], [187_500]]
    return flowbci.Recording(data, cap.rate, cap.channels, cap.events)


def grid(path, widgets, columns, size, refresh):
    holder = QWidget()
    layout = QGridLayout(holder)
    layout.setContentsMargins(4, 4, 4, 4)
    for number, widget in enumerate(widgets):
        widget.setFixedSize(*size)
        layout.addWidget(widget, *divmod(number, columns))
    holder.show()
    QTest.qWait(300)
    for widget in widgets:
        refresh(widget)
    QTest.qWait(300)
    holder.grab().save(str(path))
    holder.close()


def after(seconds, graph, model=None, **options):
    """The graph's displays, some way into a run."""
    run = flowbci.Run(graph, model=model, input=options.pop("input", None), **options)
    with run:
        run.advance(seconds, fast=True)
    return run.displays


def plots(path, model):
    shown = after(25, "monitor", input=flowbci.record("graz-mi", fast=True, duration=25))
    shown["quality"] = after(25, "monitor", input=faulty_cap())["quality"]
    shown |= after(75, "graz-mi", model)
    shown |= after(200, "p300-async", flowbci.train("p300-async", "sim"))
    names = ["scope", "spectrum", "quality", "scores", "patterns", "averages"]
    tiles = [Tile(name, viewer_for(shown[name]), shown[name]) for name in names]
    grid(path, tiles, 3, (440, 330), lambda tile: tile.refresh(force=True))


def stimuli(path, model):
    screens = [after(24.2, "graz-mi", model)["bars"]]
    speller = displays.SpellerScreen(flash=60)
    speller.spelled, speller.to_copy, speller.asked = "HELLO_WO", "HELLO_WORLD", 9
    coded = displays.CodeScreen(grid=flowbci.Graph.load("cvep-speller").variables["grid"])
    coded.describe()
    coded.spelled, coded.offers = "HELLO_WO", (("1", "WORLD"), ("2", "WOULD"))
    for screen, cue in (
        (displays.DirectionScreen(), "show/left"),
        (displays.ButtonScreen(flash=60), "flash/6"),
        (displays.ChoiceScreen(), "flash/Yes"),
        (displays.VaneScreen(), "show/slow-clockwise"),
        (speller, "flash/M|N|O|P|Q|R"),
        (displays.FlickerScreen(), "show/target/17"),
        (coded, "show/codes"),
    ):
        screen.frame = screen.frame._replace(cue=flowbci.Event(0, cue))
        screens.append(screen)
    screens.append(after(30, "neurofeedback")["bar"])
    grid(path, [still(screen, 320, 220) for screen in screens], 3, (320, 220), QLabel.update)


def trade_off(path):
    evaluation = flowbci.evaluate("graz-mi", "sim", set={"snr": 0.55})
    with plot_style():
        report_plots.trade_off(evaluation.curve(), evaluation.estimates).savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--dark", action="store_true")
    parser.add_argument("--editor-only", action="store_true")
    parser.add_argument("--cards", action="store_true")
    parser.add_argument("--output", type=Path, default=Path(__file__).with_name("pictures"))
    options = parser.parse_args()
    options.output = options.output.absolute()
    options.output.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, scratch)
        start_application()
        recovery.recovery_folder = lambda: Path(scratch)
        apply_theme(DARK if options.dark else LIGHT)
        if not options.editor_only:
            trade_off(options.output / "trade-off.png")
            model = flowbci.train("graz-mi", "sim")
            for make in (plots, stimuli):
                make(options.output / f"{make.__name__}.png", model)
            cards(flowbci.bundled_graphs()["graz-mi"].with_name("pictures"), options.cards)
        timeline(options.output / "timeline.png")
        group(options.output / "group.png")
        texts(options.output / "texts.png")
        sitting(options.output, Path(scratch))


if __name__ == "__main__":
    main()

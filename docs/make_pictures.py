"""Makes the pictures in docs/pictures from the simulated user. Run it with `make pictures`.

    python docs/make_pictures.py [--dark] [--output FOLDER]

It needs a screen of at least 1366 x 768, or xvfb-run. QT_SCALE_FACTOR=2 gives double scale.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from PyQt5.QtCore import QSettings
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QGridLayout, QWidget

import flowbci
from flowbci._evaluation import plots as report_plots
from flowbci._evaluation.drawing import plot_style
from flowbci_editor._app.start import open_window
from flowbci_editor._application import start_application
from flowbci_editor._running.dashboard import Tile
from flowbci_editor._running.stage import Stage
from flowbci_editor._running.viewers import viewer_for
from flowbci_editor._theme import DARK, LIGHT, apply_theme
from flowbci_nodes import displays


def wait_for(condition):
    while not condition():
        QTest.qWait(20)


def editor(path, model):
    window = open_window(flowbci.Graph.load("graz-mi"), flowbci.Catalogue(), {}, model)
    window.resize(1366, 740)
    window.run()
    run = window.controller.run
    window.controller.viewing.probe("band.out", window.document.survey.outputs["band.out"])
    window.canvas.show_node("command")
    wait_for(lambda: run.now > 49)
    window.grab().save(str(path))
    window.controller.stop()
    wait_for(lambda: window.controller.state == "idle")
    window.close()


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
    cap = flowbci.record("graz-mi", fast=True, duration=25)
    data = cap.read().copy()
    hum = 60 * np.sin(2 * np.pi * 50 * np.arange(cap.samples) / cap.rate)
    data[3], data[8], data[11] = 0, data[8] + hum, 187_500
    faulty = flowbci.Recording(data, cap.rate, cap.channels, cap.events)
    shown = after(25, "monitor", input=cap) | {
        "quality": after(25, "monitor", input=faulty)["quality"]
    }
    shown |= after(75, "graz-mi", model)
    shown |= after(200, "p300-async", flowbci.train("p300-async", "sim"))
    names = ["scope", "spectrum", "quality", "scores", "patterns", "averages"]
    tiles = [Tile(name, viewer_for(shown[name]), shown[name]) for name in names]
    grid(path, tiles, 3, (440, 330), lambda tile: tile.refresh(force=True))


def stimuli(path, model):
    screens = [after(24.2, "graz-mi", model)["bars"]]
    speller = displays.SpellerScreen(flash=60)
    speller.spelled = "HELLO_WO"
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
    stages = [Stage("", viewer_for(screen)(screen), None) for screen in screens]
    grid(path, stages, 3, (320, 220), Stage.tick)


def trade_off(path):
    evaluation = flowbci.evaluate("graz-mi", "sim", set={"snr": 0.55})
    with plot_style():
        report_plots.trade_off(evaluation.curve(), evaluation.estimates).savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--dark", action="store_true")
    parser.add_argument("--output", type=Path, default=Path(__file__).with_name("pictures"))
    options = parser.parse_args()
    options.output.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, scratch)
        start_application()
        apply_theme(DARK if options.dark else LIGHT)
        trade_off(options.output / "trade-off.png")
        model = flowbci.train("graz-mi", "sim")
        for make in (plots, stimuli, editor):
            make(options.output / f"{make.__name__}.png", model)


if __name__ == "__main__":
    main()

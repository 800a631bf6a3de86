"""The frames that the person's screen misses, with an idle graph and with a very busy one.

Three lights flicker beside 64 channels at 1 kHz. Qt draws into memory, and a
clock stands for a monitor of 60 Hz, so the figures do not depend on a graphics driver.
"""

import os
import tempfile
import time

import numpy as np

import flowbci
from flowbci import Input, Node, Signal
from measuring import CAP_64, IS_QUICK, hide_warnings, print_table

SECONDS, TURNS = (3, 1) if IS_QUICK else (10, 3)
QUICK_CUES = {
    "reading_time": 0,
    "countdown_from": 0,
    "baseline": 0.5,
    "gaze": 0.3,
    "shortest_pause": 0.2,
    "longest_pause": 0.4,
    "trials": 20,
}


class Busy(Node):
    """Runs Python code for 60% of the time, and once a second holds the interpreter for 0.3 s."""

    signal = Input(Signal)

    def start(self):
        self._second = 0
        began = time.perf_counter()
        sum(range(10**6))
        self._terms = round(0.3 / (time.perf_counter() - began) * 10**6)

    def process(self, signal):
        until = time.perf_counter() + 0.6 * len(signal) / self.signal.rate
        if self._second < (second := int(self.context.now)):
            self._second = second
            sum(range(self._terms))  # no other thread of this process runs meanwhile
        while time.perf_counter() < until:
            pass


def play(is_busy):
    """The frames that were missed, and the cues that were late or never shown."""
    from flowbci_editor._running.standalone import show_run

    nodes = {
        "source": {"type": "Simulator", "params": {"rate": 1000, "electrodes": CAP_64}},
        "cues": {"type": "FlickerParadigm", "params": QUICK_CUES},
        "screen": {"type": "FlickerScreen"},
    }
    links = [["cues.cues", "source.cues"], ["cues.cues", "screen.cues"]]
    if is_busy:
        nodes |= {"busy": {"type": "Busy"}, "scope": {"type": "Scope"}}
        links += [["source.signal", "busy.signal"], ["source.signal", "scope.signal"]]
    run = flowbci.Run({"flowbci": 1, "nodes": nodes, "links": links}, nodes=Busy, duration=SECONDS)
    show_run(run, run.advance, None)
    counts = run.result().counts.get("screen", {})
    return [counts.get(name, 0) for name in ("frames missed", "late frames", "cues never shown")]


def main():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PyQt5.QtCore import QSettings

    hide_warnings()
    with tempfile.TemporaryDirectory() as folder:
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, folder)
        # They take turns, so that whatever else the machine does falls on both alike.
        idle, busy = np.sum([[play(False), play(True)] for _ in range(TURNS)], axis=0)
    print_table(
        ["Graph", f"Frames missed in {SECONDS * TURNS} s", "Cues late", "Cues never shown"],
        [("Idle", *idle), ("A busy node, and 64 channels on the scope", *busy)],
    )


if __name__ == "__main__":
    main()

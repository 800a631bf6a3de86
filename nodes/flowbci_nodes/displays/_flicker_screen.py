from __future__ import annotations

from flowbci.labels import SHOW_TARGET
from flowbci_nodes._settings.checks import check_frequencies
from flowbci_nodes._settings.params import flicker_frequencies
from flowbci_nodes.displays._screen import _Screen


class FlickerScreen(_Screen):
    """Show flickering lights for SSVEP, and mark the one to gaze at and the latest command.

    A light's brightness follows a sine wave that is sampled at each frame, so its frequency need
    not divide the monitor's refresh rate. Every frequency must be below half the refresh rate, or
    the window refuses to run. The run's report counts missed frames. In a terminal, the lights do
    not flicker.
    """

    keywords = ("ssvep", "steady state", "stimulus")

    frequencies: list[str] = flicker_frequencies(["13", "17", "21"])

    def describe(self) -> None:
        check_frequencies(self.frequencies)

    def text(self, width: int) -> str:
        frame = self.frame
        marks = {frame.cue.label.removeprefix(SHOW_TARGET): "()", frame.command: "[]"}
        cells = [f" {name} Hz ".join(marks.get(name, "  ")) for name in self.frequencies]
        return f"{' '.join(cells)}\nintend: {frame.intention}"

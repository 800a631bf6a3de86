from __future__ import annotations

from flowbci import Param
from flowbci_nodes._checks import check_frequencies
from flowbci_nodes.displays._screen import _Screen


class FlickerScreen(_Screen):
    """Show lights that flicker, with the one to gaze at and the latest command marked.

    Each frame shows a sine wave's brightness at that moment, so a frequency need not divide the
    monitor's refresh rate. It must be below half of it, or the window refuses to run. Frames that
    are missed are counted in the run's report. The terminal does not flicker.
    """

    frequencies: list[str] = Param(
        ["13", "17", "21"], min_length=1, unit="Hz", help="Of the lights; also the labels."
    )

    def describe(self) -> None:
        check_frequencies(self.frequencies)

    def text(self, width: int) -> str:
        frame = self.frame
        marks = {frame.cue.label.removeprefix("show/target/"): "()", frame.command: "[]"}
        cells = [f" {name} Hz ".join(marks.get(name, "  ")) for name in self.frequencies]
        return f"{' '.join(cells)}\nintend: {frame.intention}"

from __future__ import annotations

from flowbci import EventsInfo, Param
from flowbci_nodes._grid import grid_setting, lines, spelled
from flowbci_nodes.paradigms._selections import _Selections


class SpellerParadigm(_Selections):
    """Flash the rows and columns of a grid, for a P300 speller (Farwell and Donchin 1988).

    A flash is `flash/A|B|C|D|E|F`. In a calibration the user copies a text, with a fixed number
    of rounds for each letter. In a run a letter ends when a command comes; with `cued` off, the
    user spells freely.
    """

    grid: list[str] = grid_setting()
    calibration: str = Param("BRAIN_POWER", min_length=1, help="The text to copy in a calibration.")
    text: str = Param("HELLO_WORLD", min_length=1, help="The text to copy in a run, if it is cued.")
    letters: int = Param(200, ge=1, le=100_000, help="The most selections in free spelling.")
    rounds: int = Param(10, ge=1, le=1000, help="The rounds for a letter in a calibration.")
    most_rounds: int = Param(15, ge=1, le=1000, help="The most rounds for a letter in a run.")
    interval: float = Param(0.15, ge=0.03, unit="s", help="From one flash to the next.")

    def describe(self) -> EventsInfo:
        self._calibration = spelled(self.calibration, self.grid, "calibration")
        self._text = spelled(self.text, self.grid, "text")
        self.buttons = lines(self.grid)
        return super().describe()

    def targets(self) -> list[str]:
        if self.context.phase == "record":
            return self._calibration
        return self._text if self.cued else [""] * self.letters

    def present(self, button: str) -> None:
        self.cue(f"flash/{button}")
        self.wait(self.interval)

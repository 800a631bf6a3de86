from __future__ import annotations

from collections.abc import Generator

from flowbci import Event, EventsInfo, Param
from flowbci.labels import COPY
from flowbci_nodes._settings.params import flash_interval
from flowbci_nodes._stimuli.grid import grid_setting, lines, spelled
from flowbci_nodes.paradigms import _usual
from flowbci_nodes.paradigms._selections import _Selections


class SpellerParadigm(_Selections):
    """Flash the rows and columns of a grid, for a P300 speller (Farwell and Donchin 1988).

    Each flash is an event that lists the lit symbols, such as `flash/A|B|C|D|E|F`. In a round,
    every row and column flashes once. In a calibration, the user copies a text, with a fixed number
    of rounds for each letter. In a run, the flashing for a letter ends when a command comes. With
    `cued` off, the user spells freely.
    """

    keywords = ("p300 speller stimulator", "oddball", "copy spelling", "experiment")
    usual_nodes = _usual.SPELLER

    grid: list[str] = grid_setting()
    calibration: str = Param("BRAIN_POWER", min_length=1, help="The text to copy in a calibration.")
    text: str = Param(
        "HELLO_WORLD", min_length=1, help="The text to copy in a run, if 'cued' is on."
    )
    letters: int = Param(
        200, ge=1, le=100_000, help="In free spelling, the run ends after this many selections."
    )
    rounds: int = Param(
        10, ge=1, le=1000, help="The number of rounds for each letter in a calibration."
    )
    most_rounds: int = Param(
        15,
        ge=1,
        le=1000,
        help="In a run, a letter ends after this many rounds if no command has come.",
    )
    interval: float = flash_interval()

    def describe(self) -> EventsInfo:
        self._calibration = spelled(self.calibration, self.grid, "calibration")
        self._text = spelled(self.text, self.grid, "text")
        self.buttons = lines(self.grid)
        return super().describe()

    def instructions(self) -> str:
        return (
            "The screen marks the next letter to copy in blue. Look at it, and silently count "
            "each time that it flashes."
        )

    def targets(self) -> list[str]:
        if self.context.phase == "record":
            return self._calibration
        return self._text if self.cued else [""] * self.letters

    def reactive_script(self) -> Generator[float, Event | None, None]:
        if text := "".join(self.targets()):
            self.cue(COPY + text)
        yield from super().reactive_script()

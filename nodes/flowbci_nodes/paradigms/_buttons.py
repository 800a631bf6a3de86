from __future__ import annotations

from flowbci import REST, Param
from flowbci_nodes._settings.params import flash_interval
from flowbci_nodes.paradigms import _usual
from flowbci_nodes.paradigms._selections import _Selections


class ButtonParadigm(_Selections):
    """Flash buttons one at a time in random order, for a self-paced P300 interface.

    Before each selection, the user is told which button to attend to, or to ignore the flashes
    (`rest`). The buttons then flash in rounds, and each flashes once in a round. In a calibration,
    a selection has a fixed number of rounds. In a run, it ends when a command comes.
    """

    keywords = ("p300", "oddball", "single character", "experiment")
    usual_nodes = _usual.BUTTONS

    buttons: list[str] = Param(list("123456789"), min_length=2, help="The names of the buttons.")
    trials: int = Param(2, ge=1, le=1000, help="How many times each button is the target.")
    rests: int = Param(
        6,
        ge=0,
        le=1000,
        help="The number of selections in which the user is told to ignore the flashes.",
    )
    rounds: int = Param(
        8, ge=1, le=1000, help="The number of rounds in each selection of a calibration."
    )
    most_rounds: int = Param(
        15,
        ge=1,
        le=1000,
        help="In a run, a selection ends after this many rounds if no command has come.",
    )
    interval: float = flash_interval()

    def instructions(self) -> str:
        return (
            "The screen marks one button in blue. Look at it, and silently count each time that "
            "it flashes. When the screen says Look away, ignore all the buttons."
        )

    def targets(self) -> list[str]:
        return self.shuffled(self.buttons * self.trials + [REST] * self.rests)

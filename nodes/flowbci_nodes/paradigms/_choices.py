from __future__ import annotations

from flowbci import EventsInfo, Param
from flowbci.labels import FLASH
from flowbci_nodes._settings.checks import check_order
from flowbci_nodes.paradigms import _usual
from flowbci_nodes.paradigms._selections import _Selections


class ChoiceParadigm(_Selections):
    """Show a few words one at a time, while the user chooses one by counting its appearances.

    A fixation cross comes before each word, and the event `flash/WORD` marks when the word appears.
    A round shows each word once. In a calibration, a selection has a fixed number of rounds. In a
    run, it ends when a command comes.
    """

    keywords = ("p300", "oddball", "rsvp", "yes no", "experiment")
    usual_nodes = _usual.CHOICES

    buttons: list[str] = Param(["Yes", "No", "End"], min_length=2, help="The words to choose from.")
    trials: int = Param(3, ge=1, le=1000, help="How many times each word is the target.")
    rounds: int = Param(
        20, ge=1, le=1000, help="The number of rounds in each selection of a calibration."
    )
    most_rounds: int = Param(
        15,
        ge=1,
        le=1000,
        help="In a run, a selection ends after this many rounds if no command has come. Rounds "
        "that are spoiled by artefacts count too.",
    )
    shortest_fixation: float = Param(
        0.8, gt=0, unit="s", help="The cross shows for a random time, which is at least this long."
    )
    longest_fixation: float = Param(
        1.2, gt=0, unit="s", help="The cross shows for a random time, which is at most this long."
    )
    stimulus: float = Param(1.0, gt=0, unit="s", help="How long each word shows.")

    def describe(self) -> EventsInfo:
        check_order(self, "shortest_fixation", "longest_fixation")
        return super().describe()

    def instructions(self) -> str:
        return (
            "The screen names one word. Words then appear one at a time. Silently count each time "
            "that your word appears."
        )

    def targets(self) -> list[str]:
        return self.shuffled(self.buttons, self.trials)

    def present(self, button: str) -> None:
        self.show("cross", self.between(self.shortest_fixation, self.longest_fixation))
        self.cue(FLASH + button)
        self.wait(self.stimulus)

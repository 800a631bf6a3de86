from __future__ import annotations

from collections.abc import Generator

from flowbci import REST, Event, EventsInfo, Param, ReactiveParadigm
from flowbci_nodes._settings.checks import check_distinct
from flowbci_nodes.paradigms import _usual


class DirectionParadigm(ReactiveParadigm):
    """Tell the user which direction to intend, following the experiment of Shimpo and Tanaka.

    A calibration trial shows a blank screen, a cross and the direction's cue, and then leaves time
    for the user to reach. The trial is labelled with its class while the cue shows, and as `rest`
    otherwise.

    A trial in a run briefly cues a direction, or standby (do nothing), and then waits for a
    command. A command ends the trial, and is shown to the user.
    """

    keywords = ("erp", "intended movement", "reach", "experiment")
    usual_nodes = _usual.DIRECTION

    classes: list[str] = Param(["left", "right"], min_length=1, help="The directions to cue.")
    trials: int = Param(
        50,
        ge=1,
        le=10_000,
        help="The number of trials of each direction. A run also has this many standby trials.",
    )
    blank: float = Param(
        1.0, gt=0, unit="s", help="In a calibration, how long the screen is blank before the cross."
    )
    cross: float = Param(0.5, gt=0, unit="s", help="In a calibration, how long the cross shows.")
    instruction: float = Param(
        0.7, gt=0, unit="s", help="In a calibration, how long the cue shows."
    )
    reach: float = Param(
        2.0, gt=0, unit="s", help="In a calibration, how long the user has to reach after the cue."
    )
    test_blank: float = Param(
        0.2, gt=0, unit="s", help="In a run, how long the screen is blank before the cue."
    )
    test_cue: float = Param(0.5, gt=0, unit="s", help="In a run, how long the cue shows.")
    timeout: float = Param(
        5.0, gt=0, unit="s", help="In a run, how long a trial waits for a command."
    )
    feedback: float = Param(
        1.0, gt=0, unit="s", help="In a run, how long the result is shown after each trial."
    )

    def describe(self) -> EventsInfo:
        check_distinct("classes", self.classes)
        return EventsInfo()

    def instructions(self) -> str:
        return (
            "Look at the middle of the screen. When the mark points to one side, attend to that "
            "side. While there is only a cross, relax."
        )

    def reactive_script(self) -> Generator[float, Event | None, None]:
        if self.context.phase == "record":
            self._calibration()
            return
        for label in self.shuffled([*self.classes, REST], self.trials):
            with super().trial():
                self.show("blank", self.test_blank)
                self.show("standby" if label == REST else label, self.test_cue)
                began = self.time
                self.cue(label, self.timeout)
                self.show("blank", self.timeout)
            self.show_outcome((yield began), self.feedback)

    def _calibration(self) -> None:
        self.cue(REST, self.blank + self.cross)
        for remaining, label in reversed(list(enumerate(self.shuffled(self.classes, self.trials)))):
            with super().trial():
                self.show("blank", self.blank)
                self.show("cross", self.cross)
                self.cue(label, self.instruction)
                self.show(label, self.instruction)
            self.cue(REST, self.reach + (self.blank + self.cross if remaining else 0))
            self.show("blank", self.reach)

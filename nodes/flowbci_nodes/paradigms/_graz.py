from __future__ import annotations

from flowbci import REST, EventsInfo, Param, ScriptedParadigm
from flowbci_nodes._settings.checks import check_order
from flowbci_nodes._settings.params import pause_limit
from flowbci_nodes.paradigms import _usual


class GrazParadigm(ScriptedParadigm):
    """Tell the user which movement to imagine, in the standard Graz motor imagery trials.

    Each trial has a cross, an arrow, a feedback period and a pause. The time from the arrow to the
    end of the feedback is labelled with the trial's class, and all other time is labelled `rest`.
    The cues for the screen are `show/cross`, `show/CLASS`, `show/feedback` and `show/blank`.
    """

    keywords = ("graz motor imagery bci stimulator", "lua stimulator", "experiment")
    usual_nodes = _usual.IMAGERY

    classes: list[str] = Param(["left", "right"], min_length=1, help="The movements to imagine.")
    trials: int = Param(20, ge=1, le=10_000, help="The number of trials of each class.")
    baseline: float = Param(
        20.0, ge=0, unit="s", help="How long the user rests before the first trial."
    )
    cross: float = Param(3.0, gt=0, unit="s", help="How long the cross shows before the arrow.")
    arrow: float = Param(1.25, gt=0, unit="s", help="How long the arrow shows.")
    feedback: float = Param(
        3.75,
        gt=0,
        unit="s",
        help="How long the user keeps imagining the movement after the arrow disappears.",
    )
    shortest_pause: float = pause_limit(2.5, "at least")
    longest_pause: float = pause_limit(4.5, "at most")

    def describe(self) -> EventsInfo:
        check_order(self, "shortest_pause", "longest_pause")
        return EventsInfo()

    def instructions(self) -> str:
        return (
            "Look at the cross. When an arrow appears, imagine moving the hand on that side "
            "until the screen goes blank. Feel the "
            "movement, but do not make it. Relax in between, and keep your eyes still."
        )

    def script(self) -> None:
        pause = self.baseline
        for label in self.shuffled(self.classes, self.trials):
            self._rest(pause, self.cross)
            with super().trial():
                self.show("cross", self.cross)
                self.cue(label, self.arrow + self.feedback)
                self.show(label, self.arrow)
                self.show("feedback", self.feedback)
            pause = self.between(self.shortest_pause, self.longest_pause)
        self._rest(pause, 0.0)

    def _rest(self, blank: float, cross: float) -> None:
        self.cue(REST, blank + cross)
        if blank:
            self.show("blank", blank)

from __future__ import annotations

from flowbci import EventsInfo, Param, ScriptedParadigm
from flowbci.labels import NONTARGET_CLASS, SHOW_BLANK, SHOW_TEXT, TARGET_CLASS
from flowbci_nodes._settings.checks import check_order
from flowbci_nodes._settings.params import pause_limit
from flowbci_nodes.paradigms import _usual

_TEXTS = {TARGET_CLASS: "X", NONTARGET_CLASS: "O"}
# The filters settle before the first stimulus, and the last one's window ends before the run does.
_LEAD_SECONDS, _TAIL_SECONDS = 5.0, 2.0


class OddballParadigm(ScriptedParadigm):
    """Show a rare X among frequent Os, in random order, and have the user count the Xs.

    Each X is marked `target` and each O `nontarget`, with no duration. Link the cues to a CueScreen
    as well as to the driver. For pictures, sounds or more classes, use a Timeline.
    """

    keywords = ("p300", "erp", "visual oddball", "evoked response", "experiment")
    usual_nodes = _usual.ODDBALL

    trials: int = Param(50, ge=1, le=10_000, help="The number of targets.")
    nontargets: int = Param(4, ge=1, le=20, help="The number of non-targets for each target.")
    stimulus: float = Param(0.2, ge=0.01, unit="s", help="How long each letter is shown.")
    shortest_pause: float = pause_limit(0.3, "at least")
    longest_pause: float = pause_limit(0.5, "at most")

    def describe(self) -> EventsInfo:
        check_order(self, "shortest_pause", "longest_pause")
        return EventsInfo()

    def instructions(self) -> str:
        return "Letters appear one after another. Silently count each X, and ignore each O."

    def script(self) -> None:
        self.cue(SHOW_TEXT + "+")
        self.wait(_LEAD_SECONDS)
        classes = [TARGET_CLASS] + [NONTARGET_CLASS] * self.nontargets
        for label in self.shuffled(classes, self.trials):
            self.cue(label)
            self.cue(SHOW_TEXT + _TEXTS[label])
            self.wait(self.stimulus)
            self.cue(SHOW_BLANK)
            self.wait(self.between(self.shortest_pause, self.longest_pause))
        self.wait(_TAIL_SECONDS)

from __future__ import annotations

from flowbci import REST, EventsInfo, Param
from flowbci_nodes._codes import CODE_START, _Coded
from flowbci_nodes._grid import spelled
from flowbci_nodes.paradigms._reactive import Script, _Reactive


class CodeParadigm(_Reactive, _Coded):
    """Have the user gaze at one of several lights that flicker in codes, or at none.

    A trial names its target, and then the codes run, from the cue `code/start`. In a calibration
    they run for `gaze` seconds, and in a run until a command comes. With `cued` off, the user
    chooses freely.
    """

    trials: int = Param(20, ge=1, le=100_000, help="How many, with the lights taking turns.")
    rest_share: float = Param(0.2, ge=0, lt=1, help="The share of them in which to look away.")
    text: str = Param("", help="With a grid, the text to copy in a run, in place of those trials.")
    cued: bool = Param(True, help="In a run, name each target. Turn it off for free use.")
    target_cue: float = Param(1.5, gt=0, unit="s", help="How long the target is named beforehand.")
    gaze: float = Param(4.2, ge=1, unit="s", help="How long the codes run in a calibration.")
    longest_gaze: float = Param(8.4, ge=1, unit="s", help="The most that they do in a run.")
    feedback: float = Param(1.0, gt=0, unit="s", help="How long the outcome shows.")

    def describe(self) -> EventsInfo:
        self._names = self.named_codes()[0]
        self._text = spelled(self.text, self.grid, "text") if self.grid else []
        return EventsInfo()

    def trials_script(self) -> Script:
        calibrating = self.context.phase == "record"
        seconds, cued = self.gaze if calibrating else self.longest_gaze, self.cued or calibrating
        for target in self._text if self._text and cued and not calibrating else self._targets():
            named = REST if target == REST else f"target/{target}"
            self.show(named if cued else "blank", self.target_cue)
            began = self._time
            if cued:
                self.cue(named, seconds)
            self.cue(CODE_START, seconds)
            self.show("codes", seconds)
            self.show_outcome((yield began), self.feedback)

    def _targets(self) -> list[str]:
        rests = int(self.rest_share * self.trials)
        rounds = range(self.trials // len(self._names) + 1)
        lights = [name for _ in rounds for name in self.shuffled(self._names)]
        return self.shuffled(lights[: self.trials - rests] + [REST] * rests)

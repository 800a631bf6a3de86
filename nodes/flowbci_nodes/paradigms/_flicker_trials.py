from __future__ import annotations

from flowbci import REST, EventsInfo, Param
from flowbci_nodes._checks import check_frequencies, check_order
from flowbci_nodes.paradigms._script import _Scripted


class FlickerParadigm(_Scripted):
    """Have the user gaze at one of several flickering lights, or at none, for SSVEP.

    A trial's label is its frequency, and the pauses are `rest`. The lights flicker throughout, as
    they do in use. The screen's cues are `show/target/FREQUENCY` and `show/rest`.
    """

    frequencies: list[str] = Param(
        ["13", "17", "21"], min_length=1, unit="Hz", help="Of the lights; also the labels."
    )
    trials: int = Param(8, ge=1, le=10_000, help="How many trials of each frequency.")
    baseline: float = Param(10.0, gt=0, unit="s", help="Rest before the first trial.")
    gaze: float = Param(5.0, gt=0, unit="s", help="How long the user gazes at the light.")
    shortest_pause: float = Param(5.0, gt=0, unit="s", help="The least time after a trial.")
    longest_pause: float = Param(8.0, gt=0, unit="s", help="The most time after a trial.")

    def describe(self) -> EventsInfo:
        check_frequencies(self.frequencies)
        check_order(self, "shortest_pause", "longest_pause")
        return EventsInfo()

    def script(self) -> None:
        self._rest(self.baseline)
        for label in self.shuffled(self.frequencies, self.trials):
            self.cue(label, self.gaze)
            self.show(f"target/{label}", self.gaze)
            self._rest(self.between(self.shortest_pause, self.longest_pause))

    def _rest(self, seconds: float) -> None:
        self.cue(REST, seconds)
        self.show(REST, seconds)

from __future__ import annotations

from flowbci import REST, EventsInfo, Param, ScriptedParadigm
from flowbci.labels import TARGET
from flowbci_nodes._settings.checks import check_frequencies, check_order
from flowbci_nodes._settings.params import flicker_frequencies, pause_limit
from flowbci_nodes.paradigms import _usual


class FlickerParadigm(ScriptedParadigm):
    """Have the user gaze at one of several flickering lights, or at none, for SSVEP.

    Each trial is labelled with its light's frequency, and the pauses are labelled `rest`. The
    lights flicker all the time, as they do in real use. The cues for the screen are
    `show/target/FREQUENCY` and `show/rest`.
    """

    keywords = ("ssvep", "steady state", "experiment")
    usual_nodes = _usual.FLICKER

    frequencies: list[str] = flicker_frequencies(["13", "17", "21"])
    trials: int = Param(8, ge=1, le=10_000, help="The number of trials of each frequency.")
    baseline: float = Param(
        10.0, gt=0, unit="s", help="How long the user rests before the first trial."
    )
    gaze: float = Param(5.0, gt=0, unit="s", help="How long the user gazes at the light.")
    shortest_pause: float = pause_limit(5.0, "at least")
    longest_pause: float = pause_limit(8.0, "at most")

    def describe(self) -> EventsInfo:
        check_frequencies(self.frequencies)
        check_order(self, "shortest_pause", "longest_pause")
        return EventsInfo()

    def instructions(self) -> str:
        return (
            "Gaze at the light that is marked, and look at no light in between. Flickering lights "
            "can cause a seizure in people with photosensitive epilepsy: do not go on if that may "
            "apply to you."
        )

    def script(self) -> None:
        self._rest(self.baseline)
        for label in self.shuffled(self.frequencies, self.trials):
            with super().trial():
                self.cue(label, self.gaze)
                self.show(TARGET + label, self.gaze)
            self._rest(self.between(self.shortest_pause, self.longest_pause))

    def _rest(self, seconds: float) -> None:
        self.cue(REST, seconds)
        self.show(REST, seconds)

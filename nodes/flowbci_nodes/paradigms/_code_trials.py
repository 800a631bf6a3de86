from __future__ import annotations

from collections.abc import Generator

from flowbci import REST, Event, EventsInfo, Param, ReactiveParadigm
from flowbci.labels import CODE_START, COPY, TARGET
from flowbci_nodes._stimuli.codes import _Coded
from flowbci_nodes._stimuli.grid import spelled
from flowbci_nodes.paradigms import _usual


class CodeParadigm(ReactiveParadigm, _Coded):
    """Have the user gaze at one of several lights that flicker in codes, or at none.

    Each trial first tells the user which light to look at. The lights then flicker, starting at the
    cue `code/start`. In a calibration, they flicker for `gaze` seconds. In a run, they flicker
    until a command comes. With `cued` off, the user chooses freely.
    """

    keywords = ("c-vep", "cvep", "code-modulated", "experiment")
    usual_nodes = _usual.CODES

    trials: int = Param(
        20,
        ge=1,
        le=100_000,
        help="The total number of trials. The lights take turns as the target.",
    )
    rest_share: float = Param(
        0.2, ge=0, lt=1, help="The share of the trials in which the user is told to look away."
    )
    text: str = Param(
        "", help="With a grid, a text for the user to copy in a run, instead of the usual trials."
    )
    cued: bool = Param(
        True, help="In a run, tell the user which light to look at. Turn this off for free use."
    )
    target_cue: float = Param(
        1.5, gt=0, unit="s", help="How long the target is shown before the lights start to flicker."
    )
    gaze: float = Param(
        4.2, ge=1, unit="s", help="How long the lights flicker in each trial of a calibration."
    )
    longest_gaze: float = Param(
        8.4, ge=1, unit="s", help="In a run, a trial ends after this long if no command has come."
    )
    feedback: float = Param(
        1.0, gt=0, unit="s", help="How long the result is shown after each trial."
    )

    def describe(self) -> EventsInfo:
        self._names = self.named_codes()[0]
        self._text = spelled(self.text, self.grid, "text") if self.grid else []
        return EventsInfo()

    def instructions(self) -> str:
        return (
            "Gaze at the light that is marked until the flicker stops. If none is marked, look "
            "away from the lights. Flickering lights can cause a seizure in people with "
            "photosensitive epilepsy: do not go on if that may apply to you."
        )

    def reactive_script(self) -> Generator[float, Event | None, None]:
        calibrating = self.context.phase == "record"
        seconds, cued = self.gaze if calibrating else self.longest_gaze, self.cued or calibrating
        text = self._text if self.cued and not calibrating else []
        if text:
            self.cue(COPY + "".join(text))
        for target in text or self._targets():
            label = REST if target == REST else TARGET + target
            with super().trial():
                self.show(label if cued else "blank", self.target_cue)
                began = self.time
                if cued:
                    self.cue(label, seconds)
                self.cue(CODE_START, seconds)
                self.show("codes", seconds)
            self.show_outcome((yield began), self.feedback)

    def _targets(self) -> list[str]:
        rests = int(self.rest_share * self.trials)
        rounds = range(self.trials // len(self._names) + 1)
        lights = [name for _ in rounds for name in self.shuffled(self._names)]
        return self.shuffled(lights[: self.trials - rests] + [REST] * rests)

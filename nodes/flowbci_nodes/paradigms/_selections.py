"""What the oddball paradigms share: selections, each of several rounds of flashes."""

from __future__ import annotations

from collections.abc import Generator

from flowbci import REST, Event, EventsInfo, Param, ReactiveParadigm
from flowbci.labels import FLASH, SHOW_BLANK, TARGET
from flowbci_nodes._settings.checks import check_distinct

# After the last flash, its window has still to be cut and its command fed back.
_LAST_RESPONSE_SECONDS = 1.0


class _Selections(ReactiveParadigm):
    buttons: list[str]
    rounds: int
    most_rounds: int
    interval: float

    cued: bool = Param(
        True, help="In a run, tell the user which target to attend to. Turn this off for free use."
    )
    target_cue: float = Param(
        2.0, gt=0, unit="s", help="How long the target is shown before the flashes start."
    )
    feedback: float = Param(
        2.0, gt=0, unit="s", help="How long the result is shown after each selection."
    )

    def describe(self) -> EventsInfo:
        check_distinct("buttons", self.buttons)
        return EventsInfo()

    def targets(self) -> list[str]:
        """The button to attend in each selection, or rest."""
        raise NotImplementedError

    def present(self, button: str) -> None:
        """Cue one flash, and wait until the next."""
        self.cue(FLASH + button)
        self.wait(self.interval)

    def reactive_script(self) -> Generator[float, Event | None, None]:
        calibrating = self.context.phase == "record"
        cued = self.cued or calibrating
        for target in self.targets():
            label = REST if target == REST else TARGET + target
            with super().trial():
                self.show(label if cued else "blank", self.target_cue)
                began, first_cue = self.time, len(self.planned)
                self.cue(SHOW_BLANK)
                order: list[str] = []
                for _ in range(self.rounds if calibrating else self.most_rounds):
                    last, order = order[-1:], self.shuffled(self.buttons)
                    # A button that flashes twice running gives a weak second response.
                    order = order[::-1] if order[:1] == last else order
                    for button in order:
                        self.present(button)
                self.wait(_LAST_RESPONSE_SECONDS)
                if cued:
                    self.planned.insert(first_cue, Event(began, label, round(self.time - began, 6)))
            self.show_outcome((yield began), self.feedback)

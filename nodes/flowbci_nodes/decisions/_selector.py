"""What the nodes that select a flashing button share."""

from __future__ import annotations

from flowbci import Commands, Event, Events, EventsInfo, Input, Node, Param, Scores
from flowbci_nodes._settings.checks import check_distinct
from flowbci_nodes._settings.params import pause_in_flashes
from flowbci_nodes._stimuli.flashes import Round, Rounds, check_event_locked


class _Selector(Node):
    scores = Input(Scores, help="The scores of each flash.")
    commands = Commands(help="An event for each selection, labelled with the button's name.")
    buttons: list[str] = Param(min_length=2, help="The names of the buttons that flash.")
    pause: float = pause_in_flashes(3.0)

    def describe(self) -> EventsInfo:
        check_distinct("buttons", self.buttons)
        check_event_locked(self.scores)
        return EventsInfo(labels=tuple(self.buttons))

    def select(self, latest: Round) -> int | None:
        """Take in a round, and return the index of the button if one is now selected."""
        raise NotImplementedError

    def new_rounds(self) -> Rounds:
        return Rounds(self.buttons, self.pause)

    def start(self) -> None:
        self._rounds = self.new_rounds()

    def process(self, scores: Scores) -> Events:
        choices = [(latest.time, self.select(latest)) for latest in self._rounds(scores)]
        return Events(Event(time, self.buttons[n]) for time, n in choices if n is not None)

    def close(self) -> None:
        for what, number in self._rounds.fault_counts().items():
            self.context.count(what, number)

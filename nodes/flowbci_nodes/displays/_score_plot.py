from __future__ import annotations

from typing import NamedTuple

from flowbci import Display, Events, Input, Param, Scores
from flowbci_nodes.displays._recent import Recent


class ScoreFrame(NamedTuple):
    scores: Scores
    commands: Events
    events: Events
    threshold: float | None
    now: float


class ScorePlot(Display):
    """Show the scores over time, with the threshold, the commands and what the user intended."""

    keywords = ("classifier output", "probability", "chart")

    clocked = True

    scores = Input(Scores)
    commands = Input(
        Events, optional=True, help="The commands to mark. Their node's threshold is drawn too."
    )
    events = Input(
        Events,
        optional=True,
        help="The driver's events, used to shade the times when the user intended a class.",
    )
    seconds: float = Param(
        30.0, ge=1, le=3600, unit="s", help="How much of the past the plot shows."
    )

    def start(self) -> None:
        self._scores = Recent(Scores.empty(self.scores), self.seconds)
        self._commands = Recent(Events(), self.seconds)
        # An attempt that began long ago may still reach into view.
        self._events = Recent(Events(), self.seconds + 300)

    def process(self, scores: Scores, commands: Events, events: Events) -> None:
        now = self.context.now
        self._events.add(events, now)
        self._commands.add(commands, now)
        self._scores.add(scores, now)

    def snapshot(self) -> ScoreFrame:
        now = self._scores.now
        streams = self._scores.whole(now), self._commands.whole(now), self._events.whole(now)
        return ScoreFrame(*streams, self.commands.threshold, now)

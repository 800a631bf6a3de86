from __future__ import annotations

from collections.abc import Generator

from flowbci import REST, Event, EventsInfo, Param, ReactiveParadigm
from flowbci.labels import (
    BLOCK,
    SHOW_BLANK,
    SHOW_TARGET,
    SHOW_TEXT,
    TRIAL_END,
    TRIAL_HIT,
    TRIAL_MISS,
    TRIAL_TIMEOUT,
)
from flowbci_nodes._settings.checks import check_order
from flowbci_nodes._settings.params import pause_limit
from flowbci_nodes._stimuli.targets import dimensions_setting, targets_in
from flowbci_nodes.paradigms import _usual

# An arrival at the last moment has this long to come back through the Delay.
_GRACE_SECONDS = 0.75
_OUTCOME_SECONDS = 1.0


class CursorParadigm(ReactiveParadigm):
    """Give the targets of a cursor task, in blocks of trials.

    Link a Cursor's arrivals to `commands`, through a Delay of at most 0.5 s. A trial then ends when
    the cursor reaches any target, and is marked `trial/hit`, `trial/miss` or `trial/timeout`. That
    marker's duration is the time that the trial took. Each block begins with a break, and with a
    cue such as `block/2`. A calibration is one block, whose trials all run to the time limit.
    """

    keywords = ("bci2000", "cursor task", "centre-out", "motor imagery", "targets")
    usual_nodes = _usual.CURSOR

    dimensions: int = dimensions_setting()
    trials: int = Param(15, ge=1, le=1000, help="The number of trials of each target in a block.")
    blocks: int = Param(3, ge=1, le=100, help="The number of blocks in a run.")
    limit: float = Param(6.0, ge=2, unit="s", help="The longest that a target stays on show.")
    break_seconds: float = Param(10.0, ge=1, unit="s", help="The rest before each block.")
    shortest_pause: float = pause_limit(1.5, "at least")
    longest_pause: float = pause_limit(2.5, "at most")

    def describe(self) -> EventsInfo:
        check_order(self, "shortest_pause", "longest_pause")
        return EventsInfo()

    def instructions(self) -> str:
        more = " For the top one imagine moving both hands, and for the bottom one both feet."
        return (
            "When a target lights up on the left or the right, imagine moving the hand on that "
            f"side until it goes out.{more if self.dimensions == 2 else ''} Feel the movement, "
            "but do not make it. Relax in between, and keep your eyes near the centre."
        )

    def reactive_script(self) -> Generator[float, Event | None, None]:
        is_steered = "commands" in self.context.linked
        blocks = self.blocks if is_steered else 1
        longest = self.limit + self.longest_pause + is_steered * (_GRACE_SECONDS + _OUTCOME_SECONDS)
        for block in range(1, blocks + 1):
            order = self.shuffled(targets_in(self.dimensions), self.trials)
            self.cue(f"{BLOCK}{block}", self.break_seconds + len(order) * longest)
            title = f"Block {block} of {blocks}" if is_steered else "Relax"
            self._rest(SHOW_TEXT + title, self.break_seconds)
            for target in order:
                began = self.time
                with super().trial():
                    self.cue(target, self.limit)
                    self.cue(SHOW_TARGET + target)
                    self.wait(self.limit + is_steered * _GRACE_SECONDS)
                if is_steered:
                    self._end_trial(target, (yield began))
                self._rest(SHOW_BLANK, self.between(self.shortest_pause, self.longest_pause))

    def _end_trial(self, target: str, arrival: Event | None) -> None:
        self.cue(TRIAL_END)
        if arrival:
            self.cue(TRIAL_HIT if arrival.label == target else TRIAL_MISS, arrival.duration)
        else:
            self.cue(TRIAL_TIMEOUT, self.limit)
        self.wait(_OUTCOME_SECONDS)

    def _rest(self, shown: str, seconds: float) -> None:
        self.cue(REST, seconds)
        self.cue(shown)
        self.wait(seconds)

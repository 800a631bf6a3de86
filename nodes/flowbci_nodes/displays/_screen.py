"""What the screens that the user looks at share."""

from __future__ import annotations

import math
from typing import NamedTuple

from flowbci import Event, Events, Input, Param, Screen, intentions
from flowbci.labels import SHOW_BLANK


class ScreenFrame(NamedTuple):
    """The cue on show, what is intended, the latest command while it is fresh, and any scores."""

    cue: Event = Event(0.0, SHOW_BLANK)
    intention: str = ""
    command: str = ""
    now: float = 0.0
    confidences: tuple[tuple[str, float], ...] = ()


class _Screen(Screen):
    commands = Input(Events, optional=True)
    hold: float = Param(1.5, gt=0, unit="s", live=True, help="How long a command stays on show.")

    frame: ScreenFrame = ScreenFrame()

    def start(self) -> None:
        self._intention = self._command = Event(-math.inf, "")

    def process(self, cues: Events, commands: Events) -> None:
        now, cue = self.context.now, self.frame.cue
        if cues:
            cue = self.on_show(cues, cue)
            self._intention = (intentions([self._intention, *cues]) or [self._intention])[-1]
        if commands:
            self._command = commands[-1]
        intention = self._intention.label if now < self._intention.end else ""
        command = self._command.label if now < self._command.time + self.hold else ""
        self.frame = ScreenFrame(cue, intention, command, now, self.frame.confidences)


def text_bar(value: float, length: int) -> str:
    filled = round(min(max(value, 0), 1) * length) if math.isfinite(value) else 0
    return f"{'█' * filled:░<{length}} {value:4.2f}"

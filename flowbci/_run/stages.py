"""What the person sees during a hold, and for how long, by the paradigm's settings."""

from __future__ import annotations

import math
from dataclasses import dataclass

from flowbci._flow.chunks import Event
from flowbci._node.paradigms import hold_settings
from flowbci._node.roles import Paradigm
from flowbci._run.messages import Reason
from flowbci.labels import SHOW_BREAK, SHOW_COUNTDOWN, SHOW_END, SHOW_INSTRUCTION, SHOW_WAIT

_WORDS_PER_SECOND = 3.0
_UNATTENDED_BREAK_SECONDS = _LONGEST_WARMUP_SECONDS = 30.0


@dataclass(frozen=True)
class Stage:
    """One part of a hold. With no `label`, the screen stays as it is."""

    reason: Reason
    label: str
    seconds: float = math.inf
    #: When it began, in stream time and by `flowbci.clock`.
    time: float = 0.0
    moment: float = 0.0

    @property
    def cue(self) -> Event:
        return Event(self.time, self.label, self.seconds if self.seconds < math.inf else 0.0)


END = Stage("end", SHOW_END, 2.0)


def opening(paradigm: Paradigm, warmup: float) -> list[Stage]:
    words = paradigm.instructions().split()
    seconds = hold_settings(paradigm).reading_time
    if seconds is None:
        seconds = len(words) / _WORDS_PER_SECOND
    if not (words and seconds):
        return countdown(paradigm, warmup)
    reading = Stage("instruction", SHOW_INSTRUCTION + " ".join(words), seconds)
    return [reading, *countdown(paradigm, warmup - seconds)]


def countdown(paradigm: Paradigm, warmup: float = 0.0) -> list[Stage]:
    """It waits for the graph's filters, which give no windows for `warmup` seconds."""
    first = hold_settings(paradigm).countdown_from
    stages = [Stage("countdown", f"{SHOW_COUNTDOWN}{n}", 1.0) for n in range(first, 0, -1)]
    if (waiting := min(warmup, _LONGEST_WARMUP_SECONDS) - first) > 0:
        stages.insert(0, Stage("countdown", SHOW_WAIT, waiting))
    return stages


def rest_break(paradigm: Paradigm, is_attended: bool) -> list[Stage]:
    seconds = hold_settings(paradigm).break_length
    if seconds is None:
        seconds = math.inf if is_attended else _UNATTENDED_BREAK_SECONDS
    return [Stage("break", SHOW_BREAK, seconds), *countdown(paradigm)]


def timed_seconds(stages: list[Stage]) -> float:
    return sum(stage.seconds for stage in stages if stage.seconds < math.inf)

"""Pausing a paradigm while a live signal goes on."""

from __future__ import annotations

import math
from typing import Any

from flowbci._flow.chunks import Batch, Event, Events
from flowbci._flow.intentions import ends_intention
from flowbci._node.context import Clock
from flowbci._node.node import declaration
from flowbci._node.roles import Paradigm, Screen
from flowbci._run.presenter import planned_cues
from flowbci.labels import PAUSE, REST, SHOW, SHOW_BLANK, SHOW_PAUSED

# The next trial may begin at the very moment at which one ends.
_MARGIN_SECONDS = 1e-4
# Cues are presented a little late, and the mark must not spoil the trial before it.
_GRACE_SECONDS = 1.0


class ParadigmPause:
    """The scheduler calls this in the place of a paradigm's `process`.

    `paradigm_clock` stands still during a pause, from the end of the trial that is under way.
    """

    def __init__(self, paradigm: Paradigm, clock: Clock, paradigm_clock: Clock) -> None:
        self._paradigm, self._clock, self._paradigm_clock = paradigm, clock, paradigm_clock
        self.is_wanted = False
        self._delay = self._busy_until = 0.0
        paradigm_clock.moment_of = lambda time: clock.moment_of(time + self._delay)
        self._since: float | None = None
        self._on_show = Event(0.0, SHOW_BLANK)

    @property
    def ends_at(self) -> float:
        return math.inf if self._since is not None else self._paradigm.ends_at + self._delay

    def upcoming(self, until: float) -> list[Event]:
        if self.is_wanted or self._since is not None:
            return []
        return list(
            _shifted(Events(planned_cues(self._paradigm, until - self._delay)), self._delay)
        )

    def __call__(self, **inputs: Any) -> Any:
        shared, held, now = self._clock, self._paradigm_clock, self._clock.now
        if self._since is not None:
            if self.is_wanted:
                return None
            since, self._since = self._since, None
            self._delay += now - since
            began = min(since + _GRACE_SECONDS, now)
            shared.marked += (Event(began, PAUSE, now - began),)
            return self._with_others(Events([self._on_show._replace(time=now)]))
        limit = max(held.now, self._busy_until - _MARGIN_SECONDS) if self.is_wanted else math.inf
        held.now, held.is_paced = min(now - self._delay, limit), shared.is_paced
        held.marked = tuple(_shifted(Events(shared.marked), -self._delay))
        result = self._paradigm.process(**{k: _shifted(v, -self._delay) for k, v in inputs.items()})
        cues, *others = result if isinstance(result, tuple) else (result,)
        for cue in filter(ends_intention, cues or ()):
            self._busy_until = cue.time if cue.label == REST else cue.end
        cues = _shifted(cues or Events(), self._delay)
        self._on_show = Screen.on_show((c for c in cues if c.label.startswith(SHOW)), self._on_show)
        if held.now >= limit:
            self._since = held.now + self._delay
            cues = Events([*cues, Event(now, SHOW_PAUSED)])
        return (cues, *(_shifted(other, self._delay) for other in others)) if others else cues

    def _with_others(self, cues: Events) -> Any:
        others = [None] * (len(declaration(self._paradigm).outputs) - 1)
        return (cues, *others) if others else cues


def _shifted(chunk: Any, seconds: float) -> Any:
    if not (seconds and isinstance(chunk, Events | Batch)):
        return chunk
    if isinstance(chunk, Batch):
        return type(chunk)(chunk.data, chunk.times + seconds, chunk.starts + seconds, chunk.events)
    return Events(event._replace(time=event.time + seconds) for event in chunk)

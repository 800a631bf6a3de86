"""Running a paradigm on a clock of its own, which is behind the stream's by the holds so far."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from flowbci._flow.chunks import Batch, Event, Events
from flowbci._node.context import Clock, services_of
from flowbci._node.node import declaration
from flowbci._node.roles import Paradigm


class DelayedParadigm:
    """Shifts a paradigm's inputs and outputs by `delay`. Its clock moves only in `play`."""

    def __init__(self, paradigm: Paradigm, shared: Clock) -> None:
        self.paradigm, self._shared, self.delay = paradigm, shared, 0.0
        self.clock = services_of(paradigm.context).clock = shared.fork()
        self.clock.moment_of = lambda time: shared.moment_of(time + self.delay)
        self._others: list[Any] = [None] * (len(declaration(paradigm).outputs) - 1)

    def play(self, inputs: dict[str, Any], until: float = math.inf) -> tuple[Events, list[Any]]:
        """The new cues, on its own clock, and the other outputs, on the stream's."""
        shared, own, delay = self._shared, self.clock, self.delay
        own.now, own.is_paced = max(own.now, min(shared.now, until) - delay), shared.is_paced
        own.marked = shared.marked and tuple(shifted(Events(shared.marked), -delay))
        if delay:
            inputs = {name: shifted(chunk, -delay) for name, chunk in inputs.items()}
        result = self.paradigm.process(**inputs)
        cues, *others = result if isinstance(result, tuple) else (result,)
        return cues or Events(), [shifted(other, delay) for other in others]

    def result(self, cues: list[Event], others: list[Any] | None = None) -> Any:
        """What its `process` would return."""
        given, others = Events(cues) if cues else None, self._others if others is None else others
        return (given, *others) if others else given


class FollowingParadigm(DelayedParadigm):
    """A graph's second paradigm. It stands still while the first holds, or gives a trial again."""

    def __init__(
        self,
        paradigm: Paradigm,
        shared: Clock,
        leader: DelayedParadigm,
        is_held: Callable[[], bool],
    ) -> None:
        super().__init__(paradigm, shared)
        self._leader, self._is_held = leader, is_held

    @property
    def ends_at(self) -> float:
        return math.inf if self._is_held() else self.paradigm.ends_at + self._leader.delay

    def __call__(self, **inputs: Any) -> Any:
        if self._is_held():
            return None
        self.delay = self._leader.delay
        cues, others = self.play(inputs)
        return self.result(list(shifted(cues, self.delay)), others)


def shifted(chunk: Any, seconds: float) -> Any:
    if not (seconds and isinstance(chunk, Events | Batch)):
        return chunk
    if isinstance(chunk, Batch):
        return type(chunk)(chunk.data, chunk.times + seconds, chunk.starts + seconds, chunk.events)
    return Events(event._replace(time=event.time + seconds) for event in chunk)

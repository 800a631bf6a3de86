"""Paradigms that are written as a script of cues and waits."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from flowbci import TIME_TOLERANCE, Event, Events, Paradigm, Param
from flowbci_nodes._seeds import generator


class _Scripted(Paradigm):
    """`script` lays out the cues ahead of time, and each is released when its time comes."""

    seed: int | None = Param(
        0,
        ge=0,
        help="The same seed gives the same random order of trials. Give null for a new order in "
        "each run.",
    )

    _time: float

    def script(self) -> None:
        raise NotImplementedError

    def cue(self, label: str, duration: float = 0.0) -> None:
        self._planned.append(Event(self._time, label, round(duration, 6)))

    def wait(self, seconds: float) -> None:
        self._time = round(self._time + seconds, 6)

    def show(self, what: str, seconds: float) -> None:
        self.cue(f"show/{what}")
        self.wait(seconds)

    def shuffled(self, labels: Sequence[str], repeats: int = 1) -> list[str]:
        return self._random.permutation(list(labels) * repeats).tolist()

    def between(self, shortest: float, longest: float) -> float:
        return round(self._random.uniform(shortest, longest), 3)

    def begin(self) -> None:
        self._random = generator(self.seed, self.context)
        self._planned: deque[Event] = deque()
        self._time = 0.0

    def start(self) -> None:
        self.begin()
        self.script()
        self.ends_at = self._time

    def process(self) -> Events | None:
        due = []
        while self._planned and self._planned[0].time <= self.context.now + TIME_TOLERANCE:
            due.append(self._planned.popleft())
        return Events(due) if due else None

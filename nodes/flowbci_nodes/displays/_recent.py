"""The last few seconds of a link, kept at almost no cost to the run."""

from __future__ import annotations

from collections import deque
from typing import Any, Generic, TypeVar

from flowbci import Display, Input, Param, Signal

ChunkT = TypeVar("ChunkT", bound=Any)


class Recent(Generic[ChunkT]):
    """The run's thread adds the chunks as they are, and a viewer's thread joins them."""

    def __init__(self, empty: ChunkT, seconds: float) -> None:
        self._empty, self._seconds = empty, seconds
        self._chunks: deque[tuple[float, ChunkT]] = deque()
        self.now = 0.0

    def add(self, chunk: ChunkT, now: float) -> None:
        if chunk:
            self._chunks.append((now, chunk))
        while self._chunks and self._chunks[0][0] < now - self._seconds:
            self._chunks.popleft()
        self.now = now

    def whole(self, now: float) -> ChunkT:
        chunks = [chunk for _, chunk in self._chunks.copy()]
        return self._empty.concatenate([self._empty, *chunks]).between(now - self._seconds, now)


class _SignalDisplay(Display):
    signal = Input(Signal)
    seconds: float = Param(
        4.0, ge=0.1, le=120, unit="s", help="How much of the latest signal is used."
    )

    def start(self) -> None:
        self._recent = Recent(Signal.empty(self.signal), self.seconds)

    def process(self, signal: Signal) -> None:
        self._recent.add(signal, self.context.now)

    def latest(self) -> Signal:
        return self._recent.whole(self._recent.now)

"""Holding a stream back for a fixed time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from flowbci._flow.chunks import TIME_TOLERANCE, Events, Signal, samples_until
from flowbci._flow.infos import Info, SignalInfo


class DelayLine:
    """Holds back a stream of any type, and stamps it later by the same time.

    A signal begins with unknown samples (NaN), and is delayed by a whole number of samples. A
    window keeps its start.

    Parameters
    ----------
    info : description
        That of the stream.
    seconds : float
        The delay.
    now : float
        The stream time at which the stream begins.
    initial : float, optional
        The value that a signal begins with, in the place of NaN.
    """

    def __init__(
        self, info: Info, seconds: float, now: float = 0.0, initial: float | None = None
    ) -> None:
        self._seconds = seconds
        self._held: Any = None
        if isinstance(info, SignalInfo):
            count = math.ceil((seconds - TIME_TOLERANCE) * info.rate)
            first = np.full((len(info.channels), count), np.nan if initial is None else initial)
            self._held = Signal(first, info.rate, samples_until(now, info.rate))

    def add(self, chunk: Any) -> None:
        """Take the next chunk.

        Parameters
        ----------
        chunk : chunk
            Of the stream's type.
        """
        held, seconds = self._held, self._seconds
        if isinstance(chunk, Signal):
            self._held = Signal(np.hstack([held.data, chunk.data]), held.rate, held.start)
            return
        if isinstance(chunk, Events):
            chunk = Events(event._replace(time=event.time + seconds) for event in chunk)
        else:
            chunk = type(chunk)(chunk.data, chunk.times + seconds, chunk.starts, chunk.events)
        self._held = chunk.concatenate([held, chunk]) if held else chunk

    def take(self, now: float) -> Any:
        """Give what has become due.

        Parameters
        ----------
        now : float
            The stream time.

        Returns
        -------
        chunk or None
            All that is stamped up to `now`.
        """
        if not (held := self._held):
            return None
        self._held = held.between(now, math.inf)
        return held.between(-math.inf, now)

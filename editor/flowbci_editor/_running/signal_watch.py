"""Watching what a run's amplifier gives: the latest signal, and each electrode's state."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from flowbci import Events, Run, Signal, clock
from flowbci_editor._running.filtered_scope import MAINS, MARGIN_SECONDS, electrode_rows, with_rows
from flowbci_nodes.displays import Scope, SignalQuality

# The electrodes are judged this often. A signal that has stood still for longer has stopped.
_JUDGED_EVERY_SECONDS, _STOPPED_SECONDS = 0.4, 1.5
# The display filter rings on the newest samples, so they are not shown yet.
_UNSETTLED_SECONDS = 0.2


class SignalWatch:
    """It is no part of the graph. A `FilteredScope` takes it as its display."""

    seconds, scale = 5.0, None

    def __init__(self, run: Run, targets: Collection[str] = ()) -> None:
        self.run, link = run, f"{next(iter(run.state.sources))}.signal"
        self._scope: Any = Scope(seconds=self.seconds + MARGIN_SECONDS)
        self._quality = SignalQuality()
        self._reached = 0.0
        for listener in (self._scope, self._quality, self._note_time):
            run.watch(link, listener)
        whole = self._scope.signal
        #: All that the source has. `signal` describes only its electrodes.
        self.channels: tuple[str, ...] = whole.channels
        self._rows = electrode_rows(whole, targets) or list(range(len(whole.channels)))
        self.signal = with_rows(whole, self._rows)
        self._judged: tuple[float, list[Any]] = -math.inf, []
        self._moved = 0.0, clock()

    def snapshot(self) -> tuple[Signal, Events, float]:
        signal, events, now = self._scope.snapshot()
        return signal.with_data(signal.data[self._rows]), events, now - _UNSETTLED_SECONDS

    @property
    def seconds_behind(self) -> float:
        """How much of the signal has been recorded, and still waits for the graph."""
        return self.run.now - self._reached

    @property
    def has_stopped(self) -> bool:
        """Whether samples came, and no longer do."""
        if (now := self.run.now) != self._moved[0]:
            self._moved = now, clock()
        return bool(now) and self.run.is_live and clock() - self._moved[1] > _STOPPED_SECONDS

    def electrodes(self) -> list[Any]:
        """The quality of each, as SignalQuality gives it. None is good once the signal stops."""
        if clock() >= self._judged[0] + _JUDGED_EVERY_SECONDS:
            found = max(map(self._judge, MAINS), key=_hum)
            self._judged = clock(), [found[row] for row in self._rows] if found else []
        if self.has_stopped:
            return [quality._replace(state="no data") for quality in self._judged[1]]
        return self._judged[1]

    def _note_time(self, chunk: Signal) -> None:
        self._reached = (chunk.start + len(chunk)) / chunk.rate

    def _judge(self, mains: float) -> tuple[Any, ...]:
        self._quality.line_frequency = mains
        return self._quality.snapshot()


def _hum(electrodes: tuple[Any, ...]) -> float:
    """The mains is at the frequency where this is greater."""
    return float(np.nansum([quality.line_noise for quality in electrodes]))

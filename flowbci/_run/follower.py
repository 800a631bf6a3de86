"""Placing a live driver's samples on the clock of another."""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from statistics import median_low
from typing import Self

import numpy as np

from flowbci._flow.chunks import TIME_TOLERANCE, Array, Event, Events
from flowbci._flow.clock import clock
from flowbci._node.driver import Driver
from flowbci.labels import GAP

_MOST_SAMPLES = 2**16
# The two clocks are compared at each step, and the median of this many comparisons counts.
_COMPARISONS = 15
# A sample is skipped or repeated once the signal is this far out, in samples and in seconds.
_SLACK_SAMPLES, _SLACK_SECONDS = 0.75, 0.0005
_HISTORY_SECONDS = 0.1
# A source with no timestamps may run this much slower than it says.
_MOST_DRIFT = 2e-3


class Origin:
    """The moment, by `flowbci.clock`, at which a live driver's stream time was 0."""

    def __init__(self, driver: Driver) -> None:
        self._driver, self._seconds = driver, 0.0
        self.moment = math.inf

    def update(self, seconds: float) -> float:
        """Take note that so many seconds of signal have come."""
        if self._driver.origin is not None:
            self.moment = self._driver.origin
        else:  # the least delayed samples give the best estimate
            self.moment = min(
                clock() - seconds, self.moment + _MOST_DRIFT * (seconds - self._seconds)
            )
        self._seconds = seconds
        return self.moment


class Follower:
    """Listens to a driver on a thread of its own, and gives each step the samples of its time.

    The values stay exactly as they were sent. To keep time with the leader, a sample is skipped or
    repeated now and then. One that has not come within the driver's `most_delay` is NaN.
    """

    def __init__(
        self, driver: Driver, leader: Callable[[], float | None], tell: Callable[[Events], None]
    ) -> None:
        self._driver, self._leader, self._tell = driver, leader, tell
        self._rate, self._origin = driver.signal.rate, Origin(driver)
        self._held = np.empty((len(driver.probe().channels), 0))
        self._blocks: list[Array] = []
        self._markers: list[Event] = []
        # The samples that have come, and those that have been given.
        self._heard = self._given = 0
        # A sample's number at the source, less its number in the run.
        self._shift: int | None = None
        self._offsets: deque[float] = deque(maxlen=_COMPARISONS)
        self._gap_start: int | None = None
        self._is_silent = self._is_closing = False
        self._error: Exception | None = None
        self._changed = threading.Condition()
        self.thread = threading.Thread(target=self._listen, name="flowbci driver", daemon=True)
        driver.context.source.feed = self._read

    def __enter__(self) -> Self:
        self.thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closing = True
        self.thread.join()
        if self._gap_start is not None:
            self._tell(Events([self._end_gap(self._given)]))

    def _listen(self) -> None:
        try:
            while (
                not self._is_closing
                and (count := self._driver.available(_MOST_SAMPLES)) is not None
            ):
                if not count:
                    time.sleep(0.001)
                    continue
                data, markers = self._driver.read(self._heard, self._heard + count, Events())
                with self._changed:
                    self._blocks.append(np.array(data, dtype=float))
                    # Gaps are marked as they fall in the run, whoever made them.
                    self._markers += [marker for marker in markers if marker.label != GAP]
                    self._heard, self._is_silent = self._heard + count, False
                    self._origin.update(self._heard / self._rate)
                    self._changed.notify()
        except Exception as error:
            with self._changed:
                self._error = error
                self._changed.notify()

    def _read(self, start: int, stop: int) -> tuple[Array, list[Event]]:
        data = np.full((len(self._held), stop - start), np.nan)
        if start == stop:
            return data, []
        with self._changed:
            # After one timeout, the source is not waited for until it sends again.
            patience = 0.0 if self._is_silent else self._driver.most_delay
            if not self._changed.wait_for(lambda: self._error or self._reaches(stop), patience):
                self._is_silent = True
                self._offsets.clear()
            if self._error:
                raise self._error
            markers = self._take(data, start) if self._heard else []
        self._given = stop
        return data, markers + self._gaps(np.isnan(data).all(axis=0), start)

    def _offset(self) -> float:
        return ((self._leader() or 0.0) - self._origin.moment) * self._rate

    def _reaches(self, stop: int) -> bool:
        return (
            bool(self._heard) and stop + max(self._offset(), self._shift or -math.inf) < self._heard
        )

    def _take(self, data: Array, start: int) -> list[Event]:
        is_fresh = not self._offsets
        self._offsets.append(self._offset())
        offset, slack = median_low(self._offsets), max(_SLACK_SAMPLES, _SLACK_SECONDS * self._rate)
        if self._shift is None or abs(offset - self._shift) > slack:
            if self._shift is not None and not is_fresh:
                slip = round(offset) - self._shift
                what = "skipped" if slip > 0 else "repeated"
                self._driver.context.count(f"samples {what} to keep time", abs(slip))
            self._shift = round(offset)
        held, self._blocks = np.hstack([self._held, *self._blocks]), []
        first = start + self._shift - (self._heard - held.shape[1])
        places = np.arange(first, first + data.shape[1])
        is_held = (places >= 0) & (places < held.shape[1])
        data[:, is_held] = held[:, places[is_held]]
        self._held = held[:, max(0, places[-1] - round(_HISTORY_SECONDS * self._rate)) :]
        lead, due = self._shift / self._rate, (start + data.shape[1]) / self._rate + TIME_TOLERANCE
        placed = [marker._replace(time=marker.time - lead) for marker in self._markers]
        self._markers = [marker for marker in self._markers if marker.time - lead > due]
        return [marker for marker in placed if 0 <= marker.time <= due]

    def _gaps(self, is_unknown: Array, start: int) -> list[Event]:
        """An event for each gap that ends here, since only now is its length known."""
        context, ended = self._driver.context, []
        for place in np.flatnonzero(np.diff(is_unknown, prepend=self._gap_start is not None)):
            if is_unknown[place]:
                self._gap_start = start + int(place)
            else:
                ended.append(self._end_gap(start + int(place)))
        is_late = self._is_silent and self._gap_start and is_unknown.any()
        if is_late and context.is_news(f"{context.name} is late"):
            context.warn(
                f"no samples within {self._driver.most_delay:g} s, at {context.now:.1f} s, so "
                "there is a gap. If the device is only slow, raise this driver's 'most_delay'.",
                code="late-follower",
            )
        return ended

    def _end_gap(self, stop: int) -> Event:
        start, self._gap_start = self._gap_start or 0, None
        self._driver.context.count("samples missing from the run", stop - start)
        return Event(start / self._rate, GAP, (stop - start) / self._rate)

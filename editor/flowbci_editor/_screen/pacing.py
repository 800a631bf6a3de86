"""Counting a monitor's frames, whether or not a swap of the buffers waits for them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flowbci import Array, clock

# So many swaps tell whether they wait, and the first few of them only fill the driver's queue.
_TRIED_SWAPS, _FIRST_SWAPS = 40, 8
# Every other one is delayed by a quarter of a frame, or by this if that is less.
_MOST_DELAY_SECONDS = 0.0025
_MEASURED_SECONDS = 0.75
# A swap returns after its refresh, and never long before. These are in frames: how early one may
# seem, and how far one swap may move the estimate of the refreshes' times back and forward.
_EARLY, _MOST_BACK, _MOST_FORWARD = 0.15, 0.02, 0.002
# After so many swaps in a row that did not wait, the clock takes over.
_MOST_UNWAITED = 5


class Presentation(NamedTuple):
    """When a frame appeared, and the frames before it that kept the old picture."""

    number: int
    moment: float
    missed: int
    missed_from: float


class FramePacer:
    """Gives each of the monitor's frames a number, which goes on counting through missed ones.

    `swap` puts what has been drawn on the monitor. A simulated one also brings its own time.
    """

    def __init__(
        self,
        swap: Callable[[], None],
        now: Callable[[], float] = clock,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._swap, self._now, self._sleep = swap, now, sleep
        #: The seconds in a frame, and whether a swap waits for the monitor.
        self.period, self.waits = 1 / 60, False
        self._zero, self._last, self._unwaited = now(), 0, 0

    def measure(self, stated_rate: float, draw: Callable[[], None]) -> None:
        """Find out whether swaps wait, and at what rate. If they do not, take the stated rate.

        Slow drawing also gives swaps a steady rhythm. But only if they wait for the monitor does
        that rhythm stay the same when some of them are delayed.
        """

        def swap(delay: float = 0.0) -> float:
            draw()
            self._sleep(delay)
            self._swap()
            return self._now()

        delay = min(0.25 / stated_rate, _MOST_DELAY_SECONDS)
        moments = [swap(delay * (number % 2)) for number in range(_TRIED_SWAPS)]
        intervals = np.diff(moments[_FIRST_SWAPS:])
        usual = float(np.median(intervals))
        by_turn = abs(np.median(intervals[::2]) - np.median(intervals[1::2]))
        is_steady = np.median(abs(intervals - usual)) < usual / 5
        self.waits = bool(by_turn < delay / 2 and is_steady and usual > delay)
        self.period, refreshed = 1 / stated_rate, moments[-1]
        if self.waits:
            moments += [swap() for _ in range(round(_MEASURED_SECONDS / usual))]
            self.period, refreshed = _refreshes(np.array(moments[_FIRST_SWAPS:]), usual)
        self._zero, self._unwaited = refreshed - self._last * self.period, 0

    def next_frame(self) -> int:
        """The first frame that a picture which is drawn now could be in."""
        return max(self._last + 1, math.ceil((self._now() - self._zero) / self.period))

    def moment_of(self, number: int) -> float:
        return self._zero + number * self.period

    def present(self, number: int) -> Presentation:
        """Show what has been drawn for that frame, and return once it has appeared."""
        if not self.waits:
            self._sleep_until(number)
        self._swap()
        moment = self._now()
        frames = (moment - self._zero) / self.period
        landed = max(number, math.floor(frames + (_EARLY if self.waits else 0.5)))
        missed, missed_from = landed - self._last - 1, self.moment_of(self._last + 1)
        if self.waits and frames < number - 0.5:
            # It appeared too soon. Without the sleep, all flicker would race.
            missed, missed_from, self._unwaited = missed + 1, moment, self._unwaited + 1
            self.waits = self._unwaited < _MOST_UNWAITED
            self._sleep_until(number)
        elif self.waits:
            self._zero += min(max(frames - landed, -_MOST_BACK), _MOST_FORWARD) * self.period
            self._unwaited = 0
        self._last = landed
        return Presentation(landed, moment, missed, missed_from)

    def keep(self, number: int) -> None:
        """Let that frame pass with the picture that is on show."""
        self._sleep_until(number)
        self._last = number

    def _sleep_until(self, number: int) -> None:
        self._sleep(max(0.0, self.moment_of(number) - self._now()))


def _refreshes(moments: Array, usual: float) -> tuple[float, float]:
    """The seconds between refreshes and the moment of the last, from swaps that waited for them."""
    numbers = np.append(0, np.round(np.diff(moments) / usual).clip(1).cumsum())
    half = len(moments) // 2
    period = np.median((moments[-half:] - moments[:half]) / (numbers[-half:] - numbers[:half]))
    # A swap can only return late, so the early ones are nearest to their refreshes.
    return float(period), float(np.quantile(moments + (numbers[-1] - numbers) * period, 0.2))

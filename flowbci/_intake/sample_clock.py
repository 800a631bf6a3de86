"""Finding when each sample was taken, from stamps that are late by varying amounts."""

from __future__ import annotations

from collections import deque

# The line rests on this many seconds of stamps; an amplifier's drift changes more slowly.
_MEMORY_SECONDS = 90
_FEWEST_FOR_SLOPE = 3
# Jitter can pass for a steep slope in the first seconds. Later, only a wrong stated rate can.
_MOST_DRIFT_AT_FIRST, _MOST_DRIFT, _FIRST_SECONDS = 0.02, 0.1, 6


class SampleClock:
    """A line from sample numbers to the stamps' clock.

    No sample is stamped before it is taken, and some are stamped almost at once. So the line runs
    along the underside of the stamps, where an average would be late by the mean delay. It is the
    edge of their lower convex hull that spans the middle of the memory.

    Parameters
    ----------
    rate : float
        The nominal sampling rate in Hz.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        # For each second: the sample number and the lateness, by the nominal rate, of its
        # earliest stamp; and how far above the line its latest stamp lay.
        self._earliest: deque[tuple[float, float]] = deque(maxlen=_MEMORY_SECONDS)
        self._spreads: deque[float] = deque(maxlen=10)
        self._second = self._second_checked = -1
        self._slope = 0.0
        self._offset: float | None = None

    @property
    def is_set(self) -> bool:
        """Whether it has seen a stamp since it was started."""
        return self._offset is not None

    @property
    def effective_rate(self) -> float:
        """The sampling rate in Hz, as the stamps show it."""
        return 1 / (1 / self._rate + self._slope)

    @property
    def jitter(self) -> float | None:
        """How late stamps have been in the last seconds, or None until that is known."""
        return max(self._spreads) if len(self._spreads) > _FEWEST_FOR_SLOPE else None

    def stamp_of(self, sample: float) -> float:
        """Say when a sample was taken.

        Parameters
        ----------
        sample : float
            Its number.

        Returns
        -------
        float
            Seconds on the stamps' clock.
        """
        return (self._offset or 0.0) + sample / self.effective_rate

    def sample_at(self, stamp: float) -> float:
        """Say which sample was taken at a time.

        Parameters
        ----------
        stamp : float
            Seconds on the stamps' clock.

        Returns
        -------
        float
            The sample's number, with a fraction.
        """
        return (stamp - (self._offset or 0.0)) * self.effective_rate

    def shift(self, least: float) -> float:
        """Look for a lasting step in the stamps, which means that samples were lost.

        Parameters
        ----------
        least : float
            The smallest step that counts, in seconds.

        Returns
        -------
        float
            The step in the last whole seconds, or 0.
        """
        if len(self._earliest) < 3 * _FEWEST_FOR_SLOPE or self._second == self._second_checked:
            return 0.0
        self._second_checked = self._second
        above = [late + n / self._rate - self.stamp_of(n) for n, late in self._earliest][:-1]
        shift = min(above[-_FEWEST_FOR_SLOPE:])
        return shift if shift > least + max(above[:-_FEWEST_FOR_SLOPE]) else 0.0

    def observe(self, sample: int, stamp: float) -> None:
        """Take note of a stamp.

        Parameters
        ----------
        sample, stamp : int, float
            The number of the latest sample, and its stamp.
        """
        late, second = stamp - sample / self._rate, int(sample / self._rate)
        if self._offset is None:
            self._offset = late - self._slope * sample
        above = stamp - self.stamp_of(sample)
        if second != self._second:
            self._fit()
            self._second = second
            self._earliest.append((sample, late))
            self._spreads.append(0.0)
        elif (
            late - self._slope * sample
            < self._earliest[-1][1] - self._slope * self._earliest[-1][0]
        ):
            self._earliest[-1] = sample, late
        self._spreads[-1] = max(self._spreads[-1], above)
        self._offset += min(0.0, stamp - self.stamp_of(sample))

    def restart(self) -> None:
        """Forget where the line lay, but not its slope or the jitter."""
        self._earliest.clear()
        self._offset, self._second = None, -1

    def _fit(self) -> None:
        points = list(self._earliest)
        if not points:
            return
        if len(points) >= _FEWEST_FOR_SLOPE:
            hull: list[tuple[float, float]] = []
            for point in points:
                while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
                    hull.pop()
                hull.append(point)
            middle = (points[0][0] + points[-1][0]) / 2
            edge = next(n for n in range(1, len(hull)) if hull[n][0] >= middle)
            is_early = len(points) < _FIRST_SECONDS
            limit = (_MOST_DRIFT_AT_FIRST if is_early else _MOST_DRIFT) / self._rate
            self._slope = min(max(_slope(hull[edge - 1], hull[edge]), -limit), limit)
        self._offset = min(late - self._slope * sample for sample, late in points)


def _slope(one: tuple[float, float], other: tuple[float, float]) -> float:
    return (other[1] - one[1]) / (other[0] - one[0])

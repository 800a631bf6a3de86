"""Stamping cues with the time at which the user could see them."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Sequence

from flowbci._flow.chunks import TIME_TOLERANCE, Event, Events

# A cue is shown this long after its planned time. Signal comes in chunks, and the paradigm runs
# on its clock; without this slack, the chunks' rhythm would show in the stimuli.
LEAD_SECONDS = 0.1
# A cue that has waited this long for a frame is given up, as when the window is minimised.
_PATIENCE_SECONDS = 1.0


class Presenter:
    """Holds a paradigm's cues back from the driver until a window has shown them.

    `Run.presenter` gives one. The window calls `due` before it draws a frame, and `presented` once
    that frame has gone to the screen. Moments are those of `flowbci.clock`.
    """

    def __init__(self, _origin: Callable[[], float | None], _count: Callable[[str, int], None]):
        # The first gives the moment of stream time 0, or None if the run has no real pace.
        self._origin, self._count = _origin, _count
        self._asked: deque[Event] = deque()
        self._shown: deque[Event] = deque()
        self._lock = threading.Lock()

    @property
    def is_active(self) -> bool:
        """Whether the run keeps real time. If it does not, the cues pass without a window."""
        return self._origin() is not None

    def _gate(self, cues: Events, now: float) -> Events:
        """Take the paradigm's new cues, and return those that have been shown by `now`."""
        with self._lock:
            self._asked.extend(cues)
            if not self.is_active:
                self._shown.extend(_take(self._asked, until=now + TIME_TOLERANCE))
            elif unseen := _take(self._asked, until=now - LEAD_SECONDS - _PATIENCE_SECONDS):
                self._count("cues never shown", len(unseen))
            return Events(_take(self._shown, until=now + TIME_TOLERANCE))

    def due(self, moment: float) -> list[Event]:
        """Take the cues that the next frame should show.

        Parameters
        ----------
        moment : float
            When that frame will appear.

        Returns
        -------
        list of Event
            They are all of one time, or the first would not be seen at all.
        """
        origin = self._origin()
        with self._lock:
            if origin is None or not self._asked:
                return []
            if (planned := self._asked[0].time) + LEAD_SECONDS > moment - origin:
                return []
            return _take(self._asked, until=planned + TIME_TOLERANCE)

    def presented(self, cues: Sequence[Event], moment: float, frame_seconds: float) -> None:
        """Say that a frame has gone to the screen.

        Parameters
        ----------
        cues : list of Event
            What `due` gave for it.
        moment : float
            When it went. The cues join the driver's events with this time.
        frame_seconds : float
            The length of a frame, by which late ones are counted.
        """
        origin = self._origin()
        if not cues:
            return
        time = cues[0].time if origin is None else moment - origin
        with self._lock:
            if time > cues[0].time + LEAD_SECONDS + 1.5 * frame_seconds:
                self._count("late frames", 1)
            self._shown.extend(cue._replace(time=time) for cue in cues)


def gate_of(presenter: Presenter) -> Callable[[Events, float], Events]:
    return presenter._gate


def _take(queue: deque[Event], until: float) -> list[Event]:
    taken = []
    while queue and queue[0].time <= until:
        taken.append(queue.popleft())
    return taken

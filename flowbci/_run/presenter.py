"""Stamping cues with the time at which the user could see them."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Sequence

from flowbci._core.streams import TIME_TOLERANCE, Event, Events

# A cue is shown this long after its planned time. Signal comes in chunks, and the paradigm runs
# on its clock; without this slack, the chunks' rhythm would show in the stimuli.
LEAD_SECONDS = 0.1
# A cue that has waited this long for a frame is given up, as when the window is minimised.
_PATIENCE_SECONDS = 1.0


class Presenter:
    """Holds a paradigm's cues back from the driver until a window has shown them.

    The engine's thread calls `gate` at each step. The window's thread calls `due` before it draws
    a frame, and `presented` once that frame has gone to the screen. Moments are those of
    `flowbci.clock`, and `origin` gives the moment of stream time 0, or None with no real pace.
    """

    def __init__(self, origin: Callable[[], float | None], count: Callable[[str, int], None]):
        self._origin, self._count = origin, count
        self._asked: deque[Event] = deque()
        self._shown: deque[Event] = deque()
        self._lock = threading.Lock()

    @property
    def is_active(self) -> bool:
        return self._origin() is not None

    def gate(self, cues: Events, now: float) -> Events:
        """Take the paradigm's new cues, and return those that have been shown by `now`."""
        with self._lock:
            self._asked.extend(cues)
            if not self.is_active:
                self._shown.extend(_take(self._asked, until=now + TIME_TOLERANCE))
            elif unseen := _take(self._asked, until=now - LEAD_SECONDS - _PATIENCE_SECONDS):
                self._count("cues never shown", len(unseen))
            return Events(_take(self._shown, until=now + TIME_TOLERANCE))

    def due(self, moment: float) -> list[Event]:
        """The next cues, all of one time, if a frame that appears at `moment` should show them.

        Cues of different times never share a frame, or the first would not be seen at all.
        """
        origin = self._origin()
        with self._lock:
            if origin is None or not self._asked:
                return []
            if (planned := self._asked[0].time) + LEAD_SECONDS > moment - origin:
                return []
            return _take(self._asked, until=planned + TIME_TOLERANCE)

    def presented(self, cues: Sequence[Event], moment: float, frame_seconds: float) -> None:
        origin = self._origin()
        if not cues:
            return
        time = cues[0].time if origin is None else moment - origin
        with self._lock:
            if time > cues[0].time + LEAD_SECONDS + 1.5 * frame_seconds:
                self._count("late frames", 1)
            self._shown.extend(cue._replace(time=time) for cue in cues)


def _take(queue: deque[Event], until: float) -> list[Event]:
    taken = []
    while queue and queue[0].time <= until:
        taken.append(queue.popleft())
    return taken

"""Giving a screen its cues ahead of time, and stamping each with when the user could see it."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Sequence

from flowbci._flow.chunks import TIME_TOLERANCE, Event, Events
from flowbci._node.paradigms import ScriptedParadigm
from flowbci.labels import CUE_UNSEEN, HOLDS, SCREEN_DELAY

# A cue is shown this long after its planned time. Signal comes in chunks, and the paradigm runs
# on its clock; without this slack, the chunks' rhythm would show in the stimuli.
LEAD_SECONDS = 0.1
# A cue that `due` was not asked for within this time is given up.
_PATIENCE_SECONDS = 1.0
# The schedule reaches further than a node may hold up the graph before it is given up.
_FORECAST_SECONDS = 15.0


class Presenter:
    """Holds a paradigm's cues back from the driver until a window has shown them.

    `Run.presenter` gives one. A window in another process takes the `schedule`, and answers for
    each cue with `presented` or `unseen`. One in this process may instead call `due` before it
    draws a frame. Moments are those of `flowbci.clock`. Any thread may call its methods.

    Attributes
    ----------
    is_ready : bool
        The window sets it to False while nobody can see it. A live paradigm then waits.
    delay : float
        The seconds that are added to each cue's time. `set_monitor` chooses it.
    """

    def __init__(
        self,
        _origin: Callable[[], float | None],
        _count: Callable[[str, int], None],
        _upcoming: Callable[[float], list[Event]] = lambda until: [],
        _delay_on: Callable[[str], float] = lambda monitor: 0.0,
    ):
        # The first gives the moment of stream time 0, or None if the run has no real pace. The
        # third gives the cues that the paradigm has planned up to a time, and has not given yet.
        self._origin, self._count, self._upcoming = _origin, _count, _upcoming
        self._delay_on, self._monitor = _delay_on, ""
        # The second is what the markers last said of it.
        self.delay = self._marked_delay = 0.0
        self.is_ready, self._is_scheduled = True, False
        self._asked: list[Event] = []
        self._forecast: list[Event] = []
        # What the window has answered for before the paradigm gave it, because the graph is late.
        self._ahead: set[tuple[float, str]] = set()
        self._stamped: list[Event] = []
        self._lock = threading.Lock()

    @property
    def is_active(self) -> bool:
        """Whether the run keeps real time. If it does not, the cues pass without a window."""
        return self._origin() is not None

    def _gate(self, cues: Events, now: float) -> Events:
        """Take the paradigm's new cues, and return those that have been shown by `now`."""
        is_active = self.is_active
        with self._lock:
            if self._is_scheduled and is_active:
                self._forecast = self._upcoming(now + _FORECAST_SECONDS)
            self._asked += [cue for cue in cues if _key(cue) not in self._ahead]
            self._ahead = {key for key in self._ahead if key[0] > now - _PATIENCE_SECONDS}
            if not is_active:
                self._stamped += _take(self._asked, until=now + TIME_TOLERANCE)
            elif not self._is_scheduled:
                self._give_up(_take(self._asked, until=now - LEAD_SECONDS - _PATIENCE_SECONDS))
            if self.delay != self._marked_delay:
                self._marked_delay = self.delay
                self._stamped.append(Event(now, f"{SCREEN_DELAY}{self.delay * 1e3:.1f}"))
            self._stamped.sort(key=lambda cue: cue.time)
            return Events(_take(self._stamped, until=now + TIME_TOLERANCE))

    def schedule(self) -> tuple[float | None, list[Event]]:
        """Give the cues that are still to be shown. Each call replaces what the last one gave.

        They include what a scripted paradigm has planned for the next seconds, so a window can
        keep time while the graph is late.

        Returns
        -------
        start : float or None
            A cue is due at this moment plus its time. None if the run keeps no real time.
        cues : list of Event
            In the order of their times.
        """
        origin = self._origin()
        with self._lock:
            self._is_scheduled = True
            cues = [*self._asked, *(cue for cue in self._forecast if _key(cue) not in self._ahead)]
        return (None, []) if origin is None else (origin + LEAD_SECONDS, cues)

    def set_monitor(self, monitor: str) -> None:
        """Say where the window is, so that the cues are corrected by that monitor's delay.

        Parameters
        ----------
        monitor : str
            All that its delay depends on: the model, the mode, and whether it is full screen.
        """
        if monitor != self._monitor:
            self._monitor, self.delay = monitor, self._delay_on(monitor)

    def withdraw(self) -> None:
        """Take back all the cues that have not been shown, as when the paradigm is held."""
        with self._lock:
            self._asked, self._forecast = [], []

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
            The cues that it begins.
        moment : float
            When it went. The cues join the driver's events with this time, plus any stored delay.
        frame_seconds : float
            The length of a frame, by which late ones are counted.
        """
        origin = self._origin()
        if not cues:
            return
        time = cues[0].time if origin is None else moment - origin
        with self._lock:
            is_late = time > cues[0].time + LEAD_SECONDS + 1.5 * frame_seconds
            if is_late and not all(cue.label.startswith(HOLDS) for cue in cues):
                self._count("late frames", 1)
            self._settle(cues)
            self._stamped += [cue._replace(time=max(0.0, time + self.delay)) for cue in cues]

    def unseen(self, cues: Sequence[Event]) -> None:
        """Say that some cues of the schedule got no frame, and never will.

        Parameters
        ----------
        cues : list of Event
            Each is counted, and a marker `screen/unseen/` with its label takes its place.
        """
        with self._lock:
            waiting = {_key(cue) for cue in (*self._asked, *self._forecast)} - self._ahead
            self._give_up([cue for cue in cues if _key(cue) in waiting])
            self._settle(cues)

    def _settle(self, cues: Sequence[Event]) -> None:
        keys = set(map(_key, cues))
        self._ahead |= keys - set(map(_key, self._asked))
        self._asked = [cue for cue in self._asked if _key(cue) not in keys]

    def _give_up(self, cues: list[Event]) -> None:
        if lost := [cue for cue in cues if not cue.label.startswith(HOLDS)]:
            self._count("cues never shown", len(lost))
            self._stamped += [Event(c.time + LEAD_SECONDS, CUE_UNSEEN + c.label) for c in lost]


def planned_cues(paradigm: object, until: float) -> list[Event]:
    """The cues that a paradigm will give up to a time of its own, unless something intervenes."""
    if not isinstance(paradigm, ScriptedParadigm):
        return []
    # A user's own `process` may give other cues than those that were planned.
    if not type(paradigm).process.__module__.startswith(("flowbci.", "flowbci_nodes.")):
        return []
    return list(itertools.takewhile(lambda cue: cue.time <= until, paradigm.planned))


def gate_of(presenter: Presenter) -> Callable[[Events, float], Events]:
    return presenter._gate


def _key(cue: Event) -> tuple[float, str]:
    return round(cue.time, 6), cue.label


def _take(queue: list[Event], until: float) -> list[Event]:
    taken = []
    while queue and queue[0].time <= until:
        taken.append(queue.pop(0))
    return taken

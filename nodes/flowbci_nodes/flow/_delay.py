from __future__ import annotations

from flowbci import TIME_TOLERANCE, Events, Feedback, Input, Output, Param


class Delay(Feedback):
    """Pass events on after a fixed time, which lets you feed commands back to a paradigm.

    A Delay is the only way to close a loop in a graph. The delay must be at least one sample. The
    run processes the signal in chunks that are no longer than the delay.
    """

    keywords = ("feedback", "loop", "lag")

    events = Input(Events)
    out = Output(Events)
    seconds: float = Param(0.25, gt=0, unit="s", help="How long each event is delayed.")

    @property
    def lag(self) -> float:
        return self.seconds

    def start(self) -> None:
        self._waiting = Events()

    def process(self, events: Events) -> None:
        later = [event._replace(time=event.time + self.seconds) for event in events]
        self._waiting = Events([*self._waiting, *later])

    def release(self) -> Events | None:
        due = self.context.now + TIME_TOLERANCE
        waiting = self._waiting
        if not waiting or waiting[0].time > due:
            return None
        self._waiting = Events(event for event in waiting if event.time > due)
        return Events(event for event in waiting if event.time <= due)

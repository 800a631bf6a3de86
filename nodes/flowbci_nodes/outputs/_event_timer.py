"""Sending each event at its moment, and not at the next chunk."""

from __future__ import annotations

import sys
import threading
import time
from bisect import insort
from collections.abc import Callable, Iterable

from flowbci import TIME_TOLERANCE, Context, Event, clock

# The wait has three stages. On Windows a lock's timeout can be 16 ms late, and a sleep anywhere a
# few tenths of a millisecond, so the last moments are spent watching the clock.
_LOCK_MARGIN, _SLEEP_SECONDS, _SLEEP_MARGIN = 0.02, 0.001, 0.0005
# By default, a busy Python thread keeps the others waiting for 5 ms.
_SWITCH_SECONDS = 0.0001
_LATE_SECONDS = 0.002


class EventTimer:
    """Calls `send` with each event: at once, or on a thread at its moment if it is yet to come.

    No two calls overlap. What `send` raises on the thread is raised by the next `add` or `close`.
    """

    def __init__(self, context: Context, send: Callable[[Event], None]) -> None:
        self._context, self._send = context, send
        self._held: list[Event] = []
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None
        self._is_closed = False

    def add(self, events: Iterable[Event]) -> None:
        with self._changed:
            self._raise_any_failure()
            for event in events:
                self._send_due()  # they come first, even if the thread has not yet woken
                is_ahead = event.time > self._context.now + TIME_TOLERANCE
                if is_ahead and self._context.moment_of(event.time) is not None:
                    insort(self._held, event, key=lambda held: held.time)
                else:
                    self._send(event)
            if self._send_due() is not None:
                self._wake()

    def drop(self, count_as: str) -> None:
        """Do not send what is held."""
        with self._changed:
            if self._held:
                self._context.count(count_as, len(self._held))
                self._held.clear()

    def close(self) -> None:
        with self._changed:
            self.drop("events not sent, as the run had stopped")
            self._is_closed = True
            self._changed.notify()
        if self._thread:
            self._thread.join()
            sys.setswitchinterval(max(self._usual_switch, sys.getswitchinterval()))
        self._raise_any_failure()

    def _wake(self) -> None:
        if self._thread is None:
            self._usual_switch = sys.getswitchinterval()
            sys.setswitchinterval(min(self._usual_switch, _SWITCH_SECONDS))
            self._thread = threading.Thread(target=self._work, name="flowbci timer", daemon=True)
            self._thread.start()
        self._changed.notify()

    def _send_due(self) -> float | None:
        """Gives the seconds until the next event, or None if none is held."""
        while self._held:
            # Asked each time, since the estimate follows the source's clock.
            moment = self._context.moment_of(self._held[0].time)
            if moment is None or self._context.is_halted:
                self.drop("events not sent, as the run had stopped")
            elif (remaining := moment - clock()) > 0:
                return remaining
            else:
                self._send(self._held.pop(0))
                if remaining < -_LATE_SECONDS:
                    self._context.count(f"timed events over {_LATE_SECONDS * 1000:g} ms late")
        return None

    def _work(self) -> None:
        while True:
            with self._changed:
                if self._is_closed:
                    return
                try:
                    remaining = self._send_due()
                except Exception as error:
                    self._failure = error
                    return
                if remaining is None or remaining > _LOCK_MARGIN:
                    self._changed.wait(remaining and min(remaining - _LOCK_MARGIN, 1.0))
                    continue
            if remaining > _SLEEP_MARGIN:
                time.sleep(min(remaining - _SLEEP_MARGIN, _SLEEP_SECONDS))

    def _raise_any_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure

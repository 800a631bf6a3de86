"""Noticing that a graph cannot keep up with its signal, and naming its slowest node."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from flowbci._flow.clock import clock
from flowbci._notices import Notice, Notices

_LOOK_SECONDS = 2.0
_REPEAT_SECONDS = 60.0
# Above this share of real time there is no room left to catch up in.
_MOST_LOAD = 0.9


class PaceWatch:
    """Call `look` after any step that ends at or after the moment `due`."""

    def __init__(
        self, node_seconds: Callable[[], Mapping[str, float]], now: float, notices: Notices
    ) -> None:
        self._node_seconds, self._notices = node_seconds, notices
        self._spent, self._since = node_seconds(), now
        self.due = clock() + _LOOK_SECONDS
        self._quiet_until = 0.0

    def look(self, now: float) -> None:
        totals, moment = self._node_seconds(), clock()
        spent = {name: seconds - self._spent[name] for name, seconds in totals.items()}
        signal, self._spent, self._since = now - self._since, totals, now
        self.due = moment + _LOOK_SECONDS
        if sum(spent.values()) > _MOST_LOAD * signal > 0 and moment >= self._quiet_until:
            slowest = max(spent, key=spent.__getitem__)
            self._quiet_until = moment + _REPEAT_SECONDS
            message = (
                f"it is too slow: it took {spent[slowest]:.2f} s for the last {signal:.2f} s of "
                "signal, so commands come late. Give it less to do: fewer channels, a lower rate "
                "or a longer step."
            )
            facts = {"seconds": spent[slowest], "signal_seconds": signal}
            self._notices.add(Notice("slow-node", message, "warning", slowest, facts))

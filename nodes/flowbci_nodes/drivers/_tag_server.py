from __future__ import annotations

import socket
import sys
import time
from collections import Counter

from flowbci import Param, clock
from flowbci_nodes._network.server import _Server
from flowbci_nodes._network.tags import SERVER_STAMPS, STEADY_CLOCK, TAG, USUAL_PORT

# A timestamp that is further from the present is of another clock.
_OLDEST_SECONDS, _NEWEST_SECONDS = 10.0, 1.0
_MOST_A_SECOND = 2000
_steady = time.perf_counter if sys.platform == "win32" else time.monotonic


class TagServer(_Server):
    """Take markers from stimulus programs that use OpenViBE's TCP tagging.

    It needs no link. Each tag joins the driver's events, with its code as its label, and is
    recorded with them. A tag from this computer keeps its own timestamp, and any other is stamped
    when it arrives. Each connection may send 2,000 tags a second, and any more are dropped and
    counted.
    """

    keywords = ("tcp tagging", "stimulation", "trigger", "marker", "psychopy", "unity")

    port: int = Param(USUAL_PORT, ge=1, le=65535, help="The port that the programs send to.")

    def start(self) -> None:
        self._partial: dict[socket.socket, bytes] = {}
        # The present second of the clock, and the tags that each client has sent in it.
        self._second, self._sent = 0, Counter[socket.socket]()
        super().start()

    def process(self) -> None:
        """The tags go to the driver."""

    def on_data(self, client: socket.socket, received: bytes) -> None:
        moment, steady = clock(), _steady()
        received = self._partial.pop(client, b"") + received
        whole = len(received) - len(received) % TAG.size
        self._partial[client] = received[whole:]
        if int(moment) != self._second:
            self._second = int(moment)
            self._sent.clear()
        for number, (flags, code, stamp) in enumerate(TAG.iter_unpack(received[:whole])):
            if flags >> 8:
                self.context.count("clients that sent something other than tags")
                del self._partial[client]
                return self.drop(client)
            self._sent[client] += 1
            if self._sent[client] > _MOST_A_SECOND:
                self._report_flood()
                continue
            age = 0.0
            if stamp and flags & STEADY_CLOCK and not flags & SERVER_STAMPS:
                age = steady - stamp / 2**32
                if not (-_NEWEST_SECONDS < age < _OLDEST_SECONDS and _is_local(client)):
                    self.context.count("tags of another clock, stamped on arrival")
                    age = 0.0
            # Equal tags that arrive together need different times, or they would be merged.
            self.context.mark(str(code), moment - age + number * 1e-9)
        return None

    def on_disconnect(self, client: socket.socket) -> None:
        if self._partial.pop(client, b""):
            self.context.count("tags that were cut off")

    def _report_flood(self) -> None:
        self.context.count(f"tags past the limit of {_MOST_A_SECOND} a second")
        if self.context.is_news(f"flood of tags at {self.port}"):
            self.context.warn(
                f"a client sends over {_MOST_A_SECOND} tags a second, so some of its tags are "
                "dropped. Check that program.",
                code="tags-dropped",
                limit=_MOST_A_SECOND,
            )


def _is_local(client: socket.socket) -> bool:
    try:
        return bool(client.getpeername()[0] == client.getsockname()[0])
    except OSError:  # it has closed already
        return True

"""A connection to OpenViBE's Acquisition Server."""

from __future__ import annotations

import contextlib
import queue
import socket
import threading

from flowbci import Array, Event, InputError, SettingError, clock
from flowbci.drivers import OpenViBEFeed

USUAL_PORT = 1024
_CONNECT_SECONDS, _FIRST_BLOCK_SECONDS = 1.0, 3.0


def parse_address(address: str) -> tuple[str, int]:
    host, colon, port = address.strip().rpartition(":")
    if not colon or port.endswith("]"):
        host, port = address.strip(), str(USUAL_PORT)
    if not (host and port.isdecimal() and 0 < int(port[:6]) < 65536):
        raise SettingError("address", f"found '{address}', but give HOST:PORT: localhost:1024.")
    return host.strip("[]"), int(port)


class Link:
    """Reads on a thread of its own, so that each block has its true time of arrival.

    It is made once its first block has come, since the units come with that.
    """

    def __init__(self, host: str, port: int) -> None:
        self.feed, self.address, self.opened_at = OpenViBEFeed(), (host, port), clock()
        self.blocks: queue.Queue[tuple[Array, list[Event], float]] = queue.Queue()
        #: Why it has ended, once it has.
        self.failure = ""
        self._has_answered = threading.Event()
        try:
            self._socket = socket.create_connection(self.address, _CONNECT_SECONDS)
        except (OSError, UnicodeError) as error:
            raise self._refusal(getattr(error, "strerror", None) or str(error)) from None
        self._socket.settimeout(None)
        self._thread = threading.Thread(target=self._read, name="flowbci openvibe", daemon=True)
        self._thread.start()
        self._has_answered.wait(_FIRST_BLOCK_SECONDS)
        if self.blocks.empty():
            reason = self.failure or "it sends no samples"
            self.close()
            raise self._refusal(reason)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()
        self._thread.join(_CONNECT_SECONDS)

    def _read(self) -> None:
        try:
            while received := self._socket.recv(2**16):
                moment = clock()
                for values, events in self.feed.take(received):
                    self.blocks.put((values, events, moment))
                    self._has_answered.set()
            self.failure = "it closed the connection"
        except (OSError, InputError) as error:
            self.failure = str(error)
        self._has_answered.set()

    def _refusal(self, reason: str) -> SettingError:
        host, port = self.address
        return SettingError(
            "address",
            f"no Acquisition Server is playing at {host}:{port} ({reason}). In the server, press "
            "Connect and then Play, and check its connection port.",
        )

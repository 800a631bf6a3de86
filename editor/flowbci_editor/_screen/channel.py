"""Messages between a run's process and its screen's, over a pair of pipes."""

from __future__ import annotations

import contextlib
import pickle
import queue
import threading
import time
from collections.abc import Callable, Mapping
from typing import IO, Any, NamedTuple

from flowbci import Event, clock

# `clock` may differ a little between processes, and `perf_counter` does not. So moments cross as
# `moment - CLOCK_OFFSET`. The least of several readings is the one that nothing interrupted.
CLOCK_OFFSET = min(-time.perf_counter() + clock() for _ in range(5))


class Update(NamedTuple):
    """What the run tells its screen, many times a second."""

    #: The display's attributes that have changed, and its snapshot, each pickled.
    attributes: Mapping[str, bytes]
    frame: bytes
    #: Those of its context's values that change.
    context: Mapping[str, Any]
    #: Whether the screen decides when the cues happen. If not, the snapshot has the cue.
    is_presenter: bool
    #: When a cue of time 0 is due, or None while stream time stands still.
    start: float | None
    #: The cues to come, or None if they are the same as before.
    schedule: list[Event] | None
    #: A cue that takes the stimulus's place at once, such as that of a pause.
    cover: Event | None
    is_paused: bool
    #: How many of the screen's own requests to pause have been acted on.
    pauses_heard: int


class Channel:
    """Each message is a tuple. Sending never waits, whatever the other side does.

    `receive` is called on the channel's own thread, and last of all with ("gone",). The pipes join
    a process only to its own child, so nothing from outside is ever unpickled.
    """

    def __init__(
        self, incoming: IO[bytes], outgoing: IO[bytes], receive: Callable[[tuple[Any, ...]], None]
    ) -> None:
        self.receive = receive
        self._unsent = queue.SimpleQueue[bytes]()
        for work, pipe in (self._read, incoming), (self._write, outgoing):
            threading.Thread(target=work, args=[pipe], name="flowbci screen", daemon=True).start()

    def send(self, *message: Any) -> None:
        self._unsent.put(pickle.dumps(message))

    def _read(self, pipe: IO[bytes]) -> None:
        try:
            with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                while True:
                    message = pickle.load(pipe)
                    self.receive(message)
        finally:
            self._unsent.put(b"")
            self.receive(("gone",))

    def _write(self, pipe: IO[bytes]) -> None:
        with contextlib.suppress(OSError), pipe:
            while data := self._unsent.get():
                pipe.write(data)
                pipe.flush()

"""Calling a receiver on a thread of its own, so that a slow one never holds up the graph."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable
from typing import Any, Self

_END = object()


class Dispatcher:
    """Hands on each item in order, and drops none. Leaving it waits for the receiver to catch up.

    If the receiver raises, `on_failure` is given the error, and nothing more is handed on.
    """

    def __init__(
        self, receive: Callable[[Any], None], on_failure: Callable[[BaseException], None]
    ) -> None:
        self._receive, self._on_failure = receive, on_failure
        self._items: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.thread = threading.Thread(target=self._work, name="flowbci receiver", daemon=True)

    def __call__(self, item: Any) -> None:
        self._items.put(item)

    def __enter__(self) -> Self:
        self.thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._items.put(_END)
        self.thread.join()

    def _work(self) -> None:
        try:
            while (item := self._items.get()) is not _END:
                self._receive(item)
        except BaseException as error:
            self._on_failure(error)

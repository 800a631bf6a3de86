"""A thread that does jobs in order, and that is replaced if one of them hangs."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from typing import TypeAlias

Job: TypeAlias = Callable[[], None]


class SupervisedThread:
    """`on_failure` is given what a job raises, on the same thread. `threads` collects them all."""

    def __init__(
        self, on_failure: Callable[[BaseException], None], threads: list[threading.Thread]
    ) -> None:
        self._on_failure, self._threads = on_failure, threads
        self._jobs: deque[Job] = deque()
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        #: The job that is under way.
        self.job: Job | None = None

    @property
    def is_idle(self) -> bool:
        with self._changed:
            return not (self._jobs or self.job)

    @property
    def is_current(self) -> bool:
        """False on a thread that was given up, and has since come back from its call."""
        return threading.current_thread() is self._thread

    def add(self, job: Job, first: bool = False) -> None:
        with self._changed:
            self._jobs.appendleft(job) if first else self._jobs.append(job)
            self._changed.notify_all()

    def take_next(self, wanted: Callable[[Job], bool]) -> Job | None:
        """Remove the next job and give it, if it is wanted."""
        with self._changed:
            return self._jobs.popleft() if self._jobs and wanted(self._jobs[0]) else None

    def wait(self, seconds: float) -> bool:
        """Wait for all the jobs to be done, and say whether they are."""
        with self._changed:
            return self._changed.wait_for(lambda: self.is_idle, seconds)

    def start(self) -> None:
        """Go on with a new thread."""
        with self._changed:
            self._thread = threading.Thread(target=self._work, name="flowbci graph", daemon=True)
            self._threads.append(self._thread)
            self._thread.start()

    def give_up(self) -> None:
        """Let the thread end when it next can. Python cannot interrupt it."""
        with self._changed:
            self._thread = self.job = None
            self._changed.notify_all()

    def _work(self) -> None:
        while True:
            with self._changed:
                if self.is_current:
                    self.job = None
                    self._changed.notify_all()
                self._changed.wait_for(lambda: self._jobs or not self.is_current)
                if not self.is_current:
                    return
                job = self.job = self._jobs.popleft()
            try:
                job()
            except BaseException as error:
                if self.is_current:
                    self._on_failure(error)

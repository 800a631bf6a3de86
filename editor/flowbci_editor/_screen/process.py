"""Starting the screens' processes early, and keeping them from one run to the next."""

from __future__ import annotations

import atexit
import contextlib
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from flowbci_editor._screen.channel import Channel

# Not multiprocessing, which would run the user's own script again. The messages take the place of
# the standard output before anything can print to it.
_START = """
import os, sys
outgoing = os.fdopen(os.dup(1), "wb")
os.dup2(2 if sys.stderr else os.open(os.devnull, os.O_WRONLY), 1)
sys.path[:] = sys.argv[1:]
from flowbci_editor._screen.server import serve
serve(outgoing)
"""
_idle: list[ScreenProcess] = []


class ScreenProcess:
    def __init__(self) -> None:
        command, pipe = [sys.executable, "-c", _START, *sys.path], subprocess.PIPE
        priority = getattr(subprocess, "ABOVE_NORMAL_PRIORITY_CLASS", 0)  # only Windows has it
        self.child = subprocess.Popen(command, stdin=pipe, stdout=pipe, creationflags=priority)
        assert self.child.stdout and self.child.stdin
        self.channel = Channel(self.child.stdout, self.child.stdin, lambda message: None)
        atexit.register(self.kill)

    def kill(self) -> None:
        atexit.unregister(self.kill)
        self.child.kill()
        self.child.wait()

    def release(self) -> None:
        """Keep it for the next run."""
        self.channel.receive = lambda message: None
        _idle.append(self)


def start_early() -> None:
    """A process takes about a second to start, which need not be added to the first run."""
    with contextlib.suppress(OSError):  # a run that needs it will say why it cannot start
        if not _idle:
            _idle.append(ScreenProcess())


def take_process(receive: Callable[[tuple[Any, ...]], None]) -> ScreenProcess:
    while _idle and _idle[-1].child.poll() is not None:
        _idle.pop().kill()
    process = _idle.pop() if _idle else ScreenProcess()
    process.channel.receive = receive
    return process

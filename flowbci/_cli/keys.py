"""Bringing the keys that are pressed in the terminal to a run."""

from __future__ import annotations

import os
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flowbci import Run

_POLL_SECONDS = 0.002
_ARROWS = ("up", "down", "right", "left")
_NAMES = {" ": "space", "\n": "enter", "\r": "enter"}
_NAMES |= {
    f"\x1b{way}{code}": name for way in "[O" for code, name in zip("ABCD", _ARROWS, strict=True)
}
_NAMES |= {f"\xe0{code}": name for code, name in zip("HPMK", _ARROWS, strict=True)}
_KEY = re.compile(r"\x1b[\[O][\d;]*.|[\x00\xe0].|.", re.DOTALL)

if sys.platform == "win32":
    import msvcrt

    _unbuffered = nullcontext

    def _is_in_foreground() -> bool:
        return True

    def _typed() -> str:
        if not msvcrt.kbhit():
            time.sleep(_POLL_SECONDS)
            return ""
        key = msvcrt.getwch()
        return key + msvcrt.getwch() if key in "\x00\xe0" else key

else:
    import select
    import termios
    import tty

    @contextmanager
    def _unbuffered() -> Iterator[None]:
        before = termios.tcgetattr(sys.stdin)
        tty.setcbreak(sys.stdin)
        try:
            yield
        finally:
            termios.tcsetattr(sys.stdin, termios.TCSADRAIN, before)

    def _is_in_foreground() -> bool:
        """A job in the background would be stopped if it touched the terminal."""
        try:
            return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
        except OSError:  # it is not this job's terminal, so there is no such rule
            return True

    def _typed() -> str:
        if not select.select([sys.stdin], [], [], 25 * _POLL_SECONDS)[0]:
            return ""
        typed = os.read(sys.stdin.fileno(), 256).decode(errors="ignore")
        time.sleep(0 if typed else _POLL_SECONDS)  # the terminal has gone
        return typed


@contextmanager
def keys_to(run: Run) -> Iterator[None]:
    """Somebody at a terminal follows the cues there, and ends a break with Enter."""
    if not (sys.stdin and sys.stdin.isatty() and _is_in_foreground()):
        yield
        return
    is_attended = sys.stderr.isatty() and run.attend()
    if not (is_attended or run.wants_keys):
        yield
        return

    def listen() -> None:
        while not is_over.is_set():
            for key in _KEY.findall(_typed()):
                if _NAMES.get(key) == "enter" and run.hold:
                    run.resume()
                elif key in _NAMES or (len(key) == 1 and key.isprintable()):
                    run.press(_NAMES.get(key, key))

    is_over, thread = threading.Event(), threading.Thread(target=listen, daemon=True)
    with _unbuffered():
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()

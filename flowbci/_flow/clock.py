"""The one clock by which runs are paced and cues are stamped."""

from __future__ import annotations

import time

# Before Python 3.13, time.monotonic ticks at only 64 Hz on Windows.
_OFFSET = time.monotonic() - time.perf_counter()


def clock() -> float:
    """The present in seconds. It counts as `time.monotonic` does, but is fine on every system.

    Returns
    -------
    float
        Seconds from an arbitrary start.
    """
    return time.perf_counter() + _OFFSET

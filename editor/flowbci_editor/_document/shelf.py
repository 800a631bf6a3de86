"""Opening each recording once, and not again at every edit."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from flowbci import InputError, Recording, read_recording

_MOST_OPEN = 4


class Opened(NamedTuple):
    recording: Recording
    #: What the reader was unsure of.
    doubts: list[str]


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.heard: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.heard.append(record.getMessage())


class Shelf:
    def __init__(self) -> None:
        self._open: dict[Any, Opened | InputError] = {}

    def open(self, source: str | Recording, hints: Mapping[str, Any]) -> Opened:
        if isinstance(source, Recording):
            return Opened(source, [])
        key: Any = source, sorted(hints.items())
        with contextlib.suppress(OSError):
            key += Path(source).stat().st_mtime_ns, Path(source).stat().st_size
        found = self._open.pop(repr(key), None) or _read(source, hints)
        self._open = dict([*self._open.items(), (repr(key), found)][-_MOST_OPEN:])
        if isinstance(found, InputError):
            raise found
        return found


def _read(source: str, hints: Mapping[str, Any]) -> Opened | InputError:
    logger, listener = logging.getLogger("flowbci"), _Listener()
    logger.addHandler(listener)
    try:
        return Opened(read_recording(source, **hints), listener.heard)
    except InputError as error:
        return error
    finally:
        logger.removeHandler(listener)

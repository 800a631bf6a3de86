"""What the writers of OpenViBE's files share. Unlike OpenViBE, they never overwrite a file."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterable
from pathlib import Path
from typing import ClassVar

from flowbci import (
    TIME_TOLERANCE,
    Context,
    Event,
    Events,
    Node,
    Param,
    SettingError,
    stimulation_code,
)


def check_replaceable(setting: str, path: Path, signatures: tuple[bytes, ...]) -> None:
    """A scenario may name any file, so only an earlier output of the same kind is replaced."""
    if path.exists():
        head = b"?"
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(64).lstrip(b"\xef\xbb\xbf \r\n\t")
        if head and not head.startswith(signatures):
            raise SettingError(
                setting, f"{path} exists, and is something else. Choose another name."
            )


def rename_existing(path: Path, context: Context) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and path.stat().st_size:
        names = (path.with_stem(f"{path.stem}.earlier-{n}") for n in itertools.count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
        message = f"{path.name} was there already, and is now called {kept.name}."
        context.inform(message, code="file-renamed", file=str(kept))


class Stimulations:
    """Holds events, with their codes for labels, until the chunk that they fall in is written."""

    def __init__(self, context: Context) -> None:
        self._context, self.waiting = context, list[Event]()

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if (code := stimulation_code(event.label)) is not None:
                self.waiting.append(event._replace(label=str(code)))
            elif self._context.is_news("labels with no code"):
                self._context.inform(
                    f"labels such as '{event.label}' are no stimulations, and are left out of "
                    "OpenViBE's formats. A recording of flowbci's own keeps them.",
                    code="label-without-code",
                    label=event.label,
                )

    def before(self, end: float) -> list[Event]:
        if not self.waiting:
            return []
        due = [event for event in self.waiting if event.time < end - TIME_TOLERANCE]
        if due:
            self.waiting = [event for event in self.waiting if event.time >= end - TIME_TOLERANCE]
        return list(Events(due))


class _Writer(Node):
    signatures: ClassVar[tuple[bytes, ...]]

    path: Path = Param(
        writes=True,
        help="The file. {date} and {time} in its name are filled in. An earlier file is kept.",
    )

    def describe(self) -> None:
        check_replaceable("path", self.path, self.signatures)

    def dated_path(self) -> Path:
        name = str(self.path).replace("{date}", time.strftime("%Y.%m.%d"))
        return Path(name.replace("{time}", time.strftime("%H.%M.%S")))

    def open(self, append: bool = False) -> None:
        path = self.dated_path()
        if not (append and path.exists()):
            rename_existing(path, self.context)
        self._file = path.open("ab" if append else "wb")

    def write(self, content: bytes) -> None:
        self._file.write(content)
        self._file.flush()

    def close(self) -> None:
        self._file.close()

"""Naming the files of a sitting: one visit of one person."""

from __future__ import annotations

import itertools
import os
import re
from pathlib import Path

from flowbci import InputError
from flowbci_editor._document import choices
from flowbci_editor._document.document import Document


class Sitting:
    """Its number goes up each time that the editor is opened for a person."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._numbers: dict[tuple[Path, str], int] = {}

    @property
    def person(self) -> str:
        return str(self._document.setup.get("person", ""))

    @property
    def _name(self) -> str:
        return "-".join(re.findall(r"\w+", self.person))[:60] or "someone"

    @property
    def folder(self) -> Path:
        return Path(self._document.setup.get("folder") or choices.usual_folder())

    @property
    def number(self) -> int:
        if (key := (self.folder, self.person)) not in self._numbers:
            names = " ".join(path.name for path in (self.folder / self._name).glob("*_sitting-*"))
            taken = map(int, re.findall(r"_sitting-(\d+)_", names))
            self._numbers[key] = 1 + max(taken, default=0)
        return self._numbers[key]

    def renumber(self, number: int) -> None:
        self._numbers[self.folder, self.person] = number

    def file(self, what: str, suffix: str) -> Path:
        """A name that no file has yet, such as ada_sitting-2_calibration-1.xdf."""
        stem = self.folder / self._name / f"{self._name}_sitting-{self.number}_{what}"
        paths = (Path(f"{stem}-{n}{suffix}") for n in itertools.count(1))
        return next(path for path in paths if not os.path.lexists(path))

    def new_file(self, what: str, suffix: str) -> Path:
        """As `file`, with its folder made."""
        try:
            (path := self.file(what, suffix)).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            message = f"cannot write in {self.folder}: {error.strerror}."
            raise InputError(f"{message} Choose another folder under Calibrate.") from None
        self._document.remember(sitting=self.number)  # after a kill, this sitting goes on
        return path

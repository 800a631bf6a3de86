"""Where a sitting's files go, and what the model in hand is, in words."""

from __future__ import annotations

from pathlib import Path

from flowbci import InputError, Model
from flowbci_editor._document import set_up
from flowbci_editor._document.document import Document


class Sitting:
    """The number counts up for each time that the editor is opened for a person."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._numbers: dict[tuple[Path, str], int] = {}

    @property
    def person(self) -> str:
        return str(self._document.setup.get("person", ""))

    @property
    def folder(self) -> Path:
        return Path(self._document.setup.get("folder") or set_up.usual_folder())

    @property
    def number(self) -> int:
        if (key := (self.folder, self.person)) not in self._numbers:
            self._numbers[key] = set_up.next_sitting(*key)
        return self._numbers[key]

    def renumber(self, number: int) -> None:
        self._numbers[self.folder, self.person] = number

    def file(self, what: str, suffix: str) -> Path:
        return set_up.next_file(self.folder, self.person, self.number, what, suffix)

    def new_file(self, what: str, suffix: str) -> Path:
        """As `file`, with its folder made."""
        try:
            (path := self.file(what, suffix)).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            message = f"cannot write in {self.folder}: {error.strerror}."
            raise InputError(f"{message} Choose another folder under Calibrate.") from None
        return path


def is_from_simulation(model: Model) -> bool:
    return "simulated" in model.summary or any("the recording of" in n for n in model.recordings)


def origin_of(model: Model) -> str:
    if is_from_simulation(model):
        return "trained on the SIMULATED user"
    names = [Path(name).name for name in model.recordings]
    more = f" and {len(names) - 2} more" * (len(names) > 2)
    return (
        f"trained on {', '.join(names[:2])}{more}" if names else f"{len(model.channels)} channels"
    )

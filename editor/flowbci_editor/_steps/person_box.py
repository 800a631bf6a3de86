"""Saying who is in the cap."""

from __future__ import annotations

import functools

from PyQt5.QtWidgets import QMenu, QPushButton, QWidget

from flowbci_editor._document import people
from flowbci_editor._document.document import Document
from flowbci_editor._running.controller import Controller
from flowbci_editor._widgets import ask, line_edit, menu_text, row, show_text, telling_mistakes

_ANOTHER, _SAME = "Another person", "The same person"


class PersonBox(QWidget):
    def __init__(self, document: Document, controller: Controller) -> None:
        super().__init__()
        self._document, self._controller = document, controller
        self.field = line_edit("A name or a code, such as P01", self._take_name)
        self.earlier, self.menu = QPushButton("Earlier"), QMenu(self)
        self.earlier.setToolTip("Go back to someone, with their recordings, model and threshold")
        self.earlier.setMenu(self.menu)
        self.menu.aboutToShow.connect(self._list_people)
        self.setLayout(row([self.field], self.earlier))

    def follow(self) -> None:
        show_text(self.field, self._controller.sitting.person)
        self.earlier.setVisible(bool(people.others(self._document.setup)))

    def _list_people(self) -> None:
        self.menu.clear()
        for name in people.others(self._document.setup):
            self.menu.addAction(menu_text(name), functools.partial(self._change_to, name))

    def _take_name(self, name: str) -> None:
        controller, setup = self._controller, self._document.setup
        before, answer = controller.sitting.person, _SAME
        if before and name and name.casefold() != before.casefold():
            question = (
                f"Is {name} another person, or are you correcting the name {before}?\n\nAnother "
                f"person gets none of the recordings, model, threshold or bad electrodes of "
                f"{before}. Those are kept for when {before} comes back."
            )
            has_any = controller.model or people.belongings(setup)
            answer = ask(self, question, [_ANOTHER, _SAME, "Cancel"]) if has_any else _ANOTHER
        if name and answer == _ANOTHER:
            self._change_to(name)
        elif name and answer == _SAME:
            controller.rename_person(name)
        self.follow()

    def _change_to(self, name: str) -> None:
        with telling_mistakes(self):
            self._controller.change_person(name)

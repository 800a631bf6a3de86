"""What the screens of spellers share."""

from __future__ import annotations

from typing import NamedTuple

from flowbci import Event, Events, Input
from flowbci.labels import COPY, OFFERS, SHOW_TARGET, TEXT
from flowbci_nodes.displays._button_screen import _SelectionScreen

_LONGEST_TEXT = 1000


class TypingFrame(NamedTuple):
    """The fields of a `ScreenFrame`, and then the speller's texts."""

    cue: Event
    intention: str
    command: str
    now: float
    confidences: tuple[tuple[str, float], ...]
    spelled: str
    to_copy: str
    asked: int
    offers: tuple[tuple[str, str], ...]


class _TypingScreen(_SelectionScreen):
    typed = Input(Events, optional=True, help="The text and the offers of a Language node.")

    spelled = ""
    #: The text that the user is asked to copy, and how many of its symbols have been asked for.
    to_copy, asked = "", 0
    #: Each key that completes a word just now, with that word.
    offers: tuple[tuple[str, str], ...] = ()

    def process(self, cues: Events, commands: Events, typed: Events | None = None) -> None:
        for cue in cues:
            if cue.label.startswith(COPY):
                self.to_copy = cue.label.removeprefix(COPY)
            elif cue.label.startswith(SHOW_TARGET):
                self.asked += 1
        if commands and "typed" not in self.context.linked:
            self.spelled = (self.spelled + "".join(c.label for c in commands))[-_LONGEST_TEXT:]
        for event in typed or ():
            if event.label.startswith(TEXT):
                self.spelled = event.label.removeprefix(TEXT)[-_LONGEST_TEXT:]
            elif event.label.startswith(OFFERS):
                offers = event.label.removeprefix(OFFERS).split("|")
                self.offers = tuple((offer[0], offer[2:]) for offer in offers if offer)
        super().process(cues, commands)

    def snapshot(self) -> TypingFrame:
        return TypingFrame(*self.frame, self.spelled, self.to_copy, self.asked, self.offers)

    def heading(self, width: int) -> list[str]:
        offers = "  ".join(f"{key} {word}" for key, word in self.offers)
        to_copy = self.to_copy and f"Copy: {self.to_copy[: width - 6]}"
        return list(filter(None, [to_copy, f"> {self.spelled[2 - width :]}", offers]))

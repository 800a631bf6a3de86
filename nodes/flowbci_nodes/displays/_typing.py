"""What the screens of spellers share."""

from __future__ import annotations

from typing import NamedTuple

from flowbci import Event, Events, Input
from flowbci.labels import COPY, HOLDS, OFFERS, SHOW_CHOSEN, SHOW_TARGET, TEXT, TRIAL_END, VISIBLE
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
    # Whether the cues are held now; and since the last target, whether they were, or it was over.
    _is_held = _was_held = _is_over = False

    def process(self, cues: Events, commands: Events, typed: Events | None = None) -> None:
        for cue in cues:
            self._follow(cue.label)
        if commands and "typed" not in self.context.linked:
            self.spelled = (self.spelled + "".join(c.label for c in commands))[-_LONGEST_TEXT:]
        for event in typed or ():
            if event.label.startswith(TEXT):
                self.spelled = event.label.removeprefix(TEXT)[-_LONGEST_TEXT:]
            elif event.label.startswith(OFFERS):
                offers = event.label.removeprefix(OFFERS).split("|")
                self.offers = tuple((offer[0], offer[2:]) for offer in offers if offer)
        super().process(cues, commands)

    def _follow(self, label: str) -> None:
        if label.startswith(VISIBLE):
            self._is_held = label.startswith(HOLDS)
            self._was_held |= self._is_held
        if label.startswith(COPY):
            self.to_copy = label.removeprefix(COPY)
        elif label.startswith(SHOW_CHOSEN) or (label == TRIAL_END and not self._is_held):
            self._is_over = True
        elif label.startswith(SHOW_TARGET):
            self.asked += not self._is_asked_again(label.removeprefix(SHOW_TARGET))
            self._was_held = self._is_over = False

    def _is_asked_again(self, symbol: str) -> bool:
        """A hold repeats the selection that it has spoilt. A double letter is no repeat."""
        is_last = bool(self.asked) and self.to_copy.startswith(symbol, self.asked - 1)
        is_next = self._is_over and self.to_copy.startswith(symbol, self.asked)
        return self._was_held and is_last and not is_next

    def snapshot(self) -> TypingFrame:
        return TypingFrame(*self.frame, self.spelled, self.to_copy, self.asked, self.offers)

    def heading(self, width: int) -> list[str]:
        offers = "  ".join(f"{key} {word}" for key, word in self.offers)
        to_copy = self.to_copy and f"Copy: {self.to_copy[: width - 6]}"
        return list(filter(None, [to_copy, f"> {self.spelled[2 - width :]}", offers]))

"""What the screens of spellers share."""

from __future__ import annotations

from flowbci import Events, Input
from flowbci_nodes.displays._button_screen import _SelectionScreen

_LONGEST_TEXT = 1000


class _TypingScreen(_SelectionScreen):
    typed = Input(Events, optional=True, help="The text and the offers of a Language node.")

    spelled = ""
    #: Each key that completes a word just now, with that word.
    offers: tuple[tuple[str, str], ...] = ()

    def process(self, cues: Events, commands: Events, typed: Events | None = None) -> None:
        if commands and "typed" not in self.context.linked:
            self.spelled = (self.spelled + "".join(c.label for c in commands))[-_LONGEST_TEXT:]
        for event in typed or ():
            kind, _, rest = event.label.partition("/")
            if kind == "text":
                self.spelled = rest[-_LONGEST_TEXT:]
            elif kind == "offers":
                self.offers = tuple((own[0], own[2:]) for own in rest.split("|") if own)
        super().process(cues, commands)

    def heading(self, width: int) -> list[str]:
        offers = "  ".join(f"{key} {word}" for key, word in self.offers)
        return [f"> {self.spelled[2 - width :]}", *filter(None, [offers])]

"""What the screens of spellers share."""

from __future__ import annotations

from flowbci import Events, Input
from flowbci_nodes.displays._button_screen import _SelectionScreen

_LONGEST_TEXT = 1000


class _TypingScreen(_SelectionScreen):
    typed = Input(Events, optional=True, help="The text and the offers of a Language node.")

    spelled = ""
    #: The text that the user is asked to copy, and how many of its symbols have been asked for.
    to_copy, asked = "", 0
    #: Each key that completes a word just now, with that word.
    offers: tuple[tuple[str, str], ...] = ()

    def process(self, cues: Events, commands: Events, typed: Events | None = None) -> None:
        for cue in cues:
            if cue.label.startswith("copy/"):
                self.to_copy = cue.label.removeprefix("copy/")
            self.asked += cue.label.startswith("show/target/")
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
        to_copy = self.to_copy and f"Copy: {self.to_copy[: width - 6]}"
        return list(filter(None, [to_copy, f"> {self.spelled[2 - width :]}", offers]))

from __future__ import annotations

import math
from collections.abc import Sequence

from flowbci import Param
from flowbci.labels import FLASH, SHOW_CHOSEN, SHOW_CROSS, SHOW_REST, SHOW_TARGET
from flowbci_nodes.displays._screen import _Screen


class _SelectionScreen(_Screen):
    def caption(self, cue: str) -> str:
        """What to tell the user between selections."""
        for prefix, verb in ((SHOW_TARGET, "Attend"), (SHOW_CHOSEN, "Selected")):
            if cue.startswith(prefix):
                return f"{verb} {cue.removeprefix(prefix)}"
        return "Look away" if cue == SHOW_REST else ""

    def text_grid(self, rows: Sequence[Sequence[str]], is_lit: bool = False) -> list[str]:
        """A line for each row of names, with the target, the selection or a flash marked."""
        cue, size = self.frame.cue.label, max(len(name) for row in rows for name in row) + 2
        marks = {SHOW_TARGET: "()", SHOW_CHOSEN: "[]", FLASH: "██" if is_lit else "  "}
        return [
            " ".join(
                f"{name:^{size}}".join(marks.get(cue.removesuffix(name), "  ")) for name in row
            )
            for row in rows
        ]


class ButtonScreen(_SelectionScreen):
    """Show a grid of buttons that flash, with the target and the selection marked."""

    keywords = ("p300", "oddball", "stimulus")

    buttons: list[str] = Param(
        list("123456789"), min_length=1, help="The names of the buttons, row by row."
    )
    flash: float = Param(0.1, gt=0, unit="s", help="How long a button stays lit.")

    def text(self, width: int) -> str:
        cue, columns = self.frame.cue, math.ceil(math.sqrt(len(self.buttons)))
        rows = [self.buttons[n : n + columns] for n in range(0, len(self.buttons), columns)]
        is_lit = self.frame.now < cue.time + self.flash
        return "\n".join([*self.text_grid(rows, is_lit), self.caption(cue.label)])


class ChoiceScreen(_SelectionScreen):
    """Show one word at a time, with a fixation cross between them."""

    keywords = ("p300", "oddball", "rsvp", "stimulus")

    def text(self, width: int) -> str:
        label = self.frame.cue.label
        if label.startswith(FLASH):
            return label.removeprefix(FLASH)
        return "+" if label == SHOW_CROSS else self.caption(label)

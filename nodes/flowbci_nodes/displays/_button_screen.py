from __future__ import annotations

import math

from flowbci import Param
from flowbci_nodes.displays._screen import _Screen


class _SelectionScreen(_Screen):
    def caption(self, cue: str) -> str:
        """What to tell the user between selections."""
        kind, _, button = cue.removeprefix("show/").partition("/")
        captions = {
            "target": f"Attend {button}",
            "chosen": f"Selected {button}",
            "rest": "Look away",
        }
        return captions.get(kind, "")


class ButtonScreen(_SelectionScreen):
    """Show a grid of buttons that flash, with the target and the selection marked."""

    keywords = ("p300", "oddball", "stimulus")

    buttons: list[str] = Param(
        list("123456789"), min_length=1, help="The names of the buttons, row by row."
    )
    flash: float = Param(0.1, gt=0, unit="s", help="How long a button stays lit.")

    def text(self, width: int) -> str:
        cue, now = self.frame.cue, self.frame.now
        is_lit = now < cue.time + self.flash
        marks = {"show/target/": "()", "show/chosen/": "[]", **({"flash/": "██"} if is_lit else {})}
        size = max(map(len, self.buttons))
        cells = []
        for button in self.buttons:
            mark = next((m for kind, m in marks.items() if cue.label == kind + button), "  ")
            cells.append(f"{mark[0]}{button:^{size + 2}}{mark[1]}")
        columns = math.ceil(math.sqrt(len(cells)))
        rows = [" ".join(cells[first : first + columns]) for first in range(0, len(cells), columns)]
        return "\n".join([*rows, self.caption(cue.label)])


class ChoiceScreen(_SelectionScreen):
    """Show one word at a time, with a fixation cross between them."""

    keywords = ("p300", "oddball", "rsvp", "stimulus")

    def text(self, width: int) -> str:
        label = self.frame.cue.label
        if label.startswith("flash/"):
            return label.removeprefix("flash/")
        return "+" if label == "show/cross" else self.caption(label)

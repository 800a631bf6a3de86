from __future__ import annotations

from flowbci import Param, lights
from flowbci_nodes._stimuli.grid import grid_setting, symbols
from flowbci_nodes.displays._typing import _TypingScreen


class SpellerScreen(_TypingScreen):
    """Show a speller's grid, with the text to copy and the text that has been spelled so far."""

    keywords = ("p300 speller visualization", "keyboard", "letters", "matrix")

    grid: list[str] = grid_setting()
    flash: float = Param(0.1, gt=0, unit="s", help="How long a row or a column stays lit.")

    def describe(self) -> None:
        symbols(self.grid)

    def text(self, width: int) -> str:
        cue = self.frame.cue
        is_lit = self.frame.now < cue.time + self.flash
        rows = [" ".join("█" if is_lit and lights(cue, s) else s for s in row) for row in self.grid]
        return "\n".join([*self.heading(width), *rows, self.caption(cue.label)])

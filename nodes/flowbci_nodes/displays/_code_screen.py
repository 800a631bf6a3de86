from __future__ import annotations

import math

from flowbci import Array
from flowbci_nodes._stimuli.codes import _Coded
from flowbci_nodes.displays._typing import _TypingScreen


class CodeScreen(_TypingScreen, _Coded):
    """Show lights that flicker in codes, with the target and the selection marked.

    Each bit of a code lasts a whole number of the monitor's frames. The monitor's refresh rate must
    therefore be a multiple of `frame_rate`, or the window refuses to run. If a frame is missed,
    the codes skip ahead to stay in time, and the run's report counts it. In a terminal, the
    lights do not flicker.
    """

    keywords = ("c-vep", "cvep", "code-modulated", "stimulus")

    #: The lights' labels, row by row, and the (lights, bits) of their codes.
    rows: list[tuple[str, ...]]
    bits: Array

    def describe(self) -> None:
        names, self.bits = self.named_codes()
        columns = len(self.grid[0]) if self.grid else math.ceil(math.sqrt(len(names)))
        self.rows = [names[first : first + columns] for first in range(0, len(names), columns)]

    def text(self, width: int) -> str:
        heading = self.heading(width) if self.grid else []
        return "\n".join([*heading, *self.text_grid(self.rows), self.caption(self.frame.cue.label)])

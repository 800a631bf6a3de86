from __future__ import annotations

import math

from flowbci import Array
from flowbci_nodes._codes import _Coded
from flowbci_nodes.displays._typing import _TypingScreen


class CodeScreen(_TypingScreen, _Coded):
    """Show lights that flicker in codes, with the target and the selection marked.

    Each bit lasts a whole number of the monitor's frames, so its refresh rate must be a multiple of
    `frame_rate`, or the window refuses to run. After a frame is dropped, the codes skip ahead to
    stay in time, and the run's report counts it. The terminal does not flicker.
    """

    #: The lights' labels, row by row, and the (lights, bits) of their codes.
    rows: list[tuple[str, ...]]
    bits: Array

    def describe(self) -> None:
        names, self.bits = self.named_codes()
        columns = len(self.grid[0]) if self.grid else math.ceil(math.sqrt(len(names)))
        self.rows = [names[first : first + columns] for first in range(0, len(names), columns)]

    def text(self, width: int) -> str:
        cue, size = self.frame.cue.label, len(self.rows[-1][-1]) + 2
        marks = {"show/target/": "()", "show/chosen/": "[]"}
        lines = [
            " ".join(f"{n:^{size}}".join(marks.get(cue.removesuffix(n), "  ")) for n in row)
            for row in self.rows
        ]
        return "\n".join([*(self.heading(width) if self.grid else []), *lines, self.caption(cue)])

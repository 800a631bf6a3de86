"""The blocks of a protocol, as its cues give them. The start of a block's name says its kind."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from flowbci import TIME_TOLERANCE, Array, Event
from flowbci.labels import BLOCK, HOLDS, SHOW

#: In a transfer block the person tries as in a feedback block, but is shown nothing.
BASELINE, FEEDBACK, TRANSFER = "baseline", "feedback", "transfer"
SHOW_FEEDBACK = SHOW + FEEDBACK


@dataclass(eq=False)
class Block:
    """`spans` are the times that it ran. A hold splits it, and puts off its end."""

    name: str
    spans: list[tuple[float, float]]
    #: The seconds that are still to run, during a pause.
    left: float = field(default=0.0, repr=False)

    def is_a(self, *kinds: str) -> bool:
        return self.name.lower().startswith(kinds)

    def holds(self, times: Array) -> Array:
        """Which of the samples or windows that end at these times are in the block."""
        ends = times - TIME_TOLERANCE
        return np.logical_or.reduce([(ends > start) & (ends <= end) for start, end in self.spans])

    @property
    def end(self) -> float:
        return math.inf if self.left else self.spans[-1][1]

    def stop(self, time: float) -> float:
        """End it by this time, and give the seconds that it loses."""
        start, end = self.spans[-1]
        self.spans[-1] = start, min(end, time)
        return max(0.0, end - time)


def add_blocks(blocks: list[Block], events: Iterable[Event]) -> list[Block]:
    """Bring `blocks` up to date. One whose cue has no duration lasts until the next."""
    for time, label, duration in events:
        if blocks and label == BLOCK + blocks[-1].name and blocks[-1].left:  # it starts again
            blocks[-1].spans, blocks[-1].left = [(time, time + (duration or math.inf))], 0.0
        elif label.startswith(BLOCK):
            if blocks:
                blocks[-1].stop(time)
                blocks[-1].left = 0.0
            blocks.append(Block(label.removeprefix(BLOCK), [(time, time + (duration or math.inf))]))
        elif blocks and label.startswith(HOLDS):
            blocks[-1].left = blocks[-1].left or blocks[-1].stop(time)
        elif blocks and blocks[-1].left and label.startswith(SHOW):
            blocks[-1].spans.append((time, time + blocks[-1].left))
            blocks[-1].left = 0.0
    return blocks

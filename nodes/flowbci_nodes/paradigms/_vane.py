from __future__ import annotations

from typing import Literal

from flowbci import REST, Param, ScriptedParadigm
from flowbci_nodes.paradigms import _usual

Motion = Literal["slow-clockwise", "slow-anticlockwise", "fast-clockwise", "fast-anticlockwise"]


class VaneParadigm(ScriptedParadigm):
    """Have the user gaze at a rotating vane, in one long block for each way of turning.

    Each block is labelled with its class from start to end. The cues for the screen are
    `show/CLASS` and `show/blank`.
    """

    keywords = ("rotating vane", "gaze", "experiment")
    usual_nodes = _usual.VANE

    classes: list[Motion] = Param(
        ["slow-clockwise", "fast-anticlockwise", "slow-anticlockwise"],
        min_length=2,
        help="How the vane turns in each block, in order.",
    )
    block: float = Param(240.0, gt=0, unit="s", help="How long each block lasts.")
    pause: float = Param(120.0, ge=0, unit="s", help="The time to relax between blocks.")
    repeats: int = Param(
        1,
        ge=1,
        le=1000,
        help="How many times to go through the blocks. After the first time, the order is random.",
    )
    mark_rest: bool = Param(
        False, help="Label the pauses as rest, so that the classifier can learn rest too."
    )

    def instructions(self) -> str:
        return (
            "Gaze at the letter in the middle of the turning vane. Keep your eyes and your head "
            "still."
        )

    def script(self) -> None:
        blocks = [*self.classes, *self.shuffled(self.classes, self.repeats - 1)]
        for number, label in enumerate(blocks):
            if number and self.pause:
                if self.mark_rest:
                    self.cue(REST, self.pause)
                self.show("blank", self.pause)
            with super().trial():
                self.cue(label, self.block)
                self.show(label, self.block)

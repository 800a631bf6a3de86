from __future__ import annotations

from collections import Counter
from contextlib import nullcontext

from pydantic import Field

from flowbci import EventsInfo, Param, ScriptedParadigm, SettingError
from flowbci.labels import BLOCK, SHOW_CROSS, SHOW_TEXT
from flowbci_nodes._stimuli.blocks import BASELINE, FEEDBACK, SHOW_FEEDBACK
from flowbci_nodes.paradigms import _usual
from flowbci_nodes.paradigms._timeline import _Row


class ProtocolBlock(_Row):
    name: str = Field(min_length=1, description="Such as baseline, feedback, transfer or rest.")
    seconds: float = Field(ge=1, le=86_400, description="How long the block lasts.")
    repeats: int = Field(1, ge=0, le=1000, description="How often it comes. 0 leaves it out.")
    text: str = Field("", description="An instruction, which is shown before the block.")


class NeurofeedbackProtocol(ScriptedParadigm):
    """Run a neurofeedback sitting by a table of blocks, such as a baseline and then feedback.

    The start of a block's name says what happens in it. In a `baseline` block, BandReward measures
    the person. A `feedback` block shows the feedback. Any other, such as `transfer` or `rest`, is
    measured and shows only a cross. Each block is marked `block/NAME`. A name that comes more than
    once is numbered, as in `block/feedback-2`. After a pause or a loss of signal, a baseline
    starts again, and any other block goes on for the time that it had left.
    """

    keywords = ("blocks", "baseline", "session", "transfer", "experiment")
    usual_nodes = _usual.NEUROFEEDBACK

    blocks: list[ProtocolBlock] = Param(
        [
            {"name": BASELINE, "seconds": 60, "text": "Rest, and look at the cross."},
            {"name": FEEDBACK, "seconds": 120, "repeats": 5, "text": "Try to earn points."},
        ],
        min_length=1,
        help="The blocks, in the order in which they run.",
    )
    pause: float = Param(
        10.0, ge=1, le=3600, unit="s", help="The break before each block, with its instruction."
    )

    @property
    def methods_text(self) -> str:
        rows = (f"{b.name} ({b.repeats} x {b.seconds:g} s)" for b in self.blocks if b.repeats)
        return f"The blocks were {', '.join(rows)}, each after a break of {{pause}}.{{-blocks}}"

    def instructions(self) -> str:
        return "Follow the instructions on the screen. Sit still, and keep your jaw relaxed."

    def describe(self) -> EventsInfo:
        names = [name.lower() for name, _ in self._in_order()]
        if not names:
            raise SettingError("blocks", "no block would run, since each has 0 repeats.")
        first = next((name for name in names if name.startswith((BASELINE, FEEDBACK))), "")
        if first.startswith(FEEDBACK):
            raise SettingError("blocks", f"'{first}' needs a block named {BASELINE} before it.")
        return EventsInfo(labels=tuple(BLOCK + name for name, _ in self._in_order()))

    def script(self) -> None:
        for name, block in self._in_order():
            self.cue(SHOW_TEXT + block.text if block.text else SHOW_CROSS)
            self.wait(self.pause)
            # All that follows is measured against a baseline, so it must be of one piece.
            is_baseline = name.lower().startswith(BASELINE)
            with super().trial(is_counted=False) if is_baseline else nullcontext():
                self.cue(BLOCK + name, block.seconds)
                self.cue(SHOW_FEEDBACK if name.lower().startswith(FEEDBACK) else SHOW_CROSS)
                self.wait(block.seconds)
        self.cue(SHOW_TEXT + "Thank you")
        self.wait(1)

    def _in_order(self) -> list[tuple[str, ProtocolBlock]]:
        rows = [block for block in self.blocks for _ in range(block.repeats)]
        totals, seen, named = Counter(row.name for row in rows), Counter[str](), []
        for row in rows:
            seen[row.name] += 1
            named.append(
                (f"{row.name}-{seen[row.name]}" if totals[row.name] > 1 else row.name, row)
            )
        return named

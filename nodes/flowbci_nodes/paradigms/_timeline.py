"""The Timeline: a paradigm that is written as a table."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import nullcontext

from pydantic import BaseModel, ConfigDict, Field

from flowbci import (
    TIME_TOLERANCE,
    Event,
    Events,
    EventsInfo,
    Input,
    KeyListener,
    Param,
    ScriptedParadigm,
    SettingError,
)
from flowbci.labels import KEY, PLAY, REST, SHOW_BLANK, SHOW_IMAGE, SHOW_TEXT, TRIAL_END, VISIBLE
from flowbci_nodes._settings.patterns import is_among
from flowbci_nodes._stimuli.media import check_media

_MOST_STEPS = 200_000


class _Row(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, str_strip_whitespace=True
    )


class Step(_Row):
    block: str = Field("", description="The block that this step belongs to.")
    trial: str = Field("", description="Its kind of trial. If empty, it is part of every trial.")
    marker: str = Field("", description="A marker that lasts as long as the step, such as left.")
    text: str = Field("", description="A text to show.")
    image: str = Field("", description="An image file to show.")
    sound: str = Field("", description="A WAV file to play.")
    seconds: float = Field(0.0, ge=0, le=86_400, description="How long the step lasts.")
    jitter: float = Field(0.0, ge=0, le=86_400, description="Up to this long is added at random.")
    until: str = Field("", description="An event that ends the step, such as key/space.")


class Block(_Row):
    block: str = Field("", description="The block's name in the steps.")
    repeats: int = Field(1, ge=1, le=10_000, description="How often each kind of trial comes.")
    shuffle: bool = Field(True, description="Whether the trials come in a random order.")


class Timeline(ScriptedParadigm, KeyListener):
    """Present texts, images and sounds by a table of steps, with no code.

    Each row of `steps` is one thing that happens. Rows with the same `trial` make one kind of
    trial, and rows with no `trial` are part of every trial of their block. `blocks` gives the
    order of the blocks, and how often each kind of trial comes in them. A step with `until` ends
    when that event comes, or after its `seconds` if it has any. Link the cues to the driver and to
    a CueScreen.
    """

    keywords = ("lua stimulator", "experiment", "protocol", "sequence", "script", "cue")

    events = Input(Events, optional=True, help="Other events to wait for, through a Delay.")
    steps: list[Step] = Param(
        [
            {"marker": REST, "text": "+", "seconds": 3, "jitter": 1},
            {"trial": "left", "marker": "left", "text": "Left hand", "seconds": 4},
            {"trial": "right", "marker": "right", "text": "Right hand", "seconds": 4},
        ],
        min_length=1,
        help="What happens, a row for each step.",
    )
    blocks: list[Block] = Param(
        [], help="The blocks in the order in which they run. By default each runs once."
    )
    repeats: int = Param(1, ge=1, le=10_000, help="How often the whole list of blocks runs.")

    def instructions(self) -> str:
        return "Follow the instructions on the screen. Apart from what they ask, keep still."

    @property
    def wants_keys(self) -> bool:
        return any(step.until.lower().startswith(KEY) for step in self.steps)

    def describe(self) -> EventsInfo:
        # The numbers of each block's rows: those of every trial, and those of each kind of trial.
        self._shared = {step.block: list[int]() for step in self.steps}
        self._kinds = {name: defaultdict[str, list[int]](list) for name in self._shared}
        for row, step in enumerate(self.steps):
            (
                self._kinds[step.block][step.trial] if step.trial else self._shared[step.block]
            ).append(row)
        self._blocks = self.blocks or [Block.model_validate({"block": n}) for n in self._shared]
        planned = {block.block for block in self._blocks}
        if mismatched := planned ^ set(self._shared):
            name = min(mismatched)
            fault = "has no steps" if name in planned else "is not listed here, and would never run"
            raise SettingError("blocks", f"the block '{name}' {fault}.")
        for number, step in enumerate(self.steps, 1):
            if step.text and step.image:
                raise SettingError("steps", f"row {number} has a text and an image. Keep one.")
            if (step.text or step.image) and not (step.seconds or step.jitter or step.until):
                raise SettingError("steps", f"row {number} needs 'seconds' or 'until' to be seen.")
            check_media(self.context.folder, "steps", step.image, step.sound)
        sizes = {
            name: sum(len(self._shared[name]) + len(own) for own in kinds.values() or [[]])
            for name, kinds in self._kinds.items()
        }
        rows = (sizes[block.block] * block.repeats for block in self._blocks)
        if (count := self.repeats * sum(rows)) > _MOST_STEPS:
            raise SettingError("blocks", f"that is {count} steps; the limit is {_MOST_STEPS}.")
        labels = (label for step in self.steps for label in _labels(step))
        return EventsInfo(labels=tuple(dict.fromkeys([*labels, TRIAL_END])))

    def plan(self) -> None:
        self._order = list(self._in_order())
        # The number of the trial that begins at each time.
        self._starts: dict[float, int] = {}
        self._remaining = self._steps_from(0)
        self._awaited: tuple[Step, float] | None = None
        self._plan_steps()

    def repeat_from(self, time: float, given: Sequence[Event]) -> bool:
        if not any(step.until for step in self.steps):
            return super().repeat_from(time, given)
        if time not in self._starts:
            return False
        # Its steps must wait for their events anew.
        self._remaining = self._steps_from(self._starts[time])
        self._starts = {start: n for start, n in self._starts.items() if start < time}
        self.planned.clear()
        self.time, self.ends_at = time, math.inf
        self._plan_steps()
        return True

    def press(self, key: str, moment: float) -> None:
        if (awaited := self._awaited) and is_among(KEY + key, [awaited[0].until.lower()]):
            self.context.mark(KEY + key, moment)

    def process(self, events: Events) -> Events | None:  # type: ignore[override]
        now, incoming = self.context.now, list(Events([*events, *self.context.marks]))
        # Nobody can press a key in a run that does not keep real time.
        is_unattended = now > 0 and not self.context.is_paced
        while self._awaited and self._awaited[1] <= now + TIME_TOLERANCE:
            step, since = self._awaited
            is_key = step.until.lower().startswith(KEY)
            wanted = [step.until.lower() if is_key else step.until]
            limit = self.time if self.time > since else math.inf
            ends = [e for e in incoming if since <= e.time <= limit and is_among(e.label, wanted)]
            if ends:
                incoming.remove(ends[0])
                self.time = ends[0].time
                if step.marker and limit < math.inf:
                    self.cue(TRIAL_END)
            elif now + TIME_TOLERANCE < limit and not (
                is_key and is_unattended and limit == math.inf
            ):
                if is_unattended and limit == math.inf and self.context.is_news(step.until):
                    self.context.inform(
                        f"waiting for the event '{step.until}', with no time limit.",
                        code="waiting-for-event",
                        label=step.until,
                    )
                break
            self._plan_steps()
        return super().process()

    def _trials(self, block: Block) -> list[list[Step]]:
        shared, kinds = self._shared[block.block], self._kinds[block.block].values()
        return [[self.steps[row] for row in sorted(shared + own)] for own in kinds or [[]]]

    def _in_order(self) -> Iterator[list[Step]]:
        for block in self._blocks * self.repeats:
            trials = self._trials(block) * block.repeats
            order = self.random.permutation(len(trials)) if block.shuffle else range(len(trials))
            yield from (trials[number] for number in order)

    def _steps_from(self, first: int) -> Iterator[Step]:
        for number, steps in enumerate(self._order[first:], first):
            self._starts.setdefault(self.time, number)
            is_trial = any(step.marker not in ("", REST) for step in steps)
            with super().trial() if is_trial else nullcontext():
                yield from steps

    def _plan_steps(self) -> None:
        """Plan the steps up to the next one that waits."""
        self._awaited = None
        while not self._awaited and (step := next(self._remaining, None)):
            seconds = step.seconds + (self.between(0, step.jitter) if step.jitter else 0.0)
            for label in _labels(step):
                self.cue(label, seconds if label == step.marker else 0.0)
            self._awaited = (step, self.time) if step.until else None
            self.wait(seconds)
        if not self._awaited:
            self.ends_at = self.time


def _labels(step: Step) -> list[str]:
    parts = ("", step.marker), (PLAY, step.sound), (SHOW_TEXT, step.text), (SHOW_IMAGE, step.image)
    labels = [kind + name for kind, name in parts if name]
    is_blank = not any(label.startswith(VISIBLE) for label in labels)
    if is_blank and (step.seconds or step.jitter or step.until):
        labels.append(SHOW_BLANK)
    return labels

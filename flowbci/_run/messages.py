"""What a front end and a run say to each other, as plain data that could cross to a process."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

from flowbci._flow.chunks import Batch, Event, Scores

Reason: TypeAlias = Literal[
    "screen", "instruction", "countdown", "break", "pause", "no-signal", "stall", "end"
]
_HOLD_TEXTS: dict[Reason, str] = {
    "screen": "The cues wait, because the person's screen is not showing them",
    "instruction": "The person is reading the instruction",
    "countdown": "Counting down",
    "break": "Break",
    "pause": "Paused",
    "no-signal": "The cues wait, because there is no signal",
    "stall": "The cues wait, because the graph has stalled",
    "end": "The cues are over",
}


class Hold(NamedTuple):
    """Why the paradigm stands still. Printing it gives a sentence for the operator.

    Parameters
    ----------
    reason : {"screen", "instruction", "countdown", "break", "pause", "no-signal", "stall", "end"}
        The reason.
    cue : Event
        What the person is to see in place of the stimuli.
    seconds_left : float
        Until it ends by itself, or infinity.
    """

    reason: Reason
    cue: Event
    seconds_left: float = math.inf

    @property
    def is_trouble(self) -> bool:
        """Whether something has gone wrong, which the operator should see to."""
        return self.reason in ("screen", "no-signal", "stall")

    def __str__(self) -> str:
        is_timed = self.seconds_left < math.inf and self.reason != "end"
        left = f": {math.ceil(self.seconds_left)} s left" if is_timed else ""
        return f"{_HOLD_TEXTS[self.reason]}{left}."


class Progress(NamedTuple):
    """How far the paradigm has come. Printing it gives a few words.

    Parameters
    ----------
    done : int
        The trials that are over, and were not spoilt.
    total : int or None
        The trials in all. None if the paradigm plans them as it goes.
    repeated, lost : int
        How often a spoilt trial was given again, and how often it could not be.
    seconds_left : float
        Of cues and timed holds, or infinity if that is not known.
    """

    done: int
    total: int | None
    repeated: int
    lost: int
    seconds_left: float

    def __str__(self) -> str:
        parts = []
        if self.total != 0:
            total = "" if self.total is None else f" of {self.total}"
            parts.append(f"{self.done}{total} trial{'s' * ((self.total or self.done) != 1)}")
        if self.repeated:
            parts.append(f"{self.repeated} given again")
        if self.lost:
            parts.append(f"{self.lost} lost")
        if self.seconds_left < math.inf:
            minutes, seconds = divmod(math.ceil(self.seconds_left), 60)
            parts.append(f"{minutes}:{seconds:02} left")
        return ", ".join(parts)


class RunStatus(NamedTuple):
    """How a run stands. Printing it gives one line.

    Parameters
    ----------
    now, ends_at : float
        The stream time, and that of the run's end or infinity.
    lag : float
        How many seconds the last step ended after its samples had come.
    overruns : int
        The steps that were late.
    drops : int
        The sum of all the `counts`, whatever their units. It says only whether there are any.
    sources : dict
        By driver, what keeps it from giving samples, or "".
    failure : str
        What has failed while a recording goes on, or "".
    hold : Hold or None
        Why the paradigm stands still, if it does.
    progress : Progress or None
        How far the paradigm has come, if there is one.
    counts : dict
        By node, what it has counted as lost or late. Each name has its unit: "samples lost".
    """

    now: float
    ends_at: float
    lag: float
    overruns: int
    drops: int
    sources: Mapping[str, str]
    failure: str
    hold: Hold | None = None
    progress: Progress | None = None
    counts: Mapping[str, Mapping[str, int]] = {}

    def __str__(self) -> str:
        total = f" of {self.ends_at:.0f}" if self.ends_at < math.inf else ""
        pace = (
            f"{self.now:.1f}{total} s",
            f"lag {self.lag * 1e3:.0f} ms",
            f"overruns {self.overruns}",
        )
        troubles = "; ".join(filter(None, [*self.sources.values(), self.failure]))
        # Two nodes may count the same loss, or count at different rates, so none are added up.
        nodes = Counter(what for counts in self.counts.values() for what in counts)
        losses = (
            f"{what} ({node}): {number}" if nodes[what] > 1 else f"{what}: {number}"
            for node, counts in self.counts.items()
            for what, number in counts.items()
            if number
        )
        return "    ".join(filter(None, [*pace, troubles, *losses]))


class Request(NamedTuple):
    """What a front end asks of a run, through `Run.send`.

    Parameters
    ----------
    action : {"pause", "resume", "seek", "set", "press", "stop"}
        The method of `Run`.
    arguments : tuple
        Its arguments.
    """

    action: str
    arguments: tuple[Any, ...] = ()


class Row(NamedTuple):
    """One row of a graph's result: what the deciding node reads, or else the graph's estimate.

    Parameters
    ----------
    time : float
        When it became known.
    values : dict
        Each class's score, or each estimate, by name. An unknown value is NaN.
    onset : float or None
        The time of the event that cut its window, if one did.
    """

    time: float
    values: Mapping[str, float]
    onset: float | None = None


def rows_of(batch: Batch[Any], info: Any) -> list[Row]:
    names = info.classes if isinstance(batch, Scores) else info.names
    onsets = [event.time for event in batch.events] if batch.events else [None] * len(batch)
    return [
        Row(time, dict(zip(names, values, strict=True)), onset)
        for time, values, onset in zip(
            batch.times.tolist(), batch.data.tolist(), onsets, strict=True
        )
    ]

"""What a front end and a run say to each other, as plain data that could cross to a process."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from flowbci._flow.chunks import Batch, Scores


class RunStatus(NamedTuple):
    """How a run stands. Printing it gives one line.

    Parameters
    ----------
    now, ends_at : float
        The stream time, and that of the run's end or infinity.
    lag : float
        How many seconds the last step ended after its samples had come.
    overruns, drops : int
        The steps that were late, and the sum of all that nodes have counted as lost or late.
    sources : dict
        By driver, what keeps it from giving samples, or "".
    failure : str
        What has failed while a recording goes on, or "".
    """

    now: float
    ends_at: float
    lag: float
    overruns: int
    drops: int
    sources: Mapping[str, str]
    failure: str

    def __str__(self) -> str:
        total = f" of {self.ends_at:.0f}" if self.ends_at < math.inf else ""
        troubles = "; ".join(filter(None, [*self.sources.values(), self.failure]))
        return (
            f"{self.now:.1f}{total} s    lag {self.lag * 1e3:.0f} ms    "
            f"overruns {self.overruns}    drops {self.drops}    {troubles}"
        )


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

"""Lining up the rows of several links."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from flowbci._errors import SettingError
from flowbci._flow.chunks import Batch
from flowbci._flow.infos import BatchInfo

BatchT = TypeVar("BatchT", bound=Batch[Any])

# Rows that wait for an input that has fallen silent are dropped past this many.
_MOST_WAITING = 10_000


class Join:
    """Pairs up the rows of several inputs that belong to the same step or the same event.

    Call it with a chunk of each input, and it gives the rows that all of them now have. It waits
    for whichever is last, so the order of arrival does not matter. A row that some input skips is
    left out.

    Parameters
    ----------
    inputs : list of descriptions
        Those of the inputs.
    port : str
        The input to name in a `SettingError`, if they cannot be paired.
    """

    def __init__(self, inputs: Sequence[BatchInfo], port: str) -> None:
        if len({info.step for info in inputs}) > 1:
            raise SettingError(
                port,
                f"these links do not keep the same pace: {'; '.join(map(str, inputs))}. "
                "Give their epochers the same step, or the same events.",
            )
        self._step, self._latencies = inputs[0].step, [info.latency for info in inputs]
        self._waiting: list[Any] = []

    def __call__(self, chunks: Sequence[BatchT]) -> Sequence[BatchT]:
        """The rows that every input now has, each stamped with the time of its last part."""
        if not self._waiting and all(_same_windows(chunks[0], other) for other in chunks[1:]):
            return chunks
        if self._waiting:
            pairs = zip(self._waiting, chunks, strict=True)
            chunks = [new.concatenate([old, new]) for old, new in pairs]
        rows, cursors = _match(list(map(self._keys, chunks, self._latencies)))
        self._waiting = [
            chunk.select(slice(max(cursor, len(chunk) - _MOST_WAITING), None))
            for chunk, cursor in zip(chunks, cursors, strict=True)
        ]
        if not any(map(len, self._waiting)):
            self._waiting = []
        matched = [chunk.select(rows[:, column]) for column, chunk in enumerate(chunks)]
        times = np.max([chunk.times for chunk in matched], axis=0)
        starts = np.min([chunk.starts for chunk in matched], axis=0)
        return [type(chunk)(chunk.data, times, starts, chunk.events) for chunk in matched]

    def _keys(self, chunk: Batch[Any], latency: float) -> Sequence[Any]:
        if self._step is None:
            return chunk.events or ()
        # Windows at different rates end on the samples nearest to the same step.
        return np.rint((chunk.times - latency) / self._step).tolist()


def _same_windows(one: Batch[Any], other: Batch[Any]) -> bool:
    return (
        one.times.tobytes() == other.times.tobytes()
        and one.starts.tobytes() == other.starts.tobytes()
        and one.events == other.events
    )


def _match(keys: Sequence[Sequence[Any]]) -> tuple[Any, list[int]]:
    """The positions, (matches, inputs), of the keys that all inputs share, and where each ended."""
    cursors = [0] * len(keys)
    rows = []
    while all(cursor < len(column) for cursor, column in zip(cursors, keys, strict=True)):
        heads = [column[cursor] for cursor, column in zip(cursors, keys, strict=True)]
        earliest = min(heads)
        if earliest == max(heads):
            rows.append(cursors)
        cursors = [cursor + (head == earliest) for cursor, head in zip(cursors, heads, strict=True)]
    return np.array(rows, dtype=int).reshape(-1, len(keys)), cursors

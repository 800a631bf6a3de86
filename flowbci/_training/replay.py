"""Replaying a recording through part of a graph, and keeping what the links carried."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from flowbci._flow.chunks import Array, Batch, Chunk, Signal
from flowbci._graph.instance import GraphInstance
from flowbci._graph.links import Outlet
from flowbci._run.runner import fast_chunk
from flowbci._run.scheduler import Scheduler


def replay(
    instance: GraphInstance,
    wanted: Sequence[Outlet],
    known: Mapping[Outlet, Chunk[Any]] | None = None,
    on_step: Callable[[], None] = lambda: None,
) -> dict[Outlet, Any]:
    """All that the `wanted` links carry. Nodes upstream of the `known` links do not run again."""
    plan, signal, known = instance.plan, instance.signal, known or {}
    assert plan.recording
    names = plan.upstream(wanted, stop=known)
    needed = {outlet for name in names for outlet in plan.steps[name].feeds}
    instance.notices.prefix = f"{plan.recording.name}: "
    scheduler = Scheduler(instance, names)
    feeds = {scheduler.slots[o]: known[o] for o in needed if o in known and o.node not in names}
    collectors = {
        outlet: _Collector(plan.output(outlet).stream.empty(instance.infos[outlet]))
        for outlet in wanted
    }
    samples = plan.recording.samples
    size = int(min(fast_chunk(signal), scheduler.most_samples(signal.rate)))
    before = -1.0
    with scheduler:
        for position in [*range(0, samples, size), samples]:
            now = position / signal.rate
            fed = {slot: feed.between(before, now) for slot, feed in feeds.items()}
            values = scheduler.step(now, fed)
            for outlet, collector in collectors.items():
                if (chunk := values[scheduler.slots[outlet]]) is not None:
                    collector.add(chunk)
            before = now
            on_step()
    return {outlet: collector.joined() for outlet, collector in collectors.items()}


class _Collector:
    """Joins a link's chunks in one array that grows, so that no value is held twice."""

    def __init__(self, empty: Chunk[Any]) -> None:
        self._without_data = [empty]
        self._rows: Array = np.empty(0)
        self._count = 0

    def add(self, chunk: Chunk[Any]) -> None:
        if isinstance(chunk, Signal):
            self._append(chunk.data.T)
            chunk = chunk.with_data(np.empty((0, len(chunk))))
        elif isinstance(chunk, Batch):
            self._append(chunk.data)
            chunk = chunk.with_data(np.empty((len(chunk), 0)))
        self._without_data.append(chunk)

    def joined(self) -> Chunk[Any]:
        empty, *chunks = self._without_data
        whole = empty.concatenate(chunks or [empty])
        if not (self._count and isinstance(whole, Signal | Batch)):
            return whole
        self._resize(self._count)
        return whole.with_data(self._rows.T if isinstance(whole, Signal) else self._rows)

    def _append(self, rows: Array) -> None:
        if not self._count:
            self._rows = np.empty(rows.shape, np.result_type(rows, float))
        start, self._count = self._count, self._count + len(rows)
        if self._count > len(self._rows):
            self._resize(self._count + self._count // 8)
        self._rows[start : self._count] = rows

    def _resize(self, count: int) -> None:
        self._rows.resize((count, *self._rows.shape[1:]), refcheck=False)

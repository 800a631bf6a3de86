"""Replaying a recording through part of a graph, and keeping what the links carried."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from flowbci._flow.chunks import Chunk
from flowbci._flow.infos import SignalInfo
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Built, Plan
from flowbci._run.runner import fast_chunk
from flowbci._run.scheduler import Scheduler


def replay(
    plan: Plan,
    built: Built,
    wanted: Sequence[Outlet],
    known: Mapping[Outlet, Chunk[Any]],
    on_step: Callable[[], None],
) -> dict[Outlet, Chunk[Any]]:
    """All that the `wanted` links carry. Nodes upstream of the `known` links do not run again."""
    assert plan.recording
    signal = built.infos[Outlet(plan.driver, "signal")]
    assert isinstance(signal, SignalInfo)
    names = plan.upstream(wanted, stop=known)
    needed = {o for n in names for group in plan.steps[n].run_sources.values() for o in group}
    for node in built.nodes.values():
        node.context._where = f"{plan.recording.name}: "
    scheduler = Scheduler(plan, built, names)
    feeds = {scheduler.slots[o]: known[o] for o in needed if o in known and o.node not in names}
    pieces: dict[Outlet, list[Chunk[Any]]] = {outlet: [] for outlet in wanted}
    samples = plan.recording.samples
    size = int(min(fast_chunk(signal), scheduler.most_samples(signal.rate)))
    before = -1.0
    with scheduler:
        for position in [*range(0, samples, size), samples]:
            now = position / signal.rate
            fed = {slot: whole.between(before, now) for slot, whole in feeds.items()}
            values = scheduler.step(now, fed)
            for outlet, chunks in pieces.items():
                if (chunk := values[scheduler.slots[outlet]]) is not None:
                    chunks.append(chunk)
            before = now
            on_step()
    streams = {}
    for outlet, chunks in pieces.items():
        stream = plan.output(outlet).stream
        streams[outlet] = stream.concatenate(chunks or [stream.empty(built.infos[outlet])])
    return streams

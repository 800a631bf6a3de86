"""Running a graph before it is trained, to record a calibration."""

from __future__ import annotations

import math
from collections.abc import Callable

from flowbci._flow.chunks import Event, Events, Signal
from flowbci._flow.recording import Change, Recording, metadata
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._node.roles import Paradigm
from flowbci._run.recording import wait_for_source
from flowbci._run.runner import Runner
from flowbci._run.scheduler import Scheduler

_REHEARSAL_STEP_SECONDS, _LONGEST_SECONDS = 10.0, 6 * 3600


def calibration_runner(plan: Plan, chunk: int | None = None) -> Runner:
    """A run of the paradigm and of whatever needs no model."""
    wait_for_source(plan)
    plan.build()  # a mistake in the rest is better found before the user sits through it
    plan = plan.without(plan.needing_model())
    return Runner(plan, plan.build("record"), chunk)


def rehearse(plan: Plan) -> tuple[str, float, Events]:
    """The instructions, the length and the cues of a calibration, with no signal and no waiting."""
    plan = plan.without(n for n, step in plan.steps.items() if not issubclass(step.type, Paradigm))
    built, _ = plan.survey("record")
    paradigms = {name: node for name, node in built.nodes.items() if isinstance(node, Paradigm)}
    cues, now, end = list[Event](), 0.0, math.inf
    with Scheduler(plan, built) as scheduler:
        while paradigms and now < min(end, _LONGEST_SECONDS):
            end = min(own.ends_at for own in paradigms.values())
            values = scheduler.step(now := min(now + _REHEARSAL_STEP_SECONDS, end))
            cues += [c for n in paradigms for c in values[scheduler.slots[Outlet(n, "cues")]] or ()]
    return " ".join(own.instructions() for own in paradigms.values()), end, Events(cues)


def keep_in_memory(runner: Runner) -> Callable[[], Recording]:
    """Collect what the drivers give. The function returns it, once the run is over."""
    keepers, changes = [_keep(runner, name) for name in runner.drivers], list[Change]()
    runner.change_listeners.append(changes.append)

    def recording() -> Recording:
        first, *others = (keeper() for keeper in keepers)
        metadata(first).others, metadata(first).changes = (
            {metadata(other).node: other for other in others},
            changes,
        )
        return first

    return recording


def _keep(runner: Runner, node: str) -> Callable[[], Recording]:
    signal, history = runner.drivers[node].signal, runner.drivers[node]._history()
    chunks, events = [Signal.empty(signal)], list[Event]()
    runner.watch(Outlet(node, "signal"), chunks.append)
    runner.watch(Outlet(node, "events"), events.extend)

    def recording() -> Recording:
        data, name = Signal.concatenate(chunks).data, f"the recording of {runner.plan.title}"
        chunks.clear()
        kept = Recording(data, signal.rate, signal.channels, events, name=name)
        kept.kinds, metadata(kept).history = signal.kinds, history
        kept.eeg_channels = tuple(own for own in signal.channels if own not in dict(signal.non_eeg))
        metadata(kept).node = node if len(runner.drivers) > 1 else ""
        return kept

    return recording

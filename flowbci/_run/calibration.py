"""Running a graph before it is trained, to record a calibration."""

from __future__ import annotations

from collections.abc import Callable

from flowbci._flow.chunks import Event, Signal
from flowbci._flow.recording import Change, Recording
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._run.keeping import wait_for_source
from flowbci._run.runner import Runner


def calibration_runner(plan: Plan, chunk: int | None = None) -> Runner:
    """A run of the paradigm and of whatever needs no model."""
    wait_for_source(plan)
    plan.build()  # a mistake in the rest is better found before the user sits through it
    plan = plan.without(plan.needing_model())
    return Runner(plan, plan.build("record"), chunk)


def keep_in_memory(runner: Runner) -> Callable[[], Recording]:
    """Collect what the driver gives. The function returns it, once the run is over."""
    signal, chunks = runner.signal, [Signal.empty(runner.signal)]
    runner.watch(Outlet(runner.plan.driver, "signal"), chunks.append)
    events = list[Event]()
    runner.watch(Outlet(runner.plan.driver, "events"), events.extend)
    history, changes = runner.driver._history(), list[Change]()
    runner.change_listeners.append(changes.append)

    def recording() -> Recording:
        data, name = Signal.concatenate(chunks).data, f"the recording of {runner.plan.title}"
        kept = Recording(data, signal.rate, signal.channels, events, name=name)
        kept.kinds = signal.kinds
        kept.eeg_channels = tuple(
            name for name in signal.channels if name not in dict(signal.non_eeg)
        )
        kept._history, kept._changes = history, changes
        return kept

    return recording

"""Keeping count of a run while it goes on, so that it can be judged."""

from __future__ import annotations

import functools
from array import array

from flowbci._evaluation.event_store import EventStore
from flowbci._evaluation.held_out import manner_of
from flowbci._evaluation.provenance import Provenance, provenance
from flowbci._evaluation.run_result import RunResult
from flowbci._flow.chunks import Events
from flowbci._flow.intentions import intentions
from flowbci._graph.links import Outlet
from flowbci._io.model import details
from flowbci._node.recording_driver import RecordingDriver
from flowbci._run.runner import Runner


class RunStatistics:
    def __init__(self, runner: Runner, before: RunStatistics | None = None) -> None:
        """`before` is that of the same run up to a seek."""
        self._earlier: list[EventStore] = [*before._earlier, before._commands] if before else []
        self._runner, plan = runner, runner.plan
        self._commands: EventStore = EventStore()
        self._events, self._windows = EventStore(), array("d")
        self._manner = manner = manner_of(plan, runner.built)
        runner.command_listeners.append(lambda command: self._commands.extend([command]))
        runner.watch(Outlet(plan.driver, "events"), self._events.extend)
        # A sliding decoder that gives single commands is judged without its windows.
        self._keeps_windows = bool(plan.window_outlets()) and (manner.continuous or manner.is_cut)
        for outlet in plan.window_outlets() * self._keeps_windows:
            runner.watch(outlet, lambda batch: self._windows.extend(batch.times.tolist()))

    def result(self) -> RunResult:
        runner, events, commands = self._runner, self._events.events(), self._commands.events()
        return RunResult(
            commands=Events.concatenate([commands, *(own.events() for own in self._earlier)]),
            events=events,
            duration=runner.now,
            stopped_early=runner.stopping,
            overruns=runner.overruns,
            most_lag=runner.most_lag,
            node_seconds=runner.node_seconds(),
            counts=runner.counts(),
            _judged=commands if self._earlier else None,
            _manner=self._manner,
            _windows=sorted(set(self._windows)) if self._keeps_windows else None,
            _provenance=self._provenance(events),
        )

    def _provenance(self, events: Events) -> Provenance:
        is_simulated = any(driver.is_simulated for driver in self._runner.drivers.values())
        if not intentions(events):
            return Provenance("simulated" * is_simulated)
        if self._manner.is_cued and not self._runner.built.blindfold:
            caveat = "This graph has no model, so it saw the classes' markers. Use 'evaluate'."
            return Provenance("answers in sight" + ", simulated" * is_simulated, caveat)
        return provenance([events], self._manner.classes, is_simulated, self._seen)

    @functools.cached_property
    def _seen(self) -> list[str]:
        """The name of the recording that is replayed, if the model was trained on it."""
        driver, model = self._runner.driver, self._runner.built.model
        if (
            model
            and isinstance(driver, RecordingDriver)
            and details(model).has_seen(driver._source)
        ):
            return [driver._source.name]
        return []

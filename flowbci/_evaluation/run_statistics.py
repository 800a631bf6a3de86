"""Keeping count of a run while it goes on, so that it can be judged."""

from __future__ import annotations

import functools
from array import array

from flowbci._evaluation.event_store import EventStore
from flowbci._evaluation.provenance import Provenance, provenance
from flowbci._evaluation.run_result import RunResult
from flowbci._evaluation.scorer import Scorer
from flowbci._flow.chunks import Events
from flowbci._flow.intentions import intentions
from flowbci._io.model import details
from flowbci._run.runner import Runner


class RunStatistics:
    def __init__(self, runner: Runner, before: RunStatistics | None = None) -> None:
        """`before` is that of the same run up to a seek."""
        self._runner, self._scorer, parts = runner, Scorer.of(runner.instance), runner.plan.parts
        commands, self._events, self._windows = EventStore(), EventStore(), array("d")
        #: The commands between each two seeks.
        self.commands: list[EventStore] = [*(before.commands if before else ()), commands]
        runner.command_listeners.append(lambda command: commands.extend([command]))
        runner.watch(parts.events, self._events.extend)
        self._answers = self._events
        if parts.answers != parts.events:
            self._answers = EventStore()
            runner.watch(parts.answers, self._answers.extend)
        for outlet in self._scorer.windows:
            runner.watch(outlet, lambda batch: self._windows.extend(batch.times.tolist()))

    def result(self) -> RunResult:
        runner, commands = self._runner, [store.events() for store in self.commands]
        events = self._events.events()
        answers = events if self._answers is self._events else self._answers.events()
        return RunResult(
            commands=Events.concatenate(commands),
            events=events,
            duration=runner.now,
            stopped_early=runner.stopping,
            overruns=runner.overruns,
            most_lag=runner.most_lag,
            node_seconds=runner.node_seconds(),
            counts=runner.counts(),
            _judged=commands[-1] if len(commands) > 1 else None,
            _answers=answers,
            _scorer=self._scorer,
            _windows=self._windows[:],
            _provenance=self._provenance(answers),
        )

    def _provenance(self, answers: Events) -> Provenance:
        is_simulated = any(driver.is_simulated for driver in self._runner.drivers.values())
        if not intentions(answers):
            return Provenance("simulated" if is_simulated else "")
        if self._scorer.mode.is_cued and not self._runner.instance.label_mask:
            caveat = "This graph has no model, so it saw the classes' markers. Use 'evaluate'."
            data = "answers in sight, simulated" if is_simulated else "answers in sight"
            return Provenance(data, caveat)
        return provenance([answers], self._scorer.mode.classes, is_simulated, self._seen)

    @functools.cached_property
    def _seen(self) -> list[str]:
        """The name of the recording that is replayed, if the model was trained on it."""
        recording, model = self._runner.driver.context.source.recording, self._runner.instance.model
        return (
            [recording.name] if model and recording and details(model).has_seen(recording) else []
        )

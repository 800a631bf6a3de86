"""Replaying one held-out part of a recording, and keeping what a report may ask about."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from flowbci._evaluation.held_out import judged_outlets, manner_of, replay_within
from flowbci._evaluation.scoring import Replay, ScoringMode
from flowbci._flow.chunks import Events, Scores
from flowbci._flow.infos import Info, Pattern
from flowbci._flow.label_mask import LabelMask
from flowbci._graph.compatibility import build_with_model
from flowbci._graph.links import Outlet
from flowbci._graph.plan import GraphInstance, Plan
from flowbci._io.model import Model, trained_signals
from flowbci._training.folds import Segment
from flowbci._training.replay import replay


@dataclass(frozen=True)
class Trace:
    """What a model did on a part of one recording. `streams` cover the whole recording."""

    plan: Plan
    model: Model | None
    recording: int
    replay: Replay
    manner: ScoringMode
    blindfold: LabelMask
    #: What the user intended.
    events: Events
    infos: Mapping[Outlet, Info]
    streams: Mapping[Outlet, Any]

    @property
    def classes(self) -> tuple[str, ...]:
        return self.manner.classes

    @property
    def decider(self) -> Outlet:
        return self.plan.command_outlets()[0]

    @property
    def scores(self) -> tuple[Any, Scores] | None:
        """The description and the held-out part of the scores that the commands come from."""
        for outlet in _inputs(self.plan, self.decider):
            if isinstance(found := self.streams[outlet], Scores):
                return self.infos[outlet], found.between(self.replay.start, self.replay.stop)
        return None

    @property
    def threshold(self) -> float | None:
        """The threshold in use, if it is one that `at_threshold` can change."""
        is_settable = "threshold" in self.plan.steps[self.decider.node].params
        is_alone = len(self.plan.command_outlets()) == 1
        info: Any = self.infos[self.decider]
        return info.threshold if is_settable and is_alone else None

    def at_threshold(self, threshold: float) -> Replay:
        """The same replay with another threshold. Only the deciding node runs again."""
        name, steps = self.decider.node, dict(self.plan.steps)
        params = {**steps[name].params, "threshold": threshold}
        steps[name] = dataclasses.replace(steps[name], params=params)
        plan = dataclasses.replace(self.plan, steps=steps)
        known = {o: self.streams[o] for o in _inputs(plan, self.decider)}
        built = dataclasses.replace(self.build(plan), blindfold=self.blindfold)
        commands = replay(plan, built, [self.decider], known, lambda: None)
        own = commands[self.decider].between(self.replay.start, self.replay.stop)
        assert isinstance(own, Events)
        return self.replay._replace(commands=list(own))

    def build(self, plan: Plan) -> GraphInstance:
        if self.model is None:
            return plan.build()
        return plan.build(
            "run",
            self.model.learned,
            {k: v.channels for k, v in trained_signals(self.model).items()},
            model=self.model,
        )


def trace(
    plan: Plan,
    model: Model | None,
    stretch: Segment,
    blindfold: LabelMask,
    on_step: Callable[[], None],
) -> Trace:
    built, answers = build_with_model(plan, model), plan.answers()
    blindfold |= built.blindfold or blindfold
    wanted = [*dict.fromkeys([*judged_outlets(plan), *_inputs(plan, plan.command_outlets()[0])])]
    is_direct = answers.node == plan.driver
    blind = dataclasses.replace(built, blindfold=blindfold)
    streams: dict[Outlet, Any] = replay(plan, blind, wanted + [answers] * is_direct, {}, on_step)
    events = streams.get(answers) if is_direct else None
    if events is None:  # they pass through a node that may have been blindfolded
        seeing = dataclasses.replace(build_with_model(plan, model), blindfold=None)
        events = replay(plan, seeing, [answers], {}, on_step)[answers]
    assert isinstance(events, Events)
    manner = manner_of(plan, built)
    judged = replay_within(plan, stretch, streams, events, manner)
    return Trace(
        plan, model, stretch.recording, judged, manner, blindfold, events, built.infos, streams
    )


def first_patterns(trace: Trace) -> dict[Pattern, str]:
    """The first two of each spatial filter, each with its node and its source on two lines."""
    found: dict[Pattern, str] = {}
    for outlet, info in trace.infos.items():
        for pattern in getattr(info, "patterns", ())[:2]:
            found.setdefault(pattern, f"{outlet.node}\n{pattern.source}")
    return found


def _inputs(plan: Plan, outlet: Outlet) -> list[Outlet]:
    return [source for group in plan.steps[outlet.node].run_sources.values() for source in group]

"""Replaying one held-out part of a recording, and keeping what a report may ask about."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from flowbci._evaluation.scorer import Scorer
from flowbci._evaluation.steps import node_text, step_texts
from flowbci._evaluation.tasks import scorer_of
from flowbci._flow.chunks import Events, Scores
from flowbci._flow.infos import Info, Pattern
from flowbci._flow.label_mask import LabelMask
from flowbci._graph.compatibility import build_with_model
from flowbci._graph.instance import build
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._graph.views import for_scoring
from flowbci._io.model import Model
from flowbci._run.changes import recorded_changes
from flowbci._training.folds import Segment
from flowbci._training.replay import replay


@dataclass(frozen=True)
class Trace:
    """What a model did on a part of one recording. `streams` cover the whole recording."""

    plan: Plan
    model: Model | None
    recording: int
    #: What the scorer has kept of it.
    replay: Any
    scorer: Scorer
    label_mask: LabelMask
    #: What the user intended.
    events: Events
    infos: Mapping[Outlet, Info]
    streams: Mapping[Outlet, Any]
    #: Each node's step in words.
    texts: Mapping[str, str]
    #: By node and kind, what was lost or repaired in the whole recording, and in which channels.
    counts: Mapping[tuple[str, str], tuple[int, Iterable[str]]]

    @property
    def classes(self) -> tuple[str, ...]:
        return self.scorer.classes

    @property
    def decider(self) -> Outlet:
        return self.plan.parts.commands[0]

    @property
    def scores(self) -> tuple[Any, Scores] | None:
        """The description and the held-out part of the scores that the commands come from."""
        for outlet in self.plan.steps[self.decider.node].feeds:
            if isinstance(found := self.streams[outlet], Scores):
                return self.infos[outlet], found.between(self.replay.start, self.replay.stop)
        return None

    @property
    def threshold(self) -> float | None:
        """The threshold in use, if it is one that `at_threshold` can change."""
        if not (self.plan.parts.threshold_node and self.scorer.task == "self-paced"):
            return None
        info: Any = self.infos[self.decider]
        return info.threshold

    def at_threshold(self, threshold: float) -> Trace:
        """The same replay with another threshold. Only the deciding node runs again."""
        name, steps = self.decider.node, dict(self.plan.steps)
        params = {**steps[name].params, "threshold": threshold}
        steps[name] = dataclasses.replace(steps[name], params=params)
        plan = dataclasses.replace(self.plan, steps=steps)
        known = {outlet: self.streams[outlet] for outlet in steps[name].feeds}
        instance = build(plan, model=self.model).masked(self.label_mask)
        instance.notices.deliver = lambda notice: None  # the user has not set this threshold
        commands = replay(instance, [self.decider], known)[self.decider]
        given = [*commands.between(self.replay.start, self.replay.stop)]
        return dataclasses.replace(
            self,
            replay=self.replay._replace(commands=given),
            infos={**self.infos, self.decider: instance.infos[self.decider]},
            texts={**self.texts, name: node_text(instance, name)},
        )

    def stream(self, outlet: Outlet) -> Any:
        """All that any link carries over the whole recording, with the labels in sight."""
        return replay(build(self.plan, model=self.model), [outlet])[outlet]


def traces_of(
    plan: Plan,
    model: Model | None,
    segments: Iterable[Segment],
    label_mask: LabelMask,
    on_step: Callable[[], None],
) -> Iterator[Trace]:
    """One for each segment of the plan's recording, from a single replay."""
    assert plan.recording
    instance = build_with_model(for_scoring(plan), model)
    scorer, parts = scorer_of(instance), plan.parts
    label_mask |= instance.label_mask or label_mask
    decided_on = [o for command in parts.commands[:1] for o in plan.steps[command.node].feeds]
    wanted = dict.fromkeys([*scorer.outlets, *decided_on, scorer.answers])
    texts = step_texts(instance)
    if parts.judges:  # just as in a run, so that it gives the run's feedback again
        streams = replay(instance, list(wanted), None, on_step, recorded_changes(instance))
    else:
        streams = replay(instance.masked(label_mask), list(wanted), on_step=on_step)
    counts = {
        (name, what): (number, services.counted.get(what, ()))
        for name, services in instance.services.items()
        for what, number in services.counts.items()
    }
    answers = streams[scorer.answers]
    events = answers if isinstance(answers, Events) else streams[parts.events]
    for segment in segments:
        part = scorer.part(streams, answers, plan.recording.duration, segment)
        yield Trace(
            plan,
            model,
            segment.recording,
            part,
            scorer,
            label_mask,
            events,
            instance.infos,
            streams,
            texts,
            counts,
        )


def first_patterns(trace: Trace) -> dict[Pattern, str]:
    """The first two of each spatial filter, each with its node and its source on two lines."""
    found: dict[Pattern, str] = {}
    for outlet, info in trace.infos.items():
        for pattern in getattr(info, "patterns", ())[:2]:
            found.setdefault(pattern, f"{outlet.node}\n{pattern.source}")
    return found

"""Judging commands on the trials that a fit has not seen."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any

from flowbci._evaluation.chance import SIGNIFICANCE, against_chance, by_chance
from flowbci._evaluation.provenance import Provenance, provenance
from flowbci._evaluation.scoring import Replay, ScoringMode, figures_of, finished, judged_spans
from flowbci._flow.chunks import Events
from flowbci._flow.intentions import MARKER_TOLERANCE
from flowbci._graph.links import Outlet
from flowbci._graph.plan import GraphInstance, Plan
from flowbci._io.model import details
from flowbci._training.folds import Segment, labels_within
from flowbci._training.trainer import Trainer


def manner_of(plan: Plan, built: GraphInstance) -> ScoringMode:
    ports: list[Any] = list(map(plan.output, plan.command_outlets()))
    windows: list[Any] = [built.infos[outlet] for outlet in plan.window_outlets()]
    return ScoringMode(
        plan.command_labels(built),
        continuous=any(port.continuous for port in ports),
        is_cued=bool(plan.cued_inputs()),
        is_cut=bool(windows) and all(info.step is None for info in windows),
    )


def judged_outlets(plan: Plan) -> list[Outlet]:
    return [*plan.command_outlets(), *plan.window_outlets()]


def replay_within(
    plan: Plan,
    stretch: Segment,
    streams: Mapping[Outlet, Any],
    answers: Events,
    manner: ScoringMode,
) -> Replay:
    """One stretch, from all that the `judged_outlets` carried over its recording."""
    assert plan.recording
    own = {o: streams[o].between(stretch.start, stretch.stop) for o in judged_outlets(plan)}
    commands = Events.concatenate([own[outlet] for outlet in plan.command_outlets()])
    windows = {time for outlet in plan.window_outlets() for time in own[outlet].times.tolist()}
    events = Events(finished(answers, plan.recording.duration, manner.continuous))
    spans = judged_spans(labels_within(events, stretch, clip=True), manner.classes)
    # Rounded markers leave slivers of the neighbouring folds' spans.
    whole = [span for span in spans if span.duration > MARKER_TOLERANCE]
    known = sorted(windows) if plan.window_outlets() else None
    return manner.replay(
        Replay(list(commands), whole, max(stretch.start, 0.0), stretch.stop, known)
    )


def held_out_summary(trainer: Trainer) -> str:
    """The last words of training: how each fold is decoded by the chain that has not seen it."""
    outlets, replays, answers = judged_outlets(trainer.plans[0]), [], {}
    manner = manner_of(trainer.plans[0], trainer.build(outlets))
    for stretch, streams, events in trainer.decode_folds(outlets):
        answers[stretch.recording], plan = events, trainer.plans[stretch.recording]
        replays.append(replay_within(plan, stretch, streams, events, manner))
    is_made_up = any(plan.is_simulated for plan in trainer.plans)
    pool, recordings = trainer.plans[0].start, (plan.recording for plan in trainer.plans)
    seen = [own.name for own in recordings if own and pool and details(pool).has_seen(own)]
    source = provenance(list(answers.values()), manner.classes, is_made_up, seen)
    figures, log = figures_of(replays), logging.getLogger("flowbci")
    if not figures.attempts:
        return ""
    status, _, simulated = source.data.partition(", ")
    summary = f"{status.capitalize()}: {Provenance(simulated).mark(figures)}."
    if source.caveat:
        return f"{summary} {source.caveat}"
    chance, p_value = against_chance(figures.accuracy, by_chance(replays, manner))
    summary += f" Chance accuracy is {chance:.2f}."
    if p_value > SIGNIFICANCE:
        log.warning(
            "the held-out figures cannot be told from chance, so this model may be of no use. "
            "Check the electrodes and the markers, or record more trials."
        )
        return f"{summary} This cannot be told from chance."
    return f"{summary} This quick check is optimistic: report the figures of 'flowbci evaluate'."

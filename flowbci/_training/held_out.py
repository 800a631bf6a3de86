"""Judging commands on the trials that a fit has not seen."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from flowbci._core.chance import SIGNIFICANCE, against_chance, by_chance
from flowbci._core.labels import MARKER_TOLERANCE
from flowbci._core.provenance import Provenance
from flowbci._core.scoring import Manner, Replay, figures_of, finished, judged_spans
from flowbci._core.streams import Events
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._training.folds import Stretch, labels_within


def judged_outlets(plan: Plan) -> list[Outlet]:
    return [*plan.command_outlets(), *plan.window_outlets()]


def replay_within(
    plan: Plan, stretch: Stretch, streams: Mapping[Outlet, Any], answers: Events, manner: Manner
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


def held_out_summary(replays: Sequence[Replay], manner: Manner, source: Provenance) -> str:
    """The last words of training."""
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
        summary += " This cannot be told from chance."
    return summary

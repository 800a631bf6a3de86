"""Running a graph before it is trained, to record a calibration."""

from __future__ import annotations

import math

from flowbci._flow.chunks import Event, Events
from flowbci._graph.instance import GraphInstance, build, survey
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._graph.views import for_calibration, only
from flowbci._run.scheduler import Scheduler

_DRY_RUN_STEP_SECONDS, _LONGEST_SECONDS = 10.0, 6 * 3600


def build_calibration(plan: Plan) -> GraphInstance:
    """The paradigm and whatever needs no model."""
    build(plan)  # a mistake in the rest is better found before the user sits through it
    return build(for_calibration(plan), phase="record")


def dry_run(plan: Plan) -> tuple[str, float, Events]:
    """The instructions, the length and the cues of a calibration, with no signal and no waiting."""
    names = [] if plan.driver in plan.parts.cued_drivers else plan.parts.paradigms
    instance, _ = survey(only(plan, names), phase="record")
    paradigms = instance.nodes
    cues, now, end = list[Event](), 0.0, math.inf
    with Scheduler(instance, paradigms) as scheduler:
        while paradigms and now < min(end, _LONGEST_SECONDS):
            end = min(paradigm.ends_at for paradigm in paradigms.values())
            values = scheduler.step(now := min(now + _DRY_RUN_STEP_SECONDS, end))
            cues += [c for n in paradigms for c in values[scheduler.slots[Outlet(n, "cues")]] or ()]
    return " ".join(paradigm.instructions() for paradigm in paradigms.values()), end, Events(cues)

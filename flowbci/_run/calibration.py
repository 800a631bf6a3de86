"""Running a graph before it is trained, to record a calibration."""

from __future__ import annotations

import dataclasses
import math
import secrets
import time
from collections import Counter

from flowbci._flow.chunks import Event, Events
from flowbci._flow.intentions import cued_trials, trial_classes
from flowbci._graph.instance import GraphInstance, build, survey
from flowbci._graph.links import Outlet
from flowbci._graph.mistakes import Mistakes
from flowbci._graph.plan import Plan
from flowbci._graph.registry import Registry
from flowbci._graph.views import for_calibration, only
from flowbci._node.paradigms import ScriptedParadigm
from flowbci._node.roles import Paradigm
from flowbci._notices import inform, warn
from flowbci._run.scheduler import Scheduler
from flowbci._run.stages import rest_break, timed_seconds
from flowbci._run.trials import TrialLog

_DRY_RUN_STEP_SECONDS, _LONGEST_SECONDS = 10.0, 6 * 3600


def build_calibration(plan: Plan) -> GraphInstance:
    """The paradigm and whatever needs no model."""
    whole = build(plan)  # a mistake in the rest is better found before the user sits through it
    for mistake in Mistakes(plan, Registry(())).unrecorded_cues():
        warn("cues-not-linked", str(mistake))
    instance = build(for_calibration(plan), phase="record")
    if planned := planned_trials(plan):
        source = instance.services[plan.driver].source
        source.history = {**source.history, "planned": planned}
    return dataclasses.replace(instance, later_warmup=whole.warmup)


def with_new_orders(plan: Plan) -> Plan:
    """The plan with a new seed for each paradigm whose order of cues nobody has chosen.

    With one order in every session, a person learns it, and a decoder can tell a trial's class from
    its time. The seed is drawn here, and not by the node, so that a recording stores it.
    """
    if plan.problems or plan.recording:
        return plan
    is_real = bool(plan.parts.live_drivers) and not plan.is_simulated
    drawn = {}
    for name, step in plan.steps.items():
        seed, is_set = step.params.get("seed"), (name, "seed") in plan.overridden
        is_open = seed is None or (seed == 0 and is_real and not is_set)
        if name in plan.scripts and is_open:  # scripts seed themselves from the time of day
            drawn[name] = dataclasses.replace(
                step, params={**step.params, "seed": int(time.time())}
            )
        elif issubclass(step.type, ScriptedParadigm) and is_open:
            seed = 1 + secrets.randbelow(2**31 - 1)
            drawn[name] = dataclasses.replace(step, params={**step.params, "seed": seed})
            message = f"The cues come in a new order. To repeat it, set {name}.seed to {seed}."
            inform("new-order", message, node=name, seed=seed)
    steps, all_steps = ({**known, **drawn} for known in (plan.steps, plan.all_steps))
    return dataclasses.replace(plan, steps=steps, all_steps=all_steps) if drawn else plan


def planned_trials(plan: Plan) -> dict[str, int]:
    """How many trials of each class a calibration is to have, or nothing if it has no end."""
    _, end, cues = dry_run(plan)
    return dict(Counter(trial_classes(cued_trials(cues), cues))) if end < math.inf else {}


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
    for paradigm in list(paradigms.values())[:1]:
        end += _seconds_of_breaks(paradigm, cues)
    return " ".join(paradigm.instructions() for paradigm in paradigms.values()), end, Events(cues)


def _seconds_of_breaks(paradigm: Paradigm, cues: list[Event]) -> float:
    (log := TrialLog(paradigm)).given = cues
    return len(log.break_starts()) * timed_seconds(rest_break(paradigm, is_attended=True))

"""A graph's plan for each thing that it is to be trained on."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from flowbci._errors import InputError
from flowbci._flow.verdict import CalibrationVerdict
from flowbci._graph.graph import Graph
from flowbci._graph.plan import Plan
from flowbci._graph.registry import Registry
from flowbci._graph.settings import Overrides
from flowbci._node.driver import Driver
from flowbci._node.node import declaration
from flowbci._run.calibration import build_calibration
from flowbci._run.inputs import open_plan
from flowbci._run.recording import keep_in_memory
from flowbci._run.runner import Runner
from flowbci._training.trainer import NothingToTrain, Progress, Trainer
from flowbci._training.usable import TrialCounter

# How long the simulated user is recorded for a graph that needs no markers.
_UNCUED_SECONDS = 120.0


def training_plans(
    graph: Graph,
    registry: Registry,
    overrides: Overrides,
    sources: Sequence[Any],
    progress: Progress | None,
) -> list[Plan]:
    """Plans that replay recordings. A simulated source is first put through the paradigm."""
    plans = []
    for source in sources:
        given = dataclasses.replace(overrides, input=source)
        plan = open_plan(graph, registry, given)
        if plan.parts.live_drivers:
            raise InputError("training takes recordings, and this input is live. Record it first.")
        if not (plan.recording or plan.problems):
            plan = open_plan(graph, registry, _as_replay(plan, given, progress))
        plans.append(plan)
    return plans


def verdict_on(plans: Sequence[Plan], progress: Progress | None = None) -> CalibrationVerdict:
    try:
        return Trainer(plans, progress).verdict()
    except NothingToTrain:
        return TrialCounter(plans).verdict()


def _as_replay(plan: Plan, overrides: Overrides, progress: Progress | None) -> Overrides:
    runner = Runner(build_calibration(plan))
    if opened := runner.driver.context.source.recording:
        recording: Any = {**plan.recordings, plan.driver: opened}
    elif runner.is_endless and not plan.parts.needs_no_markers:
        message = "has no paradigm to cue a calibration. Add one, or give a recording."
        raise InputError(f"{plan.title} {message}")
    else:
        keep = keep_in_memory(runner)
        if progress:
            runner.watch(plan.parts.signal, lambda _: progress(0, "Simulating the user"))
        with runner:
            runner.advance(_UNCUED_SECONDS if runner.is_endless else math.inf, fast=True)
        recording = keep()
    return replaying(recording, plan, overrides)


def replaying(recording: Any, plan: Plan, overrides: Overrides) -> Overrides:
    """The overrides for a recording of `plan`, less the settings of the drivers it replaces."""
    replaced = [plan.driver] if isinstance(recording, dict) else plan.parts.drivers
    kept = {
        key: value
        for key, value in overrides.set.items()
        if key.partition(".")[0] not in replaced
        or key.partition(".")[2] in declaration(Driver).parameters
    }
    return dataclasses.replace(overrides, input=recording, set=kept)

"""A graph's plan for each thing that it is to be trained on."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from flowbci._errors import InputError
from flowbci._graph.graph import Graph
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._graph.registry import Registry
from flowbci._graph.settings import Overrides
from flowbci._node.driver import Driver
from flowbci._node.node import declaration
from flowbci._node.recording_driver import RecordingDriver
from flowbci._run.calibration import calibration_runner, keep_in_memory
from flowbci._run.inputs import open_plan
from flowbci._training.trainer import Progress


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
        if any(getattr(plan.steps[name].type, "real_time", False) for name in plan.drivers):
            raise InputError("training takes recordings, and this input is live. Record it first.")
        if not (plan.recording or plan.problems):
            plan = open_plan(graph, registry, _as_replay(plan, given, progress))
        plans.append(plan)
    return plans


def _as_replay(plan: Plan, overrides: Overrides, progress: Progress | None) -> Overrides:
    runner = calibration_runner(plan)
    if isinstance(driver := runner.driver, RecordingDriver):
        recording: Any = {**plan.recordings, plan.driver: driver.open()}
    elif runner.is_endless:
        raise InputError(f"{plan.title} has no paradigm to cue a calibration. Give a recording.")
    else:
        keep = keep_in_memory(runner)
        if progress:
            runner.watch(
                Outlet(plan.driver, "signal"), lambda _: progress(0, "Simulating the user")
            )
        with runner:
            runner.advance(fast=True)
        recording = keep()
    # The simulator's own settings have done their work.
    replaced = [plan.driver] if isinstance(recording, dict) else plan.drivers
    kept = {
        key: value
        for key, value in overrides.set.items()
        if key.partition(".")[0] not in replaced
        or key.partition(".")[2] in declaration(Driver).parameters
    }
    return dataclasses.replace(overrides, input=recording, set=kept)

"""From a graph as it is written to its plan."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from flowbci._errors import Problem
from flowbci._flow.recording import metadata
from flowbci._graph.graph import Graph
from flowbci._graph.groups import flatten
from flowbci._graph.links import Outlet, Sources, connect, run_order, with_streams
from flowbci._graph.plan import Plan, Step
from flowbci._graph.registry import Registry
from flowbci._graph.settings import Overrides, resolve
from flowbci._node.node import Node, declaration
from flowbci._node.roles import Feedback, Paradigm

#: All that keeps a sound group from running.
IS_GROUP = Problem("it is a group, to use as a node: give its path as a node's type.")


def make_plan(graph: Graph, registry: Registry, overrides: Overrides) -> Plan:
    flat = flatten(graph, registry, overrides.set)
    sets = {key: value for key, value in overrides.set.items() if key not in flat.taken}
    resolved = resolve(flat.graph, registry, dataclasses.replace(overrides, set=sets))
    types, driver = with_streams(flat.graph, resolved.types), next(iter(resolved.drivers), "")
    sources, link_problems = connect(flat.graph, types, registry)
    order, cycles = run_order(sources, types)
    if driver and getattr(types[driver], "_brings_cues", False):
        _replace_paradigms(sources, types, driver)
        # It comes first, since the other drivers' recordings are placed on its clock.
        order = sorted(run_order(sources, types)[0], key=lambda name: name != driver)
    steps = {
        name: Step(types[name], resolved.params[name], sources[name])
        for name in order
        if name in resolved.params
    }
    problems = (*flat.problems, *resolved.problems, *link_problems, *cycles)
    problems = problems or (IS_GROUP,) * graph.is_group
    files = (
        *flat.files,
        *registry.files,
        *(file for recording in resolved.recordings.values() for file in metadata(recording).files),
    )
    return Plan(
        flat.graph,
        steps,
        driver,
        resolved.recordings,
        problems,
        flat.aliases,
        written=graph,
        sets=overrides.set,
        overridden=resolved.overridden,
        files=tuple(path.absolute() for path in files),
    )


def _replace_paradigms(sources: Sources, types: Mapping[str, type[Node]], driver: str) -> None:
    """Let a recording's events stand in for the cues, and drop what only fed the paradigms."""
    paradigms = {name for name in sources if issubclass(types[name], Paradigm)}
    sources |= {name: {} for name in sources if getattr(types[name], "_brings_cues", False)}
    for name in paradigms:
        del sources[name]
    for inputs in sources.values():
        for port, outlets in inputs.items():
            inputs[port] = tuple(
                Outlet(driver, "events") if outlet.node in paradigms else outlet
                for outlet in outlets
            )
    used = {o.node for inputs in sources.values() for outlets in inputs.values() for o in outlets}
    for name in [name for name in sources if issubclass(types[name], Feedback)]:
        if name not in used and declaration(types[name]).outputs:
            del sources[name]

"""From a graph as it is written to its plan."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any

from flowbci._errors import Problem
from flowbci._flow.recording import metadata
from flowbci._graph.graph import Graph
from flowbci._graph.groups import flatten
from flowbci._graph.links import Outlet, connect, run_order, with_streams
from flowbci._graph.plan import Plan
from flowbci._graph.registry import Registry
from flowbci._graph.scripts import with_scripts
from flowbci._graph.settings import Overrides, resolve
from flowbci._graph.views import for_replay, with_targets_apart
from flowbci._graph.wiring import Step
from flowbci._node.node import Node, declaration

#: All that keeps a sound group from running.
IS_GROUP = Problem("it is a group, to use as a node: give its path as a node's type.")


def make_plan(graph: Graph, registry: Registry, overrides: Overrides) -> Plan:
    flat = flatten(graph, registry, overrides.set)
    sets = {key: value for key, value in overrides.set.items() if key not in flat.taken}
    resolved = resolve(flat.graph, registry, dataclasses.replace(overrides, set=sets))
    types, driver = with_streams(flat.graph, resolved.types), next(iter(resolved.drivers), "")
    sources, link_problems = connect(_as_swapped(flat.graph, types, registry), types, registry)
    order, cycles = run_order(sources, types)
    steps = {
        name: Step(
            types[name],
            resolved.params[name],
            _in_use(types[name], resolved.params[name], sources[name]),
        )
        for name in order
        if name in resolved.params
    }
    problems = (*flat.problems, *resolved.problems, *link_problems, *cycles)
    if graph.is_group and not problems:
        problems = (IS_GROUP,)
    files = (
        *flat.files,
        *registry.files,
        *(file for recording in resolved.recordings.values() for file in metadata(recording).files),
    )
    plan = Plan(
        steps,
        graph=flat.graph,
        registry=registry,
        all_steps=steps,
        driver=driver,
        recordings=resolved.recordings,
        problems=problems,
        aliases=flat.aliases,
        written=graph,
        sets=overrides.set,
        overridden=resolved.overridden,
        files=tuple(path.absolute() for path in files),
    )
    plan = with_targets_apart(with_scripts(plan, overrides.run_scripts))
    return for_replay(plan) if driver in plan.parts.cued_drivers else plan


def _as_swapped(graph: Graph, types: Mapping[str, type[Node]], registry: Registry) -> Graph:
    """The graph less its links to inputs that went with a swapped driver, such as a simulator's."""
    gone = {
        Outlet(name, port)
        for name, node_type in types.items()
        for port in declaration(registry[graph.nodes[name].type]).inputs
        if port not in declaration(node_type).inputs
    }
    swapped = copy.copy(graph)
    swapped.links = [link for link in graph.links if Outlet.parse(link[1]) not in gone]
    return swapped


def _in_use(
    node_type: type[Node], params: Mapping[str, Any], sources: Mapping[str, tuple[Outlet, ...]]
) -> dict[str, tuple[Outlet, ...]]:
    """A node's links, less those to an input that its settings turn off."""
    ports = declaration(node_type).inputs
    return {
        key: outlets
        for key, outlets in sources.items()
        if not (when := ports[key].when) or params[when[0]] == when[1]
    }

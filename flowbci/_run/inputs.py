"""Opening what the caller gave as the input, and planning a graph with it."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from flowbci._errors import InputError, Remedy, suggest
from flowbci._flow.recording import Recording, metadata
from flowbci._graph.graph import Graph
from flowbci._graph.groups import flatten
from flowbci._graph.plan import Plan
from flowbci._graph.planning import make_plan
from flowbci._graph.registry import Registry
from flowbci._graph.settings import Overrides, drivers_of
from flowbci._graph.variables import substitute
from flowbci._io.recordings import read_recording
from flowbci._node.context import Context, Services
from flowbci._node.recording_driver import RecordingDriver


def open_plan(graph: Graph, registry: Registry, overrides: Overrides) -> Plan:
    """The input is one source for the whole graph, or a mapping from drivers to their sources."""
    inputs = {}
    if (given := overrides.input) is not None:
        flat = flatten(graph, registry, overrides.set).graph
        if drivers := drivers_of(flat, registry, overrides.set):
            hints = {name: _hints_for(name, drivers, overrides.read) for name in drivers}
            if isinstance(given, Mapping):
                inputs = _open_each(given, registry, hints)
            else:
                inputs = _share(given, flat, registry, hints)
    return make_plan(graph, registry, dataclasses.replace(overrides, input=inputs))


def _hints_for(name: str, drivers: list[str], hints: Mapping[str, Any]) -> dict[str, Any]:
    """Those written as `node.hint`. The plain ones are for the driver that gives the clock."""
    prefixes = tuple(f"{driver}." for driver in drivers)
    plain = {k: v for k, v in hints.items() if name == drivers[0] and not k.startswith(prefixes)}
    return plain | {k[len(name) + 1 :]: v for k, v in hints.items() if k.startswith(f"{name}.")}


def _open_each(
    given: Mapping[str, Any], registry: Registry, hints: Mapping[str, Mapping[str, Any]]
) -> dict[str, Any]:
    if unknown := next((name for name in given if name not in hints), None):
        raise InputError(f"there is no driver '{unknown}'. {suggest(unknown, hints, 'drivers')}")
    opened = {name: _open(source, registry, hints[name]) for name, source in given.items()}
    return {
        name: metadata(source).others.get(name, source) if isinstance(source, Recording) else source
        for name, source in opened.items()
        if source is not None
    }


def _share(
    source: Any, graph: Graph, registry: Registry, hints: Mapping[str, Mapping[str, Any]]
) -> dict[str, Any]:
    """A simulation or a recording serves every driver, and a device only the first."""
    first, *others = hints

    def hints_of(name: str) -> dict[str, Any]:
        # In another program's file, a driver's stream is called as it is live.
        setting = getattr(registry[graph.nodes[name].type], "address_setting", "")
        stream = graph.nodes[name].params.get(setting) if setting == "stream" else None
        stream = stream and substitute(stream, graph.variables, setting)
        return {"stream": stream or name, **hints[name]}

    try:
        opened = _open(source, registry, hints[first])
    except InputError:
        if not (others and str(source).lower().endswith(".xdf")):
            raise
        opened = read_recording(source, **hints_of(first))
    if not (others and isinstance(opened, Recording)):
        is_device = isinstance(opened, str) and ":" in opened
        return dict.fromkeys([first] if is_device else hints, opened)
    held, found = {metadata(opened).node: opened, **metadata(opened).others}, dict[str, Any]()
    file = next((path for path in metadata(opened).files if path.suffix.lower() == ".xdf"), None)
    for name in hints:
        if name in held and "stream" not in hints[name]:
            found[name] = held[name]
            continue
        try:
            found[name] = read_recording(file, **hints_of(name)) if file else None
        except InputError:
            if "stream" in hints[name]:
                raise
        found[name] = found.get(name) or (opened if name == first else None)
        if found[name] is None:
            raise InputError(
                f"{opened.name} holds no signal for the driver '{name}'.",
                remedy=Remedy(
                    "Name its stream with {}, or give each driver its own with {input}.",
                    "read",
                    f"{name}.stream=NAME",
                ),
            )
    return found


def _open(source: Any, registry: Registry, hints: Mapping[str, Any]) -> Any:
    """A recording, or else the text that names another driver."""
    schemes = registry.drivers().keys() - {"", RecordingDriver.scheme}
    scheme, _, address = source.partition(":") if isinstance(source, str) else ("", "", "")
    if source is None or isinstance(source, type) or scheme in schemes:
        return source
    if len(scheme) > 1 and address and not os.path.lexists(source):
        hint = suggest(scheme, sorted(schemes), "other inputs")
        raise InputError(f"'{source}' is not a file, and no driver is called so. {hint}")
    return read_recording(source, **hints)


def connect(plan: Plan, closing: ExitStack) -> Plan:
    """Give each live source time to appear. `closing` takes the connections that this opens."""
    if plan.problems:  # not worth the wait
        return plan
    connections = {}
    # The clock's driver comes last, so that the others are heard from before its first sample.
    for name in reversed(plan.parts.drivers):
        driver: Any = plan.steps[name].make()
        driver.context = Context(_services=Services(name))
        connections[name] = connection = driver.wait_for_source()
        if hasattr(connection, "close"):
            closing.callback(connection.close)
    return dataclasses.replace(plan, connections=connections)

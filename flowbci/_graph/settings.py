"""Working out each node's type and settings from the file, its variables and the overrides."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flowbci._errors import InputError, Problem, Remedy, SettingError, suggest
from flowbci._flow.recording import Recording
from flowbci._graph.graph import Graph
from flowbci._graph.registry import Registry
from flowbci._graph.variables import REFERENCE, substitute
from flowbci._node.driver import Driver
from flowbci._node.node import Node, declaration, unavailable
from flowbci._node.params import check_settings
from flowbci._node.recording_driver import RecordingDriver

#: In the place of `run_scripts`: no script runs, and none needs to.
ONLY_CHECK: Any = object()
NO_SOURCE = Problem("there is no source of data: add a Simulator node.")


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the caller changes about a graph without editing it."""

    #: By driver: an open recording, a driver's class, or a scheme with any address ("lsl:NAME").
    #: `open_plan` takes it in any form that a user may give.
    input: Any = None
    set: Mapping[str, Any] = field(default_factory=dict)
    channels: str | Sequence[str] | None = None
    rename: str | Mapping[str, str] | None = None
    label: Mapping[str, str] = field(default_factory=dict)
    read: Mapping[str, Any] = field(default_factory=dict)
    run_scripts: Any = ONLY_CHECK


@dataclass
class Resolved:
    """Every node of a known type, and the checked settings of those that have no mistake."""

    types: dict[str, type[Node]] = field(default_factory=dict)
    params: dict[str, dict[str, Any]] = field(default_factory=dict)
    drivers: list[str] = field(default_factory=list)
    recordings: dict[str, Recording] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    #: The nodes' settings that the caller has set, directly or through a variable.
    overridden: set[tuple[str, str]] = field(default_factory=set)


def resolve(graph: Graph, registry: Registry, overrides: Overrides) -> Resolved:
    result = Resolved()
    _find_types(graph, registry, overrides.set, result)
    written = {name: dict(graph.nodes[name].params) for name in result.types}
    given: dict[str, dict[str, Any]] = {name: {} for name in graph.nodes}
    result.drivers = [name for name in result.drivers if name in result.types]
    for name in result.drivers:
        if name in (overrides.input or {}):
            _swap_driver(name, overrides.input[name], registry, result, written, given)
    for name in result.drivers[:1]:
        options = {"channels": overrides.channels, "rename": overrides.rename}
        given[name] |= {key: value for key, value in options.items() if value is not None}
        if overrides.label and issubclass(result.types[name], RecordingDriver):
            given[name]["label"] = overrides.label
    variables = _apply_sets(graph, overrides.set, given, result.problems)

    for name, node_type in result.types.items():
        values, errors = {}, []
        if missing := unavailable(node_type):
            errors.append(SettingError(None, missing))
        for key, value in written[name].items():
            try:
                values[key] = substitute(value, variables, key)
            except SettingError as error:
                errors.append(error)
        if name in result.drivers[:1] and overrides.rename:
            # The caller's renames are added to those in the graph.
            check = declaration(Driver).parameters["rename"].check
            with contextlib.suppress(SettingError):  # it is reported with the other settings
                merged = check(values.get("rename", {})) | check(given[name]["rename"])
                given[name]["rename"] = merged
        checked, wrong = check_settings(declaration(node_type).parameters, values | given[name])
        errors += [error for error in wrong if error.setting not in {e.setting for e in errors}]
        result.problems += [Problem(e.message, name, e.setting, e.remedy) for e in errors]
        if errors:
            continue
        result.overridden |= {(name, key) for key in given[name]}
        for key in written[name].keys() - given[name].keys():
            # A path that was typed on the command line is relative to where it was typed.
            typed = set(REFERENCE.findall(str(written[name][key]))) & overrides.set.keys()
            if typed:
                result.overridden.add((name, key))
            elif isinstance(checked[key], Path):
                checked[key] = graph.folder / checked[key].expanduser()
        result.params[name] = checked
    return result


def _find_types(
    graph: Graph, registry: Registry, sets: Mapping[str, Any], result: Resolved
) -> None:
    for name, node in graph.nodes.items():
        try:
            graph.check_name(name)
        except InputError as error:
            result.problems.append(Problem(str(error), name or " "))
            continue
        if node.type in registry:
            result.types[name] = registry[node.type]
        elif not node.is_group:  # a group that could not be opened is reported already
            files = [path.name for path in graph.folder.glob("*.json") if path.stem == node.type]
            hint = suggest(node.type, files or registry, "types")
            message = f"there is no node type '{node.type}'. {hint}"
            remedy = Remedy("Load your own with {}.", "nodes")
            result.problems.append(Problem(message, name, remedy=remedy))
    result.drivers = drivers_of(graph, registry, sets)
    if not (result.drivers or graph.is_group) and len(result.types) == len(graph.nodes):
        result.problems.append(NO_SOURCE)
    for name in result.drivers[1:]:
        if _asks_for_clock(graph, name, sets):
            message = f"only one driver gives the clock, and '{result.drivers[0]}' does."
            result.problems.append(Problem(message, name, "gives_clock"))


def drivers_of(graph: Graph, registry: Registry, sets: Mapping[str, Any]) -> list[str]:
    """The drivers, led by the clock's: it has `gives_clock`, takes the cues, or sorts first."""
    cued = {end.strip().partition(".")[0] for _, end in graph.links}
    types = {name: registry.get(node.type, Node) for name, node in graph.nodes.items()}
    return sorted(
        (name for name in types if issubclass(types[name], Driver) and "." not in name),
        key=lambda name: (not _asks_for_clock(graph, name, sets), name not in cued, name),
    )


def _asks_for_clock(graph: Graph, name: str, sets: Mapping[str, Any]) -> bool:
    value = sets.get(f"{name}.gives_clock", graph.nodes[name].params.get("gives_clock", False))
    with contextlib.suppress(SettingError):  # it is reported with the other settings
        value = substitute(value, {**graph.variables, **sets}, "gives_clock")
        return declaration(Driver).parameters["gives_clock"].check(value)
    return False


def _swap_driver(
    name: str,
    source: Any,
    registry: Registry,
    result: Resolved,
    written: dict[str, dict[str, Any]],
    given: dict[str, dict[str, Any]],
) -> None:
    """Put the driver that the caller asks for in the place of the graph's own."""
    current = result.types[name]
    assert issubclass(current, Driver)
    by_scheme = registry.drivers() | {current.scheme: current}
    if isinstance(source, Recording):
        result.recordings[name], scheme, address = source, RecordingDriver.scheme, source.name
    elif isinstance(source, type):
        by_scheme[""], scheme, address = source, "", ""
    else:
        scheme, _, address = source.partition(":")
    driver = result.types[name] = by_scheme[scheme]
    if driver is not current:
        shared = declaration(Driver).parameters
        written[name] = {key: value for key, value in written[name].items() if key in shared}
    if driver.address_setting and not (address or driver.address_setting in written[name]):
        raise InputError(
            f"say which: {scheme}:NAME.", remedy=Remedy("{} lists what there is.", "devices")
        )
    if address and not driver.address_setting:
        raise InputError(f"the input '{scheme}' takes nothing after a colon; found '{source}'.")
    if address:
        given[name][driver.address_setting] = address


def _apply_sets(
    graph: Graph,
    sets: Mapping[str, Any],
    given: dict[str, dict[str, Any]],
    problems: list[Problem],
) -> dict[str, Any]:
    variables = dict(graph.variables)
    for key, value in sets.items():
        node, dot, setting = key.partition(".")
        where = Remedy(f"{{}} {key}:", "set")
        if key in variables:
            variables[key] = value
        elif dot and node in given:
            given[node][setting] = value
        elif dot:
            hint = suggest(node, given, "nodes")
            problems.append(Problem(f"there is no node '{node}'. {hint}", remedy=where))
        else:
            hint = suggest(key, variables, "variables")
            message = f"there is no such variable. {hint} For a node, set node.setting."
            problems.append(Problem(message, remedy=where))
    return variables

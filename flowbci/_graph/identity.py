"""Knowing a node by what it is and what feeds it, whatever it is called or grouped in."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from flowbci._graph.plan import Plan
from flowbci._graph.settings import drivers_of
from flowbci._node.node import declaration
from flowbci._node.params import Parameter


def comparable(parameter: Parameter, value: Any) -> Any:
    # A graph may move to another folder, with its files.
    return value.name if isinstance(value, Path) else parameter.to_json(value)


def fingerprint(plan: Plan, ignored: Collection[str] = ()) -> str:
    """A digest of all the nodes but the drivers, without the `ignored` "node.setting"s."""
    drivers = {name: _written(plan, name) for name in _drivers(plan)[1:]} | {plan.driver: ""}
    found = _identities(plan, drivers, lambda name, key: f"{name}.{key}" not in ignored)
    return _digest(sorted(found[name] for name in plan.all_steps if name not in drivers))


def counterparts(plan: Plan, earlier: Plan) -> dict[str, str]:
    """For nodes of `plan`, the one that each was in `earlier`. No two have the same.

    A node is the one that had its type, its settings and its inputs, with all that feeds those.
    Failing that, it is the only one that differed just in settings, which the caller must compare.
    What it learns from, such as its labels, may differ in nothing.
    """
    found = _pair_drivers(plan, earlier)
    sides = (plan, found.copy()), (earlier, {name: name for name in _drivers(earlier)})
    exact = [_identities(side, drivers, lambda *_: True) for side, drivers in sides]
    loose = [
        _identities(side, drivers, lambda *_: False, taught_by=known)
        for (side, drivers), known in zip(sides, exact, strict=True)
    ]
    for now, then in (exact, loose):
        taken, free = set(found.values()), defaultdict[str, list[str]](list)
        for old in list(earlier.all_steps)[::-1]:
            free[then[old]] += [] if old in taken else [old]
        # Of two that are alike, each goes with what it feeds, so the last nodes are paired first.
        fed: dict[str, str] = {}
        for name in list(plan.all_steps)[::-1]:
            if name not in found:
                alike = free[now[name]]
                preferred = [old for old in (fed.get(name), name) if old and old in alike]
                others = [old for old in alike if now.get(old) != now[name]]
                is_sure = now is exact[0] or len(others) == 1
                if not (choices := preferred + others * is_sure):
                    continue
                found[name] = choices[0]
                alike.remove(choices[0])
            if step := earlier.all_steps.get(found[name]):
                pairs = zip(plan.all_steps[name].feeds, step.feeds, strict=False)
                fed |= {new.node: old.node for new, old in pairs}
    return found


def _identities(
    plan: Plan,
    drivers: Mapping[str, str],
    counts: Callable[[str, str], bool],
    taught_by: Mapping[str, str] | None = None,
) -> dict[str, str]:
    """A digest for each node, of its type, the settings that count, and its inputs' digests."""
    steps, parts = plan.all_steps, plan.whole.parts
    # What comes from a paradigm is given, in training as in a run.
    given = {name: steps[name].type.__name__ for name in parts.paradigms}
    given |= {name: f"driver {known}" for name, known in drivers.items()}
    own = {}
    for name in steps.keys() - given.keys():
        declared, params = declaration(steps[name].type).parameters, steps[name].params
        settings = {k: comparable(declared[k], v) for k, v in params.items() if counts(name, k)}
        own[name] = _digest([steps[name].type.__name__, settings])
    found = given | own
    # A delay runs before or after what it feeds, so a loop is followed for a fixed time: once.
    for _ in range(2 if parts.feedback else 1):
        delayed = {name: found[name] for name in parts.feedback}
        for name in (name for name in steps if name in own):
            inputs = {}
            for port, outlets in steps[name].sources.items():
                is_taught = taught_by and declaration(steps[name].type).inputs[port].training_only
                known = taught_by if taught_by and is_taught else found
                late = {} if is_taught else delayed
                inputs[port] = [(late.get(o.node, known.get(o.node)), o.port) for o in outlets]
            found[name] = _digest([own[name], inputs])
    return found


def _pair_drivers(plan: Plan, earlier: Plan) -> dict[str, str]:
    """A driver is free to change, so it is known by its settings, its name, or as the last one."""
    found: dict[str, str] = {}
    keys: list[Callable[[Plan, str], str]] = [_written, lambda _, name: name, lambda *_: ""]
    for key in keys:
        now = {n: key(plan, n) for n in _drivers(plan) if n not in found}
        then = {n: key(earlier, n) for n in _drivers(earlier) if n not in found.values()}
        for name, value in now.items():
            alike = [old for old in then if then[old] == value]
            if len(alike) == list(now.values()).count(value) == 1:
                found[name] = alike[0]
    return found


def _drivers(plan: Plan) -> list[str]:
    """With those that cannot run here, or have a mistake."""
    return drivers_of(plan.graph, plan.registry, plan.sets)


def _written(plan: Plan, name: str) -> str:
    """As the file has it, since an input may have taken its place."""
    return _digest([plan.graph.nodes[name].type, plan.graph.nodes[name].params])


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()

"""Letting a model follow its nodes when they are renamed, grouped or ungrouped."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from flowbci._errors import InputError
from flowbci._graph.graph import Graph
from flowbci._graph.identity import counterparts, fingerprint
from flowbci._graph.plan import Plan
from flowbci._graph.planning import make_plan
from flowbci._graph.registry import Registry
from flowbci._graph.settings import Overrides
from flowbci._graph.stored_graph import stored_sets, to_stored, trained_graph
from flowbci._io.model import Model, NodeSettings, details

T = TypeVar("T")


def named_for(plan: Plan, model: Model) -> Model:
    """The model with its nodes called as in `plan`. Whether it fits is still to be checked."""
    kept = details(model)
    if not (origin := kept.origin) or plan.problems:
        return model
    try:
        earlier = make_plan(trained_graph(model), plan.registry, Overrides(set=origin.set))
    except InputError:  # as from a later flowbci; its nodes can still be found by name
        return model
    found = counterparts(plan, earlier)
    if all(new == old for new, old in found.items()):
        return model
    # A node that is no longer there must not leave its values to another that has its name.
    names = {new: f"{new} (as it was)" for new in found} | {old: new for new, old in found.items()}

    def renamed(by_node: Mapping[str, T]) -> dict[str, T]:
        return {names.get(name, name): value for name, value in by_node.items()}

    def relinked(node: NodeSettings) -> NodeSettings:
        inputs = {port: [_moved(end, names) for end in ends] for port, ends in node.inputs.items()}
        return node.model_copy(update={"inputs": inputs})

    # Its graph must go on naming the nodes as the rest of it does, since it may be saved again.
    update = {"graph": to_stored(plan.written), "set": stored_sets(plan), "bundled": ""}
    kept = dataclasses.replace(
        kept,
        settings=renamed({name: relinked(node) for name, node in kept.settings.items()}),
        embedded=renamed(kept.embedded),
        origin=origin.model_copy(update=update | {"followers": renamed(origin.followers)}),
    )
    learned, notes = renamed(model.learned), renamed(model.notes)
    return dataclasses.replace(model, learned=learned, notes=notes, _details=kept)


def sets_for(graph: Graph, model: Model, registry: Registry) -> dict[str, Any]:
    """What was set in training, under the names that `graph` has, if nothing else has changed."""
    if not ((origin := details(model).origin) and origin.set):
        return {}
    plan, earlier = (make_plan(g, registry, Overrides()) for g in (graph, trained_graph(model)))
    if fingerprint(plan) != fingerprint(earlier):
        return {}
    names = {old: new for new, old in counterparts(plan, earlier).items()}
    for old, new in list(names.items()):  # a group is the one that holds the same nodes
        while "/" in old and "/" in new:
            old, new = old.rpartition("/")[0], new.rpartition("/")[0]
            names.setdefault(old, new)
    sets = {_moved(key, names): value for key, value in origin.set.items()}
    return {k: v for k, v in sets.items() if not _sets_nothing(plan, k, v)}


def _sets_nothing(plan: Plan, key: str, value: Any) -> bool:
    """As a setting of a group that has since been taken apart."""
    tried = make_plan(plan.written, plan.registry, Overrides(set={key: value}))
    return any(not problem.node and problem not in plan.problems for problem in tried.problems)


def _moved(end: str, names: Mapping[str, str]) -> str:
    """A "node.port" or a "node.setting", with the node's new name."""
    node, dot, rest = end.partition(".")
    return f"{names.get(node, node)}.{rest}" if dot else end

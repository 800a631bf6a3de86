"""The part of a graph that scores trials, and which of its classes each label stands for."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

from flowbci._errors import InputError, listing
from flowbci._flow.infos import ScoresInfo
from flowbci._flow.relabelling import renamed
from flowbci._graph.graph import Graph, GraphNode
from flowbci._graph.instance import GraphInstance, build
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._node.node import declaration
from flowbci.labels import NONTARGET_CLASS, REST, TARGET_CLASS, is_plain

#: The classes of a graph that decodes flashes.
FLASH_CLASSES = NONTARGET_CLASS, TARGET_CLASS


def scorer_of(plan: Plan, labels: Sequence[str]) -> tuple[Graph, Outlet, tuple[str, ...]]:
    """A graph that ends in scores, the outlet of those, and its class for each label."""
    instance = build(plan)
    if len(plan.parts.drivers) > 1:
        raise InputError(f"{plan.title} has several drivers, but a trial is of one signal.")
    if (outlet := plan.parts.scores) is None:
        raise InputError(f"{plan.title} gives no scores, so it cannot classify trials.")
    # A node that calibrates on held-out scores only serves the commands, so it is skipped.
    while (step := plan.steps[outlet.node]).type.held_out and len(step.run_sources) == 1:
        ((before, *_),) = step.run_sources.values()
        if not isinstance(instance.infos[before], ScoresInfo):
            break
        outlet = before
    known = _classes(instance, outlet)
    renames = plan.steps[plan.driver].params["rename"]
    names = _match([renamed(label, renames) for label in labels], known, plan.title)
    return _scoring_graph(plan, instance, outlet, names), outlet, names


def _classes(instance: GraphInstance, outlet: Outlet) -> tuple[str, ...]:
    info = instance.infos[outlet]
    return info.classes if isinstance(info, ScoresInfo) else ()


def _match(labels: Sequence[str], known: Sequence[str], title: str) -> tuple[str, ...]:
    """By name where the labels have the graph's names in them, and otherwise in sorted order."""
    if not known:  # it learns whatever classes it is given
        flashes = [_by_name(label, FLASH_CLASSES) for label in labels]
        if sorted(flashes) == list(FLASH_CLASSES):
            return tuple(flashes)
        return tuple(
            _by_name(label, [REST]) or label if _can_be_class(label) else f"class {number}"
            for number, label in enumerate(labels)
        )
    named = [_by_name(label, known) for label in labels]
    free = sorted(set(known) - set(named))
    if len(free) > named.count("") and REST in free:
        free.remove(REST)
    is_ambiguous = len(set(named) - {""}) < len(named) - named.count("")
    if is_ambiguous or ("" in named and len(free) != named.count("")):
        raise InputError(
            f"{title} knows the classes {listing(known)}, but the labels are {listing(labels)}. "
            f"Say which is which, as in rename={{'{labels[0]}': '{known[0]}'}}, or change the "
            "graph's classes."
        )
    return tuple(name or free.pop(0) for name in named)


def _by_name(label: str, known: Sequence[str]) -> str:
    """The class that `label` spells, as NonTarget does, or holds as a word, as left_hand does."""
    words = re.findall(r"[^\W_]+(?:\.\d+)?", label.lower())
    spelled = [name for name in known if name.lower() in (label.lower(), "".join(words))]
    found = spelled or [name for name in known if name.lower() in words]
    return found[0] if len(found) == 1 else ""


def _can_be_class(label: str) -> bool:
    return bool(label) and is_plain(label)


def _scoring_graph(
    plan: Plan, instance: GraphInstance, outlet: Outlet, names: Sequence[str]
) -> Graph:
    """What `outlet` needs, less the classifiers of classes that the trials do not have."""
    steps, absent = dict(plan.steps), set[str]()
    for name, step in plan.steps.items():
        sources = {p: tuple(o for o in v if o.node not in absent) for p, v in step.sources.items()}
        steps[name], declared = dataclasses.replace(step, sources=sources), declaration(step.type)
        classes = {c for port in declared.outputs for c in _classes(instance, Outlet(name, port))}
        if (declared.learned and classes - set(names)) or not all(sources.values()):
            absent.add(name)
    if outlet.node in absent:
        raise InputError(
            f"{plan.title} needs trials of {listing(_classes(instance, outlet))}, but these are of "
            f"{listing(names)}. Change its classes with `set`."
        )
    plan = dataclasses.replace(plan, steps=steps)
    labels = [o for n in plan.upstream([outlet]) for v in steps[n].sources.values() for o in v]
    kept = plan.upstream([outlet, *labels])
    nodes = {name: GraphNode(plan.graph.nodes[name].type) for name in kept}
    for name, node in nodes.items():
        settings = declaration(steps[name].type).parameters
        node.params = {key: settings[key].to_json(v) for key, v in steps[name].params.items()}
        # A node that would look for rest among its trials is told that there is none.
        is_classifier = isinstance(instance.infos.get(Outlet(name, "out")), ScoresInfo)
        if is_classifier and node.params.get("classes") == [] and REST not in names:
            node.params["classes"] = list(names)
    driver = plan.steps[plan.driver].params
    shared = {key: driver[key] for key in ("channels", "scale")}
    nodes[plan.driver] = GraphNode(plan.graph.nodes[plan.driver].type, shared)
    links = []
    for name in kept:
        for port, origins in steps[name].sources.items():
            for number, origin in enumerate(origins, 1):
                position = "" if list(origins) == sorted(origins) else f"[{number}]"
                if origin.node in kept:
                    links.append((str(origin), f"{name}.{port}{position}"))
    return Graph(name=plan.title, nodes=nodes, links=links)

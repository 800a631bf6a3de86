"""The arguments that the functions share, and the plan that they come to."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypedDict

from flowbci._errors import InputError, Remedy, SettingError, listing, suggest
from flowbci._flow.recording import Recording
from flowbci._flow.relabelling import check_file_labels, labels_in, path_of, warn_of_unused_renames
from flowbci._graph.catalogue import registry_of
from flowbci._graph.compatibility import fits
from flowbci._graph.graph import Graph
from flowbci._graph.instance import GraphInstance
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._graph.registry import NodeSource
from flowbci._graph.renaming import sets_for
from flowbci._graph.settings import ONLY_CHECK, Overrides
from flowbci._graph.stand_ins import with_stand_ins
from flowbci._graph.stored_graph import revision_for, trained_graph
from flowbci._io.model import Model, details
from flowbci._node.driver import Driver
from flowbci._node.node import declaration
from flowbci._node.recording_driver import RecordingDriver
from flowbci._notices import inform
from flowbci._run.inputs import open_plan

GraphLike: TypeAlias = str | os.PathLike[str] | Graph | dict[str, Any]
PathLike: TypeAlias = str | os.PathLike[str]
ModelLike: TypeAlias = str | os.PathLike[str] | Model
Nodes: TypeAlias = NodeSource | Iterable[NodeSource]


class Options(TypedDict, total=False):
    """The keywords that every function on a graph takes, as on the command line.

    Attributes
    ----------
    set : dict
        Values by the name of a variable, or by "node.setting".
    channels : list of str, or comma-separated text
        The channels to use; by default every EEG channel.
    rename : dict, or text such as "T1=left,T2=right"
        New labels for the source's markers. A * stands for any text.
    label : dict, or text such as "*R01*=open,*R02*=closed"
        A class for each pattern of file names. The recordings that fit are of that class from
        start to end.
    nodes : path, class, a list of them, or Catalogue
        Custom nodes.
    read : dict
        The hints that `read_recording` takes.
    run_scripts : bool or dict
        True lets the graph's scripts run, such as those of an imported scenario. A dict allows only
        some: it has the text to run for each path, as `Survey.scripts` gives it. Checking a graph
        never runs one.
    """

    set: Mapping[str, Any]
    channels: str | Sequence[str] | None
    rename: str | Mapping[str, str] | None
    label: str | Mapping[str, str] | None
    nodes: Nodes
    read: Mapping[str, Any]
    run_scripts: bool | Mapping[Path, str]


def overrides_for(input: Any, options: Options) -> Overrides:
    for name in options:
        if name not in Options.__annotations__:
            hint = suggest(name, Options.__annotations__, "common options")
            raise TypeError(f"there is no option '{name}'. {hint}")
    return Overrides(
        input=input,
        set=options.get("set") or {},
        channels=options.get("channels"),
        rename=options.get("rename"),
        label=file_labels(options.get("label")),
        read=options.get("read") or {},
        run_scripts=options.get("run_scripts", False),
    )


def for_checking(options: Options) -> Options:
    """The options with which no script runs, whatever the caller has allowed."""
    return options | {"run_scripts": ONLY_CHECK}


def file_labels(label: str | Mapping[str, str] | None) -> dict[str, str]:
    try:
        return declaration(RecordingDriver).parameters["label"].check(label or {})
    except SettingError as error:
        remedy = Remedy("{}:", "label", "PATTERN=CLASS")
        raise InputError(error.message, remedy=remedy) from None


def check_labels(plans: Sequence[Plan], options: Options) -> None:
    """Refuse a `label` that fits none of these plans' recordings, and warn of such a `rename`."""
    labels = file_labels(options.get("label"))
    if (labels or options.get("rename")) and plans and not any(plan.problems for plan in plans):
        # The graph's own driver may name a file.
        sources = [source for p in plans if (source := p.recording or _own_recording(p))]
        check_file_labels(labels, list(map(path_of, sources)))
        warn_of_unused_renames(new_renames(plans[0], options), map(labels_in, sources))


def new_renames(plan: Plan, options: Options) -> list[str]:
    """The markers that the caller renames, other than those that the graph renames by itself."""
    given = declaration(Driver).parameters["rename"].check(options.get("rename") or {})
    own = plan.graph.nodes[plan.driver].params.get("rename")
    return [old for old in given if not (isinstance(own, Mapping) and old in own)]


def _own_recording(plan: Plan) -> Recording | None:
    driver = plan.steps[plan.driver].make()
    return driver.open() if isinstance(driver, RecordingDriver) else None


def plan_for(graph: GraphLike, input: Any, options: Options) -> Plan:
    overrides = overrides_for(input, options)
    return open_plan(as_graph(graph), registry_of(options.get("nodes")), overrides)


def plan_with(graph: GraphLike | None, model: Model | None, input: Any, options: Options) -> Plan:
    """The plan of the graph that a model is to run with."""
    if model is None:
        if graph is None:
            remedy = Remedy("{graphs} lists some graphs, and {} takes a model.", "model")
            raise InputError("give a graph, or a model.", remedy=remedy)
        return plan_for(graph, input, options)
    named = None if graph is None else revision_for(as_graph(graph), model)
    return plan_for(named or trained_graph(model), input, options_with(model, named, options))


def options_with(model: Model, graph: Graph | None, options: Options) -> Options:
    """The options, with what the model adds when it runs with `graph`, or else with its own."""
    origin, given = details(model).origin, options.get("set") or {}
    sets = origin.set if origin else {}
    registry: Any = with_stand_ins(registry_of(options.get("nodes")), model)
    # A graph that is named takes from training only what the model would be refused without.
    if graph is not None:
        sets, trained = {}, sets_for(graph, model, registry)
        for key in (key for key in trained if key not in given):
            others = {name: value for name, value in trained.items() if name != key}
            if not fits(open_plan(graph, registry, Overrides(set=others)), model):
                sets[key] = trained[key]
        if sets:
            words = listing(f"{key}={value}" for key, value in sets.items())
            inform("set-in-training", f"Using what was set in training: {words}.", set=sets)
    return options | {"set": {**sets, **given}, "nodes": registry}


def time_limit(duration: float | None) -> float:
    if duration is not None and not duration > 0:
        raise InputError(f"the duration should be above 0 seconds, not {duration}.")
    return math.inf if duration is None else duration


def as_graph(graph: GraphLike) -> Graph:
    if isinstance(graph, Graph):
        return graph
    if isinstance(graph, Model):
        raise InputError("this is a model, where a graph should be. Give it as model=.")
    return Graph.from_dict(graph) if isinstance(graph, dict) else Graph.load(graph)


def outlets_of(instance: GraphInstance) -> dict[str, Outlet]:
    """The outputs of the nodes that run, by the names that a user knows them by."""
    drawn = instance.nodes.keys() & instance.plan.all_steps.keys()
    outlets = {str(outlet): outlet for outlet in instance.infos if outlet.node in drawn}
    return outlets | {
        str(name): o for name, o in instance.plan.aliases.items() if str(o) in outlets
    }


def outlet_named(link: str, instance: GraphInstance) -> Outlet:
    if link in (outlets := outlets_of(instance)):
        return outlets[link]
    if reason := instance.plan.left_out.get(node := Outlet.parse(link).node):
        raise InputError(f"there is no output '{link}': '{node}' does not run, since {reason}.")
    raise InputError(f"there is no output '{link}'. {suggest(link, outlets, 'outputs')}")


def as_model(model: ModelLike | None) -> Model | None:
    return model if model is None or isinstance(model, Model) else Model.load(model)

"""The commands of flowbci, as Python functions."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, Unpack

from flowbci._core.driver import Driver
from flowbci._core.node import Node, unavailable
from flowbci._core.recording import Recording
from flowbci._core.streams import Event, Info
from flowbci._eeg.names import find_channels
from flowbci._errors import GraphError, InputError, Problem, suggest
from flowbci._evaluation.cross_validation import evaluate_plans
from flowbci._evaluation.evaluation import Evaluation
from flowbci._graph.carried import own_graph, revision_for
from flowbci._graph.compatibility import build_with_model
from flowbci._graph.document import Graph
from flowbci._graph.links import Outlet
from flowbci._graph.plan import IS_GROUP, Built, Plan, make_plan
from flowbci._graph.reference import graph_schema as schema_of
from flowbci._graph.registry import NodeSource, Registry
from flowbci._graph.settings import Overrides
from flowbci._io.export import check_target, export
from flowbci._io.model import Model
from flowbci._io.recordings import read_recording
from flowbci._run.calibration import calibration_runner, keep_in_memory
from flowbci._run.recording import record_to, wait_for_source
from flowbci._run.result import RunResult
from flowbci._run.runner import Runner
from flowbci._run.signals import stop_on_signals
from flowbci._training.sources import training_plans
from flowbci._training.trainer import Progress, Trainer

GraphLike: TypeAlias = str | os.PathLike[str] | Graph | dict[str, Any]
PathLike: TypeAlias = str | os.PathLike[str]
ModelLike: TypeAlias = str | os.PathLike[str] | Model
Nodes: TypeAlias = NodeSource | Iterable[NodeSource]


class Options(TypedDict, total=False):
    """The options that every command takes, as on the command line."""

    set: Mapping[str, Any]
    channels: str | Sequence[str] | None
    rename: str | Mapping[str, str] | None
    nodes: Nodes
    read: Mapping[str, Any]


def validate(
    graph: GraphLike,
    *,
    input: Any = None,
    model: ModelLike | None = None,
    **options: Unpack[Options],
) -> tuple[Problem, ...]:
    """Every problem that would keep `graph` from running; empty if there is none.

    The model is checked only if one is given. A file that cannot be read raises `InputError`.
    """
    try:
        describe(graph, input=input, model=model, **options)
    except GraphError as error:
        return error.problems
    return ()


def describe(
    graph: GraphLike,
    *,
    input: Any = None,
    model: ModelLike | None = None,
    **options: Unpack[Options],
) -> dict[str, Info]:
    """What each output of `graph` carries, by "node.port". Raises `GraphError` if it is wrong."""
    loaded = None if model is None else _as_model(model)
    plan = plan_with(graph, loaded, input, options)
    if IS_GROUP in plan.problems:
        return {}  # what it carries depends on where it is used
    built = build_with_model(plan, loaded) if loaded else plan.build()
    return {name: built.infos[outlet] for name, outlet in _outlets(plan, built).items()}


def record(
    graph: GraphLike,
    output: PathLike | None = None,
    *,
    input: Any = None,
    fast: bool = False,
    duration: float | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Recording:
    """Run the paradigm and whatever needs no model, and return what the driver gave.

    With `output`, an XDF file, it is written as it comes. Otherwise it is only kept in memory.
    """
    runner = prepare_recording(graph, input, None, fast and duration is None, options)
    if output is None:
        result = keep_in_memory(runner)
    else:
        record_to(runner, Path(output), overwrite)
    with stop_on_signals(runner.stop), runner:
        runner.advance(time_limit(duration), fast=fast)
    return result() if output is None else read_recording(output)


def train(
    graph: GraphLike,
    recordings: Any,
    *,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Model:
    """Fit the trainable nodes of `graph`.

    `recordings` is one or a list of: a path, an MNE `Raw`, a `Recording`, or "sim" for a
    calibration on the simulated user. `progress` is called with the share that is done and a few
    words on the work in hand; it may raise to cancel.
    """
    return Trainer(plans_for(graph, recordings, progress, options), progress).train()


def evaluate(
    graph: GraphLike,
    recordings: Any,
    *,
    model: ModelLike | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Evaluation:
    """Replay labelled recordings through `graph`, and judge its commands.

    Without a `model` it cross-validates: by recording, or by blocks of trials if there is only one
    or some class is in only one. Each fold refits the whole chain and its threshold. Outputs and
    displays do not run. `recordings` and `progress` are as for `train`.
    """
    loaded = None if model is None else _as_model(model)
    graph = revision_for(as_graph(graph), loaded) if loaded else graph
    return evaluate_plans(plans_for(graph, recordings, progress, options), loaded, progress)


def run(
    graph: GraphLike | None = None,
    *,
    model: ModelLike | None = None,
    input: Any = None,
    fast: bool = False,
    duration: float | None = None,
    chunk: int | None = None,
    record: PathLike | None = None,
    overwrite: bool = False,
    on_command: Callable[[Event], None] | None = None,
    watch: Mapping[str, Callable[[Any], None]] | None = None,
    **options: Unpack[Options],
) -> RunResult:
    """Run `graph` until its input or paradigm ends, `duration` seconds pass, or Ctrl-C.

    With no `graph`, it runs the one in the `model`, with what was set in training.

    `input` takes the place of the graph's driver: a path, an MNE `Raw`, a `Recording`, "sim",
    "lsl:NAME" or "brainflow:BOARD". `record` names an XDF file to write the run to.

    `on_command` is called with each command, on a thread of its own, so it may be slow. Each
    function in `watch` is called, within the run's own step, with the chunks of the output that
    its key, "node.port", names.
    """
    runner = prepare_run(graph, model, input, chunk, options)
    if on_command:
        runner.send_commands_to(on_command)
    if record is not None:
        record_to(runner, Path(record), overwrite)
    outlets = _outlets(runner.plan, runner.built)
    for name, listener in (watch or {}).items():
        if name not in outlets:
            raise InputError(f"there is no output '{name}'. {suggest(name, outlets, 'outputs')}")
        runner.watch(outlets[name], listener)
    until = time_limit(duration)
    with stop_on_signals(runner.stop), runner:
        runner.advance(until, fast=fast)
    return runner.result()


def convert(
    source: Any,
    target: PathLike,
    *,
    channels: str | Sequence[str] | None = None,
    rename: str | Mapping[str, str] | None = None,
    read: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a recording as EDF+ (.edf), FIF (.fif), BrainVision (.vhdr) or CSV (.csv)."""
    check_target(Path(target), overwrite)
    opened, shared = read_recording(source, **(read or {})), Driver._declared.parameters
    rows = find_channels(shared["channels"].check(channels or opened.channels), opened.channels)
    labels = shared["rename"].check(rename or {})
    events = [event._replace(label=labels.get(event.label, event.label)) for event in opened.events]
    chosen = opened._select(rows, events)
    export(chosen, Path(target), overwrite)


def devices(nodes: Nodes = ()) -> dict[str, str]:
    """What `input` can be now, other than a recording, with a few words on each."""
    found = {}
    for driver in Registry(nodes).values():
        if issubclass(driver, Driver) and driver.scheme:
            if missing := unavailable(driver):
                found[f"{driver.scheme}:..."] = missing
            else:
                found |= {
                    f"{driver.scheme}:{k}".rstrip(":"): v for k, v in driver.discover().items()
                }
    return dict(sorted(found.items(), key=lambda item: item[0].partition(":")[0], reverse=True))


def node_types(nodes: Nodes = ()) -> dict[str, type[Node]]:
    """Every node type that a graph may name: the installed ones, and those in `nodes`."""
    return dict(Registry(nodes))


def graph_schema(nodes: Nodes = ()) -> dict[str, Any]:
    """The JSON Schema of graph files, for completion and checking in a text editor."""
    return schema_of(Registry(nodes))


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
        read=options.get("read") or {},
    )


def plan_for(graph: GraphLike, input: Any, options: Options) -> Plan:
    overrides = overrides_for(input, options)
    return make_plan(as_graph(graph), Registry(options.get("nodes") or ()), overrides)


def plans_for(
    graph: GraphLike, recordings: Any, progress: Progress | None, options: Options
) -> list[Plan]:
    sources = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
    if not sources:
        raise InputError("this needs at least one recording.")
    registry, overrides = Registry(options.get("nodes") or ()), overrides_for(None, options)
    return training_plans(as_graph(graph), registry, overrides, sources, progress)


def plan_with(graph: GraphLike | None, model: Model | None, input: Any, options: Options) -> Plan:
    """The plan of the graph that a model is to run with."""
    if model is None:
        if graph is None:
            raise InputError("give a graph, or a model with --model. 'flowbci graphs' lists some.")
        return plan_for(graph, input, options)
    if graph is not None:
        return plan_for(revision_for(as_graph(graph), model), input, options)
    sets = {**(model._origin.set if model._origin else {}), **(options.get("set") or {})}
    return plan_for(own_graph(model), input, options | {"set": sets})


def prepare_run(
    graph: GraphLike | None,
    model: ModelLike | None,
    input: Any,
    chunk: int | None,
    options: Options,
) -> Runner:
    loaded = None if model is None else _as_model(model)
    plan = plan_with(graph, loaded, input, options)
    if loaded or not plan.needing_model():
        wait_for_source(plan)
    return Runner(plan, build_with_model(plan, loaded), chunk)


def prepare_recording(
    graph: GraphLike, input: Any, chunk: int | None, must_end: bool, options: Options
) -> Runner:
    runner = calibration_runner(plan_for(graph, input, options), chunk)
    if must_end and runner.is_endless and not runner.driver.real_time:
        raise InputError(
            f"{runner.plan.title} has no paradigm to end a recording; give a duration."
        )
    return runner


def time_limit(duration: float | None) -> float:
    if duration is not None and not duration > 0:
        raise InputError(f"the duration should be above 0 seconds, not {duration}.")
    return math.inf if duration is None else duration


def as_graph(graph: GraphLike) -> Graph:
    if isinstance(graph, Graph):
        return graph
    return Graph.from_dict(graph) if isinstance(graph, dict) else Graph.load(graph)


def _outlets(plan: Plan, built: Built) -> dict[str, Outlet]:
    aliases = {str(name): own for name, own in plan.aliases.items() if own in built.infos}
    return {str(outlet): outlet for outlet in built.infos} | aliases


def _as_model(model: ModelLike) -> Model:
    return model if isinstance(model, Model) else Model.load(model)

"""Recording, training, evaluating and running, each from start to end."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from flowbci._api.arguments import (
    GraphLike,
    ModelLike,
    Options,
    PathLike,
    as_graph,
    as_model,
    check_labels,
    options_with,
    overrides_for,
)
from flowbci._api.run import Run, runner_of
from flowbci._errors import GraphError, InputError, Remedy
from flowbci._evaluation.cross_validation import evaluate_plans
from flowbci._evaluation.evaluation import Evaluation
from flowbci._evaluation.held_out import held_out_summary
from flowbci._evaluation.methods import train_with_methods
from flowbci._evaluation.run_result import RunResult
from flowbci._flow.chunks import Event
from flowbci._flow.recording import Recording
from flowbci._flow.verdict import CalibrationVerdict
from flowbci._graph.catalogue import registry_of
from flowbci._graph.plan import Plan
from flowbci._graph.stored_graph import revision_for
from flowbci._io.model import Model, details
from flowbci._io.recordings import read_recording
from flowbci._io.subjects import of_one_person, recordings_of, with_bids_opened
from flowbci._notices import inform, warn
from flowbci._run.messages import Row
from flowbci._run.recording import keep_in_memory
from flowbci._training.pools import first_repeat, for_new_pool, starting_from
from flowbci._training.sources import training_plans, verdict_on
from flowbci._training.trainer import Progress, Trainer

# What lies beside recordings in people's folders.
_NO_RECORDINGS = (".model", ".pool", ".md", ".html", ".pdf", ".png", ".docx", ".xlsx")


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
    """Record a calibration: run the paradigm and whatever needs no model.

    Parameters
    ----------
    graph : str, Path, Graph or dict
        A file, the name of a bundled graph, or a graph itself.
    output : str or Path, optional
        An XDF file, which is written as the signal comes. With none, it is kept in memory.
    input, fast, duration
        As for `run`.
    overwrite : bool
        Whether `output` may be replaced if it exists.
    **options
        See `Options`.

    Returns
    -------
    Recording
        What the driver gave.

    Examples
    --------
    >>> record("graz-mi", fast=True, duration=10).read().shape
    (16, 2560)
    """
    pace: dict[str, Any] = {"input": input, "fast": fast, "duration": duration}
    with Run(
        graph, calibrate=True, record=output, overwrite=overwrite, **pace, **options
    ) as played:
        kept = keep_in_memory(runner_of(played)) if output is None else None
        played.advance()
    return kept() if kept else read_recording(output)


def train(
    graph: GraphLike,
    recordings: Any,
    *,
    files: Sequence[str] = ("*",),
    start_from: ModelLike | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Model:
    """Fit the trainable nodes of a graph.

    Parameters
    ----------
    graph : str, Path, Graph or dict
        A file, the name of a bundled graph, or a graph itself.
    recordings : str, Path, mne.io.Raw, Recording, or a list of them
        The calibration, or a person's folder in a BIDS data set. "sim" stands for one on the
        simulated user.
    files : list of str
        Which recordings to take from a BIDS folder, such as "task-imagery" or "*run-0[12]*".
    start_from : str, Path or Model, optional
        A pool of other people, so that fewer trials are needed.
    progress : callable, optional
        Is called with the share that is done and a few words on the work in hand. It may raise
        to cancel.
    **options
        See `Options`.

    Returns
    -------
    Model
        What was learned, with the held-out figures in its `summary`.

    Examples
    --------
    >>> train("ssvep", "sim", set={"trials": 4}).rate
    256.0
    """
    sources = of_one_person(recordings, files)
    plans = plans_for(graph, sources, progress, options, as_model(start_from))
    check_labels(plans, options)
    caveat = ""
    if repeat := first_repeat(plans):
        caveat = f"{repeat} No trial can be held out, so a threshold may be too bold."
        warn("same-signal", f"{caveat} Give the recording once.")
    trainer = Trainer(plans, progress)
    verdict = trainer.verdict()
    # If a node could not be fitted, the error that follows says why.
    text = str(verdict).removesuffix(f"\n{verdict.problem}")
    (inform if verdict.state == "good" else warn)("calibration-verdict", text, verdict=verdict)
    model = train_with_methods(trainer, (lambda _: caveat) if caveat else held_out_summary)
    return dataclasses.replace(model, calibration=verdict)


def check_calibration(
    graph: GraphLike,
    recordings: Any,
    *,
    files: Sequence[str] = ("*",),
    start_from: ModelLike | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> CalibrationVerdict:
    """Count the trials that training can use, and what was lost. `train` gives the same verdict.

    It replays the recordings through the graph, so it takes a few seconds.

    Parameters
    ----------
    graph, recordings, files, start_from, progress, **options
        As for `train`.

    Returns
    -------
    CalibrationVerdict
        The figures, and what to do next.

    Examples
    --------
    >>> check_calibration("ssvep", "sim", set={"trials": 2}).state
    'good'
    """
    sources = of_one_person(recordings, files)
    plans = plans_for(graph, sources, progress, options, as_model(start_from))
    check_labels(plans, options)
    return verdict_on(plans, progress)


def pool(
    graph: GraphLike,
    people: Iterable[Any],
    *,
    files: Sequence[str] = ("*",),
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Model:
    """Train a graph on several people, for a new person to start from or to run as it is.

    With a MatchPool node in the graph, they may have different caps and rates. The pool holds
    what the nodes have learned, and nobody's EEG.

    Parameters
    ----------
    graph : str, Path, Graph or dict
        As for `train`.
    people : list
        For each person, a folder of recordings, or recordings as `train` takes them. A BIDS data
        set stands for all its people.
    files : list of str
        Patterns for the files to take from a folder, such as "*.edf".
    progress, **options
        As for `train`.

    Returns
    -------
    Model
        The pool. With three or more people, its `summary` is of each as a stranger to the others.
    """
    listed = [people] if isinstance(people, str | os.PathLike) else list(people)
    kept = [person for person in listed if not str(person).lower().endswith(_NO_RECORDINGS)]
    kept = with_bids_opened(kept, files)
    groups = [_plans_of_person(graph, person, files, progress, options) for person in kept]
    check_labels([plan for plans in groups for plan in plans], options)
    numbers = [number for number, plans in enumerate(groups) for _ in plans]
    # A threshold on held-out margins holds out two folds at once, and needs a third to train on.
    is_few = len(groups) < 3
    trainer = Trainer(for_new_pool(groups), progress, [] if is_few else numbers)
    model = train_with_methods(trainer, held_out_summary)
    how = (
        "Trials were held out, so a new person will do worse."
        if is_few
        else "Whole people were held out."
    )
    if groups[0][0].pretrained:
        return model
    return dataclasses.replace(model, summary=model.summary and f"{model.summary} {how}")


def evaluate(
    graph: GraphLike,
    recordings: Any,
    *,
    files: Sequence[str] = ("*",),
    model: ModelLike | None = None,
    start_from: ModelLike | None = None,
    growth: bool = False,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Evaluation:
    """Replay labelled recordings through a graph, and judge its commands.

    Outputs and displays do not run.

    Parameters
    ----------
    graph, recordings, files
        As for `train`.
    model : str, Path or Model, optional
        With none, it cross-validates: by recording, or by blocks of trials if there is only one
        or some class is in only one. Each fold refits the whole chain and its threshold.
    start_from, progress
        As for `train`.
    growth : bool
        In cross-validation, also train on less, to see whether there is enough calibration.
    **options
        See `Options`.

    Returns
    -------
    Evaluation
        The figures, their intervals and a verdict.
    """
    if loaded := as_model(model):
        graph = revision_for(as_graph(graph), loaded)
        options = options_with(loaded, graph, options)
    if loaded and start_from:
        raise InputError("give either a model to judge, or a pool to start training from.")
    sources = of_one_person(recordings, files)
    plans = plans_for(graph, sources, progress, options, as_model(start_from))
    check_labels(plans, options)
    return evaluate_plans(plans, loaded, progress, growth)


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
    save_adapted: PathLike | None = None,
    on_values: Callable[[Row], None] | None = None,
    record_links: Sequence[str] = (),
    **options: Unpack[Options],
) -> RunResult:
    """Run a graph until its input or its paradigm ends, the duration has passed, or Ctrl-C.

    Parameters
    ----------
    graph : str, Path, Graph or dict, optional
        A file, the name of a bundled graph, or a graph itself. With none, it is the one in the
        model, with what was set in training.
    model : str, Path or Model, optional
        What `train` gave.
    input : str, Path, mne.io.Raw or Recording, optional
        Takes the place of the graph's driver: a recording, "sim", "lsl:NAME" or "brainflow:BOARD".
        With several drivers, it is a recording of them all, or a dict with a source for each.
    fast : bool
        Do not wait for the clock. A live source still sets the pace.
    duration : float, optional
        Stop after so many seconds of signal.
    chunk : int, optional
        The samples in a step. The results do not depend on it.
    record : str or Path, optional
        An XDF file to write the run to.
    overwrite : bool
        Whether that file may be replaced if it exists.
    on_command : callable, optional
        Is called with each command, on a thread of its own, so it may be slow.
    watch : dict, optional
        A function for each "node.port". It is called with that output's chunks, within the run's
        own step, so it must be quick.
    save_adapted : str or Path, optional
        A new model file to write at the end, with what the run has taught the nodes that adapt.
    on_values : callable, optional
        Is called with each `Row` of the graph's result, on the same thread as `on_command`.
    record_links : list of str
        Outputs, such as "power.out", to write to the `record` too. `read_links` reads them back.
    **options
        See `Options`.

    Returns
    -------
    RunResult
        The commands, their figures, and what was lost or late.

    Examples
    --------
    >>> run("monitor", fast=True, duration=5).duration
    5.0
    """
    pace: dict[str, Any] = {"input": input, "fast": fast, "duration": duration, "chunk": chunk}
    keeping: dict[str, Any] = {"record": record, "overwrite": overwrite, "watch": watch}
    keeping |= {"save_adapted": save_adapted, "on_values": on_values, "record_links": record_links}
    with Run(graph, model=model, on_command=on_command, **pace, **keeping, **options) as played:
        played.advance()
    return played.result()


def start(graph: GraphLike | None = None, *, paused: bool = False, **arguments: Any) -> Run:
    """Run a graph in the background, and return at once. A mistake in it is raised here.

    Parameters
    ----------
    graph : str, Path, Graph or dict, optional
        As for `run`.
    paused : bool
        Begin paused, so that nothing is missed while you watch links or seek.
    **arguments
        Any others that `run` takes, such as `model`, `input` and `on_command`.

    Returns
    -------
    Run
        It has `pause`, `seek`, `set`, `resume`, `watch`, `wait` and `stop`.

    Examples
    --------
    >>> background = start("monitor", fast=True, duration=30)
    >>> background.wait().duration
    30.0
    """
    background = Run(graph, **arguments)
    if paused:
        background.pause()
    return background.start()


def plans_for(
    graph: GraphLike,
    recordings: Any,
    progress: Progress | None,
    options: Options,
    start: Model | None = None,
) -> list[Plan]:
    sources = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
    if not sources:
        raise InputError("this needs at least one recording.")
    registry, overrides = registry_of(options.get("nodes")), overrides_for(None, options)
    graph = (
        revision_for(as_graph(graph), start) if start and details(start).pool else as_graph(graph)
    )
    plans = training_plans(graph, registry, overrides, sources, progress)
    return starting_from(start, plans) if start else plans


def _plans_of_person(
    graph: GraphLike,
    person: Any,
    patterns: Sequence[str],
    progress: Progress | None,
    options: Options,
) -> list[Plan]:
    if not (isinstance(person, str | os.PathLike) and Path(person).is_dir()):
        return plans_for(graph, person, progress, options)
    (found,) = recordings_of([Path(person)], patterns, ()).values()
    if not (found := [file for file in found if file.suffix.lower() not in _NO_RECORDINGS]):
        raise InputError(f"the folder {person} has no files that match {', '.join(patterns)}.")
    loaded = as_graph(graph)
    try:
        return plans_for(loaded, found, progress, options)
    except GraphError:
        raise
    except InputError as error:
        remedy = error.remedy or Remedy("To leave a file out, choose the others with {}.", "files")
        raise InputError(error.text, remedy=remedy) from None

"""The commands `record`, `train` and `run`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from flowbci._cli import console, options, windows
from flowbci._errors import InputError

if TYPE_CHECKING:
    from flowbci import Model


def record(
    graph: options.Graph,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE.xdf", help="The file to write.")
    ],
    source: options.Input = None,
    sets: options.Set = None,
    channels: options.Channels = None,
    rename: options.Rename = None,
    read: options.Read = None,
    fast: options.Fast = False,
    duration: options.Duration = None,
    chunk: options.Chunk = None,
    nodes: options.Nodes = None,
    overwrite: options.Overwrite = False,
    screen: options.Screen = None,
    headless: options.Headless = False,
    as_json: options.Json = False,
) -> None:
    """Run the cues and whatever needs no model, and record the calibration."""
    from flowbci import _api
    from flowbci._io.recorder import check_destination
    from flowbci._run.recording import record_to

    until, shared = _api.time_limit(duration), options.gather(sets, channels, rename, nodes, read)
    check_destination(output, overwrite)
    with redirect_stdout(sys.stderr):
        runner = _api.prepare_recording(graph, source, chunk, fast and duration is None, shared)
        record_to(runner, output, overwrite)
        windows.play(
            runner, lambda: runner.advance(until, fast=fast), not (headless or fast), screen
        )
    console.say(f"{runner.result().report(figures=False)}\nWrote {output}.")
    if as_json:
        console.print_json({"recording": str(output), "duration": runner.now})


def train(
    graph: options.Graph,
    recordings: options.Recordings,
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The file to write.")],
    sets: options.Set = None,
    channels: options.Channels = None,
    rename: options.Rename = None,
    read: options.Read = None,
    nodes: options.Nodes = None,
    headless: options.Headless = False,
    as_json: options.Json = False,
) -> None:
    """Fit a graph's trainable nodes on recordings, and write the model."""
    from flowbci._io.files import check_writable
    from flowbci._io.model import is_model_file

    check_writable(output)
    if output.exists() and output.stat().st_size and not is_model_file(output):
        raise InputError(f"{output} exists and is not a model. Give --output another name.")
    model = train_with_progress(
        graph, recordings, options.gather(sets, channels, rename, nodes, read)
    )
    model.save(output)
    console.say(f"Wrote {output}: {len(model.channels)} channels at {model.rate:g} Hz.")
    if model.summary:
        console.say(model.summary)
    if as_json:
        summary = {"rate": model.rate, "channels": model.channels, "notes": model.notes}
        console.print_json({"model": str(output), **summary, "summary": model.summary})


def train_with_progress(graph: Any, recordings: Any, shared: Any) -> "Model":
    from flowbci import _api

    with console.progress_bar() as progress, redirect_stdout(sys.stderr):
        model = _api.train(graph, recordings, progress=progress, **shared)
    for node, note in model.notes.items():
        console.say(f"  {node}: {note}")
    return model


def run(
    graph: Annotated[
        str | None,
        Argument(metavar="[GRAPH]", help="A file or a bundled graph; by default the model's own."),
    ] = None,
    model: options.Model = None,
    source: options.Input = None,
    sets: options.Set = None,
    channels: options.Channels = None,
    rename: options.Rename = None,
    read: options.Read = None,
    fast: options.Fast = False,
    duration: options.Duration = None,
    chunk: options.Chunk = None,
    nodes: options.Nodes = None,
    record: Annotated[
        Path | None, Option("--record", metavar="FILE.xdf", help="Record the run.")
    ] = None,
    overwrite: options.Overwrite = False,
    screen: options.Screen = None,
    timing: Annotated[bool, Option("--timing", help="Report the time spent in each node.")] = False,
    headless: options.Headless = False,
    as_json: options.Json = False,
) -> None:
    """Run a graph, and print a line for each command. Ctrl-C stops it cleanly."""
    from flowbci import _api
    from flowbci._io.recorder import check_destination
    from flowbci._run.recording import record_to

    until = _api.time_limit(duration)
    if record:
        check_destination(record, overwrite)
    with console.command_printer(as_json) as show:
        shared = options.gather(sets, channels, rename, nodes, read)
        runner = _api.prepare_run(graph, model, source, chunk, shared)
        runner.send_commands_to(show)
        if record:
            record_to(runner, record, overwrite)
        windows.play(
            runner, lambda: runner.advance(until, fast=fast), not (headless or fast), screen
        )
    console.say(runner.result().report(timing))

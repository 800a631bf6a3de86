"""The commands `record`, `train` and `run`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import flowbci
from flowbci._cli import console, options, windows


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
    with redirect_stdout(sys.stderr):
        calibration = flowbci.Run(
            graph,
            calibrate=True,
            input=options.inputs(source),
            fast=fast,
            duration=duration,
            chunk=chunk,
            record=output,
            overwrite=overwrite,
            **options.gather(sets, channels, rename, nodes, read),
        )
        windows.play(calibration, calibration.advance, not (headless or fast), screen)
    console.say(f"{calibration.result().report(figures=False)}\nWrote {output}.")
    if as_json:
        console.print_json({"recording": str(output), "duration": calibration.now})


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
    flowbci.OutputFile(output, kind="model")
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


def train_with_progress(graph: Any, recordings: Any, shared: Any) -> "flowbci.Model":
    with console.progress_bar() as progress, redirect_stdout(sys.stderr):
        model = flowbci.train(graph, recordings, progress=progress, **shared)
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
    with console.command_printer(as_json) as show:
        played = flowbci.Run(
            graph,
            model=model,
            input=options.inputs(source),
            fast=fast,
            duration=duration,
            chunk=chunk,
            record=record,
            overwrite=overwrite,
            on_command=show,
            **options.gather(sets, channels, rename, nodes, read),
        )
        windows.play(played, played.advance, not (headless or fast), screen)
    console.say(played.result().report(timing))

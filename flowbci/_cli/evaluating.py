"""The commands `evaluate` and `study`."""

import math
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import flowbci
from flowbci import InputError
from flowbci._cli import console, options, wildcards


def evaluate(
    graph: options.Graph,
    recordings: options.Recordings,
    model: options.Model = None,
    report: Annotated[
        Path | None, Option("--report", metavar="FILE.html", help="Write a page with plots.")
    ] = None,
    start_from: options.StartFrom = None,
    growth: Annotated[
        bool, Option(help="Also train on less, to see whether there is enough calibration.")
    ] = True,
    sets: options.Set = None,
    channels: options.Channels = None,
    rename: options.Rename = None,
    read: options.Read = None,
    nodes: options.Nodes = None,
    headless: options.Headless = False,
    as_json: options.Json = False,
) -> None:
    """Measure how a graph would do live: with a model, or by cross-validation."""
    shared = options.gather(sets, channels, rename, nodes, read)
    if report:
        reads = [*map(Path, [graph, *recordings]), *filter(None, [model, start_from])]
        flowbci.OutputFile(report, kind="report", reads=reads)
    with console.progress_bar() as progress, redirect_stdout(sys.stderr):
        evaluation = flowbci.evaluate(
            graph,
            recordings,
            model=model,
            start_from=start_from,
            growth=growth,
            progress=progress,
            **shared,
        )
    if as_json:
        console.print_json(evaluation.to_dict())
    else:
        print(evaluation)
    if report:
        with console.progress_bar() as progress, redirect_stdout(sys.stderr):
            progress(1.0, "Drawing the report")
            evaluation.save_report(report)
        console.say(f"Wrote {report}.")


def study(
    subjects: Annotated[
        list[str],
        Argument(
            metavar="SUBJECT...",
            help="For each, a folder of recordings or one.",
            callback=wildcards.expand,
        ),
    ],
    graphs: Annotated[list[str], Option("--graph", metavar="GRAPH", help="Repeatable.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE.csv", help="The table; it resumes from this.")
    ],
    patterns: Annotated[
        list[str] | None,
        Option("--files", metavar="'*.edf'", help="Which files of a folder to take. Repeatable."),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        Option("--sweep", metavar="NAME=A,B", help="Values to try; ; parts lists. Repeatable."),
    ] = None,
    plot: Annotated[
        Path | None, Option("--plot", metavar="FILE", help="By default a PNG beside the table.")
    ] = None,
    jobs: Annotated[int, Option("--jobs", metavar="N", help="Processes; -1 for every core.")] = 1,
    cluster: Annotated[
        str | None, Option("--cluster", metavar="ADDRESS", help="A Dask scheduler to run on.")
    ] = None,
    sets: options.Set = None,
    channels: options.Channels = None,
    rename: options.Rename = None,
    read: options.Read = None,
    nodes: options.Nodes = None,
    headless: options.Headless = False,
    as_json: options.Json = False,
) -> None:
    """Cross-validate many subjects by many graphs and settings, into one table and a plot."""
    swept = {
        name: [value.strip() for value in text.split(";" if ";" in text else ",") if value.strip()]
        for name, text in options.pairs("--sweep", "window=1,1.5,2", sweep).items()
    }
    if len(swept) < len(sweep or ()):
        raise InputError("--sweep names a setting twice. Give its values together: window=1,2.")
    plot = plot or output.with_suffix(".png")
    with console.progress_bar() as progress, redirect_stdout(sys.stderr):
        rows = flowbci.study(
            graphs,
            subjects,
            output,
            files=patterns or ["*"],
            sweep=swept,
            plot=plot,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
            **options.gather(sets, channels, rename, nodes, read),
        )
    for row in [row for row in rows if row["problem"]]:
        console.say(f"Warning: {row['subject']}, {row['graph']}: {row['problem']}")
    scored = [row for row in rows if not math.isnan(row["accuracy"])]
    if as_json:
        console.print_json(rows)
    elif means := rows.means():
        cells = (
            [f"{v:.2f}" if isinstance(v, float) else str(v) for v in m.values()] for m in means
        )
        console.print_table(list(means[0]), cells)
    console.say(f"{len(scored)} of {len(rows)} cases have figures.")
    if not scored:
        raise Exit(2)

"""The commands `evaluate` and `study`."""

import math
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from flowbci._cli import console, options, wildcards
from flowbci._errors import InputError


def evaluate(
    graph: options.Graph,
    recordings: options.Recordings,
    model: options.Model = None,
    report: Annotated[
        Path | None, Option("--report", metavar="FILE.html", help="Write a page with plots.")
    ] = None,
    sets: options.Set = None,
    channels: options.Channels = None,
    rename: options.Rename = None,
    read: options.Read = None,
    nodes: options.Nodes = None,
    headless: options.Headless = False,
    as_json: options.Json = False,
) -> None:
    """Measure how a graph would do live: with a model, or by cross-validation."""
    from flowbci import _api
    from flowbci._evaluation.report import check_report_name

    shared = options.gather(sets, channels, rename, nodes, read)
    if report:
        check_report_name(report, [*map(Path, [graph, *recordings]), *filter(None, [model])])
    with console.progress_bar() as progress, redirect_stdout(sys.stderr):
        evaluation = _api.evaluate(graph, recordings, model=model, progress=progress, **shared)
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
    from flowbci import _study
    from flowbci._study.plot import SHOWN, by_condition, data_of, mean_of
    from flowbci._study.table import earlier_table

    swept = {
        name: [value.strip() for value in text.split(";" if ";" in text else ",") if value.strip()]
        for name, text in options.pairs("--sweep", "window=1,1.5,2", sweep).items()
    }
    if len(swept) < len(sweep or ()):
        raise InputError("--sweep names a setting twice. Give its values together: window=1,2.")
    plot = plot or output.with_suffix(".png")
    written = (output, plot, earlier_table(output))
    with console.progress_bar() as progress, redirect_stdout(sys.stderr):
        rows = _study.study(
            graphs,
            _recordings(list(map(Path, subjects)), patterns or ["*"], exclude=written),
            output,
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
    elif scored:
        means = [
            [
                name,
                str(len(group)),
                *(f"{mean_of(group, figure):.2f}" for figure in SHOWN),
                data_of(group),
            ]
            for name, group in by_condition(scored).items()
        ]
        console.print_table(["graph", "subjects", *SHOWN, "data"], means)
    console.say(f"{len(scored)} of {len(rows)} cases have figures.")
    if not scored:
        raise Exit(2)


def _recordings(
    subjects: list[Path], patterns: list[str], exclude: tuple[Path, ...]
) -> dict[str, list[Path]]:
    from flowbci._io.files import pending_files
    from flowbci._io.recordings import COMPANIONS

    ours = {file.resolve() for path in exclude for file in (path, *pending_files(path))}
    names = [subject.resolve().name if subject.is_dir() else subject.stem for subject in subjects]
    if len(set(names)) < len(names):
        names = list(map(str, subjects))
    found = {}
    for name, subject in zip(names, subjects, strict=True):
        if not subject.exists():
            raise InputError(f"there is no file or folder {subject}.")
        files = sorted(subject.rglob("*")) if subject.is_dir() else []
        found[name] = [
            file
            for file in files
            if any(map(file.match, patterns))
            and file.is_file()
            and not (
                file.name.startswith(".") or file.suffix in COMPANIONS or file.resolve() in ours
            )
        ] + [subject] * subject.is_file()
    return found

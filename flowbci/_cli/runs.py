"""The commands `record`, `train`, `pool` and `run`."""

import math
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import flowbci
from flowbci._cli import console, options, wildcards, windows


@options.shared(*options.RUN)
def record(
    graph: options.Graph,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE.xdf", help="The recording to write.")
    ],
    screen: options.Screen = None,
    headless: options.Headless = False,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Show the cues, and record a calibration to train on.

    Nodes that need a trained model do not run. At the end comes a verdict: the usable trials of
    each class, and what was lost. The exit code is 1 if all the cues were given and no trial is
    usable.

    \b
    Example: flowbci record graz-mi --input lsl:EEG --output calibration.xdf
    """
    stdout = console.standard_output()
    with redirect_stdout(sys.stderr):
        calibration = flowbci.Run(graph, calibrate=True, record=output, **shared)
        stdout.serve(calibration, is_recording=True)
        try:
            windows.play(calibration, calibration.advance, not (headless or shared["fast"]), screen)
        except flowbci.FlowbciError:
            if calibration.has_ended and calibration.now:  # what was recorded may still be of use
                _report_verdict(calibration)
            raise
        result = calibration.result()
        console.say(result.report(figures=False))
        if result.duration:
            console.say(f"Wrote {output}.")
        verdict = _report_verdict(calibration)
    if as_json:
        found = {"recording": str(output) if result.duration else None, "duration": calibration.now}
        console.print_json(found | {"verdict": verdict and verdict.to_dict()})
    # Whoever cuts a calibration short knows that it lacks trials.
    is_cut_short = result.stopped_early or calibration.now >= (shared["duration"] or math.inf) - 0.1
    is_planned = verdict and any(count.planned for count in verdict.trials)
    if verdict and is_planned and not (verdict.usable or is_cut_short):
        sys.exit(1)


def _report_verdict(calibration: "flowbci.Run") -> "flowbci.CalibrationVerdict | None":
    try:
        verdict = calibration.verdict()
    except flowbci.FlowbciError as error:  # the recording itself is whole
        console.say(f"Warning: it could not be checked: {error.worded(console.CONTROLS)}")
        return None
    console.say(str(verdict))
    return verdict


@options.shared(*options.GRAPH)
def train(
    graph: options.Graph,
    recordings: options.Recordings,
    output: Annotated[
        Path, Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    patterns: options.Files = None,
    start_from: options.StartFrom = None,
    methods: options.Methods = False,
    headless: options.Headless = False,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Train a graph on recordings, and save the model.

    The model is a file that holds everything that the nodes have learned.

    \b
    Example: flowbci train graz-mi calibration.xdf --output ada.model
    """
    flowbci.OutputFile(output, kind="model", reads=[start_from] if start_from else [])
    model = with_progress(
        flowbci.train, graph, recordings, files=patterns or ["*"], start_from=start_from, **shared
    )
    _save(model, output, as_json)
    if methods and not as_json:
        print(model.methods)


@options.shared(*options.GRAPH)
def pool(
    graph: options.Graph,
    folders: Annotated[
        list[str],
        Argument(
            metavar="FOLDER...",
            help="A folder of recordings for each person, or a BIDS data set.",
            callback=wildcards.expand,
        ),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="POOL", help="The pool file to write.")
    ],
    patterns: options.Files = None,
    headless: options.Headless = False,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Train a graph on several people at once.

    The result is a model called a pool. A new person can run the pool with no calibration, or train
    from it with a short one.

    \b
    Example: flowbci pool mi-best people/* --output lab.pool
    """
    flowbci.OutputFile(output, kind="model")
    model = with_progress(flowbci.pool, graph, folders, files=patterns or ["*"], **shared)
    _save(model, output, as_json)


def _save(model: "flowbci.Model", output: Path, as_json: bool) -> None:
    model.save(output)
    channels = f"{len(model.channels)} channel{'s' * (len(model.channels) != 1)}"
    console.say(f"Wrote {output}: {channels} at {model.rate:g} Hz.")
    if model.summary:
        console.say(model.summary)
    if as_json:
        summary = {"rate": model.rate, "channels": model.channels, "notes": model.notes}
        summary["methods"] = model.methods
        summary["verdict"] = model.calibration and model.calibration.to_dict()
        console.print_json({"model": str(output), **summary, "summary": model.summary})


def with_progress(fit: Any, *arguments: Any, **keywords: Any) -> "flowbci.Model":
    with console.progress_bar() as progress:
        model = fit(*arguments, progress=progress, **keywords)
    for node, note in model.notes.items():
        console.say(f"  {node}: {note}")
    return model


@options.shared(*options.RUN)
def run(
    graph: Annotated[
        str | None,
        Argument(
            metavar="[GRAPH]",
            help="A graph file, or the name of a bundled graph. The default is the graph that is "
            "stored in the model.",
        ),
    ] = None,
    model: options.Model = None,
    record: Annotated[
        Path | None, Option("--record", metavar="FILE.xdf", help="Record the run to this file.")
    ] = None,
    record_links: Annotated[
        list[str] | None,
        Option(
            "--record-link",
            metavar="NODE.PORT",
            help="Also write this output to the recording. Repeatable.",
        ),
    ] = None,
    save_adapted: Annotated[
        Path | None,
        Option(
            metavar="MODEL",
            help="At the end, save a new model that includes what the nodes learned in this run.",
        ),
    ] = None,
    values: Annotated[
        bool,
        Option("--values", help="Also print the scores that are decided on, or else the estimate."),
    ] = False,
    screen: options.Screen = None,
    timing: Annotated[bool, Option("--timing", help="Report the time spent in each node.")] = False,
    headless: options.Headless = False,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Run a graph, and print each command that it decodes.

    The run ends when the input or the cues end. Press Ctrl-C to stop it earlier.

    \b
    Example: flowbci run --model ada.model --input lsl:EEG
    """
    stdout = console.standard_output()
    with console.command_printer(as_json) as show:
        played = flowbci.Run(
            graph,
            model=model,
            record=record,
            record_links=record_links or (),
            on_command=show,
            on_values=show if values else None,
            save_adapted=save_adapted,
            **shared,
        )
        stdout.serve(played, is_recording=record is not None)
        windows.play(played, played.advance, not (headless or shared["fast"]), screen)
    result = played.result()
    console.say(result.report(timing))
    if result.figures.task == "continuous" and not values:
        console.say("Add --values to print the estimates.")
    if save_adapted:
        console.say(f"Wrote {save_adapted}.")

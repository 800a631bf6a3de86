"""The command `demo`: a whole BCI, from calibration to commands, on the simulated user."""

import dataclasses
import math
from typing import Annotated, Any

from typer import Argument, Option

import flowbci
from flowbci._cli import console, options, windows
from flowbci._cli.runs import with_progress
from flowbci.labels import BLOCK

_SKIP_SECONDS = 0.25
# An estimate comes too often to read, so the demo prints it only this often.
_ESTIMATE_SECONDS = 0.5
# A closed loop with no end of its own runs this long, so that its figures rest on enough.
_JUDGED_SECONDS = 60.0


@options.shared("set", "channels", "nodes", "run_scripts")
def demo(
    graph: Annotated[
        str, Argument(metavar="[GRAPH]", help="A graph file, or the name of a bundled graph.")
    ] = "graz-mi",
    live: Annotated[
        float, Option("--live", metavar="S", min=0, help="Play the first S seconds in real time.")
    ] = 20.0,
    fast: options.Fast = False,
    duration: options.Duration = None,
    chunk: options.Chunk = None,
    screen: options.Screen = None,
    headless: options.Headless = False,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Try a BCI on a simulated user, with no hardware.

    The demo records a calibration, trains the graph on it, and then decodes a new simulated signal.
    The first trials play in real time. The remaining trials run at full speed, so that the results
    at the end cover a whole run.
    """
    from flowbci.frontend import Survey

    survey, model = Survey(graph, input="sim", **shared), None
    flowbci.describe(graph, input="sim", **shared)
    if survey.takes_model:
        title = flowbci.Graph.load(graph).title
        console.say(f"Calibrating and training {title} on a simulated user...")
        model = with_progress(flowbci.train, graph, "sim", **shared)
    shown_until, stdout = math.inf, console.standard_output()
    due = 0.0
    with console.command_printer(as_json) as show:

        def show_estimate(row: flowbci.Row) -> None:
            nonlocal due
            if due <= row.time + flowbci.TIME_TOLERANCE and row.time <= shown_until:
                due = row.time + _ESTIMATE_SECONDS
                show(row)

        run = flowbci.Run(
            graph,
            model=model,
            input="sim",
            duration=duration,
            chunk=chunk,
            on_command=lambda command: show(command) if command.time <= shown_until else None,
            on_values=show_estimate if survey.task == "continuous" else None,
            **shared,
        )
        stdout.serve(run, is_recording=False)
        endless = max(live, _JUDGED_SECONDS) if survey.has_judge else live
        until = duration or (endless if run.is_endless else math.inf)

        def work() -> None:
            nonlocal shown_until
            if not fast:
                if survey.has_judge:
                    run.advance(min(until, _end_of_baseline(survey)), fast=True)
                else:
                    _skip_to_first_attempt(run, until)
                console.say(f"Decoding a new simulated signal in real time for {live:g} s...")
                run.advance(min(until, run.now + live), fast=False)
                if not (run.has_ended or run.now >= until - _SKIP_SECONDS):
                    what = "remainder" if survey.has_judge else "remaining trials"
                    console.say(f"Playing the {what} at full speed...")
                    shown_until = math.inf if as_json else run.now
            run.advance(until, fast=True)

        windows.play(run, work, not (headless or fast), screen)
    result = run.result()
    console.say(result.report(figures=False))
    figures = result.figures
    if figures.findings and as_json:
        console.print_json({"task": figures.task} | figures.findings.to_dict())
    elif figures.findings:
        print(figures.findings)
    elif as_json:
        rates = {"hit_rate": figures.hit_rate, "false_per_minute": figures.false_per_minute}
        console.print_json(dataclasses.asdict(figures) | rates)
    elif figures.attempts or math.isfinite(figures.r2):
        print(f"Simulated user: {figures}.")
    if figures.caveat:
        console.say(figures.caveat)


def _end_of_baseline(survey: "flowbci.frontend.Survey") -> float:
    """When the first block with something to see begins, if the protocol starts with a baseline."""
    blocks = [cue for cue in survey.calibration()[2] if cue.label.startswith(BLOCK)]
    return next((cue.time for cue in blocks if not cue.label.startswith(f"{BLOCK}baseline")), 0.0)


def _skip_to_first_attempt(run: "flowbci.Run", until: float) -> None:
    """Play the baseline at full speed, since there is nothing to see in it."""
    while not (run.is_endless or run.has_ended) and run.now + _SKIP_SECONDS < until:
        events = run.result().events
        attempts = (span.label != flowbci.REST for span in flowbci.intentions(events))
        if any(attempts) or any(map(flowbci.starts_trial, events)):
            return
        run.advance(run.now + _SKIP_SECONDS, fast=True)

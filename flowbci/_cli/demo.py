"""The command `demo`: a whole BCI, from calibration to commands, on the simulated user."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from flowbci._cli import console, options, windows
from flowbci._cli.running import train_with_progress

if TYPE_CHECKING:
    from flowbci._run.runner import Runner

_LOOK_SECONDS = 0.25


def demo(
    graph: Annotated[
        str, Argument(metavar="[GRAPH]", help="A file or a bundled graph.")
    ] = "graz-mi",
    sets: options.Set = None,
    channels: options.Channels = None,
    live: Annotated[
        float, Option("--live", metavar="S", min=0, help="Play S seconds in real time.")
    ] = 20.0,
    fast: options.Fast = False,
    duration: options.Duration = None,
    chunk: options.Chunk = None,
    nodes: options.Nodes = None,
    screen: options.Screen = None,
    headless: options.Headless = False,
    as_json: options.Json = False,
) -> None:
    """Calibrate, train and run a graph on a simulated user.

    The first trials play in real time. The others run at full speed, so that the closing figures
    rest on a whole run.
    """
    from flowbci import _api

    shared = options.gather(sets, channels, None, nodes)
    until = _api.time_limit(duration)
    plan = _api.plan_for(graph, "sim", shared)
    plan.build()
    model = None
    if plan.needing_model():
        console.say(f"Calibrating and training {plan.title} on a simulated user...")
        model = train_with_progress(graph, "sim", shared)
    with console.command_printer(as_json) as show:
        runner = _api.prepare_run(graph, model, "sim", chunk, shared)
        runner.command_listeners.append(show)
        if runner.is_endless and duration is None:
            until = live

        def work() -> None:
            if not fast:
                _skip_to_first_attempt(runner, until)
                console.say(f"Decoding fresh simulated EEG, live for {live:g} s...")
                runner.advance(min(until, runner.now + live), fast=False)
                if not (runner.ended or runner.stopping or runner.now >= until - _LOOK_SECONDS):
                    console.say("Playing the remaining trials at full speed...")
                    if not as_json:
                        runner.command_listeners.clear()
            runner.advance(until, fast=True)

        windows.play(runner, work, not (headless or fast), screen)
    result = runner.result()
    console.say(result.report(figures=False))
    figures = result.figures
    if as_json:
        rates = {"hit_rate": figures.hit_rate, "false_per_minute": figures.false_per_minute}
        console.print_json(dataclasses.asdict(figures) | rates)
    elif figures.attempts:
        print(f"Simulated user: {figures}.")
    if figures.caveat:
        console.say(figures.caveat)


def _skip_to_first_attempt(runner: "Runner", until: float) -> None:
    """Nobody wants to watch the baseline."""
    from flowbci import REST, intentions

    while not runner.is_endless and not runner.ended and runner.now + _LOOK_SECONDS < until:
        result = runner.result()
        if result.stopped_early or any(s.label != REST for s in intentions(result.events)):
            return
        runner.advance(runner.now + _LOOK_SECONDS, fast=True)

"""Reaching the editor package, which the engine knows only by its entry point."""

import contextlib
from collections.abc import Callable
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from flowbci._cli import console, options
from flowbci._errors import InputError

if TYPE_CHECKING:
    from flowbci._run.runner import Runner


def frontend() -> Any:
    return entry_points(group="flowbci.frontend")["qt"].load()


def edit(
    graph: Annotated[
        str | None, Argument(metavar="[GRAPH]", help="A file or a bundled graph.")
    ] = None,
    model: options.Model = None,
    source: options.Input = None,
    channels: options.Channels = None,
    rename: options.Rename = None,
    read: options.Read = None,
    nodes: options.Nodes = None,
) -> None:
    """Open the editor, to draw, train and run graphs."""
    from pathlib import Path

    from flowbci import Graph, Model, _api, read_recording
    from flowbci._graph.carried import own_graph, revision_for
    from flowbci._graph.registry import Registry

    if obstacle := frontend().obstacle():
        raise InputError(f"cannot open the editor: {obstacle}")
    is_new = graph and graph.endswith(".json") and not Path(graph).exists()
    opened = Graph(path=Path(graph or "")) if is_new else Graph.load(graph) if graph else Graph()
    loaded = Model.load(model) if model else None
    if loaded:
        opened = revision_for(opened, loaded) if graph else own_graph(loaded)
    # Opened once, and not again at each edit.
    shared = options.gather(None, channels, rename, None, read)
    recording = (
        read_recording(source, **shared["read"]) if source and Path(source).exists() else source
    )
    overrides = _api.overrides_for(recording, shared)
    frontend().edit(opened, Registry(nodes or ()), overrides, loaded)


def play(runner: "Runner", work: Callable[[], None], windowed: bool, monitor: int | None) -> None:
    """Enter the run and do `work`, with its displays in windows or else in the terminal."""
    from flowbci._run.signals import stop_on_signals

    obstacle = "the run is fast or headless, or the graph has no display."
    if windowed and runner.displays and (frontend().has_screen() or monitor):
        obstacle = frontend().obstacle()
        if obstacle and not monitor:
            console.say(f"Drawing in the terminal: {obstacle}")
    if obstacle and monitor:
        raise InputError(f"--screen needs windows, but {obstacle}")

    def enter_and_work() -> None:
        with runner, console.live_view(runner) if obstacle else contextlib.nullcontext():
            work()

    with stop_on_signals(runner.stop):
        enter_and_work() if obstacle else frontend().show_run(runner, enter_and_work, monitor)

"""Reaching the editor package, which the engine knows only by its entry point."""

from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from flowbci import InputError
from flowbci._cli import console, keys, options

if TYPE_CHECKING:
    from flowbci import Run


def frontend() -> Any:
    return entry_points(group="flowbci.frontend")["qt"].load()


@options.shared("input", "channels", "rename", "label", "read", "nodes")
def edit(
    graph: Annotated[
        str | None,
        Argument(metavar="[GRAPH]", help="A graph file, a bundled graph or an OpenViBE scenario."),
    ] = None,
    model: options.Model = None,
    **shared: Any,
) -> None:
    """Open the editor, to draw, train and run graphs."""
    from flowbci import Graph, Model, graph_of, import_scenario
    from flowbci.frontend import Catalogue

    if obstacle := frontend().obstacle():
        raise InputError(f"cannot open the editor: {obstacle}")
    if not graph:
        opened = Graph()
    elif Path(graph).suffix.lower() in (".xml", ".mxs", ".mxb"):
        console.say(str(report := import_scenario(graph, controls=console.CONTROLS)))
        opened = report.graph
    elif graph.endswith(".json") and not Path(graph).exists():
        opened = Graph(path=Path(graph))
    else:
        opened = Graph.load(graph)
    loaded = Model.load(model) if model else None
    if loaded:
        opened = graph_of(loaded, opened if graph else None)
    catalogue = Catalogue(shared.pop("nodes"))
    frontend().edit(opened, catalogue, shared, loaded)


def play(run: "Run", work: Callable[[], None], windowed: bool, monitor: int | None) -> None:
    """Do `work`, which plays the run, with the displays in windows or else in the terminal."""
    obstacle = "the run is fast or headless, or the graph has no display."
    # With no display, a live run still shows its signal and its troubles, unless keys are typed.
    is_watched = run.is_live and not (run.wants_keys or monitor)
    if windowed and (run.displays or is_watched) and (frontend().has_screen() or monitor):
        obstacle = frontend().obstacle()
        if obstacle and not monitor:
            console.say(f"Drawing in the terminal: {obstacle}")
    if obstacle and monitor:
        raise InputError(f"--screen needs windows, but {obstacle}")
    with run:
        if obstacle:
            with console.live_view(run), keys.keys_to(run):
                work()
        else:
            frontend().show_run(run, work, monitor)

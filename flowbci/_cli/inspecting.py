"""The commands that only look: `validate`, `info`, `graphs` and `nodes`."""

import dataclasses
import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from flowbci._cli import console, options
from flowbci._errors import GraphError, InputError, Problem, listing, suggest


def validate(
    graph: options.Graph,
    model: options.Model = None,
    source: options.Input = None,
    sets: options.Set = None,
    channels: options.Channels = None,
    rename: options.Rename = None,
    read: options.Read = None,
    nodes: options.Nodes = None,
    as_json: options.Json = False,
) -> None:
    """Check a graph without running it, and show what each output carries."""
    from flowbci import describe

    shared = options.gather(sets, channels, rename, nodes, read)
    try:
        outputs = describe(graph, input=source, model=model, **shared)
    except InputError as error:
        if as_json:
            found = error.problems if isinstance(error, GraphError) else [Problem(str(error))]
            console.print_json({"valid": False, "problems": list(map(dataclasses.asdict, found))})
        raise
    if as_json:
        infos = {name: dataclasses.asdict(info) for name, info in outputs.items()}
        console.print_json({"valid": True, "problems": [], "outputs": infos})
    else:
        console.print_table(["Output", "Carries"], [(n, str(info)) for n, info in outputs.items()])
        print("No problems found.")


def info(
    recording: Annotated[Path, Argument(metavar="RECORDING", help="An EEG file.")],
    read: options.Read = None,
    as_json: options.Json = False,
) -> None:
    """Show a recording's rate, channels, losses and events, and why each was read so."""
    from flowbci import read_recording
    from flowbci._core.health import doubt_about

    opened = read_recording(recording, **options.gather(None, None, None, None, read)["read"])
    if doubt := doubt_about(opened):
        console.say(f"Warning: {doubt}")
    if not opened.eeg_channels:
        console.say(f"Warning: {recording} has no EEG channel. --channels can name the others.")
    measured, account = opened.effective_rate and round(opened.effective_rate, 3), opened._account
    events = dict(sorted(Counter(event.label for event in opened.events).items()))
    losses = [(n / opened.rate, count / opened.rate, reason) for n, count, reason in account.losses]
    if as_json:
        console.print_json(
            {
                "rate": opened.rate,
                "channels": opened.channels,
                "samples": opened.samples,
                "events": events,
                "duration": opened.duration,
                "eeg_channels": opened.eeg_channels,
                "effective_rate": measured,
                "breaks": len(opened.breaks),
                "kinds": {name: kind for name, kind, _ in account.channels},
                "losses": [
                    dict(zip(("time", "duration", "reason"), own, strict=True)) for own in losses
                ],
                "reasons": {
                    "channels": {name: reason for name, _, reason in account.channels},
                    "rate": account.rate,
                    "markers": account.markers,
                },
            }
        )
        return
    by_stamps = (
        f" ({measured:g} Hz by its timestamps)" * (measured not in (None, opened.rate))
        if measured
        else ""
    )
    rows = [
        ("Rate", f"{opened.rate:g} Hz{by_stamps}", account.rate),
        ("Length", f"{opened.duration:g} s, {opened.samples} samples", ""),
    ]
    alike: dict[tuple[str, str], list[str]] = {}
    for name, kind, reason in sorted(account.channels, key=lambda own: own[1] != "eeg"):
        alike.setdefault((kind.upper() if len(kind) == 3 else kind.title(), reason), []).append(
            name
        )
    rows += [
        (f"{kind} ({len(own)})", listing(own, most=512), why) for (kind, why), own in alike.items()
    ]
    for reason in dict.fromkeys(reason for _, _, reason in losses):
        places = [
            f"{'a break' if seconds != seconds else f'{seconds:.3g} s'} at {time:.3f} s"
            for time, seconds, own in losses
            if own == reason
        ]
        rows.append((f"Lost ({len(places)})", listing(places, most=8), reason))
    rows += [("Lost", "nothing", "no counter, flag or timestamp shows a loss")] * (not losses)
    sources = listing(f"{count} from {source}" for source, count in account.markers.items())
    labels = listing((f"{label} ({n})" for label, n in events.items()), most=100)
    rows.append(("Events", labels, sources if account.markers else "it has no markers"))
    console.print_table(["", "What", "Why"], rows)


def graphs(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Print this graph's file, to start your own.")
    ] = None,
    schema: Annotated[bool, Option("--schema", help="Print the JSON Schema of graphs.")] = False,
    nodes: options.Nodes = None,
    as_json: options.Json = False,
) -> None:
    """List the bundled graphs."""
    import flowbci

    bundled = flowbci.bundled_graphs()
    if schema:
        print(json.dumps(flowbci.graph_schema(nodes or ()), indent=2))
    elif name in bundled:
        print(bundled[name].read_text(encoding="utf-8"), end="")
    elif name:
        raise InputError(f"no bundled graph is called '{name}'. {suggest(name, bundled, 'graphs')}")
    else:
        loaded = {key: flowbci.Graph.load(path) for key, path in bundled.items()}
        if as_json:
            console.print_json(
                [
                    {"name": key, "description": graph.description, "variables": graph.variables}
                    for key, graph in loaded.items()
                ]
            )
        else:
            rows = [(k, g.description, ", ".join(g.variables)) for k, g in loaded.items()]
            console.print_table(["Graph", "System", "Variables"], rows)


def nodes(
    name: Annotated[
        str | None, Argument(metavar="[TYPE]", help="Show this type's ports and settings.")
    ] = None,
    nodes: options.Nodes = None,
    as_json: options.Json = False,
) -> None:
    """List the node types, or explain one."""
    from flowbci._graph.reference import describe_type
    from flowbci._graph.registry import Registry

    registry = Registry(nodes or ())
    if name and name not in registry:
        raise InputError(f"there is no node type '{name}'. {suggest(name, registry, 'types')}")
    types = [describe_type(key, registry) for key in ([name] if name else registry)]
    if as_json:
        console.print_json(types[0] if name else types)
    elif name:
        _explain_type(types[0])
    else:
        rows = [
            (found["category"], found["name"], f"{found['summary']} {found['unavailable'] or ''}")
            for found in types
        ]
        console.print_table(["Category", "Type", "What it does"], rows)


def _explain_type(found: dict[str, Any]) -> None:
    from flowbci._graph.reference import port_rows, setting_rows

    print(f"{found['name']} ({found['category']}): {found['summary']}\n")
    for text in filter(None, (found["details"], found["unavailable"])):
        print(f"{text}\n")
    console.print_table(["Port", "Kind", "Type", "Meaning"], port_rows(found))
    if found["params"]:
        print()
        console.print_table(["Setting", "Default", "Allowed", "Meaning"], setting_rows(found))

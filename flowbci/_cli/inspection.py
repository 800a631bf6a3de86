"""The commands that change nothing: `validate`, `info`, `graphs` and `nodes`."""

import dataclasses
import difflib
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import flowbci
from flowbci import GraphError, InputError, Problem
from flowbci._cli import console, options


@options.shared("input", *options.GRAPH)
def validate(
    graph: options.Graph,
    model: options.Model = None,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Check a graph for mistakes, without running it.

    It lists every problem that it finds. If there are none, it shows what kind of data comes out of
    each node, and the task that the graph is judged by. A mistake that the graph can run with, such
    as a paradigm with no screen, is a warning, and the exit code is then 0.
    """
    warnings: list[Problem] = []
    try:
        task, outputs = _examine(flowbci.Graph.load(graph), model, shared, warnings)
    except InputError as error:
        if as_json:
            found = getattr(error, "problems", [Problem(error.text, remedy=error.remedy)])
            listed = {
                "problems": list(map(_as_json, found)),
                "warnings": list(map(_as_json, warnings)),
            }
            console.print_json({"valid": False, **listed})
        else:
            _say_warnings(warnings)
        raise
    if as_json:
        infos = {name: dataclasses.asdict(info) for name, info in outputs.items()}
        listed = {"problems": [], "warnings": list(map(_as_json, warnings))}
        console.print_json({"valid": True, **listed, "task": task, "outputs": infos})
    else:
        console.print_table(["Output", "Carries"], [(n, str(info)) for n, info in outputs.items()])
        if task:
            print(f"Task: {task}.")
        _say_warnings(warnings)
        print("It can run, but see the warnings above." if warnings else "No problems found.")


def _say_warnings(warnings: list[Problem]) -> None:
    for warning in warnings:
        print(f"Warning: {warning.worded(console.CONTROLS)}")


def _examine(
    graph: "flowbci.Graph", model: Path | None, shared: Any, warnings: list[Problem]
) -> tuple[str | None, Any]:
    """The task, which a group does not have, and what each output carries. Fills `warnings`."""
    from flowbci.frontend import Survey

    if model:
        outputs = flowbci.describe(graph, model=model, **shared)
        with console.hide_warnings():  # they have just been shown
            revision = flowbci.graph_of(loaded := flowbci.Model.load(model), graph)
            survey = Survey(revision, model=loaded, **shared)
    else:
        survey = Survey(graph, **shared)
        outputs = survey.outputs
    warnings += survey.warnings
    if survey.problems and not model:
        raise GraphError(graph.title, survey.problems)
    if scripts := ", ".join(path.name for path in survey.scripts):
        console.say(
            f"A run needs --run-scripts, for {scripts}. No script was run here, so a node that "
            "depends on the shape of a script's output may not have been checked."
        )
    # A script's node has many spare ports. The group round it shows those that the script uses.
    inner = {n for n, kind in survey.types.items() if "/" in n and issubclass(kind, flowbci.Script)}
    outputs = {port: info for port, info in outputs.items() if port.rpartition(".")[0] not in inner}
    return (None, {}) if graph.is_group else (survey.task, outputs)


def _as_json(problem: Problem) -> dict[str, Any]:
    message = Problem(problem.message, remedy=problem.remedy).worded(console.CONTROLS)
    return {"message": message, "node": problem.node, "setting": problem.setting}


@options.shared("rename", "label", "read")
def info(
    recording: Annotated[Path, Argument(metavar="RECORDING", help="An EEG file.")],
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Show what a recording contains.

    It lists the sampling rate, the channels, any lost samples and the events. Beside each, it
    explains how flowbci worked that out from the file.
    """
    if wrong := sorted(
        shared["read"].keys() & {"rename", "label", "controls", "read", "recording"}
    ):
        raise flowbci.InputError(f"--read has no '{wrong[0]}'.")
    found = flowbci.info(recording, controls=console.CONTROLS, **shared.pop("read"), **shared)
    for warning in found["warnings"]:
        console.say(f"Warning: {warning}")
    if as_json:
        console.print_json(found)
    else:
        console.print_table(["", "What", "Why"], _info_rows(found))


def _info_rows(found: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    rate, measured, reasons = found["rate"], found["effective_rate"], found["reasons"]
    by_stamps = f" ({measured:g} Hz by its timestamps)" if measured and measured != rate else ""
    yield "Rate", f"{rate:g} Hz{by_stamps}", reasons["rate"]
    yield "Length", f"{found['duration']:g} s, {found['samples']} samples", ""
    alike: dict[str, dict[str, list[str]]] = {}
    for name, kind in sorted(found["kinds"].items(), key=lambda item: item[1] != "eeg"):
        title = kind.upper() if len(kind) == 3 else kind.title()
        alike.setdefault(title, {}).setdefault(reasons["channels"][name], []).append(name)
    for title, groups in alike.items():
        names = [name for group in groups.values() for name in group]
        usual, *rare = sorted(groups, key=lambda reason: -len(groups[reason]))
        why = [usual, *(f"for {_listing(groups[reason], 512)}, {reason}" for reason in rare)]
        yield f"{title} ({len(names)})", _listing(names, 512), "; ".join(why)
    places: dict[str, list[str]] = {}
    for loss in found["losses"]:
        length = "a break" if math.isnan(loss["duration"]) else f"{loss['duration']:.3g} s"
        places.setdefault(loss["reason"], []).append(f"{length} at {loss['time']:.3f} s")
    for reason, losses in places.items():
        yield f"Lost ({len(losses)})", _listing(losses, 8), reason
    if not places:
        yield "Lost", "none found", reasons["no_losses"]
    labels = [f"{label} ({count})" for label, count in found["events"].items()]
    sources = [f"{count} from {source}" for source, count in reasons["markers"].items()]
    yield (
        "Events",
        _listing(labels, 100),
        _listing(sources, 24) if sources else "no markers were found",
    )
    for end in ("first", "last"):
        if event := found[f"{end}_event"]:
            yield f"{end.title()} event", f"{event['label']} at {event['time']:.3f} s", ""
    if found["links"]:
        yield "Links", _listing(found["links"], 100), "the run recorded what they carried"


def _listing(words: Sequence[str], most: int) -> str:
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more if words else "none"


def _unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    spellings = {spelling.lower(): spelling for spelling in known}
    near = difflib.get_close_matches(name.lower()[:100], spellings, n=1)
    hint = f"Did you mean '{spellings[near[0]]}'?" if near else "Leave out the name to see a list."
    return InputError(f"{what} '{name}'. {hint}")


def graphs(
    name: Annotated[
        str | None,
        Argument(metavar="[NAME]", help="Print this graph's file, which you can save and change."),
    ] = None,
    schema: Annotated[
        bool, Option("--schema", help="Print the JSON Schema that describes graph files.")
    ] = False,
    nodes: options.Nodes = None,
    as_json: options.Json = False,
) -> None:
    """List the graphs that come with flowbci, or print one."""
    from flowbci.frontend import graph_schema

    bundled = flowbci.bundled_graphs()
    if schema:
        print(json.dumps(graph_schema(nodes or ()), indent=2))
    elif name in bundled:
        print(bundled[name].read_text(encoding="utf-8"), end="")
    elif name:
        raise _unknown("no bundled graph is called", name, bundled)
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
    from flowbci.frontend import Catalogue

    catalogue = Catalogue(nodes or ())
    if name and name not in catalogue:
        raise _unknown("there is no node type", name, catalogue)
    if as_json:
        console.print_json(
            catalogue[name].to_dict() if name else [t.to_dict() for t in catalogue.values()]
        )
    elif name:
        found = catalogue[name]
        print(f"{found.name} ({found.category}): {found.summary}\n")
        for text in filter(None, (found.details, found.unavailable)):
            print(f"{text}\n")
        console.print_table(["Port", "Kind", "Type", "Meaning"], found.port_rows())
        if found.settings:
            print()
            console.print_table(["Setting", "Default", "Allowed", "Meaning"], found.setting_rows())
    else:
        rows = [
            (found.category, found.name, f"{found.summary} {found.unavailable or ''}")
            for found in catalogue.values()
            if not found.is_alias
        ]
        console.print_table(["Category", "Type", "What it does"], rows)

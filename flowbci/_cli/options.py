"""The arguments and options that several commands share."""

from __future__ import annotations

import functools
import inspect
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from flowbci import InputError
from flowbci._cli import wildcards

Graph = Annotated[
    str,
    Argument(
        metavar="GRAPH",
        help="A graph file, or the name of a bundled graph. 'flowbci graphs' lists those.",
    ),
]
Recordings = Annotated[
    list[str],
    Argument(
        metavar="RECORDING...",
        help="One or more EEG files, a person's folder in a BIDS data set, or 'sim' for a "
        "calibration on the simulated user.",
        callback=wildcards.expand,
    ),
]
Files = Annotated[
    list[str] | None,
    Option(
        "--files",
        metavar="PATTERN",
        help="Take only the files of a folder that match this pattern, such as '*.edf'. In a BIDS "
        "data set, it can be a part of the names, such as task-rest. Repeatable.",
    ),
]
StartFrom = Annotated[
    Path | None,
    Option(
        "--start-from",
        metavar="POOL",
        help="Start training from this pool, which is a model of other people that "
        "'flowbci pool' wrote.",
    ),
]
Model = Annotated[
    Path | None,
    Option(
        "--model", metavar="MODEL", help="The trained model to use. 'flowbci train' writes one."
    ),
]
Input = Annotated[
    list[str] | None,
    Option(
        "--input",
        metavar="X",
        help="Where the signal comes from: a recording, sim (the simulated user), lsl:NAME, "
        "brainflow:BOARD or openvibe:HOST:PORT. If the graph has several drivers, give NODE=X for "
        "each.",
    ),
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a variable of the graph (low=10) or a setting of a node (band.order=2). "
        "Separate the items of a list with commas. Repeatable.",
    ),
]
Channels = Annotated[
    str | None,
    Option(
        "--channels",
        metavar="C3,Cz,C4",
        help="The channels to use. The default is every EEG channel.",
    ),
]
Rename = Annotated[
    list[str] | None,
    Option(
        "--rename",
        metavar="T1=left,T2=right",
        help="Rename the markers of the recording or stream. A * stands for any text, as in "
        "'T*=move'. Repeatable.",
    ),
]
Label = Annotated[
    list[str] | None,
    Option(
        "--label",
        metavar="PATTERN=CLASS",
        help="The recordings whose names fit the pattern are of that class from start to end, as "
        "in '*R01*=open'. Repeatable.",
    ),
]
Nodes = Annotated[
    list[Path] | None,
    Option(
        "--nodes",
        metavar="PATH",
        help="Load your own nodes from a Python file or a folder. Repeatable.",
        callback=lambda paths: wildcards.expand(map(str, paths or ())),
    ),
]
Read = Annotated[
    list[str] | None,
    Option(
        "--read",
        metavar="NAME=VALUE",
        help="Tell flowbci how to read a file, as in rate=250. NAME is rate, unit, eeg, emg, "
        "names, markers, time, clock, stream, board or encoding. Repeatable.",
    ),
]
RunScripts = Annotated[
    bool,
    Option(
        "--run-scripts",
        help="Let the Lua and Python scripts of an imported scenario run. Read them first.",
    ),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the output file if it exists.")]
Fast = Annotated[
    bool,
    Option("--fast", help="Run as fast as possible instead of in real time, and open no windows."),
]
Duration = Annotated[
    float | None, Option("--duration", metavar="S", help="Stop after S seconds of signal.")
]
Chunk = Annotated[
    int | None, Option("--chunk", metavar="N", help="Process N samples in each step.")
]
Headless = Annotated[bool, Option("--headless", help="Open no windows.")]
Screen = Annotated[
    int | None,
    Option(
        "--screen",
        metavar="N",
        min=1,
        help="Show the window with the cues full screen on monitor N.",
    ),
]
Methods = Annotated[
    bool, Option("--methods", help="Also print what was done, as a paragraph for a paper.")
]
Json = Annotated[bool, Option("--json", help="Print only JSON on standard output.")]


# By the name of its argument in the Python API: each option's declaration, and its default.
_SHARED: dict[str, tuple[Any, Any]] = {
    "input": (Input, None),
    "set": (Set, None),
    "channels": (Channels, None),
    "rename": (Rename, None),
    "label": (Label, None),
    "read": (Read, None),
    "nodes": (Nodes, None),
    "run_scripts": (RunScripts, False),
    "fast": (Fast, False),
    "duration": (Duration, None),
    "chunk": (Chunk, None),
    "overwrite": (Overwrite, False),
}
#: The options of every command that takes a graph and recordings, and of those that play a run.
GRAPH = "set", "channels", "rename", "label", "read", "nodes", "run_scripts"
RUN = "input", *GRAPH, "fast", "duration", "chunk", "overwrite"

Command = Callable[..., None]


def shared(*names: str) -> Callable[[Command], Command]:
    """Add these options to a command. Its `**shared` gets them as the Python API takes them."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def call(**given: Any) -> None:
            command(**given | {name: _for_python(name, given[name]) for name in names})

        *parameters, _ = inspect.signature(command, eval_str=True).parameters.values()
        for name in names:
            annotation, default = _SHARED[name]
            kind = inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, kind, default=default, annotation=annotation))
        vars(call)["__signature__"] = inspect.Signature(parameters)
        call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return call

    return decorate


def _for_python(name: str, value: Any) -> Any:
    match name:
        case "input":
            return _inputs(value or [])
        case "set":
            return pairs("--set", "low=8", value)
        case "read":
            return pairs("--read", "rate=250", value)
        case "rename" | "label":
            return ",".join(value) if value else None
        case "nodes":
            return value or ()
    return value


def _inputs(given: list[str]) -> str | dict[str, str] | None:
    """One source for the whole graph, or one for each driver that is named."""
    named = [word for word in given if re.match(r"[^=:.\\]+=", word) and not os.path.lexists(word)]
    if not named:
        return given[-1] if given else None
    if len(named) < len(given):
        raise InputError("give --input once for the whole graph, or as NODE=X for each driver.")
    return pairs("--input", "emg=lsl:EMG", named)


def pairs(option: str, example: str, items: list[str] | None) -> dict[str, str]:
    values = {}
    for item in items or ():
        name, equals, value = item.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"{option} takes NAME=VALUE, such as {example}, but found '{item}'.")
        values[name.strip()] = value
    return values

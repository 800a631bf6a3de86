"""The arguments and options that several commands share."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from flowbci import InputError
from flowbci._cli import wildcards

if TYPE_CHECKING:
    from flowbci import Options


def _expand_paths(paths: list[Path] | None) -> list[Path]:
    return list(map(Path, wildcards.expand(map(str, paths or ()))))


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
        help="One or more EEG files, or 'sim' for a calibration on the simulated user.",
        callback=wildcards.expand,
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
        help="Rename the markers of the recording or stream.",
    ),
]
Nodes = Annotated[
    list[Path] | None,
    Option(
        "--nodes",
        metavar="PATH",
        help="Load your own nodes from a Python file or a folder. Repeatable.",
        callback=_expand_paths,
    ),
]
Read = Annotated[
    list[str] | None,
    Option(
        "--read",
        metavar="NAME=VALUE",
        help="Tell flowbci how to read a file, as in rate=250. NAME is rate, unit, eeg, markers, "
        "stream, board or encoding. Repeatable.",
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
Json = Annotated[bool, Option("--json", help="Print only JSON on standard output.")]


def inputs(given: list[str] | None) -> str | dict[str, str] | None:
    """One source for the whole graph, or one for each driver that is named."""
    named = [
        word for word in given or () if re.match(r"[^=:.\\]+=", word) and not os.path.lexists(word)
    ]
    if named and len(named) < len(given or ()):
        raise InputError("give --input once for the whole graph, or as NODE=X for each driver.")
    return pairs("--input", "emg=lsl:EMG", named) if named else given[-1] if given else None


def gather(
    sets: list[str] | None,
    channels: str | None,
    rename: list[str] | None,
    nodes: list[Path] | None,
    read: list[str] | None = None,
) -> Options:
    """The shared options as the Python API takes them."""
    return {
        "set": pairs("--set", "low=8", sets),
        "channels": channels,
        "rename": ",".join(rename) if rename else None,
        "nodes": nodes or (),
        "read": hints(read),
    }


def hints(read: list[str] | None) -> dict[str, str]:
    return pairs("--read", "rate=250", read)


def pairs(option: str, example: str, items: list[str] | None) -> dict[str, str]:
    values = {}
    for item in items or ():
        name, equals, value = item.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"{option} takes NAME=VALUE, such as {example}, but found '{item}'.")
        values[name.strip()] = value
    return values

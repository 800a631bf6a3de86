"""The rules for the Lua and Python boxes. They read a script, and never run it."""

from __future__ import annotations

import importlib.util
import os
from pathlib import Path
from typing import Any

from flowbci import Epochs, Events, Remedy, SettingError
from flowbci_nodes.openvibe._importing import stand_ins
from flowbci_nodes.openvibe._importing.box import Box, Unsupported
from flowbci_nodes.openvibe._importing.builder import OUTSIDE, Flow, free_name
from flowbci_nodes.openvibe._importing.display_rules import REACTING_SCRIPT, SCRIPT
from flowbci_nodes.openvibe._lua import OVLuaStimulator
from flowbci_nodes.openvibe._python import OVPythonBox
from flowbci_nodes.openvibe._scripting.base import MOST_CHUNK_PORTS, MOST_STIMULATION_PORTS
from flowbci_nodes.openvibe._scripting.python_player import port_names
from flowbci_nodes.openvibe._xml import is_file

_MULTIPLEXER = "07DB4EFA 472B0938"
_PYTHON_KINDS = {"signal": "signal", "stimulations": "stimulations", "vector": "vector"}


def lua(box: Box) -> None:
    path = box.find(box.text(0, "") or "script.lua")
    if stand_ins.replace(box, path):
        return
    counts = {"inputs": len(box.stored.inputs), "outputs": len(box.stored.outputs)}
    tokens = box.context.tokens
    try:
        folder = Path(os.path.relpath(tokens.folder, path.parent))
    except ValueError:  # they are on different drives
        folder = tokens.folder
    shown = {"folder": folder.as_posix(), "tokens": tokens.given, "lua": "auto"}
    kinds = {side: ["stimulations"] * count for side, count in counts.items()}
    _add(box, OVLuaStimulator, path, 1, kinds, counts, shown)


def python(box: Box) -> None:
    path = box.find(box.text(1, "") or "script.py")
    kinds = {
        side: [_PYTHON_KINDS.get(port.kind, "matrix") for port in getattr(box.stored, side)]
        for side in ("inputs", "outputs")
    }
    for number, flow in enumerate(box.inputs):
        if flow and flow.is_flat and kinds["inputs"][number] == "matrix":
            kinds["inputs"][number] = "vector"
    used = {
        origin.port for origin in box.context.scenario.links.values() if origin.box == box.index
    }
    used |= {end.port for _, end in box.context.scenario.outputs if end and end.box == box.index}
    unused = [n + 1 for n in range(len(kinds["outputs"])) if n not in used]
    shown = {"clock": max(box.integer(0), 0), "keep_going": False, "shapes": {}}
    _add(box, OVPythonBox, path, 2, kinds, kinds | {"unused": unused}, shown)


def python_2(box: Box) -> None:
    python(box)
    box.warn(
        "it was a Python 2 box, and its script will run as Python 3. There 1 / 2 is 0.5 and not 0, "
        "so check its divisions."
    )


def _add(
    box: Box,
    node_type: Any,
    path: Path,
    first: int,
    kinds: dict[str, list[str]],
    fixed: dict[str, Any],
    shown: dict[str, Any],
) -> None:
    """Make the box a group round its node, so that it shows only its own ports and settings.

    `first` is the number of the script's first own setting, and `shown` are those of the node that
    the group shows too.
    """
    inlets, outlets = port_names(kinds["inputs"]), port_names(kinds["outputs"], "_out")
    if not all(hasattr(node_type, port) for port in (*inlets, *outlets)):
        raise Unsupported(
            f"A script can have {MOST_STIMULATION_PORTS} ports for stimulations and "
            f"{MOST_CHUNK_PORTS} for matrices on each side. Divide it between two boxes."
        )
    ours = {"script": box.relative(path), "seed": 0, **shown}
    references, settings = {key: f"${{{key}}}" for key in ours}, []
    variables = {"script": ours["script"]}  # the script's own settings come next in the form
    for number, (name, _) in list(enumerate(box.stored.settings))[first:]:
        variables[key := free_name(name or "setting", {*variables, *ours})] = box.text(number)
        settings.append([name.replace("${", "$ {"), f"${{{key}}}"])
    variables |= ours
    feeds = {}
    for number, port in enumerate(inlets):
        if port.startswith("events"):  # it is a port of the group even if it has no link
            key = list(box.given)[number + 1]
            feeds[port] = box.events(number) if box.input(number) else Flow(OUTSIDE + key, Events)
        elif flow := box.input(number):
            feeds[port] = box.chunks(flow)
    name = box.add(node_type.__name__, references | fixed | {"settings": settings}, **feeds)
    origin = _origin(box)
    for number, (port, kind) in enumerate(zip(outlets, kinds["outputs"], strict=True)):
        stream = Events if kind == "stimulations" else Epochs
        box.outputs[number] = Flow(f"{name}.{port}", stream, None, kind == "vector", origin)
    graph = box.builder.graph
    if graph.inputs or box.outputs:
        graph.variables, box.params = variables, dict(variables)
        graph.description = f"Runs the script {path.name}, if you allow it."
    else:  # a group must have a port
        values = {f"${{{key}}}": value for key, value in variables.items()}
        own = [[label, values[reference]] for label, reference in settings]
        graph.nodes[name].params |= {key: variables[key] for key in references} | {"settings": own}
    _check(box, node_type, path)


def _origin(box: Box) -> str:
    """Whether a display can give these stimulations to the driver, as OpenViBE's tags did."""
    scenario, reached = box.context.scenario, [box.index]
    for number in reached:
        reached += {t.box for t, o in scenario.links.items() if o.box == number} - set(reached)
    if any(scenario.boxes[number].kind == _MULTIPLEXER for number in reached):
        return ""  # the scenario merges them in by itself
    is_alone = all(flow.origin == SCRIPT for flow in box.inputs if flow)
    return SCRIPT if is_alone else REACTING_SCRIPT


def _check(box: Box, node_type: Any, path: Path) -> None:
    if is_file(path):
        box.context.files.append(path)
        remedy = Remedy("Read it, and then allow it with {}.", "run_scripts")
        box.note(f"it runs the script {box.relative(path)}.", remedy)
    try:
        if not (node_type.requires and not importlib.util.find_spec(node_type.requires[0])):
            node_type(script=path).check_script()
        elif not is_file(path):
            box.warn(f"there is no file {path}. Copy the script there.")
    except SettingError as error:
        box.warn(error.message)

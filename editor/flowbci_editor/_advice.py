"""The engine's messages name the command line's options. Here they name the editor's controls."""

from __future__ import annotations

import re

_CONTROLS = {
    r"Give one with --model; 'flowbci train [^']*' makes it": "Make or load one under Train",
    r"--read (?:[\w/]+\.)?(\w+)(?:=[\w@,.]*\w)?": r"'\1' under Look > Reading",
    r"--read\b": "Look > Reading",
    r"--rename(?: MARKER=[\w/]+)?": "the table under Look > Markers",
    r"--channels\b": "'Channels' under Connect",
    r"--input(?: [\w/]+=X)?": "the Input box",
    r"--model\b": "Train > Load a model",
    r"--nodes\b": "Nodes > Load nodes",
    r",? or give --overwrite": "",
    r"--files\b": "a folder that holds only them",
    r"--fast\b": "'As fast as possible' under Run",
    r"Give --duration": "Press Stop to end it",
    r"--set (\w+)=\.": r"the files' own settings.",
    r"import again with --set": "change it in the scenario, and open that again",
    r"--set\b": "the Settings panel",
    r"'flowbci train\b[^']*'": "the Train step",
    r"'flowbci evaluate\b[^']*'": "Train and test",
    r"'flowbci pool\b[^']*'": "Train > Make a pool",
    r"'flowbci run\b[^']*'": "the Run step",
    r"'flowbci info\b[^']*'": "the Look step",
    r"'flowbci devices\b[^']*'": "the Connect step",
    r"'flowbci graphs\b[^']*'": "File > Gallery",
    r"'flowbci import\b[^']*'": "File > Open",
    r"'flowbci new-node\b[^']*'": "Help > Writing nodes",
}


def for_the_editor(message: str) -> str:
    for pattern, control in _CONTROLS.items():
        message = re.sub(
            rf"(?<![\w-]){pattern}" if pattern[0] == "-" else pattern, control, message
        )
    return message

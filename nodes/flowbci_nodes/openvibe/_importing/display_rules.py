"""The rules for displays, and for the boxes that time what the user sees."""

from __future__ import annotations

import random
import string
from typing import Any

from flowbci import Events, InputError, Scores, Signal, stimulation_code
from flowbci import stimulation_name as name_of
from flowbci.labels import SHOW
from flowbci_nodes.openvibe._cues import GRAZ_CLASSES
from flowbci_nodes.openvibe._importing.box import DATA_KINDS, Box, linked
from flowbci_nodes.openvibe._importing.builder import OUTSIDE, Flow
from flowbci_nodes.openvibe._importing.scenario import ScenarioBox

_OUR_LOOK = "it has flowbci's look, and its own settings of colour, scale and layout are left out."
#: The origins of a script's stimulations. Those that rest on the driver cannot go back into it.
SCRIPT, REACTING_SCRIPT = "script", "reacting script"
SPELLER = "88857F9A F560D3EB"
_SYMBOLS = string.ascii_uppercase + string.digits + string.ascii_lowercase
_GRAZ_CUES = {786: "cross", 781: "feedback", 800: "blank", 1010: "blank"}


def scope(box: Box) -> None:
    if (flow := box.require(0)).stream is not Signal:
        flow = Flow(box.add("OVTrace", epochs=box.chunks(flow)) + ".out", Signal)
    box.add("Scope", signal=flow, events=box.events(1))
    box.note(_OUR_LOOK)


def matrix_view(box: Box) -> None:
    for flow in linked(box.inputs[n] for n in box.of_kind("inputs", *DATA_KINDS)):
        box.add("MatrixView", epochs=box.chunks(flow))
    box.note("it shows the latest matrix as a grid of colours, whatever its own look was.")


def listener(box: Box) -> None:
    for flow in linked(box.inputs):
        box.add("EventLog", events=flow)


def stream_spy(box: Box) -> None:
    box.note("it is left out, since it only wrote the structure of its stream to the log.")


def electrode_positions(box: Box) -> None:
    box.note("it is left out, since flowbci knows the electrodes' places by their names.")


def cue_image(box: Box) -> None:
    first = next(n for n in (1, 2, 3) if n == 3 or stimulation_code(box.text(n)) is not None)
    table = [{"on": box.stimulation(first)}] + [
        {"on": box.stimulation(n + 1), "image": box.relative(box.find(box.text(n)))}
        for n in range(first + 1, len(box.values) - 1, 2)
    ]
    _present(box, table)
    _tag(box, box.require(0))


def sound_player(box: Box) -> None:
    box.note("the sound plays once to its end; it neither loops nor stops early.")
    _present(box, [{"on": box.stimulation(0), "sound": box.relative(box.find(box.text(2)))}])


def _present(box: Box, table: list[dict[str, str]]) -> None:
    box.add("CueScreen", {"table": table}, cues=box.require(0))
    box.output(box.require(0))


def _tag(box: Box, cues: Flow) -> None:
    """OpenViBE's displays send what they show to the Acquisition Server, which has it recorded."""
    if cues.origin in (SCRIPT, REACTING_SCRIPT):
        box.tags = box.given[box.require(0).outlet.removeprefix(OUTSIDE)]
        box.builder.cues = cues.outlet if cues.origin == SCRIPT else ""
    elif not cues.origin:
        box.note("it sends no TCP tags. To have its cues recorded, link them to the driver too.")


def graz_display(box: Box) -> None:
    shown = {name_of(code): SHOW + cue for code, cue in (_GRAZ_CUES | GRAZ_CLASSES).items()}
    if (cues := box.require(0)).origin in (SCRIPT, REACTING_SCRIPT):
        table = {label: [cue] for label, cue in shown.items()}
        cues = cues._replace(outlet=box.add("OVStimulations", {"table": table}, cues=cues) + ".out")
        _tag(box, cues)
    elif cues.origin != "graz":
        cues = box.chain(cues, "FilterEvents", {"keep": list(shown), "rename": shown})
    if scores := box.input(1):
        scores = Flow(box.add("OVConfidences", epochs=box.chunks(scores)) + ".out", Scores)
    box.add("GrazBars", cues=cues, scores=scores)
    box.note("it shows a bar for each class, the softmax of its input. Its settings are left out.")


def speller_display(box: Box) -> None:
    grid = grid_of(find_speller(box))
    params = {"grid": grid, "row_base": box.stimulation(1), "column_base": box.stimulation(2)}
    ports = ("sequence", "targets", "rows", "columns")
    inputs = {port: box.events(number) for number, port in enumerate(ports)}
    name, cues = box.add("OVSpellerCues", params, **inputs), box.require(0)
    flags = Flow(f"{name}.flags", Events)
    if cues.origin == "p300":
        flags = box.chain(cues, "FilterEvents", {"keep": [name_of(33285), name_of(33286)]})
    else:
        cues = Flow(f"{name}.cues", Events)
    box.add("SpellerScreen", {"grid": grid}, cues=cues, commands=Flow(f"{name}.letters", Events))
    box.note(_OUR_LOOK)
    box.output(flags)


def speller_stimulator(box: Box) -> None:
    grid, rounds = grid_of(box), box.integer(5)
    scripts = (
        other for other in box.context.scenario.boxes if has_settings(other, "word to spell")
    )
    word = next((_sibling(box, other).text(1) for other in scripts), "")
    text = word or "".join(random.Random(0).choices("".join(grid), k=min(box.integer(6), 1000)))
    pause = max(box.number(10) / 2, 0.1)
    params = {
        "grid": grid,
        "calibration": text,
        "text": text,
        "rounds": rounds,
        "most_rounds": rounds,
        "interval": round(box.number(7) + box.number(8), 6),
        "target_cue": pause,
        "feedback": pause,
    }
    bases = {"grid": grid, "row_base": box.stimulation(1), "column_base": box.stimulation(2)}
    add_cues(box, "p300", box.add("SpellerParadigm", params), "OVSpellerStimulations", bases)
    box.note(
        f"it became a SpellerParadigm with the text {text}. It starts at once, makes no pause "
        "between repetitions, and ends the run. It sends each flash's row or column, "
        "VisualStimulationStart, Target or NonTarget, TrialStart and TrialStop, and no others."
    )


def find_speller(box: Box) -> Box | None:
    return next((_sibling(box, b) for b in box.context.scenario.boxes if b.kind == SPELLER), None)


def add_cues(box: Box, origin: str, paradigm: str, adder: str, params: dict[str, Any]) -> None:
    name = box.add(adder, params, cues=Flow(f"{paradigm}.cues", Events))
    box.builder.cues = f"{name}.out"
    box.output(Flow(f"{name}.out", Events, origin=origin))


def has_settings(box: ScenarioBox, *words: str) -> bool:
    """Whether the settings after the script's name have these words in theirs."""
    names = [name.lower() for name, _ in box.settings[1:]]
    return len(names) >= len(words) and all(w in n for w, n in zip(words, names, strict=False))


def _sibling(box: Box, other: ScenarioBox) -> Box:
    return Box(other, box.context, [None] * len(other.inputs))


def grid_of(stimulator: Box | None) -> list[str]:
    rows, columns = map(stimulator.integer, (3, 4)) if stimulator else (6, 6)
    if not (min(rows, columns) > 1 and rows * columns <= len(_SYMBOLS)):
        raise InputError(f"a grid of {rows} x {columns} is too small, or too large.")
    return [_SYMBOLS[row * columns : (row + 1) * columns] for row in range(rows)]

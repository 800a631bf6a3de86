"""The rules for displays, and for the scripts and boxes that time what the user sees."""

from __future__ import annotations

import random
import string
from typing import Any

from flowbci import Events, InputError, Scores, Signal, stimulation_code
from flowbci import stimulation_name as name_of
from flowbci.labels import REST, SHOW, SHOW_BLANK, SHOW_CROSS, SHOW_REST, SHOW_TARGET
from flowbci_nodes.openvibe._importing.box import Box, Unsupported, linked
from flowbci_nodes.openvibe._importing.builder import Flow
from flowbci_nodes.openvibe._importing.scenario import ScenarioBox

_OUR_LOOK = "it has flowbci's look, and its own settings of colour, scale and layout are left out."
_NOT_RUN = "its script is not run, and was not read."
_SPELLER = "88857F9A F560D3EB"
_SYMBOLS = string.ascii_uppercase + string.digits + string.ascii_lowercase
_SSVEP_FREQUENCIES = ["20", "15", "12"]
_GRAZ_CUES = {786: "cross", 781: "feedback", 800: "blank", 1010: "blank"}
_GRAZ_CLASSES = {769: "left", 770: "right", 771: "foot", 772: "tongue", 774: "down", 780: "up"}


def scope(box: Box) -> None:
    if (flow := box.require(0)).stream is not Signal:
        flow = Flow(box.add("OVTrace", epochs=box.chunks(flow)) + ".out", Signal)
    box.add("Scope", signal=flow, events=box.events(1))
    box.note(_OUR_LOOK)


def matrix_view(box: Box) -> None:
    box.add("MatrixView", epochs=box.chunks(box.require(0)))
    box.note("it shows the latest matrix as a grid of colours, whatever its own look was.")


def listener(box: Box) -> None:
    for flow in linked(box.inputs):
        box.add("EventLog", events=flow)


def electrode_positions(box: Box) -> None:
    box.note("it is left out, since flowbci knows the electrodes' places by their names.")


def cue_image(box: Box) -> None:
    first = next(n for n in (1, 2, 3) if n == 3 or stimulation_code(box.text(n)) is not None)
    table = [{"on": box.stimulation(first)}] + [
        {"on": box.stimulation(n + 1), "image": box.relative(box.find(box.text(n)))}
        for n in range(first + 1, len(box.values) - 1, 2)
    ]
    _present(box, table)


def sound_player(box: Box) -> None:
    box.note("the sound plays once to its end; it neither loops nor stops early.")
    _present(box, [{"on": box.stimulation(0), "sound": box.relative(box.find(box.text(2)))}])


def _present(box: Box, table: list[dict[str, str]]) -> None:
    box.add("CueScreen", {"table": table}, cues=box.require(0))
    box.note("it sends no TCP tags. To have its cues recorded, link them to the driver too.")
    box.output(box.require(0))


def graz_display(box: Box) -> None:
    if (cues := box.require(0)).origin != "graz":
        shown = {name_of(code): SHOW + cue for code, cue in (_GRAZ_CUES | _GRAZ_CLASSES).items()}
        cues = box.chain(cues, "FilterEvents", {"keep": list(shown), "rename": shown})
    if scores := box.input(1):
        scores = Flow(box.add("OVConfidences", epochs=box.chunks(scores)) + ".out", Scores)
    box.add("GrazBars", cues=cues, scores=scores)
    box.note("it shows a bar for each class, the softmax of its input. Its settings are left out.")


def speller_display(box: Box) -> None:
    grid = _grid(_find_speller(box))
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
    grid, rounds = _grid(box), box.integer(5)
    scripts = (
        other for other in box.context.scenario.boxes if _has_settings(other, "word to spell")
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
    _add_cues(box, "p300", box.add("SpellerParadigm", params), "OVSpellerStimulations", bases)
    box.note(
        f"it became a SpellerParadigm with the text {text}. It starts at once, makes no pause "
        "between repetitions, and ends the run. It sends each flash's row or column, "
        "VisualStimulationStart, Target or NonTarget, TrialStart and TrialStop, and no others."
    )


def script(box: Box) -> None:
    """A Lua script is recognised by the names of its settings. Its text is never read."""
    stored = box.stored
    has_speller = _find_speller(box) is not None
    if _has_settings(
        stored, "trials", "first class", "second class", "baseline", "beep", *[""] * 5
    ):
        _graz_stimulator(box)
    elif _has_settings(stored, "goal sequence", "stimulation duration", "break duration", "delay"):
        _ssvep_stimulator(box)
    elif has_speller and _has_settings(stored, "word to spell"):
        box.note(f"{_NOT_RUN} The SpellerParadigm names the targets in its place.")
    elif (
        has_speller
        and _has_settings(stored, "stimulation to send", "time to send")
        and _only_starts(box)
    ):
        box.note(f"{_NOT_RUN} The SpellerParadigm starts by itself.")
    elif _has_settings(stored, "row stimulation base", "column stimulation base", "start", "stop"):
        _speller_accumulator(box)
    else:
        raise Unsupported(
            "Scripts are never run. If it times cues, use a Timeline. If it picks, renames or "
            "delays stimulations, use FilterEvents, Delay and MergeEvents. Otherwise write a node "
            "of your own."
        )


def _speller_accumulator(box: Box) -> None:
    keys = "row_base", "column_base", "begin", "end"
    codes = dict(zip(keys, box.stimulations(slice(1, 5)), strict=True))
    params = codes | {"grid": _grid(_find_speller(box))}
    name = box.add("OVSpellerVotes", params, results=box.require(0), sequence=box.require(1))
    box.output(Flow(f"{name}.rows", Events), Flow(f"{name}.columns", Events))
    box.note(
        f"{_NOT_RUN} Its settings are those of the standard P300 accumulator, so it became a node "
        "that chooses the row and the column with the most Target labels."
    )


def _find_speller(box: Box) -> Box | None:
    return next((_sibling(box, b) for b in box.context.scenario.boxes if b.kind == _SPELLER), None)


def _graz_stimulator(box: Box) -> None:
    labels = box.stimulations(slice(2, 4))
    classes = [
        _GRAZ_CLASSES.get(stimulation_code(label) or 0, f"class {n}")
        for n, label in enumerate(labels, 1)
    ]
    params = {"classes": classes, "trials": box.value(1, int), "baseline": box.value(4)}
    params["cross"] = box.number(5) + box.number(6)
    keys = "arrow", "feedback", "shortest_pause", "longest_pause"
    params |= {key: box.value(number) for number, key in enumerate(keys, 7)} | {"seed": None}
    table = {SHOW_CROSS: [name_of(768), name_of(786)], SHOW + "feedback": [name_of(781)]}
    table[SHOW_BLANK] = [name_of(800)]
    table |= {name: [label] for name, label in zip(classes, labels, strict=True)}
    _add_cues(box, "graz", box.add("GrazParadigm", params), "OVStimulations", {"table": table})
    box.note(
        f"{_NOT_RUN} Its settings are those of the standard Graz stimulator, so it became a "
        "GrazParadigm. That ends the run itself. It sends each trial's stimulations, but no Beep, "
        "BaselineStart, BaselineStop, End_Of_Session, Train or ExperimentStop, so OpenViBE's own "
        "trainers need another trigger for its recordings."
    )


def _ssvep_stimulator(box: Box) -> None:
    goals = box.text(1).split()
    if not set(goals) <= set("0123"):
        raise Unsupported(
            "It has more than three lights. Use a FlickerParadigm and a FlickerScreen."
        )
    names, steps = [REST, *_SSVEP_FREQUENCIES], list[dict[str, Any]]()
    for name in (names[int(goal)] for goal in goals):
        steps.append({"marker": SHOW_TARGET + name})
        steps.append({"marker": name, "seconds": box.number(4) + box.number(2)})
        steps.append({"marker": SHOW_REST, "seconds": box.number(3)})
    labels = [name_of(33024 + number) for number in range(len(names))]
    table = {SHOW_TARGET + name: [labels[n], name_of(32779)] for n, name in enumerate(names)}
    table[SHOW_REST] = [name_of(32780)]
    _add_cues(
        box, "ssvep", box.add("Timeline", {"steps": steps}), "OVStimulations", {"table": table}
    )
    cues = box.outputs[0]
    box.add("FlickerScreen", {"frequencies": _SSVEP_FREQUENCIES}, cues=cues)
    box.output(*(box.chain(cues, "FilterEvents", {way: labels}) for way in ("drop", "keep")))
    box.note(
        f"{_NOT_RUN} Its settings are those of the standard SSVEP training, so it became a "
        "Timeline with the same order of goals, and a FlickerScreen. It starts at once."
    )
    box.warn("the scenario does not hold the lights' frequencies. Check 20, 15 and 12 Hz.")


def _add_cues(box: Box, origin: str, paradigm: str, adder: str, params: dict[str, Any]) -> None:
    name = box.add(adder, params, cues=Flow(f"{paradigm}.cues", Events))
    box.builder.cues = f"{name}.out"
    box.output(Flow(f"{name}.out", Events, origin=origin))


def _has_settings(box: ScenarioBox, *words: str) -> bool:
    """Whether the settings after the script's name have these words in theirs."""
    names = [name.lower() for name, _ in box.settings[1:]]
    return len(names) >= len(words) and all(w in n for w, n in zip(words, names, strict=False))


def _only_starts(box: Box) -> bool:
    boxes, links = box.context.scenario.boxes, box.context.scenario.links
    return all(
        boxes[t.box].kind == _SPELLER for t, o in links.items() if boxes[o.box] is box.stored
    )


def _sibling(box: Box, other: ScenarioBox) -> Box:
    return Box(other, box.context, [None] * len(other.inputs))


def _grid(stimulator: Box | None) -> list[str]:
    rows, columns = map(stimulator.integer, (3, 4)) if stimulator else (6, 6)
    if not (min(rows, columns) > 1 and rows * columns <= len(_SYMBOLS)):
        raise InputError(f"a grid of {rows} x {columns} is too small, or too large.")
    return [_SYMBOLS[row * columns : (row + 1) * columns] for row in range(rows)]

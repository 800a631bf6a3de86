"""What takes the place of OpenViBE's standard Lua scripts, where their files are missing.

Such a script is known by the names of its settings.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from flowbci import Events
from flowbci import stimulation_name as name_of
from flowbci.labels import REST, SHOW_BLANK, SHOW_REST, SHOW_TARGET
from flowbci_nodes.openvibe._importing.box import Box
from flowbci_nodes.openvibe._importing.builder import Flow
from flowbci_nodes.openvibe._importing.display_rules import (
    SPELLER,
    add_cues,
    find_speller,
    grid_of,
    has_settings,
)
from flowbci_nodes.openvibe._xml import is_file

_SSVEP_FREQUENCIES = ["20", "15", "12"]
_SSVEP_OPENING_SECONDS = 3
# An instruction or a countdown would put every cue off.
_AT_ONCE = {"reading_time": 0, "countdown_from": 0}


def replace(box: Box, path: Path) -> bool:
    """Give the box a stand-in, if it needs one and there is one."""
    stored = box.stored
    # These two only steer the P300 Speller Stimulator, whose counterpart takes no orders.
    if find_speller(box) and (
        has_settings(stored, "word to spell")
        or (has_settings(stored, "stimulation to send", "time to send") and _only_starts(box))
    ):
        box.note(
            f"{path.name} is left out: the SpellerParadigm starts and names targets by itself."
        )
        return True
    if is_file(path):
        return False
    if has_settings(stored, "trials", "first class", "second class", "baseline", "beep", *[""] * 5):
        standard, nodes = "Graz stimulator", _graz_stimulator(box)
    elif has_settings(
        stored, "goal sequence", "stimulation duration", "break duration", "delay"
    ) and set(box.text(1).split()) <= set("0123"):
        standard, nodes = "SSVEP training", _ssvep_stimulator(box)
    elif has_settings(stored, "row stimulation base", "column stimulation base", "start", "stop"):
        standard, nodes = "P300 accumulator", _speller_accumulator(box)
    else:
        return False
    box.note(
        f"there is no file {path}. Its settings are those of the standard {standard}, so it became "
        f"{nodes} To run your own script instead, copy it there and import again."
    )
    return True


def _only_starts(box: Box) -> bool:
    boxes, links = box.context.scenario.boxes, box.context.scenario.links
    return all(boxes[t.box].kind == SPELLER for t, o in links.items() if boxes[o.box] is box.stored)


def _speller_accumulator(box: Box) -> str:
    keys = "row_base", "column_base", "begin", "end"
    codes = dict(zip(keys, box.stimulations(slice(1, 5)), strict=True))
    params = codes | {"grid": grid_of(find_speller(box))}
    name = box.add("OVSpellerVotes", params, results=box.require(0), sequence=box.require(1))
    box.output(Flow(f"{name}.rows", Events), Flow(f"{name}.columns", Events))
    return "a node that chooses the row and the column with the most Target labels."


def _graz_stimulator(box: Box) -> str:
    params = {"trials": box.value(1, int), "stimulations": box.stimulations(slice(2, 4))}
    keys = ["baseline", "until_beep", "until_cue", "arrow", "feedback"]
    keys += ["shortest_pause", "longest_pause"]
    params |= {key: box.value(number) for number, key in enumerate(keys, 4)} | {"seed": None}
    box.builder.cues = box.add("OVGrazStimulator", params | _AT_ONCE) + ".cues"
    box.output(Flow(box.builder.cues, Events, origin="graz"))
    return "a paradigm with the same stimulations and timing, which ends the run."


def _ssvep_stimulator(box: Box) -> str:
    names, flicker = [REST, *_SSVEP_FREQUENCIES], box.number(2)
    steps: list[dict[str, Any]] = [{"marker": SHOW_BLANK, "seconds": _SSVEP_OPENING_SECONDS}]
    labels = [name_of(33024 + number) for number in range(len(names))]
    for goal in map(int, box.text(1).split()):
        target = {"marker": SHOW_TARGET + names[goal]}
        steps += [{"marker": labels[goal]}, target | {"seconds": box.number(4)}]
        # The target is shown again, since a step with nothing to show clears the screen.
        steps += [target, {"marker": names[goal], "seconds": flicker}]
        steps.append({"marker": SHOW_REST, "seconds": box.number(3)})
    table = {name: [name_of(32779)] for name in names} | {SHOW_REST: [name_of(32780)]}
    add_cues(
        box,
        "ssvep",
        box.add("Timeline", {"steps": steps} | _AT_ONCE),
        "OVStimulations",
        {"table": table},
    )
    cues = box.outputs[0]
    box.add("FlickerScreen", {"frequencies": _SSVEP_FREQUENCIES}, cues=cues)
    box.output(*(box.chain(cues, "FilterEvents", {way: labels}) for way in ("drop", "keep")))
    box.warn("the scenario does not hold the lights' frequencies. Check 20, 15 and 12 Hz.")
    return "a Timeline with the same goals and timing, and a FlickerScreen. It waits for no key."

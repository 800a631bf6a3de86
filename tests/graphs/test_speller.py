import numpy as np
import pytest
from scipy.io import loadmat

import flowbci
from flowbci.testing import make_scores, run_node
from flowbci_nodes.decisions import Speller

GRID = ["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ1234", "56789_"]
LINES = ["|".join(line) for line in (*zip(*GRID, strict=True), *GRID)]


def test_it_selects_by_bayes_rule_once_and_only_if_a_symbol_stands_out():
    def spell(evidence):
        flashes = ["A|B", "C|D", "A|C", "B|D"] * 4
        rows = [[0, evidence[flash], 0, 0] for flash in flashes]
        cuts = [(n / 10, f"flash/{flash}") for n, flash in enumerate(flashes)]
        scores = make_scores(rows, ["margin", "target", "nontarget", "garbage"], events=cuts)
        out = run_node(Speller(grid="AB,CD", threshold=0.95, fewest_rounds=1), scores=scores)
        return [(scores.chunk.times.tolist().index(c.time), c.label) for c in out.chunk]

    # After 7 flashes B has 3, A and D 0 and -1, C -4 and none 0: 0.89. After 8 it is 0.947.
    assert spell({"A|B": 1, "C|D": -1, "A|C": -1, "B|D": 1}) == [(8, "B")]
    assert spell(dict.fromkeys(["A|B", "C|D", "A|C", "B|D"], -1)) == []


def test_free_spelling_names_no_target():
    model = flowbci.train("p300-speller", "sim", set={"calibration": "brain"})
    result = flowbci.run("p300-speller", model=model, fast=True, duration=60, set={"copy": False})
    assert sum(event.label.startswith("flash/") for event in result.events) > 200
    assert not result.is_labelled
    assert not result.commands  # the simulated user attends nothing


def guger(rows, text=""):
    """A run of the g.tec speller, and each letter's flashes."""
    onsets = np.flatnonzero(np.diff(rows[9], prepend=0) * (rows[9] > 0))
    events = [(n / 256, f"flash/{LINES[int(rows[9, n]) - 1]}") for n in onsets]
    letters = onsets.reshape(5, -1) / 256
    events += [
        (t[0], f"target/{c}", t[-1] - t[0] + 0.1) for t, c in zip(letters, text, strict=False)
    ]
    channels = ["Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8"]
    return flowbci.Recording(rows[1:9], 256, channels, events), letters


def test_three_people_spell_water(real_eeg):
    wrong, rounds = 0, []
    for name in ("s7", "s8", "s9"):
        runs = loadmat(real_eeg / "p300-guger" / f"{name}.mat", simplify_cells=True)[name]
        model = flowbci.train("p300-speller", guger(runs["train"], "LUKAS")[0])
        blind, letters = guger(runs["test"])
        commands = flowbci.run("p300-speller", model=model, input=blind, fast=True).commands
        for flashes, meant in zip(letters, "WATER", strict=True):
            said = commands.between(flashes[0], flashes[-1] + 1)
            wrong += [command.label for command in said] != [meant]
            # The flashes that went by while the deciding one's window came in count too.
            rounds.append((flashes <= (said[0].time if said else np.inf)).sum() / 12)
        print(name, "".join(command.label for command in commands))
    print(f"{wrong} wrong, {np.mean(rounds):.2f} rounds a letter")
    assert wrong <= 1
    assert np.mean(rounds) <= 8


def test_a_text_that_the_grid_cannot_spell_is_refused():
    with pytest.raises(flowbci.GraphError, match="the grid has no '!'"):
        flowbci.describe("p300-speller", set={"text": "hi there!"})

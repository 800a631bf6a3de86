"""How many flashes a language prior saves: a simulation on real, held-out flash scores.

    FLOWBCI_DATA=FOLDER python language_prior.py [--corpus FILE] [--pretrained NAME]

Each person's speller is trained on one word. The scores of the other word's target and non-target
flashes are then drawn at random, for the rows and columns of ordinary sentences.
"""

import argparse
import os
from pathlib import Path

import numpy as np
from scipy.io import loadmat

import flowbci
from flowbci.testing import make_events, make_scores, run_node
from flowbci_nodes.decisions import Language, Speller

GRID = flowbci.Graph.load("p300-speller").variables["grid"]
LINES = ["|".join(line) for line in (*zip(*GRID, strict=True), *GRID)]
ROUNDS, COMPLETIONS = 15, "123"
SENTENCES = [
    "I would like a glass of water please",
    "Can you open the window a little",
    "My sister is coming to see me on Friday",
    "Thank you for all your help today",
    "The light is too bright in this room",
    "What time does the doctor get here",
    "I want to watch the game tonight",
    "Please call my son and tell him I am fine",
]
NAMES = ["Xiuying Kowalczyk", "Q7ZK4 VW9J"]


def flash_scores(path):
    """The held-out likelihoods of target flashes, and of the others."""
    recordings = []
    for rows, word in zip(
        loadmat(path, simplify_cells=True)[path.stem].values(), ("LUKAS", "WATER"), strict=True
    ):
        onsets = np.flatnonzero(np.diff(rows[9], prepend=0) * (rows[9] > 0))
        events = [(n / 256, f"flash/{LINES[int(rows[9, n]) - 1]}") for n in onsets]
        for times, letter in zip(onsets.reshape(5, -1) / 256, word, strict=True):
            events.append((times[0], f"target/{letter}", times[-1] - times[0] + 0.1))
        channels = ["Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8"]
        recordings.append(flowbci.Recording(rows[1:9], 256, channels, events))
    model, chunks = flowbci.train("p300-speller", recordings[0]), []
    flowbci.run(model=model, input=recordings[1], fast=True, watch={"margins.out": chunks.append})
    found = flowbci.label_windows([flowbci.Scores.concatenate(chunks)], [recordings[1].events])
    return [found.data[found.labels == name] for name in ("target", "nontarget")]


def selections(texts, **settings):
    """The symbol and the prior of each selection. The user takes any right word on offer."""
    node = Language(**settings, seconds=0)
    node.describe()
    found = []
    node.start()
    for text in texts:
        node._entries, typed, wanted = [], "", text.upper().replace(" ", "_") + "_"
        prior, events = node.process(flowbci.Events([flowbci.Event(0, "none")]))
        while typed != wanted:
            word = wanted[typed.rfind("_") + 1 :].partition("_")[0]
            offers = [own for own in events[0].label[7:].split("|") if own[2:] == word]
            found.append((symbol := offers[0][0] if offers else wanted[len(typed)], prior.data[-1]))
            prior, events = node.process(make_events([(0, symbol)]).chunk)
            typed = events[-1].label[5:]
    return found


def spell(steps, scores, random):
    """The flashes in all, and the symbols that came out right and wrong. None is looking away."""
    flashes = right = wrong = 0
    for symbol, prior in steps:
        order = np.concatenate([random.permutation(LINES) for _ in range(ROUNDS)])
        rows = [random.choice(scores[symbol not in line.split("|")]) for line in order]
        cuts = [(1 + n / 10, f"flash/{line}") for n, line in enumerate(order)]
        given = make_scores(rows, ["margin", "target", "nontarget", "garbage"], events=cuts)
        before = make_scores([prior], list("".join(GRID)), events=[(0, "start")])
        said = run_node(Speller(), scores=given, prior=before, chunk=10**9).chunk
        flashes += int((given.chunk.times <= said[0].time).sum()) if said else len(order)
        right += bool(said) and said[0].label == symbol
        wrong += bool(said) and said[0].label != symbol
    return np.array([flashes, right, wrong])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus")
    parser.add_argument("--pretrained")
    models = [{}, *({key: own} for key, own in vars(parser.parse_args()).items() if own)]
    folder = Path(os.environ["FLOWBCI_DATA"]) / "p300-guger"
    people = [flash_scores(path) for path in sorted(folder.glob("s*.mat"))]
    letters = sum(len(text) + 1 for text in SENTENCES)
    for model in models:
        plain = selections(SENTENCES, **model)
        jobs = {
            "sentences": (plain, letters),
            "names": (names := selections(NAMES, **model) * 5, len(names)),
            "looking away": ([(None, prior) for _, prior in plain], letters),
        }
        if model:
            jobs["completed"] = selections(SENTENCES, **model, completions=COMPLETIONS), letters
        for job, (steps, symbols) in jobs.items():
            random = np.random.default_rng(0)
            flashes, right, wrong = sum(spell(steps, scores, random) for scores in people)
            count = len(steps) * len(people)
            shares = f"{right / count:.1%} right, {wrong / count:.1%} wrong"
            cost = flashes / right * len(steps) / symbols if right else np.nan
            print(f"{[*model] or 'no prior'}, {job}: {cost:.1f} flashes a correct symbol; {shares}")


if __name__ == "__main__":
    main()

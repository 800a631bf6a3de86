"""Graphs drawn at random give the same events and figures, however they are run."""

import dataclasses

import numpy as np
import pytest

import flowbci
from building import graph
from flowbci import Events, Features, Input, Node, Output, Scores, SlowNode

TRIALS = 6
RENAME = ("FilterEvents", {"rename": "left=port,right=starboard"})


class Ponder(SlowNode):
    """Passes features on late."""

    features = Input(Features)
    out = Output(Features)
    latency = 0.25

    def process(self, features):
        return features


class Echo(Node):
    """Mixes each window's scores with the latest that have come back."""

    scores = Input(Scores)
    earlier = Input(Scores)
    out = Output(Scores)

    def start(self):
        self._heard = []

    def process(self, scores, earlier):
        self._heard += zip(earlier.times, earlier.data, strict=True)
        rows = scores.data.copy()
        for row, time in zip(rows, scores.times, strict=True):
            for _, last in [pair for pair in self._heard if pair[0] <= time + 1e-9][-1:]:
                row[:] = 0.8 * row + 0.2 * last
        return scores.with_data(rows)


class Peek(Node):
    """Passes features on, and fails if the events tell it the class."""

    features = Input(Features)
    events = Input(Events)
    out = Output(Features)

    def process(self, features, events):
        if self.context.phase == "run":
            trials = {event.label for event in events if event.duration}
            assert not trials & {"left", "right", "port", "starboard"}
        return features


NODES = [Ponder, Echo, Peek]


def draw(seed):
    """Each seed takes one of the ways for the cues, the labels, the features and the scores."""
    random = np.random.default_rng(seed)
    nodes = {
        "source": ("Simulator", {"rate": 128, "electrodes": ["C3", "Cz", "C4"], "snr": 3}),
        "paradigm": ("GrazParadigm", {"trials": TRIALS, "baseline": 3}),
        "band": ("Butterworth", {"low": 8, "high": 30}),
        "cut": ("Epocher", {"step": 0.5}),
        "power": "BandPower",
        "lda": "LDA",
        "command": "Command",
    }
    links = ["source.signal band.signal", "band.out cut.signal", "cut.out power.epochs"]

    def through(name, node, **inputs):
        nodes[name] = node
        links.extend(f"{origin} {name}.{port}" for port, origin in inputs.items())
        return f"{name}.out"

    cues = "paradigm.cues"
    if seed % 2:
        cues = through("both", "MergeEvents", events=cues)
        links.append(through("back", "Delay", events="command.commands") + " both.events")
    labels = ["source.events", "paradigm.cues", cues][random.integers(3)]
    if seed % 3:
        labels = through("pick", RENAME, events=labels)
    features = "power.out"
    if random.random() < 0.5:
        features = through("ponder", "Ponder", features=features)
    if seed % 4 < 2:
        features = through("peek", "Peek", features=features, events=labels)
    scores = "lda.out"
    if random.random() < 0.4:
        scores = through("later", ("Delay", {"seconds": 0.5}), events=scores)
    if random.random() < 0.5:
        again = through("again", ("Delay", {"seconds": 0.5}), events="echo.out")
        scores = through("echo", "Echo", scores=scores, earlier=again)
    links += [f"{cues} source.cues", f"{features} lda.features", f"{scores} command.scores"]
    return graph(*links, f"{labels} lda.labels", f"{labels} command.labels", **nodes)


def counts(figures):
    return dataclasses.astuple(figures)[:-2]


@pytest.mark.parametrize("seed", range(12))
def test_every_way_of_running_agrees(seed, tmp_path):
    content, path = draw(seed), tmp_path / "run.xdf"
    calibration = flowbci.record(content, fast=True, nodes=NODES)
    assert sum(event.label in ("left", "right") for event in calibration.events) == 2 * TRIALS
    given = {"model": flowbci.train(content, calibration, nodes=NODES), "nodes": NODES}

    live = flowbci.run(content, fast=True, record=path, chunk=11 + seed, **given)
    assert live.figures.attempts == 2 * TRIALS
    assert live.figures.hits >= TRIALS
    recording = flowbci.read_recording(path)
    replay = flowbci.run(content, fast=True, input=recording, **given)
    assert recording.events == live.events == replay.events
    assert replay.commands == live.commands
    evaluation = flowbci.evaluate(content, recording, **given)
    for figures in (replay.figures, evaluation.figures):
        assert counts(figures) == pytest.approx(counts(live.figures), nan_ok=True)

    with flowbci.Decoder(content, rate=128, channels=recording.channels, **given) as decoder:
        pushed = decoder.push(recording.read(0, 0), recording.events)
        for part in np.array_split(recording.read(), 97, axis=1):
            pushed += decoder.push(part)
    assert pushed == list(live.commands)

"""The verdict on a calibration. Its counts are checked against what a classifier is given."""

import json
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import flowbci
from flowbci import (
    Classifier,
    InputError,
    Learned,
    Param,
    Recording,
    TrialCount,
    check_calibration,
    labels,
)
from flowbci._cli import main
from flowbci._flow.recording import metadata
from flowbci.drivers import Channel, Intake, LiveDriver

RATE, CHANNELS = 64, ["C3", "Cz", "C4"]


class Witness(Classifier):
    """Notes the trials that it is given."""

    trials: dict[str, int] = Learned()

    def learn(self, examples):
        pairs = set(zip(examples.labels.tolist(), examples.trials.tolist(), strict=True))
        self.trials = dict(Counter(label for label, _ in pairs))

    def process(self, features):
        return features.as_scores(np.zeros((len(features), len(self.found_classes))))


def graph(*, paradigm=False, **settings):
    nodes = {
        "source": {"type": "Simulator"},
        "windows": {"type": "Epocher", "params": {"length": 1, "step": 0.25}},
        "reject": {"type": "RejectArtefacts", "params": {"limit": 500}},
        "power": {"type": "BandPower"},
        "witness": {"type": "Witness", "params": {"offset": 0.5, **settings}},
    }
    links = [
        ["source.signal", "windows.signal"],
        ["windows.out", "reject.epochs"],
        ["reject.out", "power.epochs"],
        ["power.out", "witness.features"],
        ["source.events", "witness.labels"],
    ]
    if paradigm:
        nodes["paradigm"] = {"type": "GrazParadigm", "params": {"trials": 3}}
        links.append(["paradigm.cues", "source.cues"])
    return {"flowbci": 1, "nodes": nodes, "links": links}


def recording(*more, spoil=lambda data: None, classes=("left", "right")):
    """Twelve trials of 4 s, one in every 5 s."""
    data = np.random.default_rng(0).normal(0, 10, (3, 60 * RATE))
    spoil(data)
    trials = [(5.0 * n, classes[n % len(classes)], 4.0) for n in range(12)]
    return Recording(data, RATE, CHANNELS, [*trials, *more], name="lab.edf")


def check(source, **settings):
    return check_calibration(graph(**settings), source, nodes=Witness)


def test_usable_trials_are_those_that_the_classifier_is_given(tmp_path, caplog):
    def spoil(data):
        data[:, 0 : 9 * RATE] = np.nan  # the first left and the first right
        data[0, 20 * RATE : 24 * RATE : 8] = 1e3  # a left, which the graph itself rejects
        data[:, 30 * RATE : round(32.7 * RATE)] = np.nan  # most of a left

    source = recording((45.0, labels.SPOILT, 4.0), spoil=spoil)
    model = flowbci.train(graph(), source, nodes=Witness)
    verdict = check(source)
    assert verdict.trials == (TrialCount("left", 4, 6, None, 1), TrialCount("right", 4, 6))
    assert model.learned["witness"]["trials"] == {"left": 4, "right": 4}
    assert verdict.seconds_lost == pytest.approx(11.7, abs=0.02)
    assert (verdict.state, verdict.cues_not_shown, verdict.frames_missed) == ("weak", None, None)
    assert "4 of 6 recorded" in str(verdict)
    assert str(verdict) in caplog.text
    model.save(tmp_path / "a.model")
    assert flowbci.Model.load(tmp_path / "a.model").calibration == model.calibration == verdict


def test_a_flat_signal_is_lost_though_nothing_marks_it():
    verdict = check(recording(spoil=lambda data: data[:, 10 * RATE : 30 * RATE].fill(7)))
    assert (verdict.state, verdict.seconds_lost) == ("weak", 20)
    assert "amplifier" in verdict.advice


def test_a_class_that_the_graph_leaves_out_is_not_missed():
    verdict = check(recording(classes=("left", "right", "feet")), classes=["left", "right"])
    assert (verdict.state, [count.label for count in verdict.trials]) == ("good", ["left", "right"])


def test_markers_that_the_graph_does_not_know_are_named():
    verdict = check(recording(classes=("T1", "T2")), classes=["left", "right"])
    assert (verdict.state, verdict.usable) == ("unusable", 0)
    assert "T1 (6), T2 (6)" in verdict.advice


def test_trials_with_no_flashes_are_of_no_use_to_a_p300_graph():
    verdict = check_calibration("p300-best", recording())
    assert verdict.headline == "The calibration has no usable trial."


def test_a_trial_that_the_end_cuts_off_is_damaged():
    whole = recording()
    source = Recording(whole.read(0, round(56.8 * RATE)), RATE, CHANNELS, whole.events)
    assert check(source).trials[1] == TrialCount("right", 6, 6, None, 1)


def test_the_screens_reports_and_the_plan_are_read_from_the_recording():
    reports = [(1, labels.FRAMES_MISSED + "3"), (2, labels.FRAMES_MISSED + "4")]
    source = recording(*reports, (59, labels.CUE_UNSEEN + "left"))
    metadata(source).history = {"planned": {"left": 7, "right": 6, "feet": 2}}
    verdict = check(source)
    assert (verdict.frames_missed, verdict.cues_not_shown) == (7, 1)
    assert verdict.trials[:2] == (TrialCount("feet", 0, 0, 2), TrialCount("left", 6, 6, 7))
    assert verdict.headline == "The calibration has no usable trial of feet."


def test_a_file_that_a_kill_cut_short_still_knows_its_plan(tmp_path):
    path = tmp_path / "a.xdf"
    flowbci.record(graph(paradigm=True), path, fast=True, nodes=Witness)
    assert check(path).state == "good"
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    left, right, _ = (verdict := check(path)).trials
    assert (left.planned, right.planned) == (3, 3)
    assert 0 < verdict.usable < 6
    assert "ended before" in verdict.advice


class Dying(LiveDriver):
    """Gives noise without waiting, and then nothing. It keeps what a kill would leave of a file."""

    scheme, address_setting = "dying", "file"
    file: str = Param("")
    seconds: float = Param(0.0)

    def probe(self):
        self.intake = Intake([Channel(name, "EEG", "uV") for name in CHANNELS], RATE)
        return self.intake.source

    def start(self):
        super().start()
        self._sent, self._random = 0, np.random.default_rng(0)

    def receive(self):
        if self._sent < self.seconds * RATE:
            self.add(self._random.normal(0, 10, (3, 16)), (self._sent + np.arange(16)) / RATE)
            self._sent += 16
            return
        time.sleep(0.01)
        if self.is_silent and labels.SPOILT.encode() in (left := Path(self.file).read_bytes()):
            Path(self.file).with_name("killed.xdf").write_bytes(left)
            raise InputError("the amplifier is gone.")

    def reconnect(self):
        pass


def test_an_amplifier_that_dies_within_a_trial_shows_after_a_kill_or_a_failure(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("flowbci._run.live._LOCKSTEP_SECONDS", 60)
    content, seed = graph(paradigm=True), {"paradigm.seed": 1}
    whole = flowbci.record(content, tmp_path / "a.xdf", fast=True, set=seed, nodes=Witness)
    third = [trial for trial in flowbci.intentions(whole.events) if trial.label != labels.REST][2]
    dies = {"source.seconds": third.end - 1, "source.timeout": 0.1, "source.patience": 30}
    options = {"set": seed | dies, "nodes": [Witness, Dying], "overwrite": True}
    source = f"dying:{tmp_path / 'a.new.xdf'}"
    run = flowbci.Run(content, calibrate=True, record=tmp_path / "a.xdf", input=source, **options)
    with pytest.raises(flowbci.NodeError, match="is gone"):
        run.advance()
    # The older file is still there, and is whole, but it is not the one that is judged.
    for verdict in (check(tmp_path / "killed.xdf"), run.verdict()):
        assert (verdict.usable, verdict.breaks) == (2, 1)
        assert sum(count.given for count in verdict.trials if count.planned) == 3
        assert "check the amplifier" in verdict.advice


@pytest.mark.parametrize(
    ("name", "settings", "counts"),
    [
        ("erp", {}, {"nontarget": 200, "target": 50}),
        ("cvep", {}, {"target": 16}),
        ("direction-erp", {"trials": 6}, {"left": 6, "right": 6}),
    ],
)
def test_every_kind_of_trial_is_counted(name, settings, counts):
    verdict = check_calibration(name, "sim", set=settings)
    found = {c.label: (c.usable, c.planned) for c in verdict.trials if c.label != labels.REST}
    assert (verdict.state, found) == ("good", {label: (n, n) for label, n in counts.items()})


def command(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main([*map(str, words), "--json"])
    out, err = capsys.readouterr()
    return stop.value.code, json.loads(out)["verdict"], err


def test_record_and_train_give_one_verdict(tmp_path, capsys):
    path, settings = tmp_path / "a.xdf", ("--set", "trials=3")
    code, verdict, said = command(
        capsys, "record", "ssvep", "-o", path, "--fast", "--set", "source.snr=2", *settings
    )
    _, repeated, said_again = command(capsys, "train", "ssvep", path, "-o", tmp_path / "a.model")
    assert (code, verdict["state"], repeated) == (0, "good", verdict)
    assert all("Usable trials of 13: 3 of 3 planned" in text for text in (said, said_again))


@pytest.mark.parametrize(("more", "expected"), [((), 1), (("--duration", 2), 0)])
def test_no_usable_trial_is_a_failure_unless_the_user_cut_it_short(
    tmp_path, capsys, more, expected
):
    (file := tmp_path / "g.json").write_text(
        json.dumps(graph(paradigm=True)).replace("Witness", "LDA")
    )
    words = "record", file, "-o", tmp_path / "a.xdf", "--fast", "--set", "reject.limit=0.01"
    code, verdict, said = command(capsys, *words, *more)
    assert (code, verdict["state"]) == (expected, "unusable")
    assert "has no usable trial." in said
    assert (tmp_path / "a.xdf").exists()


@pytest.mark.parametrize(("fast", "missed"), [(False, 0), (True, None)])
def test_a_screen_that_missed_nothing_is_told_from_none(fast, missed, tmp_path):
    path = tmp_path / "a.xdf"
    run = flowbci.Run("graz-mi", calibrate=True, record=path, duration=0.3, fast=fast)
    run.presenter("bars")
    run.advance()
    assert run.verdict().frames_missed == missed

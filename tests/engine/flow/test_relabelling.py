import csv

import mne
import numpy as np
import pytest

import flowbci
from flowbci import Event, InputError, Recording, intentions
from flowbci.frontend import renamed
from flowbci.labels import is_plain

BOTH = "*R01*=open,*R02*=closed"
EYES = {
    "flowbci": 1,
    "nodes": {
        "source": {"type": "Simulator"},
        "cut": {"type": "Epocher", "params": {"length": 1, "step": 1}},
        "power": {"type": "BandPower"},
        "lda": {"type": "LDA"},
        "win": {"type": "Winner"},
    },
    "links": [
        ["source.signal", "cut.signal"],
        ["cut.out", "power.epochs"],
        ["power.out", "lda.features"],
        ["source.events", "lda.labels"],
        ["lda.out", "win.scores"],
    ],
}


def write_run(path, seed, size, events=((0, "T0", 30),)):
    data = np.random.default_rng(seed).normal(0, size, (2, 30 * 100))
    path.parent.mkdir(exist_ok=True)
    flowbci.convert(Recording(data, 100, ["O1", "O2"], events), path)
    return path


@pytest.fixture
def runs(tmp_path):
    return [write_run(tmp_path / "S1" / f"S1R0{n}.edf", n, 10 * n) for n in (1, 2)]


@pytest.mark.parametrize(
    ("label", "names", "new"),
    [
        ("T1", {"T*": "move", "T0": "rest"}, "move"),
        ("T0", {"T*": "move", "T0": "rest"}, "rest"),
        ("left_hand", {"*": "other", "left*": "left"}, "left"),
        ("imagery/left", {"imagery/*": "*"}, "left"),
        ("Stimulus/S  1", {"*S  1": "left"}, "left"),
        ("a.c[1]", {"abc*": "x", "a.c[1]*": "y"}, "y"),
        ("BAD_gap", {"*": "move"}, "BAD_gap"),
        ("flash/2", {"*2": "right"}, "flash/2"),
        ("flash/2", {"flash/*": "stimulus"}, "stimulus"),
    ],
)
def test_patterns_in_rename(label, names, new):
    assert renamed(label, names) == new


def test_only_our_own_prefixes_are_special():
    assert all(map(is_plain, ["imagery/left", "Stimulus/S  1", "target", "trials"]))
    ours = ["target/1", "flash/1", "trial/start", "show/cross", "code/start", "Bad Interval/"]
    assert not any(map(is_plain, [*ours, "New Segment/", "SyncStatus/Sync On"]))


@pytest.mark.parametrize("rate", [250, 1000])
def test_a_marker_of_one_sample_does_not_end_a_trial(rate):
    raw = mne.io.RawArray(np.zeros((1, 2500)), mne.create_info(["Cz"], 250, "eeg"), verbose="error")
    labels = ["imagery/left", "Stimulus/S  1", "Comment/blink", "Response/R  1"]
    raw.set_annotations(mne.Annotations([1, 2, 3, 4], [4, 0.004, 0.004, 0.004], labels))
    events = flowbci.read_recording(raw.resample(rate, verbose="error"), eeg="Cz").events
    assert intentions(events) == [Event(1, "imagery/left", 4)]


def test_whole_files_are_classes_and_are_confounded_with_time(runs):
    found = flowbci.evaluate(EYES, runs, label=BOTH)
    assert found.estimates["accuracy"].value == 1
    assert found.figures.data == "confounded with time"


def test_a_run_takes_the_label_of_its_file_and_keeps_bad_spans(tmp_path):
    path = write_run(tmp_path / "R01.edf", 0, 10, [(0, "T0", 9), (5, "BAD_pop", 1), (7, "beep")])
    flowbci.convert(path, tmp_path / "out.fif", label=BOTH, rename="b*=tone")
    expected = [Event(0, "open", 30), Event(5, "BAD_pop", 1), Event(7, "tone")]
    assert list(flowbci.read_recording(tmp_path / "out.fif").events) == expected
    played = flowbci.record("monitor", input=path, fast=True, label=BOTH, rename="b*=tone")
    assert list(played.events) == expected


def test_a_pattern_fits_a_name_or_its_folder_but_not_any_part_of_the_path(runs):
    raw = mne.io.read_raw(runs[0], verbose="error")
    for source, pattern in [(runs[0], "S1/*"), (runs[0], "S1R01.edf"), (raw, "*R01*")]:
        assert flowbci.info(source, label={pattern: "open"})["events"] == {"open": 1}
    with pytest.raises(InputError, match="no recording's name fits"):
        flowbci.info(runs[0], label={f"*{runs[0].parents[1].name}*": "open"})


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("*R01*=open,*R2*=closed", r"no recording's name fits '\*R2\*'.*S1R01.edf, S1R02.edf"),
        ("*R01*=open,S1*=closed", "S1R01.edf can have only one label"),
        ("*R01*=BAD", "takes a pattern of file names and a class"),
        ("open", "label="),
    ],
)
def test_a_mistaken_label_is_refused(runs, label, message):
    with pytest.raises(InputError, match=message):
        flowbci.train(EYES, runs, label=label)


def test_a_label_needs_a_recording():
    with pytest.raises(InputError, match="This input is not a recording"):
        flowbci.run("monitor", fast=True, duration=1, label=BOTH)


def test_a_pattern_may_be_for_one_person_of_a_study_or_a_pool(runs, tmp_path):
    for seed, name in enumerate(["eyes-open", "eyes-shut"], 1):
        write_run(tmp_path / "S2" / f"{name}.edf", 2 + seed, 10 * seed)
    people, label = [tmp_path / "S1", tmp_path / "S2"], f"{BOTH},*open*=open,*shut*=closed"
    flowbci.study(EYES, people, tmp_path / "study.csv", label=label)
    with (tmp_path / "study.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["accuracy"]) for row in csv.DictReader(file)] == [1, 1]
    assert flowbci.pool(EYES, people, label=label).learned
    with pytest.raises(InputError, match="no recording's name fits 'typo'"):
        flowbci.study(EYES, people, tmp_path / "study.csv", label=f"{label},typo=open")
    with pytest.raises(InputError, match="no recording's name fits 'typo'"):
        flowbci.pool(EYES, people, label=f"{label},typo=open")

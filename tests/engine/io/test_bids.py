"""Writing BIDS data sets, as MNE-BIDS reads them, and reading those that it writes."""

import json
import logging
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import flowbci
from flowbci import InputError, read_recording
from flowbci._io.files import files_of
from flowbci._io.subjects import of_one_person, recordings_of, with_bids_opened

mne_bids = pytest.importorskip("mne_bids")

SITES = ["C3", "Cz", "C4", "Oz", "EOG"]
EVENTS = [(1.0, "T1", 2.0), (4.5, "T2", 0.0)]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raw_of(seed=0, events=EVENTS):
    data = np.random.default_rng(seed).normal(0, 20e-6, (len(SITES), 800))
    info = mne.create_info(SITES, 100, ["eeg"] * 4 + ["eog"])
    raw = mne.io.RawArray(data, info, verbose="error").set_meas_date(1_700_000_000)
    times, labels, durations = zip(*events, strict=True)
    return raw.set_annotations(mne.Annotations(times, durations, labels))


def save(*names, change=lambda raw: raw):
    for seed, name in enumerate(names):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        change(raw_of(seed)).save(name, verbose="error")


def table(path):
    return pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def test_people_and_sittings_become_a_data_set(cli):
    def change(raw):
        raw.info["bads"] = ["Oz"]
        places = dict(zip(SITES[:4], np.eye(4, 3) * 0.05 + 0.02, strict=True))
        return raw.set_montage(
            mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error"
        )

    save(
        "in/ada l/day_1/a.fif",
        "in/ada l/day_1/b.fif",
        "in/ada l/day_2/a.fif",
        "in/bo/a.fif",
        change=change,
    )
    Path("in/bo/notes.docx").touch()
    Path("in/README.txt").touch()
    done = cli(
        "convert", "in", "out", "--rename", "T1=left", "--task", "motor imagery", "--mains", "50"
    )
    assert done.code == 0, done.err
    assert "bo/notes.docx" in done.err
    assert table("out/sourcedata/originals.tsv").to_numpy().tolist() == [
        [f"sub-{who}/ses-{day}/eeg/sub-{who}_ses-{day}_task-motorimagery_run-{run}_eeg.vhdr", name]
        for who, day, run, name in [
            ("adal", "day1", "01", "ada l/day_1/a.fif"),
            ("adal", "day1", "02", "ada l/day_1/b.fif"),
            ("adal", "day2", "01", "ada l/day_2/a.fif"),
            ("bo", "01", "01", "bo/a.fif"),
        ]
    ]
    path = mne_bids.BIDSPath("adal", "day1", "motorimagery", run="02", datatype="eeg", root="out")
    back, original = mne_bids.read_raw_bids(path, verbose="error"), change(raw_of(1))
    np.testing.assert_allclose(back.get_data(), original.get_data(), atol=1e-10)
    assert list(back.annotations.description) == ["left", "T2"]
    np.testing.assert_allclose(
        [back.annotations.onset, back.annotations.duration], [[1, 4.5], [2, 0]]
    )
    assert (back.info["line_freq"], back.info["bads"]) == (50, ["Oz"])
    assert back.info["meas_date"] == original.info["meas_date"]
    assert back.get_channel_types() == original.get_channel_types()
    np.testing.assert_allclose(back.info["chs"][0]["loc"][:3], [0.07, 0.02, 0.02], atol=1e-6)
    assert "Authors" not in json.loads(Path("out/dataset_description.json").read_text("utf-8"))
    assert b"Brain Products" not in b"".join(contents("out").values())


def test_awkward_events_come_back_to_the_digit():
    labels = ["n/a", "NA", "a\tb\nc", '"x', "1.0", "a, b", "左"]
    events = [(n + 1 / 3, label, 0.123) for n, label in enumerate(labels)]
    Path("in/ada").mkdir(parents=True)
    flowbci.convert(
        flowbci.Recording(raw_of().get_data() * 1e6, 100, SITES, events), "in/ada/a.edf"
    )
    flowbci.convert("in", "out")
    (file,) = Path("out").rglob("*.vhdr")
    assert read_recording(file).events == read_recording("in/ada/a.edf").events
    assert [event.label for event in read_recording(file).events] == labels


def test_a_data_set_is_added_to_and_never_replaced_in_silence(caplog):
    save("in/ada/a.fif", "in/ada/b.fif", "in/bo/b.fif")
    flowbci.convert("in", "out", files=["a*"], task="rest")
    Path("out/participants.tsv").write_text("participant_id\tage\tgroup\nsub-ada\t31\tNA\n")
    Path("out/dataset_description.json").write_text('{"Name": "Ours", "Authors": ["Ada"]}')
    before = contents("out")
    with pytest.raises(InputError, match=r"exists already.*overwrite"):
        flowbci.convert("in", "out", task="rest")
    Path("in/bo/c.edf").write_text("damaged")
    with pytest.raises(InputError, match=r"c\.edf.*files="):
        flowbci.convert("in", "out", task="move")
    assert contents("out") == before
    flowbci.convert("in", "out", files=["*.fif"], task="move")
    flowbci.convert("in", "out", files=["b*"], task="move", overwrite=True)
    assert "left as they are: sub-ada_task-move_run-02_eeg.vhdr" in caplog.text
    people = table("out/participants.tsv").to_numpy().tolist()
    assert people == [["sub-ada", "31", "NA"], ["sub-bo", "n/a", "n/a"]]
    assert "Ada" in Path("out/dataset_description.json").read_text()
    assert len(table("out/sub-ada/sub-ada_scans.tsv")) == 3
    originals = table("out/sourcedata/originals.tsv")["original"].tolist()
    assert originals == ["ada/b.fif", "ada/b.fif", "ada/a.fif", "bo/b.fif"]


def test_names_that_would_be_alike_are_numbered():
    save("in/p-1/a.fif", "in/P_1/a.fif")
    flowbci.convert("in", "in/bids")
    flowbci.convert("in", "in/bids", overwrite=True)
    flowbci.convert("in", "again")  # a data set among the people is not one of them
    flowbci.convert("again", "copy")
    for root in ("in/bids", "again", "copy"):
        assert table(f"{root}/participants.tsv")["participant_id"].tolist() == ["sub-01", "sub-02"]


def test_a_folder_of_only_recordings_is_one_person(caplog):
    save("ada/a.fif", "ada/b.fif")
    flowbci.convert("ada", "out")
    assert "taken for one person" in caplog.text
    assert len(table("out/sub-ada/sub-ada_scans.tsv")) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": "out.edf"}, "names a file"),
        ({"target": "in"}, "holds other files"),
        ({"task": "--"}, "letters or digits"),
        ({"mains": -50}, "50 or 60"),
        ({"files": ["*.xdf"]}, r"no recordings that match \*\.xdf"),
        ({"channels": "EOG"}, "no EEG channel"),
        ({"channels": "Fp1"}, r"a\.fif.*Fp1"),
        ({"source": "typo"}, "no recording or folder"),
        ({"source": "in/ada/a.fif"}, "Only a folder"),
        ({"source": "in/ada/a.fif", "target": "a.edf", "mains": 50}, "for a BIDS data set"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(arguments, message):
    save("in/ada/a.fif")
    with pytest.raises(InputError, match=message):
        flowbci.convert(**{"source": "in", "target": "out"} | arguments)
    assert [path.name for path in Path().iterdir()] == ["in"]


def test_the_tables_of_another_lab_overrule_the_signals_file(caplog):
    path = mne_bids.BIDSPath("01", task="move", datatype="eeg", root="lab")
    options = {"format": "BrainVision", "allow_preload": True, "verbose": "error"}
    file = mne_bids.write_raw_bids(raw_of(), path, **options).fpath
    assert list(read_recording(file).events) == EVENTS  # and not the file's codes for them too
    for kind in ("events", "channels"):
        next(file.parent.glob(f"*_{kind}.tsv")).unlink()
    rows = "onset\tduration\ttrial_type\tvalue\n1\tn/a\tcue\t7\n2\t1.5\tn/a\t8\n3\t0\tcue\t9\n"
    Path("lab/task-move_events.tsv").write_text(rows)
    Path("lab/task-other_events.tsv").write_text("onset\tduration\n5\t0\n")
    Path("lab/channels.tsv").write_text("name\ttype\tstatus\nCZ\tEEG\tbad\nOz\tMISC\tn/a\n")
    with caplog.at_level(logging.INFO, "flowbci"):
        found = read_recording(file)
    assert list(found.events) == [(1, "cue", 0), (2, "8", 1.5), (3, "cue", 0)]
    assert "1 of its markers are not in task-move_events.tsv" in caplog.text
    assert "the events called cue have different values" in caplog.text
    assert found.eeg_channels == ("C3", "C4")
    assert [event.label for event in read_recording(file, markers="value").events] == [*"789"]
    assert {"task-move_events.tsv", "channels.tsv"} < {part.name for part in files_of(file)}


@pytest.fixture
def lab():
    names = [
        "sub-01/ses-a/eeg/sub-01_ses-a_task-move_run-1_eeg.edf",
        "sub-01/ses-b/eeg/sub-01_ses-b_task-move_run-02_eeg.set",
        "sub-01/ses-b/eeg/sub-01_ses-b_task-rest_eeg.edf",
        "sub-02/eeg/sub-02_task-move_eeg.vhdr",
    ]
    others = [
        *(f"sub-02/eeg/sub-02_task-move_{end}" for end in ("eeg.eeg", "eeg.json", "events.tsv")),
        *(f"{up}/{names[3]}" for up in ("derivatives/clean", "sourcedata")),
        *("sub-03/anat/sub-03_T1w.nii", "dataset_description.json", "participants.tsv", "README"),
    ]
    for file in (Path("lab", name) for name in (*names, *others)):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    return [Path("lab", name) for name in names]


def test_a_data_set_stands_for_its_people(lab):
    root, moves = Path("lab"), {"sub-01": lab[:2], "sub-02": lab[3:]}
    assert recordings_of([root], ["task-move"], ()) == moves
    assert recordings_of([root], ["*task-move*"], ()) == moves
    assert recordings_of(sorted(root.iterdir()), ["task-move"], ()) == moves
    assert with_bids_opened(["lab"], ["task-move"]) == list(moves.values())
    assert recordings_of([root], ["ses-b_run-2"], ()) == {"sub-01": lab[1:2]}
    assert of_one_person("lab/sub-01", ["task-move", "task-rest"]) == lab[:3]
    assert of_one_person("lab/sub-01/ses-a", ["*"]) == lab[:1]
    assert of_one_person("lab", ["sub-02"]) == lab[3:]


def test_tasks_and_people_are_not_mixed_in_silence(lab):
    with pytest.raises(InputError, match=r"several tasks: move, rest.*files="):
        flowbci.study("graz-mi", ["lab"], "study.csv")
    with pytest.raises(InputError, match="several tasks"):
        flowbci.pool("graz-mi", "lab", files=["*.edf"])
    with pytest.raises(InputError, match=r"2 people: sub-01, sub-02.*flowbci\.pool"):
        flowbci.train("graz-mi", "lab", files=["task-move"])
    with pytest.raises(InputError, match=r"matches task-mvoe\. Its names are like sub-01_ses-a"):
        flowbci.evaluate("graz-mi", "lab", files=["task-mvoe"])


def test_figures_from_bids_equal_those_from_the_originals(real_eeg):
    source, rename = real_eeg / "eegmmidb", "T0=rest,T1=left,T2=right"
    flowbci.convert(source, "out", files=["S007R04.edf", "S007R08.edf"], rename=rename)
    originals = [source / f"S007/S007R{run}.edf" for run in ("04", "08")]
    options = {"channels": "FC3,FC4,C3,Cz,C4,CP3,CP4"}
    first = flowbci.train("graz-mi", originals, rename=rename, **options)
    assert flowbci.train("graz-mi", "out", **options).summary == first.summary


def test_sites_get_their_standard_spelling_and_renaming_leaves_a_record():
    def change(raw):
        raw.info["bads"] = ["Oz"]
        return raw.rename_channels({"C3": "Fc3.", "Cz": "EEG CZ-REF", "C4": "T4..", "Oz": "Oz.."})

    save("in/ada/a.fif", change=change)
    flowbci.convert("in", "out", rename="T*=move")
    path = mne_bids.BIDSPath("ada", task="bci", run="01", datatype="eeg", root="out")
    back = mne_bids.read_raw_bids(path, verbose="error")
    assert (back.ch_names, back.info["bads"]) == (["FC3", "Cz", "T4", "Oz", "EOG"], ["Oz"])
    assert list(back.annotations.description) == ["move", "move"]
    (file,), (sidecar,) = Path("out").rglob("*.vhdr"), Path("out").rglob("*events.json")
    assert "original_marker" in json.loads(sidecar.read_text())
    assert [event.label for event in read_recording(file).events] == ["move", "move"]
    assert list(read_recording(file, markers="original_marker").events) == EVENTS

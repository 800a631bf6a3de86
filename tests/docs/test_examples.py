import runpy
from pathlib import Path

import numpy as np
import pytest
from sklearn.model_selection import cross_val_score

import flowbci

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"]


def test_the_game_loop():
    figures = example("game_loop")()
    assert figures.hits >= figures.attempts - 1 == 5


def test_two_devices(tmp_path):
    first, replay = example("two_devices")(tmp_path)
    assert replay.commands == first.commands
    assert first.figures.hit_rate > 0.7


def test_the_network(tmp_path):
    pytest.importorskip("onnx")
    result = example("onnx_network")(tmp_path, fast=True)
    assert result.figures.accuracy > 0.7


@pytest.mark.filterwarnings("ignore")
def test_moabb(tmp_path, monkeypatch):
    for name in ("MNE_DATA", "MOABB_RESULTS", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    pytest.importorskip("moabb", reason="MOABB needs newer libraries than flowbci's floors")
    results = example("moabb_benchmark")(tmp_path)
    ours = results[results.pipeline == "graz-mi"]
    assert len(ours) == 2
    assert np.abs(ours.score - 0.5).max() < 0.25  # its signal is noise


def test_the_three_ways_in_on_real_eeg(real_eeg):
    files = [next(real_eeg.rglob(f"S007R{number:02}.edf")) for number in (4, 8, 12)]
    options = {"rename": "T0=rest,T1=left,T2=right"}
    model = flowbci.train(
        "graz-mi", files[:2], channels="FC3,FC4,C5,C3,Cz,C4,C6,CP3,CP4", **options
    )
    recording = flowbci.read_recording(files[2])
    names, data = recording.channels, recording.read()
    expected = flowbci.run("graz-mi", model=model, input=files[2], fast=True).commands
    assert len(expected) > 5

    with flowbci.Decoder("graz-mi", model=model, rate=160, channels=names) as decoder:
        chunks = np.array_split(data, 1500, axis=1)
        assert [command for chunk in chunks for command in decoder.push(chunk)] == list(expected)

    assert (
        flowbci.start("graz-mi", model=model, input=files[2], fast=True).wait().commands == expected
    )

    cues = [event for event in recording.events if event.label != "T0"]
    rows = flowbci.find_channels(model.channels, names)
    trials = np.array([data[rows, round(160 * cue.time) :][:, :640] for cue in cues])
    classifier = flowbci.GraphClassifier("graz-mi", rate=160, channels=model.channels)
    assert cross_val_score(classifier, trials, [cue.label for cue in cues], cv=3).mean() > 0.7

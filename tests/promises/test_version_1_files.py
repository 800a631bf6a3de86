"""Files of format 1 must open, whole, in every later release. Never make them again.

They are a simulated user's: the model is of one calibration, and the recording of a later run.
`bundled/` has the same pair for each trainable bundled graph, made with commit d1d41b6.
`a30c5d0/` has a graph, models, a pool, recordings and an imported scenario made with that commit,
and in commands.json the commands that it gave with each.
"""

import json
import lzma
import shutil
from pathlib import Path

import numpy as np
import pytest
import pyxdf

import flowbci

FOLDER = Path(__file__).with_name("version_1")
GRAPH, MODEL, RECORDING = (FOLDER / name for name in ("graph.json", "trained.model", "run.xdf"))


@pytest.fixture(scope="module")
def streams():
    found = pyxdf.load_xdf(RECORDING, dejitter_timestamps=False)[0]
    return {stream["info"]["name"][0].split()[1]: stream for stream in found}


def test_the_graph_opens_and_saves_as_it_was(tmp_path):
    flowbci.Graph.load(GRAPH).save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == GRAPH.read_text()
    assert flowbci.validate(GRAPH) == ()


def test_the_recording_opens_whole(streams):
    recording = flowbci.read_recording(RECORDING)
    assert (recording.rate, recording.channels) == (100, ("C3", "Cz", "C4"))
    assert np.array_equal(recording.read(), streams["signal"]["time_series"].T)
    assert sorted([e.label, repr(e.duration)] for e in recording.events) == sorted(
        streams["events"]["time_series"]
    )


def test_the_model_gives_the_commands_that_were_recorded(streams):
    commands = flowbci.run(GRAPH, model=MODEL, input=RECORDING, fast=True).commands
    assert len(commands) >= 3
    assert [[command.label] for command in commands] == streams["commands"]["time_series"]
    assert [command.time for command in commands] == streams["commands"]["time_stamps"].tolist()


BUTTONS = {"buttons": "1,2,3"}
SETTINGS = {
    "direction-erp": {
        "left": "O1",
        "right": "O2",
        "relevance.gamma": 1,
        "relevance.c": 1,
        "windows.training_step": 0.25,
    },
    "p300-async": BUTTONS,
    "p300-best": BUTTONS,
}
TRAINABLE = sorted(path.stem for path in FOLDER.glob("bundled/*.model"))


def stored(name, folder):
    """A model, a recording of a run with it, and the commands that were given then."""
    recording = folder / "run.xdf"
    recording.write_bytes(lzma.decompress((FOLDER / f"bundled/{name}.xdf.xz").read_bytes()))
    with np.errstate(divide="ignore"):  # older pyxdf works out a rate even for one marker
        commands = pyxdf.load_xdf(recording, dejitter_timestamps=False)[0][2]
    labels = [label for (label,) in commands["time_series"]]
    given = list(map(flowbci.Event, commands["time_stamps"].tolist(), labels))
    return FOLDER / f"bundled/{name}.model", recording, given


@pytest.mark.parametrize("name", TRAINABLE)
def test_a_model_of_a_bundled_graph_gives_the_same_commands(name, tmp_path):
    model, recording, given = stored(name, tmp_path)
    options = {"model": model, "input": recording, "fast": True, "set": SETTINGS.get(name, {})}
    assert len(TRAINABLE) == 9
    assert len(given) >= 2
    for graph in (name, None, flowbci.Graph.load(name), flowbci.bundled_graphs()[name]):
        assert list(flowbci.run(graph, **options).commands) == given


def test_an_old_model_evaluates_and_saves_again(tmp_path):
    model, recording, given = stored("graz-mi", tmp_path)
    flowbci.Model.load(model).save(tmp_path / "again.model")
    found = flowbci.evaluate("graz-mi", recording, model=tmp_path / "again.model")
    assert found.figures.hits == len(given)


def test_an_old_model_cannot_follow_another_dwell_and_says_so(tmp_path, caplog):
    model, recording, _ = stored("graz-mi", tmp_path)
    flowbci.run("graz-mi", model=model, input=recording, fast=True)
    assert "budget" not in caplog.text
    flowbci.run("graz-mi", model=model, input=recording, fast=True, set={"dwell": 0})
    assert "budget of false commands no longer holds" in caplog.text


def test_an_old_recording_of_the_simulator_is_known_as_one():
    figures = flowbci.run(GRAPH, model=MODEL, input=RECORDING, fast=True).figures
    assert figures.data == "held out, simulated"


def test_an_old_model_of_a_file_asks_for_its_graph():
    with pytest.raises(flowbci.InputError, match="Name its graph too"):
        flowbci.run(model=MODEL)


LATER = FOLDER / "a30c5d0"
GIVEN = json.loads((LATER / "commands.json").read_text("utf-8"))


@pytest.fixture
def later(tmp_path, monkeypatch):
    """Works in a copy of a30c5d0/, with its recordings unpacked."""
    monkeypatch.chdir(shutil.copytree(LATER, tmp_path / "files", copy_function=shutil.copyfile))
    for packed in LATER.glob("*.xz"):
        Path(packed.stem).write_bytes(lzma.decompress(packed.read_bytes()))


def assert_commands_of(name, **options):
    recording = GIVEN[name]["recording"].removesuffix(".xz")
    commands = flowbci.run(input=recording, fast=True, **options).commands
    assert len(commands) >= 4
    assert [[command.time, command.label] for command in commands] == GIVEN[name]["commands"]


@pytest.mark.parametrize("name", [name for name in GIVEN if name.endswith(".model")])
def test_a_later_model_or_pool_gives_the_same_commands_and_saves_again(name, later):
    assert_commands_of(name, model=name)
    flowbci.Model.load(name).save("again.model")
    assert_commands_of(name, model="again.model", chunk=37)


def test_a_later_graph_fits_its_model_and_saves_as_it_was(later):
    assert_commands_of("graph.model", graph="graph.json", model="graph.model")
    flowbci.Graph.load("graph.json").save("again.json")
    assert Path("again.json").read_text() == Path("graph.json").read_text()


def test_training_can_start_from_a_stored_pool(later):
    settings = {
        "trials": 6,
        "paradigm.baseline": 1,
        "source.electrodes": "C3,Cz,C4,CP3,CP4",
        "source.rate": 100,
    }
    calibration = flowbci.record("mi-best", fast=True, set=settings)
    model = flowbci.train("mi-best", calibration, start_from="pool.model")
    assert_commands_of("from-pool.model", model=model)


def test_an_imported_graph_gives_the_same_commands_as_does_a_new_import(later):
    assert_commands_of("imported.json", graph="imported.json")
    flowbci.import_scenario("scenario.xml", "again.json")
    assert_commands_of("imported.json", graph="again.json")

"""A model holds the graph that it was trained with."""

import json
import logging
import shutil

import pytest

import flowbci
from flowbci import Graph, GraphError, Model


def commands(graph, model, source, **sets):
    return flowbci.run(graph, model=model, input=source, fast=True, set=sets).commands


def test_a_model_runs_alone_when_its_files_are_gone(cli, tmp_path, graz_files):
    folder = tmp_path / "lab"
    folder.mkdir()
    mine = Graph.load("graz-mi")
    shutil.copy(mine.folder / "groups/csp-pair.json", folder / "pair.json")
    mine.nodes["left_rest"].type = "pair.json"
    mine.save(folder / "mine.json")
    sets = ["--set", "low=10", "--set", "left_rest.components=2"]
    assert cli("train", folder / "mine.json", graz_files[0], "-o", "m", *sets).code == 0
    replay = ["--model", "m", "--input", graz_files[0], "--fast", "--json"]
    expected = cli("run", folder / "mine.json", *replay, *sets).out
    shutil.rmtree(folder)
    assert cli("run", *replay).out == expected != ""
    assert cli("run", *replay, "--set", "threshold=2").out == ""
    assert "trained with 10" in cli("run", *replay, "--set", "low=8").err
    assert Model.load("m").recordings == ("calibration_raw.fif",)


def test_a_name_means_the_revision_that_the_model_was_trained_with(
    graz_model, calibration, tmp_path, monkeypatch, caplog
):
    expected = commands("graz-mi", graz_model, calibration)
    shutil.copytree(Graph.load("graz-mi").folder, tmp_path / "graphs")
    monkeypatch.setattr("flowbci._graph.graph._bundled_folder", lambda: tmp_path / "graphs")
    group = tmp_path / "graphs/groups/csp-pair.json"
    improved = json.loads(group.read_text())
    improved["nodes"]["power"]["params"] = {"log": False}
    group.write_text(json.dumps(improved))
    with caplog.at_level(logging.INFO):
        assert commands("graz-mi", graz_model, calibration) == expected
    assert "Using graz-mi as it was" in caplog.text
    assert flowbci.train("graz-mi", calibration)._details.settings["left_rest/power"].params == {
        "log": False
    }


def test_another_graphs_model_is_still_refused(graz_model):
    with pytest.raises(GraphError, match="has nothing for"):
        flowbci.run("mi-best", model=graz_model)


def test_what_was_set_for_the_training_input_is_not_carried(calibration):
    model = flowbci.train("graz-mi", calibration, set={"source.scale": 2, "dwell": 0.5})
    assert model._details.origin.set == {"dwell": 0.5}


def test_run_needs_a_graph_or_a_model(cli):
    code, _, err = cli("run")
    assert code == 2
    assert "give a graph, or a model" in err

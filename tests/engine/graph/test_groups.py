import json
from pathlib import Path

import numpy as np
import pytest

import flowbci
from building import collect, graph, problems

BAND = {
    "flowbci": 1,
    "variables": {"low": 8, "high": 13},
    "inputs": {"signal": ["filter.signal"]},
    "outputs": {"out": "filter.out"},
    "nodes": {"filter": {"type": "Butterworth", "params": {"low": "${low}", "high": "${high}"}}},
}
TWICE = {
    "flowbci": 1,
    "variables": {"edge": 9},
    "inputs": {"signal": ["first.signal"]},
    "outputs": {"twice": "second.out"},
    "nodes": {
        "first": {"type": "band.json", "params": {"low": "${edge}"}},
        "second": {"type": "band.json"},
    },
    "links": [["first.out", "second.signal"]],
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("parts").mkdir()
    write(band=BAND, twice=TWICE)


def write(**groups):
    for name, content in groups.items():
        Path("parts", f"{name}.json").write_text(json.dumps(content))


def using(name, **settings):
    return graph("source.signal part.signal", variables={"x": 5}, part=(name, settings))


@pytest.mark.parametrize("sets", [{"x": 4}, {"part.edge": 4}, {"part/first/filter.low": 4}])
def test_nested_groups_do_what_their_nodes_would(sets):
    plain = graph(
        "source.signal a.signal",
        "a.out b.signal",
        a=("Butterworth", {"low": 4, "high": 13}),
        b=("Butterworth", {"low": 8, "high": 13}),
    )
    found = collect(using("parts/twice.json", edge="${x}"), "part.twice", duration=2, set=sets)
    assert np.array_equal(found.data, collect(plain, "b.out", duration=2).data)


def test_a_path_in_a_group_is_relative_to_its_own_file():
    log = {"type": "CSVLog", "params": {"path": "log.csv"}}
    write(log={"flowbci": 1, "inputs": {"events": ["log.events"]}, "nodes": {"log": log}})
    flowbci.run(graph("source.events part.events", part="parts/log.json"), fast=True, duration=1)
    assert Path("parts/log.csv").exists()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (using("parts/lost.json"), "there is no group file"),
        (using("bundled:csp-lad"), "bundled:csp-lda"),
        (using("parts/band.json", hihg=3), "Did you mean 'high'"),
        (using("parts/band.json", high=300), "'part/filter', 'high'"),
        (graph("source.signal part.sgnal", part="parts/band.json"), "Did you mean 'signal'"),
        (graph("source.events part.signal", part="parts/band.json"), "takes Signal"),
        (BAND | {"outputs": {"out": "filter.oot"}}, "Did you mean 'out'"),
    ],
)
def test_mistakes_are_named(content, words):
    assert words in problems(content)[0]


def test_a_wrong_setting_or_output_of_a_group_is_named():
    assert "Did you mean 'low'" in problems(using("parts/band.json"), set={"part.lwo": 4})[0]
    write(band=BAND | {"outputs": {"out": "fliter.out"}})
    assert "'fliter.out'" in problems(using("parts/band.json"))[0]


def test_a_group_is_valid_but_does_not_run_alone():
    assert problems("parts/twice.json") == []
    with pytest.raises(flowbci.GraphError, match="it is a group"):
        flowbci.run("parts/twice.json")


def test_a_group_within_itself_is_refused():
    write(one=BAND | {"nodes": {"filter": {"type": "one.json"}}})
    assert any("in themselves" in problem for problem in problems(using("parts/one.json")))
    write(many=BAND | {"nodes": {f"n{n}": {"type": "many.json"} for n in range(50)}})
    with pytest.raises(flowbci.InputError, match="over 10000 nodes"):
        flowbci.validate(using("parts/many.json"))


def test_a_change_inside_a_group_makes_the_model_stale(graz_model):
    edited = flowbci.Graph.load(flowbci.bundled_graphs()["graz-mi"].parent / "groups/csp-pair.json")
    content = flowbci.Graph.load("graz-mi").to_dict()
    content["nodes"]["left_rest"]["type"] = "parts/pair.json"
    edited.save("parts/pair.json")
    assert problems(content, model=graz_model) == []
    edited.nodes["power"].params["log"] = False
    edited.save("parts/pair.json")
    assert "'left_rest/power', 'log'" in problems(content, model=graz_model)[0]


def test_a_bypassed_node_passes_its_input_on_and_a_group_may_be_in_the_file(tmp_path):
    from building import collect, graph, noise, problems

    content = graph("source.signal a.in", "a.out b.x", a="group:twice", b="SignalFormula")
    inner = {"f": {"type": "SignalFormula", "params": {"formula": "2 * x"}}}
    twice = {"flowbci": 1, "inputs": {"in": ["f.x"]}, "outputs": {"out": "f.out"}, "nodes": inner}
    flowbci.Graph.from_dict(content | {"groups": {"twice": twice}}).save(tmp_path / "g.json")
    loaded, recording = flowbci.Graph.load(tmp_path / "g.json"), noise()
    assert (collect(loaded, "b.out", input=recording).data == 2 * recording.read()).all()
    loaded.nodes["a"].bypassed = True
    loaded.save(tmp_path / "g.json")
    assert (collect(tmp_path / "g.json", "b.out", input=recording).data == recording.read()).all()
    assert "holds no group 'twice'" in problems(content)[0]

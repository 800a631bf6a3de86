"""A model follows its nodes through new names, and never gives one another's values."""

import json

import numpy as np
import pytest

import flowbci
from building import collect, graph, noise, problems
from flowbci import Graph, Survey

MARKERS = [(1, "a", 1), (3, "b", 1), (5, "a", 1), (7, "b", 1)]


class Count(flowbci.Node):
    """Adds the number of labels that it was trained with."""

    signal = flowbci.Input(flowbci.Signal)
    labels = flowbci.Labels()
    out = flowbci.Output(flowbci.Signal)
    count = flowbci.Learned()

    def fit(self, signal, labels):
        self.count = sum(map(len, labels))

    def process(self, signal):
        return signal.with_data(0 * signal.data + self.count)


class Keep(flowbci.Node):
    """Lets one label through."""

    events = flowbci.Input(flowbci.Events)
    out = flowbci.Output(flowbci.Events)
    label: str = flowbci.Param("a", help="The label.")

    def process(self, events):
        return flowbci.Events([event for event in events if event.label == self.label])


# The two that count differ only in what they learn from.
TWINS = graph(
    "source.signal band.signal",
    "band.out all.signal",
    "band.out some.signal",
    "source.events all.labels",
    "source.events keep.events",
    "keep.out some.labels",
    band=("Butterworth", {"low": 8, "high": 13}),
    all="Count",
    some="Count",
    keep="Keep",
)
GIVEN = {"nodes": [Count, Keep], "input": noise(events=MARKERS)}


def renamed(content, **names):
    def end(text):
        node, dot, port = text.partition(".")
        return names.get(node, node) + dot + port

    return json.loads(json.dumps(content)) | {
        "nodes": {end(name): dict(node) for name, node in content["nodes"].items()},
        "links": [list(map(end, link)) for link in content["links"]],
    }


def train(content, **options):
    return flowbci.train(content, GIVEN["input"], nodes=GIVEN["nodes"], **options)


def counted(content, model, *names):
    return [collect(content, f"{name}.out", model=model, **GIVEN).data[0, 0] for name in names]


@pytest.fixture(scope="module")
def model():
    return train(TWINS)


def test_two_nodes_that_swap_names_keep_their_own_values(model):
    assert counted(TWINS, model, "all", "some") == [4, 2]
    assert counted(renamed(TWINS, all="some", some="all"), model, "some", "all") == [4, 2]
    new = renamed(TWINS, source="cap", band="mu", all="z", some="y", keep="x")
    assert counted(new, model, "z", "y") == [4, 2]


def test_a_node_that_takes_the_name_of_one_that_is_gone_keeps_its_own_values(model):
    content = renamed(TWINS)
    del content["nodes"]["all"]
    content["links"] = [link for link in content["links"] if not link[1].startswith("all.")]
    assert counted(renamed(content, some="all"), model, "all") == [2]


def test_a_new_node_with_other_labels_gets_nothing(model):
    content = renamed(TWINS, some="other")
    content["nodes"]["keep"]["params"] = {"label": "b"}
    (problem,) = problems(content, model=model, **GIVEN)
    assert "has nothing for other" in problem


def test_a_changed_setting_is_named_though_the_nodes_are_renamed(model):
    content = renamed(TWINS, band="mu", all="z")
    (problem,) = problems(content, model=model, set={"mu.low": 9}, **GIVEN)
    assert "node 'mu', 'low': it is 9, but the model was trained with 8" in problem


def test_equal_nodes_go_with_what_they_feed():
    content = renamed(TWINS)
    content["nodes"]["band_2"] = content["nodes"]["band"]
    content["links"][2] = ["band_2.out", "some.signal"]
    content["links"].append(["source.signal", "band_2.signal"])
    model = train(content)
    for names in ({"band": "band_2", "band_2": "band"}, {"band": "z", "band_2": "a"}):
        assert counted(renamed(content, **names), model, "all", "some") == [4, 2]


def test_what_was_set_in_training_follows_the_node():
    model = train(TWINS, set={"band.low": 9})
    assert counted(renamed(TWINS, band="mu"), model, "all", "some") == [4, 2]


def test_a_model_holds_groups_within_groups(model, tmp_path):
    def holding(node, inner=None):
        ports = {"inputs": {"signal": ["it.signal"]}, "outputs": {"out": "it.out"}}
        return {"flowbci": 1, **ports, "nodes": {"it": node}, "groups": inner or {}}

    content = renamed(TWINS)
    inner = holding(content["nodes"]["band"])
    content["groups"] = {"outer": holding({"type": "group:inner"}, {"inner": inner})}
    content["nodes"]["band"] = {"type": "group:outer"}
    assert counted(content, model, "all", "some") == [4, 2]
    train(content).save(path := tmp_path / "nested.model")
    assert counted(None, path, "all", "some") == counted(TWINS, path, "all", "some") == [4, 2]
    held = flowbci.graph_of(path)
    held.groups["outer"].groups["inner"].nodes["it"].params["low"] = 9
    assert "'band/it/it', 'low': it is 9" in problems(held, model=path, **GIVEN)[0]


def test_a_second_driver_can_be_renamed():
    content = renamed(TWINS)
    content["nodes"]["twin"] = {"type": "Simulator", "params": {"seed": 5}}
    content["links"][2] = ["twin.signal", "some.signal"]
    inputs = {"source": GIVEN["input"], "twin": noise(channels=["EMG1"], seed=1)}
    model = flowbci.train(content, [inputs], nodes=GIVEN["nodes"])
    inputs["wrist"] = inputs.pop("twin")
    out = collect(
        renamed(content, twin="wrist"), "some.out", model=model, **GIVEN | {"input": inputs}
    )
    assert np.all(out.data == 2)


def test_a_fingerprint_is_of_what_the_nodes_do():
    def of(content, **options):
        return Survey(content, **options).fingerprint

    speller = Graph.load("p300-speller").to_dict()
    first = of(speller)
    assert of(renamed(speller, feedback="a", source="z", speller="b")) == first
    assert of(speller, set={"threshold": 0.5, "snr": 3}) == first
    assert of(speller, set={"band.low": 2}) != first

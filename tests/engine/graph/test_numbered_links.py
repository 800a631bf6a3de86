import jsonschema
import pytest

import flowbci
from building import graph, problems

JOIN = {
    "flowbci": 1,
    "inputs": {"signals": ["merge.signals"], "first": ["merge.signals[0]"]},
    "outputs": {"out": "merge.out"},
    "nodes": {"merge": {"type": "MergeSignals"}},
}
NESTED = {
    "flowbci": 1,
    "inputs": {"signals": ["inner.signals"]},
    "outputs": {"out": "inner.out"},
    "nodes": {"inner": {"type": "group:join"}},
    "groups": {"join": JOIN},
}


def joining(join, *links, **nodes):
    """Each of the nodes a, b and c gives one channel: C3, Cz and C4."""
    picks = {"a": "C3", "b": "Cz", "c": "C4"}
    nodes |= {name: ("SelectChannels", {"channels": [site]}) for name, site in picks.items()}
    content = graph(*(f"source.signal {name}.signal" for name in picks), *links, join=join, **nodes)
    return content | {"groups": {"join": JOIN, "nested": NESTED}}


def channels(content, output="join.out"):
    return flowbci.describe(content)[output].channels


@pytest.mark.parametrize("join", ["MergeSignals", "group:join", "group:nested"])
def test_numbered_links_come_in_order_and_then_the_others(join):
    content = joining(join, "a.out join.signals", "b.out join.signals[10]", "c.out join.signals[2]")
    assert channels(content) == ("C4", "Cz", "C3")
    jsonschema.Draft202012Validator(flowbci.graph_schema()).validate(content)
    loaded = flowbci.Graph.from_dict(content)
    assert loaded.to_dict()["links"] == content["links"]
    assert {port for *_, port in loaded.to_networkx().in_edges("join", "input")} == {"signals"}


def test_a_groups_own_number_comes_first():
    content = joining("group:join", "a.out join.signals[1]", "b.out join.first[5]")
    assert channels(content) == ("Cz", "C3")


def test_a_number_is_not_given_twice_through_a_group():
    (problem,) = problems(joining("group:join", "a.out join.signals[1]", "b.out join.signals[1]"))
    assert "two links have the number 1" in problem


def test_a_link_from_a_bypassed_node_keeps_its_number():
    links = "b.out band.signal", "band.out join.signals[1]", "a.out join.signals[2]"
    content = joining("MergeSignals", *links, band="Butterworth")
    content["nodes"]["band"]["bypassed"] = True
    assert channels(content) == ("Cz", "C3")


@pytest.mark.parametrize("join", ["MergeSignals", "group:join"])
def test_a_bypassed_node_passes_on_its_first_link(join):
    links = "a.out join.signals[2]", "b.out join.signals[1]", "join.out band.signal"
    content = joining(join, *links, band=("Butterworth", {"low": 8, "high": 13}))
    content["nodes"]["join"]["bypassed"] = True
    assert channels(content, "band.out") == ("Cz",)

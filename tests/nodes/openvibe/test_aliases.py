"""The node types that older imports wrote."""

import json

import numpy as np
import pytest

import flowbci
from flowbci.testing import make_signal, run_node
from flowbci_nodes import openvibe

SIGNAL = make_signal(np.random.default_rng(0).normal(size=(3, 256)), rate=128)
TWINS = {
    "ChannelRename": {"names": ["a", "b"]},
    "ChannelSelector": {"channels": ["3", "1"]},
    "Decimation": {"factor": 4},
    "Equation": {"equation": "x > 0 ? x : 2*x"},
    "Reference": {"channel": "2"},
    "SpatialFilter": {"weights": [[1, 0, -1]]},
    "TemporalFilter": {"low": 8, "high": 30},
}


@pytest.mark.parametrize("name", TWINS)
def test_an_alias_and_its_node_give_the_same_for_chunks_as_for_a_signal(name):
    node, alias = (getattr(openvibe, prefix + name)(**TWINS[name]) for prefix in ("OV", "OVChunk"))
    signal, chunks = SIGNAL, run_node(openvibe.OVChunks(samples=16), signal=SIGNAL)
    port = "signal"
    if name == "Equation":
        port, signal, chunks = "signals", [signal], [chunks]
    expected = run_node(node, **{port: signal})
    for found in (run_node(node, **{port: chunks}), run_node(alias, epochs=chunks)):
        assert found.info.channels == expected.info.channels
        np.testing.assert_allclose(np.hstack(list(found.chunk.data)), expected.chunk.data)


def test_only_the_twins_and_the_ports_are_aliases():
    aliases = {name for name, found in flowbci.Catalogue().items() if found.is_alias}
    ports = {"OVSignalPort", "OVChunkPort", "OVEventPort"}
    assert aliases & set(openvibe.__all__) == {f"OVChunk{name}" for name in TWINS} | ports


def test_the_names_of_port_nodes_still_order_the_links(tmp_path):
    nodes = {
        "time": {"type": "OVTimeSignal"},
        "double": {"type": "OVEquation", "params": {"equation": "2*x"}},
        "input_001": {"type": "OVSignalPort"},
        "input_002": {"type": "OVSignalPort"},
        "difference": {"type": "OVEquation", "params": {"equation": "a-b"}},
        "chunks": {"type": "OVChunks"},
        "writer": {"type": "OVCSVWriter", "params": {"path": "out.csv"}},
    }
    links = [
        ["time.signal", "double.signals"],
        ["time.signal", "input_001.given"],
        ["double.out", "input_002.given"],
        ["input_002.out", "difference.signals"],
        ["input_001.out", "difference.signals"],
        ["difference.out", "chunks.signal"],
        ["chunks.out", "writer.epochs"],
    ]
    (tmp_path / "g.json").write_text(json.dumps({"flowbci": 1, "nodes": nodes, "links": links}))
    flowbci.run(tmp_path / "g.json", fast=True, duration=1)
    times, values = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, usecols=(0, 2)).T
    np.testing.assert_allclose(values, -times)

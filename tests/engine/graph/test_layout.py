import networkx as nx

import flowbci
from building import graph, problems
from flowbci import Epochs, EpochsInfo, Input, Node, Output


def test_a_graph_is_a_networkx_graph():
    network = flowbci.Graph.load("p300-best").to_networkx()
    assert network.nodes["band"]["type"] == "Butterworth"
    assert network.nodes["band"]["params"]["low"] == 2
    assert list(network["source"]["guard"].values()) == [{"output": "signal", "input": "signal"}]
    assert all("feedback" in cycle for cycle in nx.simple_cycles(network))
    assert network.number_of_edges() == len(flowbci.Graph.load("p300-best").links)


class Rebuilds(Node):
    """Describes its output from scratch, and so says nothing of bands."""

    epochs = Input(Epochs)
    out = Output(Epochs)

    def describe(self):
        own = self.epochs
        return EpochsInfo(rate=own.rate, channels=own.channels, samples=own.samples, step=own.step)

    def process(self, epochs):
        return epochs


def test_bands_and_matrices_are_in_the_description():
    content = graph(
        "source.signal bank.signal",
        "bank.out windows.signal",
        "windows.out own.epochs",
        "own.out cov.epochs",
        "cov.out tangent.features",
        bank="FilterBank",
        windows="Epocher",
        own="Rebuilds",
        cov="Covariance",
        tangent="TangentSpace",
    )
    found = flowbci.describe(content, channels="C3,C4,Cz", nodes=Rebuilds)
    assert found["bank.out"].bands == ("[8-13 Hz]",) * 3 + ("[13-30 Hz]",) * 3
    assert found["cov.out"].axes == (("band", 2), ("covariance", 6))
    assert found["tangent.out"].axes == (("band", 2), ("tangent", 6))


def test_a_name_alone_makes_no_matrix():
    content = graph(
        "source.signal mix.signal",
        "mix.out windows.signal",
        "windows.out power.epochs",
        "power.out tangent.features",
        mix=("SpatialFilter", {"weights": {"cov C3 x C3": {"C3": 1}}}),
        windows="Epocher",
        power="BandPower",
        tangent="TangentSpace",
    )
    assert "straight from a Covariance node" in problems(content)[0]

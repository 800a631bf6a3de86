import logging
import re

import numpy as np

import flowbci
from flowbci import Driver, Source


class Cap(Driver):
    """A real amplifier, which never keeps a test waiting."""

    real_time = True

    def probe(self):
        return Source(rate=128, channels=["C3", "Cz", "C4"], eeg_channels=["C3", "Cz", "C4"])

    def read(self, start, stop, cues):
        return np.random.default_rng(start).normal(0, 10, (3, stop - start)), ()


def cues(source, output=None, **settings):
    graph = {
        "flowbci": 1,
        "variables": {"seed": 0},
        "nodes": {
            "paradigm": {"type": "GrazParadigm", "params": {"trials": 3, "seed": "${seed}"}},
            "source": {"type": source},
        },
        "links": [["paradigm.cues", "source.cues"]],
    }
    recorded = flowbci.record(graph, output, fast=True, nodes=Cap, set=settings)
    return [(round(event.time, 3), event.label) for event in recorded.events]


def test_a_person_gets_a_new_order_whose_seed_is_recorded(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "flowbci"):
        first = cues("Cap", tmp_path / "a.xdf")
    seed = re.search(r"set paradigm.seed to (\d+)", caplog.text)[1]
    assert first != cues("Cap")
    assert first == cues("Cap", **{"paradigm.seed": seed})
    assert seed.encode() in (tmp_path / "a.xdf").read_bytes()


def test_the_simulator_and_a_chosen_seed_repeat():
    assert cues("Simulator") == cues("Simulator") == cues("Cap", seed=0)

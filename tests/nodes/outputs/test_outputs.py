import csv
import json
import runpy
import socket
import threading
from pathlib import Path

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

import flowbci
from flowbci import InputError, SettingError
from flowbci.testing import make_events, make_scores, run_node
from flowbci_nodes.outputs import CSVLog, OSCOutput, UDPOutput

INPUTS = {
    "events": make_events([(0.25, "=left")]),
    "scores": make_scores([[0.5, np.nan], [1, 0]], ["left", "right"]),
}


@pytest.fixture
def receiver():
    with socket.socket(type=socket.SOCK_DGRAM) as listening:
        listening.bind(("127.0.0.1", 0))
        listening.settimeout(30)
        yield listening


def test_json_over_udp(receiver):
    run_node(UDPOutput(port=receiver.getsockname()[1]), **INPUTS)
    assert [json.loads(receiver.recv(999)) for _ in range(3)] == [
        {"time": 0.125, "scores": {"left": 0.5, "right": None}},
        {"time": 0.25, "scores": {"left": 1, "right": 0}},
        {"time": 0.25, "label": "=left", "duration": 0},
    ]


def test_osc(receiver):
    run_node(OSCOutput(port=receiver.getsockname()[1], prefix="/bci"), **INPUTS)
    messages = [OscMessage(receiver.recv(999)) for _ in range(3)]
    assert [(m.address, m.params) for m in messages[1:]] == [
        ("/bci/scores", [1, 0]),
        ("/bci/event", ["=left", 0.25]),
    ]


@pytest.mark.parametrize("listens", [True, False])
def test_a_receiver_that_never_reads_or_is_gone_does_not_stop_the_run(listens, receiver):
    port = receiver.getsockname()[1]
    if not listens:
        receiver.close()
    sent = []

    class Counting(UDPOutput):
        def process(self, events, scores):
            super().process(events, scores)
            sent.append(len(scores))

    run_node(Counting(port=port), scores=make_scores(np.ones((20_000, 2)), "ab"), chunk=9999)
    assert sum(sent) == 20_000


def test_the_csv_log_adds_to_its_file_and_keeps_labels_as_text(tmp_path):
    path = tmp_path / "log.csv"
    for _ in range(2):
        run_node(CSVLog(path=path), **INPUTS)
    heading, *rows = csv.reader(path.read_text().splitlines())
    assert heading == ["time", "label", "duration", "left", "right"]
    assert (
        rows
        == [
            ["0.125", "", "", "0.5", "nan"],
            ["0.25", "", "", "1.0", "0.0"],
            ["0.25", "'=left", "0.0", "", ""],
        ]
        * 2
    )
    with pytest.raises(InputError, match="other columns"):
        run_node(CSVLog(path=path), events=INPUTS["events"])


def test_an_output_needs_a_link():
    with pytest.raises(SettingError, match="something to send"):
        run_node(UDPOutput())


def test_a_stuck_callback_does_not_hold_up_the_graph_and_misses_nothing(calibration, graz_model):
    has_ended, heard = threading.Event(), []

    def stuck(command):
        assert has_ended.wait(60)
        heard.append(command)

    def notice_end(chunk):
        if chunk.start + len(chunk) == calibration.samples:
            has_ended.set()

    options = {"model": graz_model, "input": calibration, "fast": True}
    result = flowbci.run(
        "graz-mi", on_command=stuck, watch={"source.signal": notice_end}, **options
    )
    assert heard == list(result.commands) != []


def test_the_example_steers(graz_model, capsys):
    example = runpy.run_path(Path(__file__).parents[3] / "examples" / "steer.py")
    example["main"](graz_model, fast=True, duration=30)
    places = [line.index("o") for line in capsys.readouterr().out.splitlines()]
    assert len(places) >= 2
    assert set(np.abs(np.diff(places))) == {1}

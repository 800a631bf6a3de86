import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import flowbci
from building import collect, graph, noise
from flowbci import Commands, Event, Events, Input, Node, NodeError, Output, Param, Signal


class Probe(Node):
    """Logs its life, and fails where it is told to."""

    signal = Input(Signal)
    out = Output(Signal)
    name: str = Param()
    fail: str = Param("")
    log = []

    def note(self, what):
        self.log.append(f"{self.name} {what}")
        if what == self.fail:
            raise OSError("unplugged")

    def start(self):
        self.note("start")

    def process(self, signal):
        self.note("process")
        return signal

    def close(self):
        self.note("close")


def run_probes(**failures):
    Probe.log.clear()
    nodes = {name: ("Probe", {"name": name, "fail": failures.get(name, "")}) for name in "cba"}
    content = graph("source.signal a.signal", "a.out b.signal", "b.out c.signal", **nodes)
    with pytest.raises(NodeError) as caught:
        flowbci.run(content, input=noise(), fast=True, chunk=50, nodes=Probe)
    return caught.value


def test_a_failing_node_is_named_and_everything_is_closed():
    error = run_probes(b="process", c="close")
    assert str(error) == "node 'b' failed at 0.500 s: OSError: unplugged"
    assert isinstance(error.__cause__, OSError)
    assert "node 'c' failed to close" in error.__notes__[0]
    assert Probe.log[3:] == ["a process", "b process", "c close", "b close", "a close"]


def test_a_failed_start_closes_the_nodes_that_had_started():
    assert "node 'b' failed to start" in str(run_probes(b="start"))
    assert Probe.log == ["a start", "b start", "a close"]


def test_a_failed_close_is_reported():
    assert "node 'c' failed to close" in str(run_probes(c="close"))
    assert Probe.log[-1] == "a close"


class Careless(Node):
    signal = Input(Signal)
    out = Output(Signal)
    mistake: str = Param()

    def process(self, signal):
        if self.mistake == "writes":
            signal.data[0] = 0
        return signal.data if self.mistake == "array" else signal.with_data(signal.data.T)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("writes", "read-only"),
        ("array", "should be Signal, not ndarray"),
        ("shape", "was given the shape"),
    ],
)
def test_a_careless_node_is_caught_at_its_first_chunk(mistake, message):
    content = graph("source.signal a.signal", a=("Careless", {"mistake": mistake}))
    with pytest.raises(NodeError, match=f"node 'a'.*{message}"):
        flowbci.run(content, input=noise(), fast=True, nodes=Careless)


class Echo(Node):
    """Answers each event, its own included, with a command."""

    first = Input(Events)
    again = Input(Events)
    commands = Commands()

    def process(self, first, again):
        return Events(Event(event.time, "echo") for event in [*first, *again])


@pytest.mark.parametrize("chunk", [1, 7, 30, 4096])
def test_feedback_through_a_delay_is_exact_under_any_chunk(chunk):
    content = graph(
        "source.events echo.first",
        "echo.commands wait.events",
        "wait.out echo.again",
        echo="Echo",
        wait=("Delay", {"seconds": 0.3}),
    )
    seen = []
    result = flowbci.run(
        content,
        input=noise(2, events=[(0, "go")]),
        fast=True,
        chunk=chunk,
        nodes=Echo,
        watch={"source.signal": seen.append},
    )
    np.testing.assert_allclose([command.time for command in result.commands], np.arange(7) * 0.3)
    assert max(map(len, seen)) == min(chunk, 30)


@pytest.mark.parametrize("chunk", [1, 33, 4096])
def test_every_sample_and_event_arrives_once_and_duration_is_exact(chunk):
    recording = noise(events=[(0, "first"), (1, "a"), (1, "b"), (2.5, "last"), (2.51, "beyond")])
    options = {"input": recording, "chunk": chunk, "duration": 2.5}
    np.testing.assert_array_equal(
        collect(graph(), "source.signal", **options).data, recording.read(0, 250)
    )
    assert list(collect(graph(), "source.events", **options)) == list(recording.events)[:4]


class FakeTime:
    """A clock that moves only when something sleeps."""

    def __init__(self, monkeypatch):
        self.now = 0.0
        monkeypatch.setattr("flowbci._run.runner.time", self)
        monkeypatch.setattr("flowbci._run.runner.clock", lambda: self.now)

    def sleep(self, seconds):
        self.now += max(seconds, 1e-9)


def test_a_paced_run_gives_each_chunk_when_its_last_sample_is_due(monkeypatch):
    clock, arrivals = FakeTime(monkeypatch), []
    watch = {"source.signal": lambda chunk: arrivals.append((clock.now, chunk.times[-1]))}
    result = flowbci.run(graph(), input=noise(3), watch=watch)
    np.testing.assert_allclose(*zip(*arrivals, strict=True), atol=1e-6)
    assert (result.duration, result.overruns, len(arrivals)) == (3, 0, 100)


def test_a_stall_is_counted_and_caught_up_without_losing_a_sample(monkeypatch):
    clock, chunks = FakeTime(monkeypatch), []

    def stall_once(chunk):
        chunks.append(chunk)
        clock.sleep(0.5 if len(chunks) == 10 else 0)

    result = flowbci.run(graph(), input=noise(3), watch={"source.signal": stall_once})
    assert result.overruns == 1
    assert result.most_lag == pytest.approx(0.5)
    assert clock.now == pytest.approx(3)
    np.testing.assert_array_equal(Signal.concatenate(chunks).data, noise(3).read())


class Slow(Node):
    signal = Input(Signal)

    def process(self, signal):
        time.sleep(0.01)


def test_time_is_charged_to_the_node_that_spent_it():
    content = graph("source.signal slow.signal", slow="Slow")
    result = flowbci.run(content, input=noise(1), fast=True, chunk=20, nodes=Slow)
    assert set(result.node_seconds) == {"source", "slow"}
    assert result.node_seconds["slow"] >= 0.05  # five sleeps, each at least as long as asked


TICKER = """
from pathlib import Path
from flowbci import Commands, Event, Events, Node

class Ticker(Node):
    commands = Commands()

    def process(self):
        print("chatter")
        return Events([Event(self.context.now, "tick")])

    def close(self):
        Path("closed").touch()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these to a child")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_run_cleanly(number, tmp_path):
    (tmp_path / "ticker.py").write_text(TICKER)
    (tmp_path / "g.json").write_text(json.dumps(graph(tick="Ticker")))
    command = [sys.executable, "-m", "flowbci", "run", "g.json", "--nodes", "ticker.py", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--duration", "60"], cwd=tmp_path, **pipes) as child:
        assert json.loads(child.stdout.readline()) == {"time": 0, "label": "tick"}
        child.send_signal(number)
        out, err = child.communicate(timeout=90)
    assert child.returncode == 0
    assert "Stopped after" in err
    assert "chatter" not in out
    assert (tmp_path / "closed").exists()

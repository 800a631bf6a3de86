"""A live recording goes on to its normal end, whatever a node, a window or a receiver does."""

import logging
import pickle
import threading
import time

import numpy as np
import pytest

import flowbci
from building import graph
from flowbci import Commands, Event, Events, Input, Node, NodeError, Param, Signal, SlowNode
from flowbci.drivers import Channel, Intake, LiveDriver
from flowbci.frontend import Request

RATE, SECONDS, TROUBLE_AT = 100, 2.0, 0.5
release = threading.Event()


class Amplifier(LiveDriver):
    """Gives each sample's number in real time, with a marker at every 50th."""

    closed = []

    def wait_for_source(self):
        return type("Connection", (), {"close": lambda _: self.closed.append(True)})()

    def probe(self):
        self.intake = Intake([Channel("Cz", "EEG", "uV")], RATE)
        return self.intake.source

    def start(self):
        super().start()
        assert self.context.source.connection
        self._began, self._sent = flowbci.clock(), 0

    def receive(self):
        time.sleep(0.01)
        numbers = np.arange(self._sent, int((flowbci.clock() - self._began) * RATE))
        if len(numbers):
            self.add(numbers[None].astype(float), self._began + numbers / RATE)
        for number in numbers[numbers % 50 == 25]:
            self.mark(self._began + number / RATE, "own")
        self._sent += len(numbers)

    def reconnect(self):
        pass


class Ticks(flowbci.ScriptedParadigm):
    """A cue four times a second."""

    def script(self):
        while self.time < SECONDS:
            self.cue("tick")
            self.wait(0.25)


class Trouble(Node):
    """Does what `how` says, from some time on."""

    signal = Input(Signal)
    how: str = Param("")

    def process(self, signal):
        if self.context.now > TROUBLE_AT:
            misbehave(self.how)
            self.how = ""


class Always(Node):
    """Gives a command for each chunk."""

    signal = Input(Signal)
    commands = Commands()

    def process(self, signal):
        return Events([Event(self.context.now, "go")])


class Marker(SlowNode):
    """Marks each chunk."""

    signal = Input(Signal)
    latency = 0.2

    def process(self, signal):
        self.context.mark("hello")


def misbehave(how):
    if how == "fail":
        raise OSError("the port is gone")
    if how == "exit":
        raise SystemExit(0)
    if how in ("hang", "stall"):
        release.wait(0.6 if how == "stall" else None)


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("flowbci._run.live._NAMED_AFTER", 0.3)
    monkeypatch.setattr("flowbci._run.live._GIVEN_UP_AFTER", 1.0)
    monkeypatch.setattr("flowbci._run.live._CLOSING_SECONDS", 1.0)
    release.clear()
    Amplifier.closed.clear()
    yield
    release.set()


def live(how="", **options):
    links = "source.signal bad.signal", "source.signal say.signal", "ticks.cues source.cues"
    ticks = "Ticks", {"countdown_from": 0}
    nodes = {"ticks": ticks, "bad": ("Trouble", {"how": how}), "say": "Always"}
    content = graph(*links, source="Amplifier", **nodes)
    return flowbci.Run(content, nodes=[Amplifier, Ticks, Trouble, Always], **options)


def assert_whole(path):
    recording = flowbci.read_recording(path)
    np.testing.assert_array_equal(recording.read()[0, :200], np.arange(SECONDS * RATE))
    own = [e.time for e in recording.events if e.label == "own" and e.time < SECONDS]
    assert own == pytest.approx(np.arange(4) / 2 + 0.25, abs=1e-3)
    # A stall spoils the ticks of the last second, which are all so far, so they begin again.
    stalls = [e.end for e in recording.events if e.label == "BAD_stall"]
    ticks = [e.time for e in recording.events if e.label == "tick" and e.time >= sum(stalls)]
    assert np.subtract(ticks, ticks[0] if stalls else 0) == pytest.approx(
        np.arange(8) / 4, abs=1e-3
    )
    return recording


@pytest.mark.parametrize(
    ("how", "words"), [("fail", "the port is gone"), ("hang", "hangs"), ("exit", "SystemExit")]
)
def test_a_node_stops_the_commands_but_not_the_recording(how, words, tmp_path, caplog):
    run = live(how, record=tmp_path / "a.xdf")
    with pytest.raises(NodeError, match=f"'bad' .*{words}"):
        run.advance()
    assert_whole(tmp_path / "a.xdf")
    assert 0 < run.result().commands[-1].time <= TROUBLE_AT
    assert "Commands have stopped, but the recording goes on" in caplog.text
    (notice,) = (notice for notice in run.notices if notice.code == "failure")
    assert (notice.facts["node"], notice.facts["time"] < SECONDS) == ("bad", True)
    assert words in pickle.loads(pickle.dumps(run.state)).failure
    assert Amplifier.closed == [True]


def test_a_stall_is_named_and_its_time_is_marked_bad(tmp_path):
    run = live("stall", record=tmp_path / "a.xdf")
    run.advance()
    (stall,) = (e for e in assert_whole(tmp_path / "a.xdf").events if e.label == "BAD_stall")
    assert stall.time > TROUBLE_AT
    assert stall.duration > 0.3
    assert [n.node for n in run.notices if n.code == "stalled-node"] == ["bad"]
    assert run.result().commands[-1].time >= SECONDS


def test_a_node_that_hangs_in_closing_does_not_cost_the_file(tmp_path):
    run = live(record=tmp_path / "a.xdf")
    run._runner.instance.nodes["bad"].close = release.wait
    with pytest.raises(NodeError, match="'bad' hangs"):
        run.advance()
    assert_whole(tmp_path / "a.xdf")


@pytest.mark.parametrize("how", ["fail", "hang"])
def test_a_watcher_does_not_end_the_recording(how, tmp_path):
    run = live(record=tmp_path / "a.xdf", watch={"source.signal": lambda _: misbehave(how)})
    with pytest.raises(OSError if how == "fail" else NodeError, match=r"gone|watcher of source"):
        run.advance()
    assert_whole(tmp_path / "a.xdf")


def test_a_receiver_or_a_window_does_not_end_the_recording(tmp_path):
    run = live(record=tmp_path / "a.xdf", on_command=lambda _: misbehave("fail"))
    with pytest.raises(OSError, match="gone"):
        run.advance()
    assert_whole(tmp_path / "a.xdf")
    run = live(record=tmp_path / "b.xdf")
    run.advance(TROUBLE_AT)
    assert run.is_recording
    run.fail(NodeError("screen", "cannot be drawn"))
    with pytest.raises(NodeError, match="screen"):
        run.advance()
    assert_whole(tmp_path / "b.xdf")
    assert run.result().commands[-1].time <= TROUBLE_AT


def test_a_blocked_log_holds_up_nothing(tmp_path):
    handler = logging.Handler()
    handler.emit = lambda record: release.wait()
    logging.getLogger("flowbci").addHandler(handler)
    try:
        with live(record=tmp_path / "a.xdf") as run:
            run.advance(TROUBLE_AT)
            run._runner.driver.context.warn("something to say")
            run.advance(SECONDS - 0.1)
            release.set()
            run.advance()
    finally:
        logging.getLogger("flowbci").removeHandler(handler)
    assert_whole(tmp_path / "a.xdf")


@pytest.mark.parametrize("how", ["fail", "hang"])
def test_with_no_recording_a_failure_ends_the_run(how):
    run = live(how)
    with pytest.raises(NodeError, match="'bad'"):
        run.advance()
    assert run.has_ended
    assert run.result().stopped_early


def test_a_run_owns_its_connection_and_takes_requests_as_data():
    run = live()
    assert not Amplifier.closed
    run.send(pickle.loads(pickle.dumps(Request("stop"))))
    assert (run.has_ended, Amplifier.closed) == (True, [True])
    with pytest.raises(flowbci.InputError, match="a run cannot 'result'"):
        run.send(Request("result"))


@pytest.mark.parametrize("fast", [True, False])
def test_a_slow_nodes_marks_are_recorded(fast):
    content = graph("source.signal m.signal", m="Marker")
    result = flowbci.run(content, nodes=Marker, duration=0.3, fast=fast)
    assert "hello" in {event.label for event in result.events}

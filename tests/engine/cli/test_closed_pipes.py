"""The command line in a process of its own, whose output nobody reads."""

import json
import os
import subprocess
import sys
import uuid

import pytest

import flowbci
import lsl_streams
from building import graph, noise

CHATTER = """
import sys

import flowbci


class Chatter(flowbci.Node):
    signal = flowbci.Input(flowbci.Signal)

    def process(self, signal):
        print("to standard output", flush=True)
        print("to standard error", file=sys.stderr, flush=True)
        self.context.warn("a warning.")
"""
HOW = ["broken pipe", *([] if sys.platform == "win32" else ["no descriptor"])]


@pytest.fixture
def unread(tmp_path):
    """Runs a command with some of its streams closed. Gives its exit code and standard error."""
    (tmp_path / "chatter.py").write_text(CHATTER)
    (tmp_path / "g.json").write_text(json.dumps(graph("source.signal a.signal", a="Chatter")))

    def call(words, closed=("stdout", "stderr"), how="broken pipe"):
        command = [sys.executable, "-m", "flowbci", *words.split()]
        if how == "no descriptor":
            command = ["sh", "-c", 'exec "$@" >&- 2>&-', "sh", *command]
        reader, writer = os.pipe()
        os.close(reader)
        streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with os.fdopen(writer) as pipe:
            streams |= dict.fromkeys(closed, pipe)
            done = subprocess.run(command, cwd=tmp_path, text=True, timeout=120, **streams)
        return done.returncode, done.stderr

    return call


@pytest.mark.parametrize("how", HOW)
@pytest.mark.parametrize("command", ["record g.json --json --output", "run g.json --record"])
def test_a_live_recording_goes_on_to_its_end(command, how, unread, tmp_path):
    pytest.importorskip("pylsl")
    name, eeg = uuid.uuid4().hex, noise(120)
    sender = lsl_streams.Sender(lsl_streams.signal(eeg.read(), eeg.channels, eeg.rate, name=name))
    try:
        words = f"{command} a.xdf --nodes chatter.py --input lsl:{name} --duration 2 --headless"
        assert unread(words, how=how)[0] == 0
    finally:
        sender.stop()
    assert flowbci.read_recording(tmp_path / "a.xdf").duration == pytest.approx(2, abs=0.1)


def test_an_endless_run_stops_when_nobody_reads_its_results(unread):
    code, err = unread("run g.json --nodes chatter.py --headless", ["stdout"])
    assert code == 1
    assert "Stopped after" in err
    assert "Error" not in err


@pytest.mark.parametrize("words", ["--help", "graphs", "graphs graz-mi", "nodes --json"])
def test_other_commands_end_quietly(words, unread):
    assert unread(words, ["stdout"]) == (1, "")


@pytest.mark.parametrize("how", HOW)
def test_a_mistake_keeps_its_exit_code(how, unread):
    assert unread("graphs no-such-graph", how=how)[0] == 2

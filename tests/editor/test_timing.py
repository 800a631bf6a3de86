"""The photodiode test from end to end, with an amplifier that samples a virtual screen's pixels."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import flowbci
from flowbci.labels import SCREEN_DELAY

ADDED = 0.12
# If it hangs, it ends and says where.
COMMAND = """
import faulthandler, runpy
faulthandler.dump_traceback_later(150, exit=True)
runpy.run_module("flowbci", run_name="__main__")
"""
GRAPH = {
    "flowbci": 1,
    "nodes": {
        "blinks": {"type": "Blinks"},
        "source": {"type": "Simulator", "params": {"all_channels": True}},
        "screen": {"type": "OwnScreen", "params": {"photodiode": "top-left"}},
    },
    "links": [["blinks.cues", "source.cues"], ["blinks.cues", "screen.cues"]],
}


@pytest.fixture
def on_virtual_screen(tmp_path):
    """Runs a command full screen, with the mock amplifier as its input."""
    if not shutil.which("Xvfb"):
        pytest.skip("it needs the virtual screen Xvfb, from the package xvfb")
    # By default the server starts afresh when a client leaves, just as the next one connects.
    options = ["-noreset", "-nolisten", "tcp", "-screen", "0", "320x240x24", "-fbdir", tmp_path]
    reading, writing = os.pipe()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "pass_fds": [writing]}
    with subprocess.Popen(["Xvfb", "-displayfd", str(writing), *options], **quiet) as server:
        os.close(writing)
        with os.fdopen(reading) as pipe:
            number = pipe.readline().strip()
        environment = os.environ | {
            "DISPLAY": f":{number}",
            "QT_QPA_PLATFORM": "xcb",
            # OpenGL in software is slow, and so has a delay of its own.
            "QT_XCB_GL_INTEGRATION": "none",
            "FRAME_BUFFER": str(tmp_path / "Xvfb_screen0"),
            "XDG_CONFIG_HOME": str(tmp_path),
        }
        nodes = Path(__file__).with_name("pixel_amplifier.py")
        shared = "--input", "pixels:1", "--set", f"source.added={ADDED}", "--nodes", nodes

        def command(*words):
            words = sys.executable, "-c", COMMAND, *words, *shared, "--screen", 1, "--json"
            done = subprocess.run(
                list(map(str, words)), env=environment, capture_output=True, text=True, timeout=200
            )
            assert done.returncode == 0, done.stderr
            return json.loads(done.stdout), done.stderr

        yield command
        server.terminate()


def test_the_measured_delay_puts_later_markers_on_the_light(on_virtual_screen, tmp_path):
    delay, _ = on_virtual_screen("doctor", "--timing", "--duration", 13)
    assert delay["channel"] == "Aux"
    assert delay["seconds"] == pytest.approx(ADDED, abs=0.02)
    assert "320 x 240" in delay["monitor"]

    (graph := tmp_path / "own.json").write_text(json.dumps(GRAPH))
    found, said = on_virtual_screen("record", graph, "-o", tmp_path / "a.xdf", "--duration", 4)
    assert f"markers are corrected by {delay['seconds'] * 1e3:.1f} ms" in said
    assert found["verdict"]["frames_missed"] is not None
    recording = flowbci.read_recording(tmp_path / "a.xdf")
    assert f"{SCREEN_DELAY}{delay['seconds'] * 1e3:.1f}" in [e.label for e in recording.events]
    lit = np.flatnonzero(np.diff((recording.read()[1] < -800).astype(int)) > 0) / recording.rate
    markers = np.array([event.time for event in recording.events if event.label == "show/own"])
    assert len(markers) > 5
    assert np.median(np.abs(lit[:, None] - markers).min(axis=0)) < 0.02

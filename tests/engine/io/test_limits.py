"""Input past a stated limit is refused, and what is within the limits does not fill the memory."""

import json
import logging
import subprocess
import sys
import time
import tracemalloc
import zipfile
from pathlib import Path

import mne
import numpy as np
import pytest

import flowbci
from building import graph, noise
from flowbci import Input, Node, Signal

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1500 * 2**20,) * 2)
from flowbci._cli import main
main(sys.argv[1:])
"""
SITES = list(flowbci.sites())[:300]


def windows(*links, length=600, step=None, source=(), **nodes):
    cut = ("Epocher", {"length": length, "step": step})
    return graph(
        "source.signal cut.signal", *links, source=("Simulator", dict(source)), cut=cut, **nodes
    )


def capped(*arguments):
    command = [sys.executable, "-c", CAPPED, *arguments]
    one_thread = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    return subprocess.run(command, capture_output=True, text=True, env=one_thread, timeout=120)


def write(name, content):
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content))
    return ["run", name, "--headless"]


def huge_model():
    with zipfile.ZipFile("m", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("model.json", "{}")
        with archive.open("arrays/0.npy", "w") as member:
            for _ in range(65):
                member.write(bytes(2**24))
    return ["run", "graz-mi", "--model", "m"]


def wide_table():
    write("wide.csv", (",".join(["1.5"] * 5000) + "\n") * 3)
    return ["info", "wide.csv"]


PAST_LIMITS = {
    "16 MiB": lambda: write("g.json", " " * 2**25),
    "32 deep": lambda: write("g.json", '{"flowbci": 1, "x": ' + "[" * 10**5 + "]" * 10**5 + "}"),
    "10000 nodes": lambda: write("g.json", graph(**{f"n{n}": "Scope" for n in range(10**4)})),
    "1024 MiB": huge_model,
    "4096 columns": wide_table,
    "equal to 600": lambda: write("g.json", windows(length=1e9)),
    "16777216 values": lambda: write("g.json", windows(source={"rate": 20_000})),
    "limit here is 1000000": lambda: write(
        "g.json", windows("cut.out flat.epochs", flat="Flatten")
    ),
    "limit is 4096": lambda: write(
        "g.json",
        graph(
            "source.signal bank.signal",
            source=("Simulator", {"electrodes": SITES}),
            bank=("FilterBank", {"bands": [f"{n}-{n + 1}" for n in range(1, 60)]}),
        ),
    ),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
class TestUnderAMemoryCap:
    @pytest.fixture(autouse=True)
    def own_folder(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)

    @pytest.mark.parametrize("words", PAST_LIMITS)
    def test_past_a_limit_comes_a_clear_refusal(self, words):
        done = capped(*PAST_LIMITS[words]())
        assert done.returncode == 2
        assert words in done.stderr

    def test_long_windows_at_a_short_step_run(self):
        # Those of one usual step would take 2 GB.
        content = windows("cut.out power.epochs", length=30, step=1 / 256, power="BandPower")
        done = capped(*write("g.json", content), "--fast", "--duration", "41")
        assert done.returncode == 0, done.stderr


def test_a_wrong_rate_in_a_header_is_refused():
    found = flowbci.validate("monitor", input=flowbci.Recording(np.ones((1, 9)), 1e9, ["C3"]))
    assert "the limit is 200000 Hz" in str(found[0])


@pytest.mark.parametrize("suffix", [".fif", ".edf", ".xdf"])
def test_replay_memory_does_not_depend_on_the_files_length(suffix, tmp_path):
    if suffix == ".edf" and not mne.utils.check_version("mne", "1.13"):
        pytest.skip("while it opens an EDF+ file, an older MNE makes room for all of its samples")
    peaks = []
    for seconds in (10, 300, 1200):  # the first only imports what is needed
        recording = noise(seconds, 250, [f"E{n}" for n in range(32)])
        path = tmp_path / f"{seconds}_raw{suffix}"
        if suffix == ".xdf":
            flowbci.record(graph(), path, input=recording, fast=True)
        else:
            flowbci.convert(recording, path)
        tracemalloc.start()
        flowbci.run(graph(), input=path, fast=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_a_long_table_is_read_in_pieces_and_whole(tmp_path):
    recording = noise(200, 250, [f"E{n}" for n in range(16)], events=[(150, "late")])
    flowbci.convert(recording, tmp_path / "long.csv")
    opened = flowbci.read_recording(tmp_path / "long.csv")
    assert opened.events == recording.events
    np.testing.assert_allclose(opened.read(3000, 45_000), recording.read(3000, 45_000), atol=1e-3)


class Dawdle(Node):
    """Take twice as long as the signal does."""

    signal = Input(Signal)

    def process(self, signal):
        time.sleep(2 * len(signal) / signal.rate)


def test_a_node_that_is_too_slow_is_named_and_no_sample_is_skipped(caplog):
    content, seen = graph("source.signal heavy.signal", heavy="Dawdle"), []
    with caplog.at_level(logging.WARNING, "flowbci"):
        flowbci.run(content, nodes=Dawdle, duration=1.2, watch={"source.signal": seen.append})
    assert caplog.text.count("node 'heavy': it is too slow") == 1
    assert sum(map(len, seen)) == int(1.2 * 256)

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import pyxdf

import flowbci
from building import changed, graph, noise
from flowbci import InputError, read_recording


def test_pyxdf_reads_the_signal_the_events_the_commands_and_what_made_them(
    graz_model, tmp_path, caplog
):
    chunks, path = [], tmp_path / "r.xdf"
    options = {"model": graz_model, "fast": True, "duration": 40}
    result = flowbci.run("graz-mi", record=path, watch={"source.signal": chunks.append}, **options)
    signal, events, commands = pyxdf.load_xdf(path)[0]
    assert not [record for record in caplog.records if record.levelname != "INFO"]
    np.testing.assert_array_equal(signal["time_series"].T, flowbci.Signal.concatenate(chunks).data)
    np.testing.assert_allclose(signal["time_stamps"], np.arange(40 * 256) / 256, atol=1e-9)
    assert [sample[0] for sample in events["time_series"]] == [
        event.label for event in result.events
    ]
    assert commands["time_stamps"].tolist() == [command.time for command in result.commands] != []
    about = signal["info"]["desc"][0]["flowbci"][0]
    # Groups are written out, so that the graph needs no other file.
    assert flowbci.validate(json.loads(about["graph"][0]), model=graz_model) == ()
    assert json.loads(about["versions"][0])["flowbci"] == flowbci.__version__
    replay = flowbci.run("graz-mi", input=path, **options)
    assert (replay.commands, replay.events) == (result.commands, result.events)


def test_other_programs_find_one_label_for_each_event_and_whole_footers(tmp_path):
    events = [(1.0, "a", 2.0), (1.0, "a"), (1.0, "a", 0.5), (10 / 3, "<é>\n", 1 / 3), (5.0, "b")]
    source, path = noise(events=events), tmp_path / "r.xdf"
    flowbci.record(graph(), path, input=source, fast=True)
    signal, markers, commands = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    assert markers["time_series"] == [[event.label] for event in source.events]
    for stream in (signal, markers, commands):
        footer, stamps = stream["footer"]["info"], stream["time_stamps"].tolist()
        assert int(footer["sample_count"][0]) == len(stamps)
        ends = [float(footer[f"{end}_timestamp"][0]) for end in ("first", "last")]
        assert ends == (stamps[:1] + stamps[-1:] or [0, 0])
        offsets = footer["clock_offsets"][0]["offset"]
        assert [float(offset["time"][0]) for offset in offsets] == [0, source.duration]
    lasting = json.loads(markers["footer"]["info"]["durations"][0])
    assert lasting == [list(event) for event in source.events if event.duration]
    assert sorted(read_recording(path).events) == sorted(source.events)
    # A recording that was killed has no footers.
    path.write_bytes(path.read_bytes().partition(b"<first_timestamp>")[0])
    assert sorted(read_recording(path).events) == sorted(source.events)


def test_a_calibration_is_recorded_and_trained_on_and_never_overwritten(cli):
    record = ["record", "graz-mi", "--output", "c.xdf", "--fast", "--set", "trials=6"]
    assert cli(*record).code == 0
    assert "hits 12 of 12" in cli("train", "graz-mi", "c.xdf", "-o", "m").err
    before = Path("c.xdf").read_bytes()
    for words in (record, ["run", "monitor", "--record", "c.xdf"]):
        code, _, err = cli(*words)
        assert (code, Path("c.xdf").read_bytes()) == (2, before)
        assert "--overwrite" in err
    assert cli(*record, "--overwrite", "--duration", 2).code == 0
    assert read_recording("c.xdf").duration == 2


def test_scaling_and_renaming_are_not_applied_twice(tmp_path):
    content = graph(source=("Simulator", {"scale": 10, "rename": {"a": "b", "b": "a"}}))
    first = flowbci.record(content, tmp_path / "1.xdf", input=noise(events=[(1, "a")]), fast=True)
    second = flowbci.record(content, input=first, fast=True)
    np.testing.assert_array_equal(second.read(), 10 * noise().read())
    assert second.events[0].label == "b"


KILLED = """
import os, sys, flowbci
def tell(chunk):
    os.write(1, b"%f\\n" % chunk.times[-1])
flowbci.run("monitor", record=sys.argv[1], watch={"source.signal": tell}, chunk=8, fast=True)
"""


def test_after_a_kill_at_any_moment_the_recording_lacks_at_most_its_last_second(tmp_path):
    for number, wait in enumerate(np.random.default_rng(0).uniform(0, 0.3, 20)):
        path = tmp_path / f"{number}.xdf"
        with subprocess.Popen(
            [sys.executable, "-c", KILLED, path], stdout=subprocess.PIPE
        ) as child:
            first = child.stdout.readline()
            time.sleep(wait)
            child.kill()
            reached = float((first + child.stdout.read()).split()[-1])
        assert read_recording(path).duration > reached - 1
        assert pyxdf.load_xdf(path)[0]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_stops_the_run_and_leaves_a_readable_file(tmp_path, caplog):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (700_000, 700_000))"
    words = ["record", "graz-mi", "--output", "r.xdf", "--fast"]
    script = f"from flowbci._cli import main; {limit}; main({words})"
    done = subprocess.run(
        [sys.executable, "-B", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert f"holds its first {read_recording(tmp_path / 'r.xdf').duration:.1f} s" in done.stderr
    assert not caplog.messages


EVENTS = [(1.0, "left", 4.0), (1.0, "=1+1"), (5.0, "007"), (6.0, "a, b é", 0.5), (7.0, "769")]


@pytest.mark.parametrize("suffix", [".edf", ".fif", ".vhdr", ".csv"])
def test_convert_keeps_the_signal_and_the_events(suffix, cli):
    original = changed(
        noise(channels=["C3", "-odd", "EOG"], events=EVENTS), noise().read() + 60_000
    )
    flowbci.record(graph(), "r.xdf", input=original, fast=True)
    assert cli("convert", "r.xdf", f"out{suffix}").code == 0
    converted = read_recording(f"out{suffix}")
    assert (converted.rate, converted.channels) == (100, original.channels)
    # Of simultaneous events, MNE puts the shorter first.
    as_in_mne = sorted(original.events, key=lambda event: (event.time, event.duration))
    assert list(converted.events) == (list(original.events) if suffix == ".csv" else as_in_mne)
    np.testing.assert_allclose(converted.read(), original.read(), atol=0.01, rtol=0)
    assert cli("convert", "r.xdf", f"out{suffix}").code == 2
    assert not list(Path().glob(".flowbci*"))
    if suffix == ".csv":
        assert ",=" not in Path("out.csv").read_text("utf-8")


@pytest.mark.parametrize("suffix", [".edf", ".fif", ".vhdr", ".csv"])
def test_convert_keeps_gaps_and_breaks(suffix, tmp_path):
    data = noise().read().copy()
    data[:, 200:250] = np.nan
    original = changed(noise(), data)
    original.breaks = (700,)
    flowbci.convert(original, tmp_path / f"out{suffix}")
    converted = read_recording(tmp_path / f"out{suffix}")
    assert converted.breaks == (700,)
    assert np.isnan(converted.read(200, 250)).all() or (2.0, flowbci.GAP, 0.5) in converted.events


def test_convert_refuses_a_format_that_it_cannot_write(tmp_path):
    with pytest.raises(InputError, match=r"should end in \.edf"):
        flowbci.convert(noise(), tmp_path / "a.gdf")

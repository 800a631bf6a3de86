"""Real LSL, on loopback, with the sender in another process."""

import json
import subprocess
import sys
import time
import uuid
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pylsl
import pytest

import flowbci
from building import changed, graph, noise
from flowbci import GAP, Event, NodeError, Signal
from flowbci.testing import make_events, make_scores, make_signal, run_node
from flowbci_nodes.drivers._live.lsl_network import visible_streams
from flowbci_nodes.outputs import LSLOutlet

pytestmark = pytest.mark.xdist_group("lsl")  # each test's markers would join the others' signals


@pytest.fixture
def send(tmp_path):
    """Starts a sender of a recording, and gives its process."""
    children = []

    def start(recording, speed=1, clock="lsl"):
        path = recording
        if not isinstance(recording, Path):
            recording.to_mne().save(path := tmp_path / f"{len(children)}_raw.fif", verbose="error")
        script = Path(__file__).with_name("sender.py")
        children.append(
            subprocess.Popen([sys.executable, script, path, start.name, str(speed), clock])
        )
        return children[-1]

    start.name = uuid.uuid4().hex[:8]
    yield start
    for child in children:
        child.kill()
        child.wait()


def decode_and_replay(cli, send, recording, model, seconds):
    send(recording, speed=25)
    run = ["run", "graz-mi", "--model", model, "--json", "--headless"]
    live = cli(*run, "--input", f"lsl:{send.name}", "--record", "r.xdf", "--duration", seconds)
    assert live.code == 0, live.err
    assert len(live.out.splitlines()) >= 3
    for chunk in (7, 4096):
        assert cli(*run, "--input", "r.xdf", "--fast", "--chunk", chunk).out == live.out
    return live, flowbci.read_recording("r.xdf")


def test_a_stream_is_decoded_and_its_recording_replays_the_same(cli, send, calibration, graz_files):
    marks = [(1.5, "42"), (7.3, "eyes closed"), (7.3, "7"), (51.123, "é")]
    marked = changed(calibration, events=marks)
    _, recorded = decode_and_replay(cli, send, marked, graz_files[1], 60)
    assert (recorded.channels, recorded.samples) == (calibration.channels, 60 * 256)
    np.testing.assert_allclose(recorded.read(), calibration.read(0, 60 * 256), atol=1e-3)
    heard = {event.label: event.time for event in recorded.events}
    assert [heard[label] for _, label in marks] == pytest.approx([t for t, _ in marks], abs=0.002)


def test_real_eeg_is_decoded_over_lsl(cli, send, real_runs, real_model):
    real_model.save("m")
    live, recorded = decode_and_replay(cli, send, real_runs[2], "m", 125)
    assert sum(event.label in ("T1", "T2") for event in recorded.events) == 15
    assert (
        live.out
        == cli("run", "graz-mi", "--model", "m", "--input", real_runs[2], "--fast", "--json").out
    )


def test_a_restarted_sender_gives_a_marked_gap_and_decoding_resumes(
    send, calibration, graz_model, caplog
):
    trial = next(event for event in calibration.events if event.label == "left")
    start = round(trial.time * 256)
    imagery = changed(calibration, calibration.read(start + 200, start + 1280), events=[])
    first, chunks, commands = send(noise(60, 256, calibration.channels)), [], []

    def restart(chunk):
        chunks.append(chunk)
        if first.poll() is None and chunk.times[-1] > 1:
            first.kill()
            first.wait()
            send(imagery)

    def stop_at_command(command):
        commands.append(command)
        raise InterruptedError

    options = {
        "input": f"lsl:{send.name}",
        "watch": {"source.signal": restart, "source.events": (events := []).extend},
    }
    with pytest.raises(InterruptedError):
        flowbci.run(
            "graz-mi",
            model=graz_model,
            on_command=stop_at_command,
            set={"source.patience": 30},
            **options,
        )
    gap = max((event for event in events if event.label == GAP), key=lambda event: event.duration)
    assert gap.duration > 0.2
    assert np.isnan(Signal.concatenate(chunks).between(gap.time, gap.end).data).all()
    assert "after a gap of" in caplog.text
    assert commands[0].label == "left"
    assert commands[0].time > gap.end + 1.5


def test_a_silent_sender_is_reported_and_given_up_on(send, caplog):
    send(noise(0.5))
    with pytest.raises(NodeError, match="no data has come for 3 s"):
        flowbci.run(
            graph(), input=f"lsl:{send.name}", set={"source.timeout": 0.5, "source.patience": 3}
        )
    assert "no data for 0.5 s" in caplog.text


def test_a_foreign_clock_is_noticed_and_markers_still_land(send, caplog):
    send(noise(20, events=[(1.0, "go")]), clock="unix")
    result = flowbci.run(graph(), input=f"lsl:{send.name}", duration=1.5)
    assert "stamped in Unix time" in caplog.text
    assert [event[:2] for event in result.events] == [(pytest.approx(1.0, abs=0.01), "go")]


def test_a_missing_stream_names_those_that_are_there_and_devices_lists_them(cli):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("Cap", "EEG", 4, 250, "float32", ""))
    while "Cap" not in [header.name for header, _ in visible_streams()]:
        time.sleep(0.1)
    code, _, err = cli("run", "monitor", "--input", "lsl:Cpa", "--set", "source.wait=0.2")
    assert code == 2
    assert "waiting for the LSL stream" in err
    assert "no LSL signal 'Cpa'" in err
    assert "Cap" in err
    listed = {
        device["input"]: device["description"]
        for device in json.loads(cli("devices", "--json").out)
    }
    assert "4 channels at 250 Hz" in listed["lsl:Cap"]
    assert {"sim", "brainflow:cyton-daisy", "brainflow:synthetic"} <= set(listed)
    del outlet


@pytest.mark.parametrize(
    ("markers", "expected"), [("string", ["left", "7", "odd"]), ("int32", [769, 7])]
)
def test_the_outlet_sends_markers_scores_and_signal(markers, expected):
    name, inlets, connected = uuid.uuid4().hex[:8], {}, SimpleNamespace()

    class Patient(LSLOutlet):
        def start(self):
            super().start()
            for kind in ("markers", "scores", "signal"):
                inlets[kind] = pylsl.StreamInlet(
                    pylsl.resolve_byprop("name", f"{name}-{kind}", timeout=30)[0]
                )
                inlets[kind].open_stream(30)
            connected.labels = inlets["scores"].info(30).get_channel_labels()

        def close(self):
            counts = {"markers": len(expected), "scores": 2, "signal": 256}
            connected.got = {
                k: [inlets[k].pull_sample(30)[0] for _ in range(n)] for k, n in counts.items()
            }
            for inlet in inlets.values():
                inlet.close_stream()
            super().close()

    signal = make_signal(seconds=1)
    events = make_events([Event(0.1, "left"), Event(0.2, "7"), Event(0.3, "odd")])
    run_node(
        Patient(name=name, markers=markers),
        events=events,
        scores=make_scores([[0.5, 1], [2, 3]], "ab"),
        signal=signal,
    )
    assert [sample[0] for sample in connected.got["markers"]] == expected
    assert (connected.got["scores"], connected.labels) == ([[0.5, 1], [2, 3]], ["a", "b"])
    np.testing.assert_allclose(np.transpose(connected.got["signal"]), signal.data, rtol=1e-6)


def test_doctor_reports_versions_qt_and_the_lsl_settings(cli):
    report = json.loads(cli("doctor", "--json").out)
    assert report["flowbci"] == flowbci.__version__
    assert float(report["clock"].split()[2]) < 100
    assert "lsl_api.cfg" in report["LSL"]
    assert "no screen" in report["Qt"]
    assert report["extra osc"].startswith("python-osc")

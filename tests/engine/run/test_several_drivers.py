import json
import threading
import uuid

import numpy as np
import pytest
import pyxdf

import flowbci
from building import collect, graph, noise, problems
from flowbci import GAP, InputError
from lsl_streams import Sender, Stream, markers, write_xdf

EMG = [{"label": "Arm", "type": "EMG"}]


def wave(times):
    """What both devices see, so that their samples can be compared."""
    return 50 * np.sin(2 * np.pi * 2 * times) + 20 * np.sin(2 * np.pi * 0.7 * times)


def device(true_rate, rate, start=0.0, seconds=30, **about):
    times = np.arange(round(seconds * true_rate)) / true_rate
    jitter = np.random.default_rng(0).normal(0, 0.1, len(times))
    return Stream((wave(start + times) + jitter)[:, None], times, rate=rate, **about)


def pair(eeg="Simulator", emg=("Simulator", {"rate": 500, "electrodes": "T7"})):
    content = graph(
        "emg.signal resample.signal",
        "eeg.signal resample.like",
        "eeg.signal merge.signals",
        "resample.out merge.signals",
        "merge.out windows.signal",
        "windows.out power.epochs",
        "power.out score.features",
        "score.out command.scores",
        eeg=eeg,
        emg=emg,
        resample="Resample",
        merge="MergeSignals",
        windows=("Epocher", {"length": 0.1, "step": 0.05}),
        power="BandPower",
        score="LinearScore",
        command=("Command", {"threshold": 7, "dwell": 0, "refractory": 0}),
    )
    del content["nodes"]["source"]
    return content


def misplacement(eeg, emg):
    """For each second in which both are known, by how long the EMG lags the EEG."""
    times, own = (np.arange(r.samples) / r.rate for r in (eeg, emg))
    ours, theirs = eeg.read()[0], np.interp(times, own, emg.read()[0])
    slopes, size = np.gradient(ours, times), round(eeg.rate)
    parts = [slice(n, n + size) for n in range(0, eeg.samples - size, size)]
    lags = [(ours - theirs)[part] @ slopes[part] / (slopes[part] @ slopes[part]) for part in parts]
    return np.array(lags)


def test_two_outlets_drift_apart_and_one_dies_and_returns(tmp_path, caplog):
    import pylsl

    name, path = uuid.uuid4().hex[:8], tmp_path / "two.xdf"
    arm = {"name": f"{name}-emg", "type": "EMG", "channels": EMG, "source": "arm"}
    origin = pylsl.local_clock()
    cap = Sender(device(250 * 0.998, 250, name=name, channels=["Cz"], seconds=90), began=origin)
    senders = [Sender(device(1002, 1000, seconds=90, **arm), began=origin)]

    def die_and_return():
        senders[0].stop()
        threading.Event().wait(2)
        senders.append(Sender(device(1002, 1000, seconds=90, **arm), began=origin))

    killer = threading.Thread(target=die_and_return)

    def on_time(chunk):
        if chunk.times[-1] > 7 and not killer.ident:
            killer.start()

    inputs = {"eeg": f"lsl:{name}", "emg": f"lsl:{name}-emg"}
    options = {"set": {"emg.most_delay": 1}, "watch": {"eeg.signal": on_time}}
    try:
        live = flowbci.run(pair(), input=inputs, duration=18, record=path, **options)
    finally:
        if killer.ident:
            killer.join()
        for sender in (cap, *senders):
            sender.stop()

    streams = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(path)[0]}
    assert streams["flowbci signal"]["time_series"].shape == (18 * 250, 1)
    assert streams["flowbci signal emg"]["time_series"].shape == (18 * 1000, 1)
    eeg, emg = flowbci.read_recording(path), flowbci.read_recording(path, stream="emg")
    assert not np.isnan(eeg.read()).any()
    assert emg.kinds == ("emg",)
    gaps = [event for event in emg.events if event.label == GAP]
    assert sum(gap.duration for gap in gaps) == pytest.approx(np.isnan(emg.read()).mean() * 18)
    gap = max(gaps, key=lambda gap: gap.duration)
    assert gap.duration > 1.5
    assert not [command for command in live.commands if gap.time + 0.1 < command.time < gap.end]
    assert "no samples within 1 s" in caplog.text
    # By counting samples alone, they would be 70 ms apart at the end.
    lags = misplacement(eeg, emg)
    assert np.isfinite(lags[-2:]).all()
    assert np.nanmax(np.abs(lags[4:])) < 0.005
    assert live.counts["emg"]["samples skipped to keep time"] > 20
    assert len(live.commands) > 20
    for chunk in (7, None):
        assert flowbci.run(pair(), input=path, fast=True, chunk=chunk).commands == live.commands


def test_labrecorders_streams_are_placed_by_their_timestamps(tmp_path):
    late = device(1002, 1000, start=2.0, name="Myo", type="ExG", channels=EMG, seconds=20)
    late.times = late.times + 2.0
    streams = device(249.5, 250, name="Cap", channels=["Cz"]), late, markers([(10, "go")])
    path = write_xdf(tmp_path / "lab.xdf", *streams)
    content = pair(("LSL", {"stream": "Cap"}), ("LSL", {"stream": "Myo"}))
    flowbci.record(content, tmp_path / "ours.xdf", input=path, fast=True)
    eeg, emg = (flowbci.read_recording(tmp_path / "ours.xdf", stream=n) for n in ("eeg", "emg"))
    lags = misplacement(eeg, emg)
    assert np.isnan([lags[:2], lags[-2:]]).all()
    assert np.abs(lags[3:20]).max() < 0.001
    cues = [event.time for own in (eeg, emg) for event in own.events if event.label == "go"]
    assert cues == pytest.approx([10 * 249.5 / 250] * 2, abs=1e-3)
    with pytest.raises(InputError, match=r"no signal for the driver 'emg'.*hint emg\.stream"):
        flowbci.describe(pair(), input=path)
    assert (
        flowbci.describe(pair(), input=path, read={"emg.stream": "Myo"})["emg.signal"].rate == 1000
    )


def test_files_with_no_common_clock_begin_together_and_say_so(caplog):
    inputs = {"eeg": noise(5), "emg": noise(3, rate=330, channels=["T7"])}
    found = collect(pair(), "emg.signal", input=inputs).data
    np.testing.assert_array_equal(found[:, :990], inputs["emg"].read())
    assert found.shape == (1, 1650) and np.isnan(found[:, 990:]).all()
    assert "taken to begin together" in caplog.text


def test_a_recording_in_memory_and_a_decoder_give_the_same():
    content = pair()
    content["nodes"]["command"]["params"]["threshold"] = 0
    content["nodes"]["score"] = {"type": "LinearScore", "params": {"weights": [1, -1]}}
    content["nodes"]["eeg"] = {"type": "Simulator", "params": {"electrodes": "C3"}}
    for name in ("eeg", "emg"):
        content["nodes"][f"{name}_band"] = {"type": "Butterworth", "params": {"low": 5}}
        content["links"] = [
            [a.replace(f"{name}.signal", f"{name}_band.out"), b] for a, b in content["links"]
        ]
        content["links"].append([f"{name}.signal", f"{name}_band.signal"])
    both = flowbci.record(content, fast=True, duration=10)
    expected = list(flowbci.run(content, input=both, fast=True).commands)
    eeg, emg = both.read(), collect(content, "emg.signal", input=both).data
    rates, names = {"eeg": 256, "emg": 500}, {"eeg": ["C3"], "emg": ["T7"]}
    with flowbci.Decoder(content, rate=rates, channels=names) as decoder:
        assert decoder.push({"eeg": eeg[:, :2000]}) == []
        found = [c for part in np.array_split(emg, 37, axis=1) for c in decoder.push({"emg": part})]
        found += decoder.push({"eeg": eeg[:, 2000:]})
    assert found == expected != []
    with pytest.raises(InputError, match="has the drivers eeg, emg"):
        flowbci.Decoder(content, rate=256, channels=["C3"])


def test_the_command_line_takes_an_input_for_each(cli):
    flowbci.Graph.from_dict(pair()).save("pair.json")
    assert cli("record", "pair.json", "-o", "a.xdf", "--fast", "--duration", 3).code == 0
    code, out, _ = cli(
        "validate", "pair.json", "--json", "--input", "eeg=sim", "--input", "emg=a.xdf"
    )
    assert (code, json.loads(out)["outputs"]["emg.signal"]["channels"]) == (0, ["T7"])
    assert "Did you mean 'emg'" in cli("run", "pair.json", "--input", "emgg=sim").err
    assert "NODE=X for each" in cli("run", "pair.json", "--input", "emg=sim", "--input", "sim").err


def test_which_driver_gives_the_clock():
    def duration(**sets):
        inputs = {"eeg": noise(2), "emg": noise(3, channels=["T7"])}
        return flowbci.run(pair(), input=inputs, fast=True, set=sets).duration

    assert (duration(), duration(**{"emg.gives_clock": True})) == (2, 3)
    (found,) = problems(pair(), set={"emg.gives_clock": True, "eeg.gives_clock": True})
    assert "only one driver gives the clock" in found


def test_a_model_knows_every_drivers_rate_and_channels():
    content = pair(emg=("Simulator", {"rate": 500, "electrodes": "T7,T8"}))
    content["nodes"]["limits"] = {"type": "ScaleToLimits"}
    content["links"].append(["power.out", "limits.features"])
    model = flowbci.train(content, flowbci.record(content, fast=True, duration=3))
    swapped = flowbci.describe(content, model=model, set={"emg.electrodes": "Cz,T8,T7"})
    assert swapped["emg.signal"].channels == ("T7", "T8")
    (found,) = problems(content, model=model, set={"emg.rate": 1000})
    assert found.startswith("node 'emg': the input is sampled at 1000 Hz")


def test_a_signal_that_is_left_simulated_or_from_another_sitting_is_told_of(tmp_path, caplog):
    flowbci.run(pair(), input={"eeg": noise(rate=256)}, fast=True, duration=1)
    assert "node 'emg': this signal is simulated, though that of 'eeg' is real" in caplog.text
    paths = {name: tmp_path / f"{name}.xdf" for name in ("eeg", "emg")}
    for path in paths.values():
        flowbci.run(pair(), record=path, fast=True, duration=2)
    flowbci.run(pair(), input=dict.fromkeys(paths, paths["eeg"]), fast=True)
    assert "share no timestamps" not in caplog.text
    flowbci.run(pair(), input=paths, fast=True)
    assert "share no timestamps" in caplog.text

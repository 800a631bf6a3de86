"""The graph graz-mi, from cues to commands."""

import json

import numpy as np
import pytest

import flowbci
from building import REAL_CLASSES, changed, collect

# A decoder that knows nothing gets 1/3 on average; over 40 trials it stays under this.
CHANCE = 0.45


def accuracy(**options):
    """Over 40 trials, after a calibration of 20."""
    shorter = options | {"set": options.get("set", {}) | {"trials": 10}}
    model = flowbci.train("graz-mi", "sim", **shorter)
    options["set"] = options.get("set", {}) | {"trials": 20}
    return flowbci.run("graz-mi", model=model, fast=True, **options).figures.accuracy


@pytest.mark.parametrize("subject", [0, 1, 2])
def test_a_fresh_simulated_recording_is_decoded(subject):
    assert accuracy(set={"source.subject": subject, "seed": subject}) >= 0.9


@pytest.mark.parametrize(
    "options",
    [{"set": {"snr": 0}}, {"set": {"low": 60, "high": 90}}, {"channels": "Fp1,Fp2,O1,Oz,O2"}],
    ids=["no signal", "wrong band", "wrong channels"],
)
def test_a_wrong_decoder_or_no_signal_is_at_chance(options):
    assert accuracy(**options) < CHANCE


def test_the_run_is_not_the_calibration_over_again(calibration, graz_model):
    live = collect("graz-mi", "source.signal", model=graz_model, duration=10)
    correlation = np.corrcoef(
        np.diff(live.data[6, ::16]), np.diff(calibration.read(0, 2560)[6, ::16])
    )
    assert abs(correlation[0, 1]) < 0.5


def test_replay_equals_live_at_any_chunk_size(graz_model):
    chunks = []
    options = {"model": graz_model, "fast": True, "set": {"trials": 2, "paradigm.baseline": 1}}
    live = flowbci.run("graz-mi", chunk=8, watch={"source.signal": chunks.append}, **options)
    assert len(live.commands) >= 4
    recording = flowbci.Recording(flowbci.Signal.concatenate(chunks).data, 256, graz_model.channels)
    for chunk in (1, 7, 4096):
        assert flowbci.run("graz-mi", chunk=chunk, **options).commands == live.commands
        assert (
            flowbci.run("graz-mi", chunk=chunk, input=recording, **options).commands
            == live.commands
        )


def test_decoding_recovers_after_unknown_samples(calibration, graz_model):
    data = calibration.read().copy()
    data[5, 256 * 10] = np.nan
    clean, hurt = (
        flowbci.run("graz-mi", model=graz_model, input=recording, fast=True).commands
        for recording in (calibration, changed(calibration, data))
    )
    assert hurt == clean


def test_the_demo_ends_with_its_figures(cli):
    code, out, err = cli("demo", "--live", 0.3, "--set", "trials=8")
    assert code == 0
    assert "in real time for 0.3 s" in err
    assert all(
        word in out.splitlines()[-1] for word in ("hits 16 of 16", "false commands", "delay")
    )
    *commands, figures = map(
        json.loads, cli("demo", "--fast", "--json", "--set", "trials=8").out.splitlines()
    )
    assert len(commands) >= figures["hits"] == 16


def test_real_imagery_is_decoded(real_model, real_runs):
    options = {"input": real_runs[2], "rename": REAL_CLASSES, "fast": True}
    assert flowbci.run("graz-mi", model=real_model, **options).figures.accuracy > 0.6

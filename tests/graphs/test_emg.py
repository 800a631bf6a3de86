"""The two EMG graphs: their choice of channels, other rates, and the force on the simulator."""

import json

import numpy as np
import pytest

import flowbci
from building import SHORTER, changed, collect, graph, noise, problems

EMG_ONLY = graph(source=("Simulator", {"channel_kind": "emg"}))


@pytest.mark.parametrize(
    ("channels", "chosen"),
    [
        (["C3", "EMG left", "Cz", "EMG right", "Biceps"], ("EMG left", "EMG right")),
        (["Biceps", "Ch2", "AccX"], ("Biceps", "Ch2")),
    ],
)
def test_a_driver_of_emg_finds_the_muscles(channels, chosen):
    recording = noise(channels=channels)
    recording.eeg_channels = tuple(filter(flowbci.is_eeg_name, channels))
    signal = flowbci.describe(EMG_ONLY, input=recording)["source.signal"]
    assert (signal.channels, set(signal.kinds)) == (chosen, {"emg"})


def test_eeg_is_not_taken_for_emg_unless_it_is_named():
    (problem,) = problems(EMG_ONLY, input=noise())
    assert "no EMG channel. Choose among: C3, Cz, C4" in problem
    assert len(collect(EMG_ONLY, "source.signal", input=noise(), channels=["Cz"]).data) == 1


def estimates(model, recording, **options):
    rows = []
    flowbci.run(model=model, input=recording, fast=True, on_values=rows.append, **options)
    return np.array([(row.time, row.values["Force"]) for row in rows])


def test_force_is_estimated_without_its_sensor_and_at_any_chunk_size(trained):
    model = trained("emg-force")
    both = flowbci.record("emg-force", fast=True, duration=12, set={"seed": 5})
    assert both.channels[-1] == "Force" not in model.channels
    blind = changed(both, both.read()[:-1], both.channels[:-1], [])
    found = estimates(model, blind)
    np.testing.assert_allclose(estimates(model, both, chunk=7), found, rtol=1e-6, atol=1e-6)
    times, values = found[np.isfinite(found[:, 1])].T
    force = both.read()[-1, np.rint(times * both.rate).astype(int) - 1]
    assert np.mean((values - force) ** 2) < 0.1 * force.var()


@pytest.mark.parametrize(("snr", "lowest", "highest"), [(1, 0.9, 1), (0, -0.3, 0.05)])
def test_the_demo_follows_the_force_and_is_at_chance_on_noise(cli, snr, lowest, highest):
    settings = SHORTER["emg-force"] | {"snr": snr, "source.rate": 200}
    words = [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]
    code, out, _ = cli("demo", "emg-force", "--fast", "--json", *words)
    first, second, *_, figures = map(json.loads, out.splitlines())
    assert code == 0 and lowest < figures["r2"] < highest
    assert second["time"] - first["time"] == pytest.approx(0.5) and "Force" in first["values"]


def test_a_model_is_not_passed_off_as_an_estimate_of_another_target(trained):
    (problem,) = problems("emg-force", model=trained("emg-force"), set={"target": "Angle"})
    assert "trained to estimate Force, not Angle" in problem


def test_real_grip_force_is_evaluated_straight_from_its_file(real_eeg):
    path = real_eeg / "myo-force" / "recording_force_v7.mat"
    assert flowbci.evaluate("emg-force", path, read={"rate": 200}).figures.r2 > 0.8


def test_real_gestures_are_decoded_after_the_armband_was_put_on_again(real_eeg):
    first, second = (
        [real_eeg / "myo-gestures" / f"45612-{sitting}" / f"{n}.txt" for n in (1, 2, 7)]
        for sitting in (1, 2)
    )
    model = flowbci.train("emg-gestures", first, read={"rate": 200})
    figures = flowbci.evaluate("emg-gestures", second, model=model, read={"rate": 200}).figures
    assert figures.hit_rate > 0.85 and figures.false_commands <= 1

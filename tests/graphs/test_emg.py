"""The two EMG graphs: their choice of channels, other rates, and the force on the simulator."""

import pytest

import flowbci
from building import collect, graph, noise, problems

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

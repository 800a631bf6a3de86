import numpy as np
import pytest
from scipy.signal import welch

from flowbci import SettingError
from flowbci.testing import make_events, run_node
from flowbci_nodes.drivers import Simulator


def simulate(label="rest", seconds=120, **settings):
    cues = make_events([(0.0, label, seconds)])
    signal, _ = run_node(Simulator(**settings), cues=cues, until=seconds, chunk=4096)
    return dict(zip(signal.info.channels, signal.data, strict=True))


def power(samples, low, high, rate=256):
    frequencies, density = welch(samples, rate, nperseg=2 * rate)
    return density[(frequencies >= low) & (frequencies <= high)].mean()


def test_the_seed_decides_the_signal():
    first, again, other = (simulate(seconds=2, seed=seed)["Cz"] for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert abs(np.corrcoef(np.diff(first), np.diff(other))[0, 1]) < 0.9


@pytest.mark.parametrize("rate", [160, 1000])
def test_the_background_falls_as_one_over_f(rate):
    frontal = simulate(snr=0, blinks_per_minute=0, rate=rate)["Fz"]
    ratio = power(frontal, 2.5, 3.5, rate) / power(frontal, 25, 35, rate)
    assert 6 < ratio < 15


def test_alpha_is_occipital_blinks_are_frontal_and_the_mains_hum():
    eeg, calm = simulate(snr=0), simulate(snr=0, blinks_per_minute=0, line_frequency=0)
    assert power(eeg["Oz"], 9, 11) > 10 * power(eeg["Fz"], 9, 11)
    assert np.abs(eeg["Fp1"] - calm["Fp1"]).max() > 80 > 15 > np.abs(eeg["Oz"] - calm["Oz"]).max()
    assert power(eeg["Cz"], 50, 50) > 3 * power(calm["Cz"], 50, 50)


def test_neighbouring_electrodes_share_sources():
    eeg = simulate(blinks_per_minute=0)
    assert np.corrcoef(eeg["C3"], eeg["CP3"])[0, 1] > 0.6 > np.corrcoef(eeg["C3"], eeg["C4"])[0, 1]


@pytest.mark.parametrize("band", [(9, 13), (18, 24)])
@pytest.mark.parametrize(
    ("hand", "opposite", "same"), [("left", "C4", "C3"), ("right", "C3", "C4")]
)
def test_imagery_desynchronises_the_opposite_side(hand, opposite, same, band):
    rest, moving = simulate(snr=2), simulate(hand, snr=2)
    kept = {site: power(moving[site], *band) / power(rest[site], *band) for site in rest}
    assert kept[opposite] < 0.7 < kept[same]
    assert kept["Oz"] > 0.98


def test_with_no_signal_the_cues_change_nothing():
    np.testing.assert_array_equal(
        simulate("left", 5, snr=0)["C4"], simulate("right", 5, snr=0)["C4"]
    )


def test_an_unknown_electrode_is_named():
    with pytest.raises(SettingError, match="Q9: no such site"):
        simulate(electrodes=["C3", "Q9"])


def emg_amplitudes(label, **settings):
    emg = simulate(label, 6, task="gestures", channel_kind="emg", **settings)
    return np.diff(list(emg.values()))[:, 256:].std(axis=1)


def test_each_gesture_contracts_its_own_muscles():
    rest, fist, point = map(emg_amplitudes, ("rest", "fist", "point"))
    assert fist.mean() > 2 * rest.mean() < point.mean()
    assert np.corrcoef(fist, emg_amplitudes("fist", seed=1))[0, 1] > 0.95
    assert np.corrcoef(fist, point)[0, 1] < 0.8
    np.testing.assert_array_equal(emg_amplitudes("fist", snr=0), rest)


@pytest.mark.parametrize("percent", [0, 30, 80])
def test_the_force_of_a_grip_follows_its_label(percent):
    force = simulate(f"{percent}%", 20, task="force", all_channels=True, snr=0)["Force"]
    assert force[512:].mean() == pytest.approx(percent, rel=0.1, abs=0.1)

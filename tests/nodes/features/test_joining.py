import numpy as np
import pytest

from flowbci import SettingError
from flowbci.testing import make_signal, run_node
from flowbci_nodes.filters import Resample
from flowbci_nodes.spatial import MergeSignals


def sine(frequency, rate, delay=0.0):
    return np.sin(2 * np.pi * frequency * ((np.arange(round(4 * rate)) + 0.5) / rate - delay))


@pytest.mark.parametrize(
    ("old", "new"), [(1000, 250), (512, 250), (60, 256), (250, 256), (499.5, 90)]
)
def test_a_wave_comes_out_as_it_was_but_later(old, new):
    lower = min(old, new)
    signal = make_signal([5e4 + sine(lower / 4, old)], rate=old)
    out = run_node(Resample(rate=new), signal=signal, chunk=7)
    expected, settled = sine(lower / 4, new, delay=6 / lower), round(out.info.warmup * new) + 1
    assert out.data.shape == (1, 4 * new)
    np.testing.assert_allclose(out.data[0, settled:] - 5e4, expected[settled:], atol=0.01)


def test_what_the_new_rate_cannot_hold_is_removed():
    signal, like = make_signal([sine(180, 1000)], rate=1000), make_signal(rate=250)
    assert np.abs(run_node(Resample(), signal=signal, like=like).data[0, 20:]).max() < 0.01


def test_merged_channels_keep_their_kinds_and_get_distinct_names():
    one, other = make_signal(channels=["C3", "EMG"]), make_signal(channels=["c3"], seed=1)
    one = type(one)(one.info.replace(non_eeg=(("EMG", "emg"),)), one.chunk)
    out = run_node(MergeSignals(), signals=[one, other])
    assert out.info.channels == ("1: C3", "1: EMG", "2: c3")
    assert out.info.kinds == ("eeg", "emg", "eeg")
    np.testing.assert_array_equal(out.data, np.vstack([one.data, other.data]))
    with pytest.raises(SettingError, match="250 and 256 Hz"):
        run_node(MergeSignals(), signals=[one, make_signal(rate=250)])

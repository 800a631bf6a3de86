import mne
import numpy as np

from flowbci.testing import fit_node, make_signal, run_node
from flowbci_nodes.spatial import SPoC

RANDOM = np.random.default_rng(0)
LEVELS = RANDOM.uniform(0.2, 2, 80)
MIXING = RANDOM.normal(size=(4, 4))
# The first source grows with the target, and the second shrinks a little.
SIZES = np.repeat([LEVELS, 3 - LEVELS / 2, np.ones(80), np.ones(80)], 64, axis=1)
DATA = MIXING @ (SIZES * RANDOM.normal(size=SIZES.shape))
TARGET = make_signal(np.repeat(LEVELS, 64))


def test_it_finds_the_filters_that_mne_does():
    ours = fit_node(SPoC(components=2), signal=make_signal(DATA), target=TARGET)
    epochs = np.stack(np.split(DATA, 80, axis=1))
    with mne.use_log_level("error"):
        theirs = mne.decoding.SPoC(2).fit(epochs, LEVELS).filters_
    for number in range(2):
        assert abs(np.corrcoef(ours.filters[0, number], theirs[number])[0, 1]) > 0.999
    assert abs(np.corrcoef(ours.patterns[0, 0], MIXING[:, 0])[0, 1]) > 0.99


def test_each_band_has_its_own_sources_and_an_average_reference_does_no_harm():
    names = [f"E{n} [{band} Hz]" for band in ("8-13", "13-30") for n in range(4)]
    signal = make_signal(np.vstack([DATA, DATA - DATA.mean(axis=0)]), channels=names)
    fitted = fit_node(SPoC(), signal=signal, target=TARGET)
    sources = run_node(fitted, signal=signal)
    assert sources.info.channels[2:4] == ("SPoC3 [8-13 Hz]", "SPoC1 [13-30 Hz]")
    assert not fitted.filters[0, :, 4:].any() and not fitted.filters[1, :, :4].any()
    np.testing.assert_allclose(sources.data.std(axis=1), 1, atol=0.01)

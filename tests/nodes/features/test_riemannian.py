"""Filter banks, covariances and the nodes that take them, against SciPy and pyRiemann."""

import numpy as np
import pytest
from pyriemann.classification import MDM as TheirMDM
from pyriemann.spatialfilters import Xdawn as TheirXdawn
from pyriemann.tangentspace import TangentSpace as TheirTangentSpace
from scipy.signal import butter, sosfilt
from sklearn.covariance import shrunk_covariance

from flowbci import SettingError
from flowbci.testing import fit_node, make_epochs, make_events, make_features, make_signal, run_node
from flowbci_nodes.classifiers import MDM
from flowbci_nodes.features import Covariance, TangentSpace
from flowbci_nodes.filters import FilterBank
from flowbci_nodes.spatial import Xdawn

NAMES = np.array(["left", "right"] * 20)
LABELS = make_events((2.0 * n, name, 2.0) for n, name in enumerate(NAMES))


def trials(channels=None):
    random = np.random.default_rng(0)
    data = random.normal(size=(len(NAMES), 4, 64))
    data[NAMES == "left", 0] += np.sin(np.arange(64) / 5)
    data = random.normal(size=(4, 4)) @ data
    cuts = [(2.0 * n + 0.5, "cue") for n in range(len(NAMES))]
    return data, make_epochs(data, rate=128, channels=channels, events=cuts)


def matrices(data):
    return shrunk_covariance(data @ data.swapaxes(1, 2) / data.shape[2], 0.05)


def test_a_filter_bank_is_scipys_filters_band_by_band():
    data = np.random.default_rng(0).normal(size=(2, 500))
    out = run_node(FilterBank(bands="8-13,13-30.5"), signal=make_signal(data, rate=128))
    designs = [butter(4, band, "band", fs=128, output="sos") for band in ((8, 13), (13, 30.5))]
    expected = np.vstack([sosfilt(sos, data - data[:, :1]) for sos in designs])
    np.testing.assert_allclose(out.chunk.data, expected, atol=1e-9)
    assert out.info.channels[1:3] == ("ch2 [8-13 Hz]", "ch1 [13-30.5 Hz]")


@pytest.mark.parametrize(
    ("bands", "words"),
    [("8", "write a band as 8-13"), ("8-70", "Nyquist"), ("9-8", "below"), ("8-9,8.0-9", "once")],
)
def test_wrong_bands_are_refused(bands, words):
    with pytest.raises(SettingError, match=words):
        run_node(FilterBank(bands=bands), signal=make_signal(rate=128))


def test_tangent_vectors_are_pyriemanns_for_each_band():
    data, epochs = trials([f"{name} [{band} Hz]" for band in ("1-2", "2-3") for name in "ab"])
    covariances = run_node(Covariance(), epochs=epochs)
    ours = run_node(fit_node(TangentSpace(), features=covariances), features=covariances)
    bands = [TheirTangentSpace().fit_transform(matrices(data[:, n : n + 2])) for n in (0, 2)]
    np.testing.assert_allclose(ours.chunk.data, np.hstack(bands), atol=1e-4)


def test_mdm_gives_pyriemanns_probabilities():
    data, epochs = trials()
    covariances = run_node(Covariance(), epochs=epochs)
    ours = run_node(fit_node(MDM(), features=covariances, labels=LABELS), features=covariances)
    theirs = TheirMDM().fit(matrices(data), NAMES).predict_proba(matrices(data))
    np.testing.assert_allclose(ours.chunk.data, theirs, atol=1e-4)


def test_flat_channels_are_safe_and_unknown_windows_stay_unknown():
    data = trials()[0]
    data[:, 1], data[3, 0, 5], data[4] = 0, np.nan, 0
    covariances = run_node(Covariance(), epochs=make_epochs(data, rate=128))
    out = run_node(fit_node(TangentSpace(), features=covariances), features=covariances)
    assert np.flatnonzero(~np.isfinite(out.chunk.data).all(axis=1)).tolist() == [3, 4]


def test_only_covariances_are_taken():
    with pytest.raises(SettingError, match="Covariance node"):
        fit_node(TangentSpace(), features=make_features(np.ones((5, 3))))


def test_xdawn_gives_pyriemanns_source_even_with_an_average_reference():
    data, epochs = trials()
    node = Xdawn(classes="left", components=1, prototypes=True)
    ours = run_node(fit_node(node, epochs=epochs, labels=LABELS), epochs=epochs).chunk.data
    theirs = TheirXdawn(1, ["left"]).fit(data, NAMES).transform(data)
    np.testing.assert_allclose(np.abs(ours[:, :1]), np.abs(theirs), atol=1e-5)
    np.testing.assert_allclose(ours[0, 1], ours[NAMES == "left", 0].mean(axis=0))
    referenced = make_epochs(data - data.mean(1, keepdims=True), events=epochs.chunk.events)
    response = fit_node(node, epochs=referenced, labels=LABELS).responses[0]
    assert abs(np.corrcoef(response, np.sin(np.arange(64) / 5))[0, 1]) > 0.9

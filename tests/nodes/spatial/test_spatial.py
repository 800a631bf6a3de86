import mne
import numpy as np
import pytest

from flowbci import SettingError
from flowbci.testing import fit_node, make_events, make_signal, run_node
from flowbci_nodes.filters import FilterBank
from flowbci_nodes.spatial import CSP, AverageChannels, Rereference, SelectChannels, SpatialFilter

SIGNAL = make_signal(channels=["Fc5.", "EEG C3-REF", "T3", "Cz"])


def test_channels_are_selected_whatever_their_spelling():
    out = run_node(SelectChannels(channels=["t7", "C3", "FC5"]), signal=SIGNAL)
    assert out.info.channels == ("T3", "EEG C3-REF", "Fc5.")
    np.testing.assert_array_equal(out.data, SIGNAL.data[[2, 1, 0]])


def test_channels_can_be_left_out():
    out = run_node(SelectChannels(channels="C3,Cz", exclude=True), signal=SIGNAL)
    assert out.info.channels == ("Fc5.", "T3")


@pytest.mark.parametrize(
    ("wanted", "available", "message"),
    [
        ("C4,Oz,Cz", ["Cz"], "no channel C4, Oz. Its channels are: Cz"),
        ("C3,c3.", ["C3"], "are the same channel"),
        ("C3", ["C3-REF", "C3-LE"], "could be any of C3-REF, C3-LE"),
        ("C3", ["C3-C4"], "no channel C3"),
    ],
)
def test_a_wrong_choice_of_channels_is_explained(wanted, available, message):
    with pytest.raises(SettingError, match=message):
        run_node(SelectChannels(channels=wanted), signal=make_signal(channels=available))


@pytest.mark.parametrize("channels", [[], ["T3", "Cz"]])
def test_rereferencing_agrees_with_mne(channels):
    info = mne.create_info(list(SIGNAL.info.channels), 256, "eeg")
    raw = mne.io.RawArray(SIGNAL.data.copy(), info, verbose="error")
    expected = raw.set_eeg_reference(channels or "average", verbose="error").get_data()
    np.testing.assert_allclose(
        run_node(Rereference(channels=channels), signal=SIGNAL).data, expected
    )


def test_a_spatial_filter_is_spoiled_only_by_channels_that_it_uses():
    node = SpatialFilter(weights={"bipolar": {"C3": 1, "Cz": -1}, "double": {"C4": 2}})
    signal = make_signal([[5, 7], [1, 2], [3, np.nan]], channels=["C3", "Cz", "C4"])
    out = run_node(node, signal=signal)
    assert out.info.channels == ("bipolar", "double")
    np.testing.assert_array_equal(out.data, [[4, 5], [6, np.nan]])


def two_classes():
    """Twenty trials of 2 s, in which two of six mixed sources differ in power."""
    random = np.random.default_rng(0)
    sources = random.normal(size=(20, 6, 512)) * np.linspace(1, 1.5, 6)[:, None]
    sources[0::2, 0] *= 3
    sources[1::2, 1] *= 3
    mixing = random.normal(size=(6, 6))
    labels = make_events((2.0 * n, "ab"[n % 2], 2.0) for n in range(20))
    return mixing @ sources, labels, mixing


def cosines(one, other):
    norms = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
    return np.abs((one * other).sum(axis=1)) / norms


def test_csp_agrees_with_mne():
    trials, labels, mixing = two_classes()
    ours = fit_node(CSP(), signal=make_signal(np.hstack(trials)), labels=labels)
    with mne.use_log_level("error"):
        theirs = mne.decoding.CSP(6, component_order="alternate").fit(trials, np.arange(20) % 2)
    np.testing.assert_allclose(np.abs(ours.filters), np.abs(theirs.filters_), rtol=1e-3)
    np.testing.assert_allclose(cosines(ours.patterns, theirs.patterns_), 1, atol=1e-9)
    np.testing.assert_allclose(cosines(ours.patterns[:2], mixing.T[:2]), 1, atol=0.01)


@pytest.mark.parametrize("shrinkage", [0, 0.05])
@pytest.mark.parametrize("fault", ["average reference", "single precision", "flat", "bridged"])
def test_csp_is_safe_on_rank_deficient_data(fault, shrinkage):
    trials, labels, _ = two_classes()
    data = np.hstack(trials)
    if fault == "flat":
        data[3] = 0
    elif fault == "bridged":
        data[3] = data[2]
    else:
        data -= data.mean(axis=0)
    signal = make_signal(data.astype(np.float32) if fault == "single precision" else data)
    node = fit_node(CSP(shrinkage=shrinkage), signal=signal, labels=labels)
    power = (run_node(node, signal=signal).data.reshape(-1, 20, 512) ** 2).mean(axis=2)
    assert len(power) == 5
    assert power[0, 0::2].min() > power[0, 1::2].max()
    assert power[1, 1::2].min() > power[1, 0::2].max()


def test_csp_ignores_the_offset_unknown_samples_and_bad_spans():
    trials, labels, _ = two_classes()
    marked = make_events([*labels.chunk, (3.0, "BAD_jaw", 0.5)])
    clean = np.hstack(trials)
    clean[0, 200] = np.nan
    spoiled = clean.copy()
    spoiled[:, :128] = spoiled[:, 768:896] = 1e6
    fits = [
        fit_node(CSP(offset=0.5), signal=make_signal(d), labels=marked) for d in (clean, spoiled)
    ]
    assert np.isfinite(fits[0].filters).all()
    np.testing.assert_array_equal(fits[0].filters, fits[1].filters)


def test_csp_finds_the_source_that_each_of_several_classes_weakens():
    random = np.random.default_rng(0)
    sources, mixing = random.normal(size=(40, 6, 512)), random.normal(size=(6, 6))
    for number in range(4):
        sources[number::4, number] *= 0.3
    labels = make_events((2.0 * n, "abcd"[n % 4], 2.0) for n in range(40))
    node = fit_node(
        CSP(components=4), signal=make_signal(np.hstack(mixing @ sources)), labels=labels
    )
    np.testing.assert_allclose(cosines(node.patterns, mixing.T[:4]), 1, atol=0.01)


def test_csp_keeps_the_bands_of_a_filter_bank_apart_unless_its_model_mixed_them():
    trials, labels, _ = two_classes()
    signal = make_signal(np.hstack(trials))
    bank = run_node(FilterBank(bands=["8-13", "13-30"]), signal=signal)
    node = fit_node(CSP(components=2), signal=bank, labels=labels)
    found = run_node(node, signal=bank)
    assert found.info.bands == ("[8-13 Hz]",) * 2 + ("[13-30 Hz]",) * 2
    assert found.info.patterns[2].electrodes == signal.info.channels
    for band, rows in (("8-13", slice(2)), ("13-30", slice(2, 4))):
        alone = run_node(FilterBank(bands=[band]), signal=signal)
        own = fit_node(CSP(components=2), signal=alone, labels=labels)
        np.testing.assert_allclose(found.data[rows], run_node(own, signal=alone).data, atol=1e-9)
    node.is_by_band = None
    assert run_node(node, signal=bank).info.channels == ("CSP1", "CSP2", "CSP3", "CSP4")


def test_csp_refuses_a_flat_signal():
    with pytest.raises(SettingError, match="flat"):
        fit_node(CSP(), signal=make_signal(np.zeros((3, 10240))), labels=two_classes()[1])


def test_groups_of_channels_are_averaged():
    out = run_node(AverageChannels(groups={"left": "FC5, C3", "mid": ["Cz"]}), signal=SIGNAL)
    assert out.info.channels == ("left", "mid")
    np.testing.assert_allclose(out.data, [SIGNAL.data[:2].mean(axis=0), SIGNAL.data[3]])

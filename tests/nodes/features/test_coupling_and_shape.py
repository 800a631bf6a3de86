"""Connectivity, autoregressive features and the envelope."""

import numpy as np
import pytest
from scipy import signal

from flowbci.testing import make_epochs, make_signal, run_node
from flowbci_nodes.features import Autoregressive, Connectivity
from flowbci_nodes.filters import Envelope

NOISE = np.random.default_rng(0).normal(size=(4, 3, 512))


def test_coherence_and_phase_locking_equal_scipys():
    data = NOISE + np.roll(NOISE[:, :1], 3, axis=2)
    epochs = make_epochs(data, rate=128)
    frequencies, coherence = signal.coherence(data[:, 0], data[:, 2], 128, nperseg=32)
    band = (frequencies >= 8) & (frequencies <= 13)
    found = run_node(Connectivity(), epochs=epochs)
    assert found.info.names == ("ch1-ch2", "ch1-ch3", "ch2-ch3")
    np.testing.assert_allclose(found.data[:, 1], coherence[:, band].mean(1))
    phases = signal.spectrogram(data, 128, "hann", 32, 16, mode="angle")[2][:, :, band]
    locking = np.abs(np.exp(1j * (phases[:, 0] - phases[:, 2])).mean(2)).mean(1)
    found = run_node(Connectivity(measure="phase locking", seeds="ch3"), epochs=epochs)
    np.testing.assert_allclose(found.data[:, 0], locking)


def test_imaginary_coherence_ignores_a_shared_source_but_not_a_lagging_one():
    wave = np.exp(2j * np.pi * 12 * np.arange(512) / 128)
    epochs = make_epochs(np.array([[wave.real, 2 * wave.real, wave.imag]]), rate=128)
    found = run_node(Connectivity(measure="imaginary coherence", low=11), epochs=epochs)
    np.testing.assert_allclose(found.data, [[0, 1, 1]], atol=1e-6)


def test_burg_finds_a_known_process():
    noise = np.random.default_rng(0).normal(0, 2, (1, 1, 50_000))
    data = signal.lfilter([1], [1, -1.2, 0.6, -0.1], noise) + 100
    found = run_node(
        Autoregressive(order=4, log_variance=True), epochs=make_epochs(data, rate=1000)
    )
    np.testing.assert_allclose(found.data, [[1.2, -0.6, 0.1, 0, np.log(4)]], atol=0.02)


@pytest.mark.parametrize("frequency", [9.5, 11.5])
def test_the_envelope_follows_hilberts_with_a_lag(frequency):
    time = np.arange(20 * 250) / 250
    wave = (10 + 5 * np.sin(2 * np.pi * 0.2 * time)) * np.sin(2 * np.pi * frequency * time)
    disturbed = wave + 60_000 + 20 * np.sin(2 * np.pi * 30 * time)
    found = run_node(Envelope(), signal=make_signal(disturbed[None], rate=250)).data[0]
    lagging = np.roll(np.abs(signal.hilbert(wave)), round(0.25 * 250))
    np.testing.assert_allclose(found[500:], lagging[500:], atol=0.4)

"""Look's display filter, spectrum and averages, against SciPy and against known signals."""

import numpy as np
import pytest
from scipy import signal

from flowbci import Recording
from flowbci_editor._running.filtered_scope import display_filter

RATE = 250


def look_at(editor, graph, recording):
    user = editor(graph, input=recording)
    return user.step("Look")


def plot_of(page, title, qtbot):
    page.views.setCurrentIndex(["Traces", "Spectrum", "Averages"].index(title))
    qtbot.waitUntil(lambda: page.plots[title].is_done, timeout=60_000)
    return page.plots[title]


def curves(plot):
    return [item.getData() for item in plot.plot.getPlotItem().items if hasattr(item, "getData")]


def test_the_display_filter_is_a_butterworth_with_no_delay_and_keeps_gaps():
    data = np.random.default_rng(0).normal(0, 10, (3, 20 * 2000))
    expected = data
    for order, edge, kind in ((2, 1, "highpass"), (4, 20, "lowpass")):
        expected = signal.sosfiltfilt(
            signal.butter(order, edge, kind, fs=2000, output="sos"), expected
        )
    data[1, :100], data[2] = np.inf, np.nan
    found = display_filter(data, 2000, (1, 20))
    assert found[:2, 8000:-8000] == pytest.approx(expected[:2, 8000:-8000], abs=0.01)
    assert (np.isnan(found) == ~np.isfinite(data)).all()


def test_a_drifting_amplifier_shows_its_rhythm_and_its_spectrum(editor, qtbot):
    times = np.arange(40 * RATE) / RATE
    alpha, hum = (size * np.sin(2 * np.pi * f * times) for size, f in ((20, 10), (300, 60)))
    noise = np.random.default_rng(0).normal(0, 1, len(times))
    data = [60_000 + 400 * times + alpha + hum + noise, np.arange(len(times)) % 256]
    recording = Recording(data, RATE, ["O1", "Counter"])
    recording.kinds, recording.eeg_channels = ("eeg", "counter"), ("O1",)
    page = look_at(editor, "monitor", recording)

    def drawn():
        return page.browser.scope._frame[0].between(18, 28).data

    page.browser.seek(20)
    assert drawn() == pytest.approx(alpha[None, 18 * RATE : 28 * RATE], abs=3)
    page.browser.others.click()
    assert (drawn()[1] == data[1][18 * RATE : 28 * RATE]).all()
    page.browser.scope.filters.setCurrentText("No filter")
    assert (drawn()[0] == data[0][18 * RATE : 28 * RATE]).all()
    [(hertz, decibels)] = curves(plot_of(page, "Spectrum", qtbot))
    _, density = signal.welch(data[0], RATE, nperseg=2 * RATE, detrend="linear")
    assert decibels == pytest.approx(10 * np.log10(density[1 : len(hertz) + 1]), abs=1e-3)
    assert "no trials" in plot_of(page, "Averages", qtbot).note.text()


def test_flashes_are_averaged_by_whether_they_were_attended(editor, qtbot):
    data, events = np.zeros((2, 44 * RATE)), [(0.5, "target/A", 43), (11.9, "BAD_gap", 0.5)]
    for second in range(2, 42):
        events.append((second, "flash/A|B" if second % 4 == 0 else "flash/C"))
        data[1, second * RATE + 75] = 8 * (second % 4 == 0)
    data[:, 12 * RATE : 12 * RATE + 50] = 1e4
    page = look_at(editor, "p300-speller", Recording(data, RATE, ["Cz", "Pz"], events))
    plot = plot_of(page, "Averages", qtbot)
    plot.filters.setCurrentText("No filter")
    (_, nontarget), (milliseconds, target) = curves(plot)
    assert "nontarget (30)" in plot.legend.text() and ";target (9)" in plot.legend.text()
    assert target == pytest.approx(8 * np.isclose(milliseconds, 300))
    assert not nontarget.any()


def test_only_a_sample_of_a_long_wide_file_is_read(editor, qtbot, monkeypatch):
    monkeypatch.setattr("flowbci_editor._steps.class_averages._SPECTRUM_VALUES", 2**20)
    read = []

    class Long(Recording):
        def read(self, start=0, stop=None):
            read.append(stop - start)
            return np.tile(np.sin(np.arange(start, stop)), (128, 1))

    recording = Long(np.zeros((128, 1)), RATE, [f"E{n}" for n in range(128)])
    recording.samples = 10 * 3600 * RATE
    page = look_at(editor, "monitor", recording)
    assert "of 35999" in plot_of(page, "Spectrum", qtbot).legend.text()
    assert sum(read) < 0.01 * recording.samples

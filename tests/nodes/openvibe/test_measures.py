"""The boxes that measure, resample, write and send, against SciPy, MNE and worked examples."""

import socket
import uuid
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy import linalg, signal

import flowbci
from flowbci.testing import make_epochs, make_events, run_node
from flowbci_nodes.openvibe import OVConnectivity, OVSlice, OVStatistic, OVStimulationVoter
from openvibe_lab import LEFT, Scenario, save_signal, table

RATE, NAMES = 128, ["C3", "Cz", "C4"]
NOISE = np.random.default_rng(0).normal(0, 10, (3, 2 * RATE))
DATA = NOISE + np.roll(NOISE, (1, 2), (0, 1)) + 5  # each channel echoes the one before
CHUNKS = DATA.reshape(3, -1, 16).swapaxes(0, 1)


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_signal("in.csv", DATA, RATE, NAMES, [(0.5, 769), (1.01, 99999)])
    scenario = Scenario()
    scenario.stop_after(2)
    scenario.signal, scenario.marks = scenario.box("CSV File Reader", ">SE", "in.csv")
    return scenario


def run(scenario, *flows, **options):
    """Each flow's chunks, as rows."""
    for number, flow in enumerate(flows):
        scenario.write(flow, f"{number}.csv")
    report = flowbci.import_scenario(scenario.save(), "g.json", overwrite=True)
    assert not report.to_mend
    flowbci.run("g.json", fast=True, **options)
    return [table(f"{number}.csv")[0][:, 2:] for number in range(len(flows))]


def check(found, expected):
    np.testing.assert_allclose(found, np.reshape(expected, (len(expected), -1)), atol=1e-8)


def test_autoregressive_coefficients_and_their_spectrum(scenario):
    kind, feeds = "AutoRegressive Coefficients", [scenario.signal]
    taps, spectrum = scenario.box(kind, "S>MF", 3, 8, "true", feeds=feeds)
    taps, spectrum, old = run(scenario, taps, spectrum, *scenario.box(kind, "S>M", 1, feeds=feeds))
    # Burg's first coefficient, by its definition, with the mean left in.
    later, sooner = CHUNKS[..., 1:], CHUNKS[..., :-1]
    first = -2 * (later * sooner).sum(2) / (later**2 + sooner**2).sum(2)
    check(old, np.dstack([np.ones_like(first), first]))
    ours = run_node(flowbci.node_types()["Autoregressive"](order=3), epochs=make_epochs(CHUNKS))
    check(taps.reshape(-1, 4)[:, 1:], -ours.data.reshape(-1, 3))
    gains = [signal.freqz(1, a, np.arange(5), fs=8)[1] for a in taps.reshape(-1, 4)]
    check(spectrum.reshape(-1, 5), np.abs(gains) ** 2)


def test_hilbert_is_scipys_without_the_two_top_bins(scenario):
    found = run(scenario, *scenario.box("Hilbert Transform", "S>SSS", feeds=[scenario.signal]))
    analytic = signal.hilbert(np.fft.irfft(np.fft.rfft(CHUNKS)[..., :7], 16))
    for values, part in zip(found, (np.imag, np.abs, np.angle), strict=True):
        check(values, part(analytic))


def test_statistics_and_differences(scenario):
    feeds = [scenario.signal]
    flows = scenario.box("Univariate Statistics", "S>SSSSSS", *["true"] * 6, 50, feeds=feeds)
    flows += scenario.box("Signal Differential/Integral", "S>S", "Differential", 2, feeds=feeds)
    *found, _, percentile, steps = run(scenario, *flows)
    for values, statistic in zip(found, (np.mean, np.var, np.ptp, np.median), strict=True):
        check(values, statistic(CHUNKS, axis=2))
    check(percentile, np.percentile(CHUNKS, 50, 2, method="lower"))
    expected = np.pad(np.diff(DATA, 2)[:, 1:], ((0, 0), (3, 0)))
    check(steps, expected.reshape(3, -1, 16).swapaxes(0, 1))
    # Of 0 to 15, OpenViBE sets the mean of 10 to 13 against that of 0 to 3.
    ranks = make_epochs(np.arange(16.0)[None, None, ::-1])
    assert run_node(OVStatistic(statistic="iqr"), epochs=ranks).data.item() == 10


def connectivity(scenario, metric, *method):
    settings = {"Metric": metric, "Connectivity Measure Length (in sec)": 1}
    settings |= {"Connectivity Measure Overlap (in %)": 50, "DC removal": "true"}
    settings |= {"FFT size (frequency taps)": 32, "psd Method": method[0]}
    values = *settings.items(), *method[1:]
    return scenario.box("Connectivity Measure", "S>M", *values, feeds=[scenario.signal])


def test_welchs_connectivity_is_scipys_and_its_matrices_are_taken_apart(scenario):
    cubes = connectivity(scenario, "ImaginaryCoherence", "Welch", "Hann", 0.25, 50)
    squared = connectivity(scenario, "MagnitudeSquaredCoherence", "Welch", "Hann", 0.25, 50)
    plane = scenario.box("Matrix 3D to 2D", "M>M", "Select", 0, 5, feeds=cubes)
    means = scenario.box("Matrix 3D to 2D", "M>M", "Average", 2, feeds=cubes)
    pair = scenario.box("Connectivity Spectrum Extract", "M>F", 0, 1, RATE, feeds=squared)
    turned = scenario.box("Matrix Transpose", "M>M", feeds=means)
    named = scenario.box("Channel Selector", "M>M", "Cz", "Select", "Name", feeds=turned)
    cubes, plane, means, pair, named = run(scenario, *cubes, *plane, *means, *pair, *named)
    check(named, means[:, 1::3])
    windows = np.array([DATA[:, n : n + RATE] for n in (0, 64, 128)])
    windows -= windows.mean(2, keepdims=True)
    options = {"window": np.hanning(32), "detrend": False, "return_onesided": False}
    cross = signal.csd(windows[:, :, None], windows[:, None], **options)[1].transpose(0, 3, 1, 2)
    sizes = np.sqrt(cross.diagonal(0, 2, 3).real)
    coherency = np.triu(cross / sizes[..., None] / sizes[..., None, :], 1)
    expected = coherency.imag + coherency.imag.swapaxes(2, 3)
    check(cubes, expected)
    check(plane, expected[:, 5])
    check(means, signal.lfilter([1], [1, -1 / 3], expected.mean(3), 0))
    check(pair, np.abs(coherency[..., 0, 1]) ** 2)
    assert Path("0.csv").read_text().startswith("Time:32x3x3,End Time,0:C3:C3,0:C3:Cz,")
    np.testing.assert_allclose(table("0.csv")[0][:, :2], [[0, 1], [0.5, 1.5], [1, 2]])


def test_modelled_connectivity_is_that_of_the_yule_walker_equations(scenario):
    (found,) = run(scenario, *connectivity(scenario, "ImaginaryCoherence", "Burg", 3))
    x = DATA[:2, :RATE] - DATA[:2, :RATE].mean(1, keepdims=True)
    lags = {k: x[:, k:] @ x[:, : RATE - k].T / (RATE - k) for k in range(4)}
    lags |= {-k: lags[k].T for k in (1, 2)}
    system = np.block([[lags[k - lag] for k in (1, 2, 3)] for lag in (1, 2, 3)])
    weights = np.hsplit(np.hstack([lags[k] for k in (1, 2, 3)]) @ linalg.inv(system), 3)
    expected = []
    for turn in np.exp(2j * np.pi * np.arange(31) / 32):
        transfer = linalg.inv(np.eye(2) - sum(a * turn**k for k, a in enumerate(weights, 1)))
        spectra = transfer @ transfer.conj().T
        expected.append(spectra[0, 1].imag / np.sqrt((spectra[0, 0] * spectra[1, 1]).real))
    np.testing.assert_allclose(found[0].reshape(32, 3, 3)[:, 0, 1], [*expected, 0], atol=1e-8)
    assert np.ptp(expected) > 1


def test_connectivity_takes_a_whole_cap_at_a_bin_a_hertz():
    epochs = make_epochs(np.random.default_rng(0).normal(size=(1, 32, 250)), rate=500)
    assert run_node(OVConnectivity(fft_size=500), epochs=epochs).data.shape == (1, 500, 32**2)


@pytest.mark.parametrize("order", [3, None])
def test_a_flat_channel_spoils_only_its_own_pairs(order):
    epochs = make_epochs(CHUNKS * [[1], [1], [0]], rate=RATE)
    cubes = run_node(OVConnectivity(order=order), epochs=epochs).data.reshape(-1, 3, 3)
    assert np.isfinite(cubes[:, 0, 1]).all() and np.isnan(cubes[:, :2, 2]).all()


@pytest.mark.parametrize(
    ("params", "expected"),
    [
        ({"dimension": 0, "index": 1}, [[3, 4, 5]]),
        ({"dimension": 0, "index": 1, "quirks": True}, [[1, 3, 5]]),
        ({"dimension": 1, "index": 1, "quirks": True}, [[2], [3]]),
        ({"dimension": 1}, [[1], [4]]),
    ],
)
def test_a_matrix_becomes_a_vector(params, expected):
    epochs = make_epochs(np.arange(6.0).reshape(1, 2, 3))
    assert run_node(OVSlice(**params), epochs=epochs).data.tolist() == [expected]


@pytest.mark.parametrize("from_file", [False, True])
def test_resampling_gives_the_same_wave_later_by_what_the_report_says(scenario, from_file):
    def wave(times):
        return np.sin(12.3 * times) + np.sin(4.5 * times) + np.sin(67.8 * times)

    save_signal("in.csv", wave(np.arange(256) / RATE)[None], RATE, ["a"])
    flow = scenario.signal if from_file else scenario.box("Sinus oscillator", ">S", 1, RATE, 8)[0]
    (found,) = run(
        scenario, *scenario.box("Signal Resampling", "S>S", 100, 10, "true", feeds=[flow])
    )
    assert found.shape[1] == 10
    times = (np.arange(200) + 0.5 - 6) / 100 - 0.5 / RATE
    np.testing.assert_allclose(found.ravel()[20:200], wave(times[20:]), atol=0.01)


def test_the_noise_generator_is_white(scenario):
    (found,) = run(scenario, *scenario.box("Noise generator", ">S", 1, 2048, 32, "Gaussian"))
    values = found.ravel()
    assert abs(values.std() - 1) < 0.05 and len(set(values)) == len(values) > 4000


def test_the_voter_needs_enough_fresh_votes_and_rejects_count_but_never_win():
    votes = [(0, "1"), (3, "0"), (3.5, "2"), (4, "0"), (5, "0"), (5.1, "0"), (5.2, "0"), (6, "1")]
    found = run_node(OVStimulationVoter(least=3, reject="0"), events=make_events(votes))
    assert [(event.time, event.label) for event in found.chunk] == [(4, "2"), (6, "1")]


def test_the_old_filter_keeps_its_chebychev_design_in_a_new_scenario(scenario):
    feeds = [scenario.signal]
    settings = "Chebychev", "Low pass", 3, 0, 20, 0.5
    low = scenario.box("Temporal Filter (INSERM)", "S>S", *settings, feeds=feeds)
    (found,) = run(scenario, *low)
    sections, first = signal.cheby1(3, 0.5, 20, fs=RATE, output="sos"), DATA[:, :1]
    expected = signal.sosfilt(sections, DATA - first) + first
    check(found, expected.reshape(3, -1, 16).swapaxes(0, 1))


def check_read_back(path, labels, tolerance):
    raw = mne.io.read_raw(path, verbose="error")
    assert (raw.ch_names, raw.info["sfreq"]) == (NAMES, RATE)
    np.testing.assert_allclose(raw.get_data() * 1e6, DATA, atol=tolerance)
    assert list(raw.annotations.description) == labels
    np.testing.assert_allclose(raw.annotations.onset, [0.5, 1.01], atol=0.5 / RATE)


def test_mne_reads_the_brainvision_and_edf_files_and_the_earlier_ones(scenario):
    feeds, kind = [scenario.signal, scenario.marks], "BrainVision Format File Writer"
    Path("words.txt").write_text(f"; a comment, with, commas\nResponse,R  1,{LEFT}\n")
    scenario.box(kind, "SE>", "a", "words.txt", "true", "false", feeds=feeds)
    scenario.box(f"{kind} (Gipsa)", "SE>", "b.vhdr", "INT_16", feeds=feeds)
    scenario.box("EDF File Writer", "?SE>", "c.edf", feeds=[None, *feeds])
    run(scenario)
    Path("b.eeg").write_bytes(bytes(reversed(Path("b.eeg").read_bytes())))
    run(scenario)
    check_read_back("a.earlier-1.vhdr", ["Response/R  1", "Stimulus/99999"], 1e-5)
    check_read_back("b.vhdr", ["Stimulus/S769", "Stimulus/S99999"], 1e-5)
    assert "DataFile=b.earlier-1.eeg" in Path("b.earlier-1.vhdr").read_text(encoding="utf-8")
    assert Path("b.earlier-1.eeg").read_bytes() == Path("b.eeg").read_bytes()[::-1]
    check_read_back("c.edf", [LEFT, "99999"], 0.01)
    assert sorted(path.name for path in Path().glob("c.*")) == ["c.earlier-1.edf", "c.edf"]


def test_a_killed_run_would_leave_all_that_the_edf_writer_had(scenario):
    scenario.box("EDF File Writer", "?SE>", "c.edf", feeds=[None, scenario.signal, scenario.marks])
    seen = []

    def look(events):  # the timeout comes after the last chunk, and before any file is closed
        if events:
            seen.append(
                check_read_back("c.unfinished-1.vhdr", [f"Stimulus/{LEFT}", "Stimulus/99999"], 1e-5)
            )

    run(scenario, watch={"timeout.out": look}, chunk=1)
    assert len(seen) == 1


def test_the_osc_controller_sends_each_value_and_code_to_its_address(scenario):
    osc = pytest.importorskip("pythonosc.osc_packet")
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(10)
        target = "127.0.0.1", listener.getsockname()[1]
        flow = scenario.box("Channel Selector", "S>S", "Cz", "Select", feeds=[scenario.signal])
        scenario.box("OSC Controller", "S>", *target, "/eeg", feeds=flow)
        scenario.box("OSC Controller", "E>", *target, "/cue/1", feeds=[scenario.marks])
        run(scenario)
        found = {"/eeg": [], "/cue/1": []}
        for _ in range(len(CHUNKS) + 2):
            for _, message in osc.OscPacket(listener.recv(2**16)).messages:
                found[message.address] += message.params
    assert found == {"/eeg": DATA[1].astype("f4").tolist(), "/cue/1": [769, 99999]}


@pytest.mark.xdist_group("lsl")
def test_lsl_communication_offers_a_stream_for_each_input(scenario):
    pylsl, names = pytest.importorskip("pylsl"), [uuid.uuid4().hex for _ in range(3)]
    feeds, streams = [scenario.signal, scenario.signal, scenario.marks], []
    scenario.box("LSL Communication", "SME>", *names, feeds=feeds)

    def look(events):
        for name in names if events else ():
            (info,) = pylsl.resolve_byprop("name", name, timeout=20)
            streams.append((info.type(), info.channel_count(), info.nominal_srate()))

    run(scenario, watch={"timeout.out": look})
    assert streams == [("signal", 3, RATE), ("signal", 3, 0), ("Markers", 1, 0)]


@pytest.mark.xdist_group("lsl")
def test_stimulations_from_lsl_are_recorded_and_replayed(scenario):
    pylsl, name, scenario = pytest.importorskip("pylsl"), uuid.uuid4().hex, Scenario()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "int32", name))
    scenario.box("Sinus oscillator", ">S", 1, RATE, 8)
    _, marks = scenario.box("LSL Communication", ">ME", "unused", name)
    scenario.write(marks, kind="E")
    scenario.box("Player Controller", "E>", 32770, "Stop", feeds=[marks])
    assert not flowbci.import_scenario(scenario.save(), "g.json").to_mend
    codes = [769, 769, 32770]

    def send(signal):
        while codes and outlet.have_consumers():
            outlet.push_sample([codes.pop(0)])

    flowbci.run("g.json", duration=60, record="run.xdf", watch={"sinus_oscillator.signal": send})
    live = table()[1]
    assert [code for _, code in live] == [769, 769, 32770]
    flowbci.run("g.json", input="run.xdf", channels=["sinusOsc 1"], fast=True)
    np.testing.assert_allclose(table()[1], live, atol=1e-6)


def test_what_stays_unsupported_is_told_the_nearest_way(scenario):
    scenario.box("Button VRPN Server", "E>", "game", LEFT, "770", feeds=[scenario.marks])
    scenario.box("Analog VRPN Server", "M>", "game", feeds=[scenario.signal])
    scenario.write(scenario.box("LSL Communication", ">M", "game")[0])
    report = flowbci.import_scenario(scenario.save())
    assert len(report.unsupported) == 3
    for words in ("UDPOutput", f"button 0: {LEFT}, 770", "TCPWriter", "LSL driver"):
        assert words in " ".join(report.to_mend)

"""Imported boxes against SciPy, scikit-learn, MNE and worked examples, under several chunkings."""

from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, signal
from sklearn.covariance import ledoit_wolf

import flowbci
from flowbci.drivers import OpenViBEStream
from flowbci.testing import make_signal, run_node
from flowbci_nodes.flow import ThresholdCrossing
from flowbci_nodes.openvibe._classifier_files import read_classifier
from flowbci_nodes.openvibe._equation import compile_equation
from flowbci_nodes.openvibe._trained_files import read_spatial_filter
from openvibe_lab import LABEL, LEFT, RIGHT, Scenario, save_signal, table, tag

RATE, NAMES = 128, ["C3", "Cz", "C4"]
DATA = np.random.default_rng(0).normal(300, 10, (3, 4 * RATE))
CHUNKS = DATA.reshape(3, -1, 16).swapaxes(0, 1)
EVENTS = [(0.5, 769), (1.01, 770), (1.75, 769), (2.5, 770), (3.0, 5)]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_signal("in.csv", DATA, RATE, NAMES, EVENTS)


def reading(version=2):
    scenario = Scenario(version)
    scenario.stop_after(4)
    return scenario, *scenario.box("CSV File Reader", ">SE", "in.csv")


def output(scenario, name="out.csv"):
    report = flowbci.import_scenario(scenario.save(), "g.json", overwrite=True)
    assert not report.to_mend
    texts = []
    for chunk in (None, 1, 3):
        flowbci.run("g.json", fast=True, chunk=chunk)
        texts.append(table(name))
    for rows, events in texts[1:]:
        np.testing.assert_allclose(rows, texts[0][0], atol=1e-8)
        assert events == texts[0][1]
    return texts[0]


def through(*boxes, version=2, as_signal=False):
    """What a chain of (kind, settings...) makes of the file, or of the same values as a signal."""
    scenario, flow, _ = reading(version)
    if as_signal:
        scenario = Scenario(version)
        flowbci.import_scenario(copying().save(), "copy.json", overwrite=True)
        flowbci.run("copy.json", fast=True)
        flow, _ = scenario.box("Generic stream reader", ">SE", "copy.ov")
    for kind, *values in boxes:
        flow = scenario.box(kind, "S>S", *values, feeds=[flow])[0]
    scenario.write(flow)
    return output(scenario)[0][:, 2:]


def copying():
    scenario, flow, marks = reading()
    scenario.box("Generic stream writer", "SE>", "copy.ov", feeds=[flow, marks])
    scenario.box("GDF file writer", "?SE>", "copy.gdf", feeds=[None, flow, marks])
    return scenario


def rows(data, length=16):
    return data.reshape(len(data), -1, length).swapaxes(0, 1).reshape(data.shape[1] // length, -1)


def filtered(order, edges, kind, data):
    return signal.sosfilt(signal.butter(order, edges, kind, fs=RATE, output="sos"), data)


FIRST = DATA[:, :1]
STEADY = signal.sosfilt(signal.cheby1(3, 0.5, 20, fs=RATE, output="sos"), DATA - FIRST) + FIRST


@pytest.mark.parametrize("as_signal", [False, True])
@pytest.mark.parametrize(
    ("box", "version", "expected"),
    [
        (("Temporal Filter", "Band Pass", 4, 8, 30), 2, filtered(4, [8, 30], "bandpass", DATA - FIRST)),
        (("Temporal Filter", "high pass", "2.0", 1, 0), 2, filtered(2, 1, "highpass", DATA - FIRST)),
        (("Temporal Filter", "Low Pass", 4, 0, 20), 2, filtered(4, 20, "lowpass", DATA)),
        (("Temporal Filter", "Butterworth", "Band stop", 2, 48, 52, 0.5), 2, filtered(2, [48, 52], "bandstop", DATA)),
        (("Temporal Filter", "Band Pass", 4, 2, 64), 2, filtered(4, 2, "highpass", DATA - FIRST)),
        (("Temporal Filter", "Band Pass", 4, 0, 30), 2, filtered(4, 30, "lowpass", DATA - FIRST)),
        (("Temporal Filter", "Band Stop", 4, 0, 30), 2, filtered(4, 30, "highpass", DATA)),
        (("Channel Selector", "2-3", "Select", "Smart"), 0, DATA[1:]),
        (("Temporal Filter", "Butterworth", "Low pass", 4, 1, 20, 0.5), 1, filtered(4, 20, "lowpass", DATA - FIRST) + FIRST),
        (("Temporal Filter", "Chebychev", "Low pass", 3, 1, 20, 0.5), 0, STEADY),
        (("Channel Selector", "c4;1:2;-1", "Select", "Smart"), 2, DATA[[2, 0, 1, 2]]),
        (("Channel Selector", "Cz", "Reject", "Name"), 2, DATA[[0, 2]]),
        (("Reference Channel", "Cz", "Smart"), 2, DATA[[0, 2]] - DATA[1]),
        (("Common Average Reference",), 2, DATA - DATA.mean(0)),
        (("Spatial Filter", "1;0;-1 0;2;0", 2, 3), 2, np.array([DATA[0] - DATA[2], 2 * DATA[1]])),
        (("Crop", "Min/Max", 295, "610/2"), 2, DATA.clip(295, 305)),
        (("Simple DSP", "X > 300 ? pow(x, 2) : -m_pi"), 2, np.where(DATA > 300, DATA**2, -np.pi)),
        (("Simple DSP", "log(1+x)"), 2, np.log1p(DATA)),
    ],
)  # fmt: skip
def test_a_box_that_works_on_samples(box, version, expected, as_signal):
    found = through(box, version=version, as_signal=as_signal)
    np.testing.assert_allclose(found, rows(expected), atol=2e-4)


def spectrum(data, gain=2**0.5):
    bins = np.abs(np.fft.rfft(data))
    bins[..., 1:-1] *= gain
    return bins


SLIDING = np.lib.stride_tricks.sliding_window_view(DATA, 25, axis=1)[:, ::12].swapaxes(0, 1)
AMPLITUDE = ("Spectral Analysis", "true", "false", "false", "false")


@pytest.mark.parametrize(
    ("boxes", "version", "expected"),
    [
        ([("Signal average",)], 2, CHUNKS.mean(2)),
        ([("Time based epoching", 0.2, 0.1)], 2, SLIDING),
        ([("Signal Decimation", 4)], 2, CHUNKS.reshape(32, 3, 4, 4).mean(3)),
        ([("Matrix Transpose",)], 2, CHUNKS.swapaxes(1, 2)),
        ([("Windowing", "Hanning")], 2, CHUNKS * np.hanning(16)),
        ([("Epoch average", "Epoch block average", 4)], 2, CHUNKS.reshape(8, 4, -1).mean(1)),
        ([("Epoch average", "Cumulative average", 4)], 2, CHUNKS.cumsum(0) / np.arange(1, 33)[:, None, None]),
        ([AMPLITUDE], 2, spectrum(CHUNKS)),
        ([("Spectral Analysis", "Amplitude")], 1, spectrum(CHUNKS, 1)),
        ([("Time based epoching", 0.2, 0.1), ("Spectral Analysis", "Amplitude")], 0, np.abs(np.fft.rfft(SLIDING, 32))[..., :16]),
        ([AMPLITUDE, ("Frequency Band Selector", "8:16;40"), ("Spectrum Average", "false")], 2, spectrum(CHUNKS)[..., [1, 2, 5]].mean(2)),
        ([("Covariance Matrix Calculator", "Ledoit and Wolf", "true")], 2, np.array([ledoit_wolf(c.T)[0] for c in CHUNKS])),
        ([("Amplitude Artifact Detector", 322, "Stop", LEFT)], 2, CHUNKS[CHUNKS.max((1, 2)) <= 322]),
        (
            [("Covariance Matrix Calculator", "Covariance", "true"), ("Covariance to feature vector", "true", "")],
            2,
            np.array([(linalg.logm(np.cov(c, bias=True)) * np.where(np.eye(3), 1, 2**0.5))[np.triu_indices(3)] for c in CHUNKS]),
        ),
    ],
)  # fmt: skip
def test_a_box_that_works_on_chunks(boxes, version, expected):
    found = through(*boxes, version=version)
    np.testing.assert_allclose(found, expected.reshape(len(expected), -1), atol=1e-7)


@pytest.mark.parametrize(
    ("equation", "value"),
    [("1+2*3", 7), ("2^3", 1), ("2^2", 0), ("0~3", 1), ("1|0&0", 1), ("1<2==1", 1), ("!0+1", 2), ("1<>1?5:0?6:7", 7), ("8/2/2-1-1", 0), ("-1e-1", -0.1)],
)  # fmt: skip
def test_the_operators_bind_as_in_openvibe(equation, value):
    assert compile_equation(equation, 0)(()) == value


def test_windows_slide_inside_each_trial_and_inputs_keep_their_order():
    scenario, flow, marks = reading()
    trials = scenario.box(
        "Stimulation based epoching", "SE>S", 0.6, -0.1, RIGHT, feeds=[flow, marks]
    )
    windows = scenario.box("Time based epoching", "S>S", 0.25, 0.25, feeds=trials)
    mean = scenario.box("Signal average", "S>S", feeds=windows, name="z")
    double = scenario.box("Simple DSP", "SS>S", "a+b", feeds=mean * 2, name="a")
    scenario.write(scenario.box("Feature aggregator", "MM>V", feeds=mean + double)[0], kind="V")
    means = np.array([DATA[:, n : n + 32].mean(1) for n in (116, 148, 307, 339)])
    np.testing.assert_allclose(output(scenario)[0][:, 2:], np.hstack([means, 2 * means]))
    assert Path("out.csv").read_text().startswith("Time:6,End Time,")


def test_a_switch_sends_chunks_to_the_output_last_named():
    scenario, flow, marks = reading()
    outputs = scenario.box("Stream Switch", "ES>SS", "false", LEFT, RIGHT, feeds=[marks, flow])
    scenario.write(outputs[0])
    assert (output(scenario)[0][:, 0] * 8).tolist() == [4, 5, 6, 7, *range(14, 20)]


def test_recordings_are_joined_end_to_end():
    scenario, flow, marks = reading()
    feeds = [flow, marks, *scenario.box("CSV File Reader", ">SE", "in.csv")]
    flow, marks, _ = scenario.box("Signal Concatenation", "SESE>SEE", 5, 5, RIGHT, feeds=feeds)
    scenario.write(flow, kind="S", events=marks)
    found, events = output(scenario)
    np.testing.assert_allclose(found[:, 2:].T, np.hstack([DATA[:, :384], DATA[:, :128]]))
    np.testing.assert_allclose(found[:, 0], np.arange(512) / RATE)
    assert events == [*EVENTS[:4], (3.5, 769)]


@pytest.mark.parametrize(
    ("box", "expected"),
    [
        (("Stimulation Validator", LEFT, 2), [(1.75, 769)]),
        (("Stimulation Converter", "false", LEFT, RIGHT, 7), [(time, 7) for time, _ in EVENTS[:4]]),
        (("Stimulation Filter", "Reject", 1, 4, "Select", 0, 770, "Reject", LEFT, LEFT), [EVENTS[n] for n in (1, 3, 4)]),
    ],
)  # fmt: skip
def test_a_box_that_works_on_stimulations(box, expected):
    scenario, _, marks = reading()
    scenario.write(scenario.box(box[0], "E>E", *box[1:], feeds=[marks])[0], kind="E")
    assert output(scenario)[1] == expected


def test_the_lowest_lone_value_wins_a_vote():
    scenario, flow, _ = reading()
    values = [
        scenario.box("Channel Selector", "S>S", n, "Select", "Index", feeds=[flow])
        for n in (1, 2, 3)
    ]
    means = [scenario.box("Signal average", "S>S", feeds=own)[0] for own in values]
    winner = scenario.box(
        "Voting Classifier", "MMM>E", 8, 1, 2, 0, LABEL + "1", "false", feeds=means
    )
    scenario.write(winner[0], kind="E")
    lowest = DATA.reshape(3, 4, -1).mean(2).argmin(0)
    assert output(scenario)[1] == [(n + 1, 33025 + own) for n, own in enumerate(lowest)]


def test_a_crossing_is_at_the_first_sample_on_the_new_side():
    wave = make_signal(np.array([[0, 1, 2, 2, np.nan, 0, 3, 1.0]]), rate=10)
    for chunk in (1, 3, 8):
        found = run_node(ThresholdCrossing(threshold=2), chunk=chunk, signal=wave).chunk
        assert [event[:2] for event in found] == [
            (0.2, "rising"),
            (0.6, "rising"),
            (0.7, "falling"),
        ]


def test_written_files_read_back_and_no_earlier_one_is_lost():
    import mne

    flowbci.import_scenario(copying().save(), "g.json")
    for _ in range(2):
        flowbci.run("g.json", fast=True)
    assert Path("copy.earlier-1.ov").read_bytes() == Path("copy.ov").read_bytes()
    recording = flowbci.read_recording("copy.ov")
    np.testing.assert_array_equal(recording.read(), DATA)
    assert [(round(e.time, 6), int(e.label)) for e in recording.events] == EVENTS
    raw = mne.io.read_raw_gdf("copy.gdf", verbose="error")
    np.testing.assert_allclose(raw.get_data() * 1e6, DATA, atol=1e-3)
    assert raw.annotations.description.tolist() == [str(code) for _, code in EVENTS]
    np.testing.assert_allclose(raw.annotations.onset, [t for t, _ in EVENTS], atol=0.5 / RATE)
    Path("copy.ov").write_text("my thesis")
    assert "is something else" in str(flowbci.validate("g.json")[0])


OLD = tag("OpenViBE-Classifier", tag("LDA", tag("Classes", "1 2"), tag("Coefficients", "2 1 -1 0")))
NAMED = "".join(
    f'<Class-Stimulation class-id="{n}">{769 + n - 1}</Class-Stimulation>' for n in (1, 2)
)
FIELDS = (
    tag("Weights", " 1e+000 -1 0") + tag("Bias-distance", 2) + tag("Coefficient-probability", 3)
)
MIDDLE = tag(
    "OpenViBE-Classifier-Box",
    tag("Stimulations", NAMED),
    tag("OpenViBE-Classifier", tag("LDA", tag("Classes", "1 2"), FIELDS)),
)


@pytest.mark.parametrize(("text", "bias"), [(OLD, 2), (MIDDLE, 3)])
def test_an_old_classifier_file(text, bias):
    Path("lda.cfg").write_text(text)
    scenario, flow, _ = reading()
    flow = scenario.box("Signal average", "S>S", feeds=[flow])
    if text is OLD:
        box = "Classifier processor (0.x)", "V>EM", "LDA", "lda.cfg", 0, LEFT, RIGHT
    else:
        box = "Classifier processor", "V>EMM", "lda.cfg"
    labels, values, *_ = scenario.box(*box, feeds=flow)
    scenario.write(values)
    scenario.write(labels, "labels.csv", "E")
    lead = CHUNKS.mean(2) @ [1, -1, 0]
    np.testing.assert_allclose(output(scenario)[0][:, 2], -(lead + 2))
    expected = [((n + 1) / 8, 769 if own + bias > 0 else 770) for n, own in enumerate(lead)]
    assert table("labels.csv")[1] == expected


def trial_boxes(scenario, flow, marks, duration):
    cut = "Stimulation based epoching", "SE>S", duration, 0
    return [scenario.box(*cut, label, feeds=[flow, marks])[0] for label in (LEFT, RIGHT)]


def trial_data(code, length):
    return [DATA[:, int(t * RATE) :][:, :length] for t, own in EVENTS if own == code]


@pytest.mark.parametrize("as_override", ["true", "false"])
def test_csp_is_trained_in_a_run_and_by_train_alike(as_override):
    scenario = Scenario()
    flow, marks = scenario.box("CSV File Reader", ">SE", "in.csv")
    feeds = [marks, *trial_boxes(scenario, flow, marks, 0.5)]
    scenario.box("CSP Spatial Filter Trainer", "ESS>E", 5, "csp.cfg", 3, as_override, feeds=feeds)
    flowbci.import_scenario(scenario.save(), "g.json")
    flowbci.run("g.json", fast=True)
    first, second = (
        np.mean([np.cov(t) / np.cov(t).trace() for t in trial_data(c, 64)], 0) for c in (769, 770)
    )
    values, vectors = np.linalg.eig(np.linalg.inv(second) @ first)
    found = read_spatial_filter(Path("csp.cfg"))
    np.testing.assert_allclose(np.abs(np.diag(found @ vectors[:, values.argsort()])), 1)
    model = flowbci.train("g.json", ["in.csv"])
    Path("csp.cfg").unlink()
    flowbci.run("g.json", model=model, fast=True, duration=0.1)
    np.testing.assert_allclose(read_spatial_filter(Path("csp.cfg")), found)


@pytest.mark.parametrize("update", ["Chunk average", "Per sample"])
def test_regularised_csp_gives_each_of_three_classes_its_filters(update):
    scenario, flow, marks = reading()
    cut = [
        scenario.box("Stimulation based epoching", "SE>S", 0.25, offset, code, feeds=[flow, marks])
        for code, offset in [(769, 0), (770, 0), (770, 0.5)]
    ]
    values = 1010, "csp.cfg", ("Filters per condition", 2), "false", update, "false", 0.2, 30
    scenario.box(
        "Regularized CSP Trainer", "ESSS>E", *values, feeds=[marks, *(own[0] for own in cut)]
    )
    flowbci.import_scenario(scenario.save(), "g.json")
    flowbci.run("g.json", fast=True)
    classes = [trial_data(769, 32), trial_data(770, 32), np.array(trial_data(770, 96))[..., 64:]]
    if update == "Per sample":
        classes = [[np.hstack(list(trials))] for trials in classes]
    plain = [np.mean([np.cov(trial, bias=True) for trial in trials], 0) for trials in classes]
    shrunk = [0.8 * covariance + 0.2 * np.eye(3) for covariance in plain]
    for own, found in zip(shrunk, np.split(read_spatial_filter(Path("csp.cfg")), 3), strict=True):
        vectors = linalg.eigh(sum(shrunk) - own, own + 30 * np.eye(3))[1][:, ::-1][:, :2]
        np.testing.assert_allclose(
            np.abs(np.diag(found @ vectors)), np.linalg.norm(vectors, axis=0)
        )


def test_xdawn_allows_for_epochs_that_overlap():
    scenario, flow, marks = reading()
    cut = scenario.box("Stimulation based epoching", "SE>S", 1, 0, 769, 770, feeds=[flow, marks])
    scenario.box("xDAWN Trainer", "ESS>E", 1010, "x.cfg", 2, "true", feeds=[marks, flow, *cut])
    flowbci.import_scenario(scenario.save(), "g.json")
    flowbci.run("g.json", fast=True)
    design = sum(np.eye(RATE, 4 * RATE, int(time * RATE)) for time, _ in EVENTS[:4])
    mean = DATA @ design.T / 4
    vectors = linalg.eigh(DATA @ DATA.T, mean @ np.linalg.inv(design @ design.T) @ mean.T)[1]
    found = read_spatial_filter(Path("x.cfg"))
    np.testing.assert_allclose(np.abs(found), np.abs(vectors.T[:2]), rtol=1e-6)


def test_a_spectrum_keeps_its_frequencies_in_an_ov_file():
    scenario, flow, _ = reading()
    flags = "true", "false", "false", "false"
    spectrum = scenario.box("Spectral Analysis", "S>FFFF", *flags, feeds=[flow])[0]
    scenario.box("Generic stream writer", "F>", "spectrum.ov", feeds=[spectrum])
    flowbci.import_scenario(scenario.save(), "write.json")
    flowbci.run("write.json", fast=True)
    scenario = Scenario()
    scenario.stop_after(4)
    spectrum = scenario.box("Generic stream reader", ">F", "spectrum.ov")
    scenario.write(
        scenario.box("Frequency Band Selector", "F>F", "16:24", feeds=spectrum)[0], kind="F"
    )
    expected = np.abs(np.fft.rfft(CHUNKS)) * np.sqrt(2) * np.isin(np.arange(9), [2, 3])
    np.testing.assert_allclose(output(scenario)[0][:, 2:], expected.reshape(32, -1), atol=1e-9)
    assert Path("out.csv").read_text().startswith("Time:3x9:128,End Time,C3:0.000000,C3:8.000000")


@pytest.mark.parametrize(("codes", "name"), [((770, 769), "left.csv"), ((769, 770), "right.csv")])
def test_of_simultaneous_stimulations_the_last_sets_a_switch(codes, name):
    save_signal("in.csv", DATA, RATE, NAMES, [(1.0, code) for code in codes])
    scenario, flow, marks = reading()
    outputs = scenario.box("Stream Switch", "ES>SS", "false", LEFT, RIGHT, feeds=[marks, flow])
    scenario.write(outputs[0], "left.csv")
    scenario.write(outputs[1], "right.csv")
    assert len(output(scenario, name)[0]) == 24


TRAINER = {
    "Train trigger": "OVTK_StimulationId_Train",
    "Filename to save configuration to": "lda.cfg",
    "Class 1 label": LEFT,
    "Class 2 label": RIGHT,
    "Class 3 label": LABEL + "3",
    "Algorithm to use": "Linear Discrimimant Analysis (LDA)",
}


def test_lda_is_trained_on_the_covariance_of_all_vectors():
    scenario, flow, marks = reading()
    windows = [
        scenario.box("Time based epoching", "S>S", 1 / RATE, 1 / RATE, feeds=[own])[0]
        for own in trial_boxes(scenario, flow, marks, 0.25)
    ]
    scenario.box("Classifier trainer", "EVV>E", *TRAINER.items(), feeds=[marks, *windows])
    flowbci.import_scenario(scenario.save(), "g.json")
    flowbci.run("g.json", fast=True)
    classes = [np.hstack(trial_data(code, 32)) for code in (769, 770)]
    means = np.array([own.mean(1) for own in classes])
    weights = means @ np.linalg.inv(np.cov(np.hstack(classes), bias=True))
    found, labels = read_classifier(Path("lda.cfg"))
    np.testing.assert_allclose(found.weights, weights)
    np.testing.assert_allclose(found.biases, np.log(0.5) - (means * weights).sum(1) / 2)
    assert labels == (LEFT, RIGHT)


def test_lda_agrees_with_openvibes_own_model_and_output(real_eeg):
    folder = real_eeg / "openvibe" / "lda"
    scenario = Scenario()
    reader = "Generic stream reader", ">V"
    feeds = [scenario.box(*reader, folder / f"Classification-stream{n}.ov")[0] for n in (1, 2, 3)]
    scenario.box("Classifier trainer", "EVVV>E", *TRAINER.items(), feeds=[None, *feeds])
    feeds = [
        scenario.box("Generic stream reader", ">M", folder / f"class-matrix{n}.ov")[0]
        for n in (1, 2, 3)
    ]
    joined = scenario.box("Feature aggregator", "MMM>V", feeds=feeds)
    model = folder / "LDA-Native-ref.xml"
    scenario.write(scenario.box("Classifier processor", "V>EMM", model, feeds=joined)[1])
    assert not flowbci.import_scenario(scenario.save(), "g.json").to_mend
    flowbci.run("g.json", fast=True, duration=600)
    trained, theirs = read_classifier(Path("lda.cfg")).model, read_classifier(model).model
    assert np.abs(trained.weights - theirs.weights).max() < 0.2
    reference = table(folder / "Classifier-Processor-ref.csv")[0]
    np.testing.assert_allclose(table()[0][: len(reference)], reference, atol=0.2)


def test_a_trigger_channel_keeps_its_place_live_and_in_a_replay():
    from openvibe_lab import Server, messages

    data = DATA.copy()
    data[1] = 3 * (np.arange(512) % 100 < 5)
    with Server(messages(data, RATE, ["C3", "Trigger", "C4"], factor=65539)) as server:
        live = Scenario()
        flow = live.box("Acquisition client", ">S", "127.0.0.1", server.port)
        live.box("Generic stream writer", "S>", "live.ov", feeds=flow)
        flowbci.import_scenario(live.save(), "live.json")
        flowbci.run("live.json", duration=4)
    replay = Scenario()
    flow = replay.box("Generic stream reader", ">S", "live.ov")
    replay.write(
        replay.box("Channel Selector", "S>S", "2:3", "Select", "Index", feeds=flow)[0], kind="S"
    )
    np.testing.assert_allclose(output(replay)[0][:, 2:].T, data[1:])


def test_the_spellers_accumulator_chooses_the_row_and_the_column_with_most_targets():
    from flowbci.testing import make_events
    from flowbci_nodes.openvibe import OVSpellerVotes

    flashes = [(1 + n / 10, str(33025 + n % 12)) for n in range(24)]
    labels = [(t + 0.6, str(33286 - (code in ("33027", "33032") or t == 1))) for t, code in flashes]
    sequence = make_events([(0.5, "32773"), *flashes, (3.4, "32774")])
    rows, columns = run_node(
        OVSpellerVotes(), results=make_events(labels), sequence=sequence, until=5
    )
    assert [event.label for event in (*rows.chunk, *columns.chunk)] == [LABEL + "3", LABEL + "8"]


def test_ov_chunks_of_equal_length_but_other_content_are_each_read_rightly(tmp_path):
    streams = [OpenViBEStream("signal", ("C3", "C4"), 4, 256), OpenViBEStream("stimulations")]
    rng, written = np.random.default_rng(0), []
    for second, samples in enumerate([4, 4, 4, 7, 7, 4, 300, 4]):
        events = [flowbci.Event(second, str(769 + second))] if second in (2, 3, 6) else []
        written += [(0, second, second + 1, rng.normal(size=(2, samples)))]
        written += [(1, second, second + 1, events)]
    parts = (OpenViBEStream.file_chunk(*chunk) for chunk in written)
    (path := tmp_path / "mixed.ov").write_bytes(
        OpenViBEStream.file_header(streams) + b"".join(parts)
    )
    found = list(OpenViBEStream.read_file(path)[1])
    np.testing.assert_equal(found, [chunk for chunk in written if len(chunk[3])])

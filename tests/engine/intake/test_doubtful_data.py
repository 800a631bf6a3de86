"""Recordings as they really come: with bad spans, notes, seams and dead channels."""

import logging
import signal

import mne
import numpy as np
import pytest

import flowbci
from building import changed, collect, graph, noise
from flowbci import Event, GraphError, Input, InputError, Learned, Node, Signal

UNGUARDED = {"guard": False}


def calibrated(recording, **options):
    return flowbci.train("graz-mi", recording, **options).summary


def test_a_note_with_a_duration_changes_nothing(calibration, graz_model):
    trial = next(event for event in calibration.events if event.label == "left")
    noted = changed(calibration, events=[*calibration.events, (trial.time + 1, "comment", 0.5)])
    assert calibrated(noted) == graz_model.summary.replace(" (simulated)", "")
    figures = [
        flowbci.run("graz-mi", model=graz_model, input=r, fast=True).figures
        for r in (noted, changed(calibration))
    ]
    assert figures[0] == figures[1]


@pytest.mark.parametrize("how", ["marked", "unknown"])
def test_spoiled_trials_are_not_calibrated_on(how, calibration):
    data, events = calibration.read().copy(), list(calibration.events)
    data[5, : 60 * 256] = np.nan if how == "unknown" else 1e3 * noise(60, 256).read()[0]
    events += [Event(0, "BAD_cable", 60)] * (how == "marked")
    clean = sum(event.label in ("left", "right") and event.time > 62 for event in events)
    model = flowbci.train("graz-mi", changed(calibration, data, events=events), set=UNGUARDED)
    assert model.learned["command"]["curve"][:, 1].max() > 0.9
    # Unless it is marked, a trial that cannot be decoded is a miss, as it would be live.
    assert f" of {clean if how == 'marked' else 16}," in model.summary


@pytest.mark.parametrize(("value", "word"), [(np.nan, "unknown (NaN)"), (3.0, "flat")])
def test_a_dead_channel_is_named_once(value, word, calibration, caplog):
    data, model = calibration.read().copy(), flowbci.train("graz-mi", calibration, set=UNGUARDED)
    data[5, 20 * 256 :] = value
    result = flowbci.run(model=model, input=changed(calibration, data), fast=True)
    (warning,) = caplog.messages
    assert f"{word} from about 2" in warning
    assert "C3." in warning
    assert bool(result.counts) == (word != "flat")


def test_a_dropout_blames_no_electrode_and_hides_none_that_dies_later(calibration, caplog):
    data = calibration.read(0, 60 * 256).copy()
    data[:, 10 * 256 : 24 * 256], data[5, 40 * 256 :] = np.nan, 0
    flowbci.run(graph(), input=changed(calibration, data), fast=True)
    dropout, electrode = (text for text in caplog.messages if "from about" in text)
    assert "Check the amplifier" in dropout and "C3" not in dropout and ": C3." in electrode


def test_a_signal_of_zeros_gives_no_command(calibration, graz_model):
    zeros = changed(calibration, 0 * calibration.read())
    assert not flowbci.run("graz-mi", model=graz_model, input=zeros, fast=True).commands


def test_volts_get_a_warning_and_an_override(caplog):
    volts = changed(noise(), noise().read() * 1e-6)
    flowbci.run(graph(), input=volts, fast=True)
    assert "'scale': 1e6" in caplog.text
    caplog.clear()
    mended = collect(graph(), "source.signal", input=volts, set={"source.scale": 1e6})
    np.testing.assert_allclose(mended.data, noise().read())
    assert not caplog.messages


def test_filters_start_afresh_where_recordings_were_joined():
    parts = [changed(noise(), noise().read() + offset).to_mne() for offset in (0, 50_000)]
    content = graph("source.signal band.signal", band=("Butterworth", {"low": 1}))
    out = collect(content, "band.out", input=mne.concatenate_raws(parts))
    assert np.flatnonzero(np.isnan(out.data[0])).tolist() == [1000]
    assert np.nanmax(np.abs(out.data)) < 100


def test_a_trained_channel_that_is_marked_bad_gets_a_warning(calibration, graz_model, caplog):
    raw = calibration.to_mne()
    raw.info["bads"] = ["Cz"]
    with caplog.at_level(logging.WARNING):
        flowbci.run("graz-mi", model=graz_model, input=raw, fast=True, duration=1)
    assert "using Cz, here marked bad" in caplog.text


def test_a_class_with_one_trial_is_too_few_and_no_crash():
    content = graph(
        "source.signal cut.signal",
        "cut.out power.epochs",
        "power.out lda.features",
        "source.events lda.labels",
        "lda.out command.scores",
        "source.events command.labels",
        cut="Epocher",
        power="BandPower",
        lda="LDA",
        command="Command",
    )
    events = [(4.0 * n, "feet" if n == 7 else "ab"[n % 2], 4.0) for n in range(20)]
    with pytest.raises(GraphError, match="too few trials"):
        flowbci.train(content, noise(80, events=events))


def test_a_silent_decoder_still_gets_figures_and_an_overruled_threshold_its_own(
    calibration, graz_model
):
    result = flowbci.run(
        "graz-mi", model=graz_model, input=calibration, fast=True, set={"threshold": 80}
    )
    assert result.is_labelled
    assert (result.figures.hits, result.figures.attempts) == (0, 16)
    assert calibrated(calibration, set={"threshold": 80}).startswith("Held out: accuracy 0.33")


def test_an_interrupted_simulated_calibration_is_not_trained_on(request):
    # A shell starts a job in the background with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with pytest.raises(KeyboardInterrupt):
        flowbci.train("graz-mi", "sim", progress=lambda *_: signal.raise_signal(signal.SIGINT))


class Adaptive(Node):
    signal = Input(Signal)
    seen: list = Learned()

    def fit(self, signal):
        self.seen = []

    def process(self, signal):
        self.seen.append(len(signal))


def test_a_node_that_adapts_leaves_the_model_alone():
    content = graph("source.signal a.signal", a="Adaptive")
    model = flowbci.train(content, noise(), nodes=Adaptive)
    flowbci.run(content, model=model, input=noise(), fast=True, nodes=Adaptive)
    assert model.learned == {"a": {"seen": []}}


def test_mnes_array_of_events_is_not_misread():
    with pytest.raises(InputError, match="annotations_from_events"):
        noise(events=np.array([[672, 0, 2]]))


def test_no_window_is_given_while_a_filter_settles():
    data = noise(20).read().copy()
    data[:, 1000] = np.nan
    content = graph(
        "source.signal band.signal",
        "band.out cut.signal",
        band=("Butterworth", {"low": 1}),
        cut=("Epocher", {"step": 0.25}),
    )
    warmup = flowbci.describe(content, input=noise())["band.out"].warmup
    epochs = collect(content, "cut.out", input=changed(noise(), data), chunk=7)
    unknown = np.isnan(epochs.data).any(axis=(1, 2))
    assert 1 < warmup <= epochs.starts[0] < warmup + 0.25
    np.testing.assert_array_equal(unknown, (epochs.times > 10) & (epochs.starts < 10.01 + warmup))


def test_a_threshold_that_no_score_reaches_is_warned_of(graz_model, caplog):
    flowbci.run("graz-mi", model=graz_model, fast=True, duration=1, set={"threshold": 0.9})
    assert "no score in training" not in caplog.text
    flowbci.run("graz-mi", model=graz_model, fast=True, duration=1, set={"threshold": 90})
    assert "no score in training was above 1" in caplog.text


def test_a_node_whose_code_has_changed_since_training_is_warned_of(calibration, tmp_path, caplog):
    code = """from flowbci import Input, Node, Output, Signal
class Gain(Node):
    signal, out = Input(Signal), Output(Signal)
    def process(self, signal):
        return signal.with_data(signal.data * 1)
"""
    (file := tmp_path / "gain.py").write_text(code)
    graph = flowbci.Graph.load("graz-mi")
    graph.nodes["gain"] = flowbci.GraphNode("Gain")
    graph.links.remove(("guard.out", "band.signal"))
    graph.links += [("guard.out", "gain.signal"), ("gain.out", "band.signal")]
    model = flowbci.train(graph, calibration, nodes=file)
    for text, is_warned in ((code, False), (code.replace("* 1", "* 2"), True)):
        file.write_text(text)
        flowbci.run(graph, model=model, nodes=file, fast=True, duration=1)
        assert ("changed since training" in caplog.text) == is_warned


def test_info_lists_empty_cells_as_lost(tmp_path, cli):
    cells = np.random.default_rng(0).normal(0, 10, (1000, 2)).round(3).astype(str)
    cells[200:500, 0] = cells[700:750] = ""
    rows = [f"{n / 100},{fz},{cz}" for n, (fz, cz) in enumerate(cells)]
    (path := tmp_path / "holes.csv").write_text("\n".join(["time,Fz,Cz", *rows]))
    first, second = flowbci.info(path)["losses"]
    assert first == {"time": 2, "duration": 3, "reason": "the values of Fz are empty"}
    assert (second["time"], second["duration"], "Cz" in second["reason"]) == (7, 0.5, True)
    assert "3 s at 2.000 s" in cli("info", path)[1]

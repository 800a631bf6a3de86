"""Cued and continuous tasks: their figures against scikit-learn, on noise, and in every way."""

import dataclasses
import json

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.metrics import balanced_accuracy_score, r2_score, roc_auc_score

import flowbci
from building import changed, graph, problems
from flowbci import Features, FeaturesInfo, Input, InputError, Learned, Node, Output, Target
from flowbci.frontend import Survey

RATE = 100
CUED = graph(
    "source.signal cut.signal",
    "source.events cut.events",
    "cut.out flat.epochs",
    "flat.out lda.features",
    "source.events lda.labels",
    "lda.out win.scores",
    cut=("Epocher", {"trials": True, "length": 0.8}),
    flat="Flatten",
    lda="LDA",
    win="Winner",
)
CONTINUOUS = graph(
    "source.signal cut.signal",
    "cut.out flat.epochs",
    "flat.out line.features",
    "source.signal line.target",
    source=("Simulator", {"targets": ["Force"], "all_channels": True}),
    cut=("Epocher", {"length": 0.05}),
    flat="Flatten",
    line="Line",
)


class Line(Node):
    """Least squares."""

    features = Input(Features)
    target = Target()
    out = Output(Features)
    weights = Learned()

    def describe(self):
        return FeaturesInfo(names=self.target.channels, step=self.features.step)

    def fit(self, features, target):
        rows = np.concatenate([batch.data for batch in features])
        wanted = np.concatenate(flowbci.target_windows(features, target))
        known = np.isfinite(wanted).all(axis=1)
        self.weights = np.linalg.lstsq(rows[known], wanted[known])[0]

    def process(self, features):
        return features.as_features(features.data @ self.weights)


def oddball(seed, size=20, classes=("nontarget", "target"), shares=(0.83, 0.17), duration=0.0):
    """A stimulus every 0.3 s, so that each epoch holds the next two."""
    random = np.random.default_rng(seed)
    onsets = 100 + 30 * np.arange(300)
    labels = random.choice(len(classes), len(onsets), p=shares)
    data = random.normal(0, 5, (2, onsets[-1] + 200))
    for onset, label in zip(onsets, labels, strict=True):
        data[label % 2, onset + 20 : onset + 26] += size * label
    events = [(at / RATE, classes[n], duration) for at, n in zip(onsets, labels, strict=True)]
    return flowbci.Recording(data, RATE, ["Cz", "Pz"], events)


def grip(seed, gain=1.0, lag=0):
    random = np.random.default_rng(seed)
    force = lfilter([1], [1, -0.98], random.normal(0, 2, 6000))
    data = gain * np.roll(force, lag) + random.normal(0, 10, (2, len(force)))
    return flowbci.Recording(np.vstack([data[0], force, data[1]]), RATE, ["C3", "Force", "C4"])


def same(one, other):
    return dataclasses.astuple(one) == pytest.approx(dataclasses.astuple(other), nan_ok=True)


def test_the_task_follows_from_the_graph():
    assert Survey(CUED).task == "cued"
    assert Survey(CONTINUOUS, nodes=Line, input=grip(0)).task == "continuous"


@pytest.mark.parametrize("duration", [0.0, 0.1])
def test_a_decoder_that_is_always_right_is_judged_so_though_epochs_overlap(duration):
    found = flowbci.evaluate(CUED, oddball(0, size=40, duration=duration))
    assert (found.figures.accuracy, found.figures.auc, found.figures.attempts) == (1, 1, 300)
    assert found.verdict.startswith("Good enough")
    assert np.isnan(found.estimates["bits_per_minute"].value)


@pytest.mark.parametrize("classes", [("a", "b"), ("face/new", "face/old", "house")])
def test_cued_figures_are_those_of_scikit_learn(classes):
    shares = [(0.8, 0.2), (0.5, 0.3, 0.2)][len(classes) - 2]
    first, second = (oddball(seed, 4, classes, shares) for seed in (0, 1))
    model, rows = flowbci.train(CUED, first), []
    blind = changed(second, events=[(event.time, "trial/start") for event in second.events])
    said = flowbci.run(model=model, input=blind, fast=True, chunk=7, on_values=rows.append).commands
    assert [row.onset for row in rows] == [event.time for event in second.events]
    truth = np.array([event.label for event in second.events])
    areas = [roc_auc_score(truth == name, [row.values[name] for row in rows]) for name in classes]
    figures = flowbci.evaluate(CUED, second, model=model).figures
    assert figures.auc == pytest.approx(np.mean(areas))
    assert figures.accuracy == pytest.approx(
        balanced_accuracy_score(truth, [c.label for c in said])
    )
    assert 0.6 < figures.auc < 0.99
    assert same(figures, flowbci.run(model=model, input=second, fast=True).figures)


def test_a_class_that_some_fold_lacks_keeps_the_other_classes_scores():
    source = oddball(0, size=40)
    spoilt = 70, 130, 190, 250
    events = [(e.time, "again") if n in (0, 1, *spoilt) else e for n, e in enumerate(source.events)]
    events += [(source.events[n].time, "BAD_blink", 0.1) for n in spoilt]
    assert "AUC" in flowbci.train(CUED, changed(source, events=events)).summary
    assert flowbci.evaluate(CUED, changed(source, events=events)).figures.auc > 0.95


def test_markers_of_other_classes_get_no_answer():
    def with_presses(source):
        return changed(
            source, events=[*source.events, *((t + 0.15, "press") for t in range(1, 80))]
        )

    classes = {"cut.on": "nontarget,target", "lda.classes": "nontarget,target"}
    model = flowbci.train(CUED, with_presses(oddball(0)), set=classes)
    assert len(flowbci.run(model=model, input=with_presses(oddball(1)), fast=True).commands) == 300
    unrenamed = oddball(1, classes=("S 1", "target"))
    report = flowbci.run(model=model, input=unrenamed, fast=True).report()
    assert "only target has any trials" in report


def test_saying_the_commonest_class_is_not_good_enough():
    found = flowbci.evaluate(CUED, oddball(2, size=0))
    assert not found.is_above_chance
    assert found.estimates["accuracy"].chance == pytest.approx(0.5, abs=0.01)
    assert found.verdict.startswith("Not good enough")
    assert "always saying nontarget would be right 8" in str(found)


def test_a_trial_with_no_answer_counts_as_wrong_unless_it_is_marked_bad():
    model, new = flowbci.train(CUED, oddball(0, size=40)), oddball(1, size=40)
    data = new.read().copy()
    data[:, 3000:6000] = np.nan
    figures = flowbci.evaluate(CUED, changed(new, data), model=model).figures
    assert figures.hits / figures.attempts == figures.answered == pytest.approx(0.66, abs=0.01)
    marked = changed(new, data, events=[*new.events, (30, "BAD_gap", 30)])
    assert flowbci.evaluate(CUED, marked, model=model).figures.accuracy == 1


def test_a_stimulus_keeps_its_class_from_the_decoder():
    seen = []
    model = flowbci.train(CUED, oddball(0))
    flowbci.run(model=model, input=oddball(1), fast=True, watch={"cut.out": seen.append})
    assert {event.label for batch in seen for event in batch.events} == {"?"}


def test_continuous_figures_are_those_of_scikit_learn_and_need_no_sensor():
    model, new, rows = flowbci.train(CONTINUOUS, grip(0), nodes=Line), grip(1), []
    assert model.channels == ("C3", "C4")
    assert "R²" in model.summary
    blind = changed(new, new.read()[[0, 2]], ["C3", "C4"])
    result = flowbci.run(model=model, input=blind, nodes=Line, fast=True, on_values=rows.append)
    assert not result.is_labelled
    held = np.repeat([row.values["Force"] for row in rows], 5)[:-4]
    measured = new.read()[1, 4:]
    figures = flowbci.evaluate(CONTINUOUS, new, model=model, nodes=Line).figures
    assert figures.r2 == pytest.approx(r2_score(measured[::2], held[::2]))
    assert figures.correlation == pytest.approx(np.corrcoef(measured[::2], held[::2])[0, 1])
    assert same(
        figures, flowbci.run(model=model, input=new, nodes=Line, fast=True, chunk=3).figures
    )
    with flowbci.Decoder(model=model, rate=RATE, channels=blind.channels, nodes=Line) as decoder:
        decoder.push(blind.read())
        assert decoder.values == pytest.approx(rows[-1].values)


def test_the_lag_is_measured():
    figures = flowbci.evaluate(CONTINUOUS, grip(0, lag=20), nodes=Line).figures
    assert figures.lag == pytest.approx(0.24, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_the_target_never_reaches_the_decoder(seed):
    found = flowbci.evaluate(CONTINUOUS, grip(seed, gain=0), nodes=Line)
    assert found.method == "cross-validated by blocks of time"
    assert found.figures.r2 < 0.01
    assert not found.is_above_chance


def test_a_target_that_the_decoder_could_see_is_refused():
    (found,) = problems(CONTINUOUS, nodes=Line, set={"source.targets": []})
    assert "reaches both the target and the decoder" in found


def test_a_training_file_without_the_target_is_named():
    lacking = flowbci.Recording(grip(1).read()[[0, 2]], RATE, ["C3", "C4"], name="day2")
    with pytest.raises(InputError, match="day2 has no values of Force"):
        flowbci.train(CONTINUOUS, [grip(0), lacking], nodes=Line)


def test_each_task_has_its_report(tmp_path):
    for content, data, words in (
        (CUED, oddball(0), "ROC curve"),
        (CONTINUOUS, grip(0), "Measured"),
    ):
        found = flowbci.evaluate(content, data, nodes=Line, growth=True)
        found.save_report(path := tmp_path / f"{found.figures.task}.html")
        assert words in path.read_text("utf-8")
        assert found.is_above_chance
        assert len(found.growth) == 3


def test_the_command_line_prints_values(cli):
    data = oddball(1).read().copy()
    data[:, 150] = np.nan
    flowbci.train(CUED, oddball(0)).save("m.model")
    flowbci.convert(changed(oddball(1), data), "new.fif")
    _, out, _ = cli(
        "run", "--model", "m.model", "--input", "new.fif", "--fast", "--json", "--values"
    )
    rows = [line for line in map(json.loads, out.splitlines()) if "values" in line]
    assert rows[0] == {"time": 1.8, "onset": 1.0, "values": {"nontarget": None, "target": None}}
    assert len(rows) == 300

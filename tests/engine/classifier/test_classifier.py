import pickle

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import flowbci
from building import graph
from flowbci import GraphClassifier, InputError

HALVES = StratifiedKFold(2, shuffle=True, random_state=0)


def cut(recording, cues, seconds):
    length, data = round(seconds * recording.rate), recording.read()
    cues = [(round(time * recording.rate), label) for time, label in cues]
    cues = [(first, label) for first, label in cues if first + length <= recording.samples]
    trials = [data[:, first : first + length] for first, _ in cues]
    return np.array(trials), np.array([label for _, label in cues])


def trials_of(recording, seconds, rest=True):
    spans = flowbci.intentions(recording.events)
    cues = [
        (span.time + number * seconds, span.label)
        for span in spans
        for number in range(min(4, int(span.duration / seconds + 1e-6)))
        if rest or span.label != "rest"
    ]
    return cut(recording, cues, seconds)


@pytest.fixture(scope="module")
def imagery(calibration):
    return trials_of(calibration, 4, rest=False)


@pytest.fixture
def graz(calibration):
    return GraphClassifier("graz-mi", rate=256, channels=calibration.channels)


@pytest.mark.parametrize(
    ("name", "seconds", "rest", "sets"),
    [
        ("graz-mi", 3, True, {"trials": 10}),
        ("mi-best", 4, False, {"trials": 10}),
        ("ssvep", 3, True, {}),
        ("vane-knn", 2, True, {"block": 10, "epoch": 1}),
    ],
)
def test_a_bundled_graph_classifies_trials(name, seconds, rest, sets):
    recording = flowbci.record(name, fast=True, set=sets)
    trials, labels = trials_of(recording, seconds, rest)
    classifier = GraphClassifier(name, rate=recording.rate, channels=recording.channels, set=sets)
    scores = cross_val_score(classifier, trials, labels, cv=HALVES, scoring="balanced_accuracy")
    assert scores.mean() > 0.7


@pytest.mark.parametrize("name", ["p300-best", "p300-vote"])
def test_flashes_are_trials_too(name):
    recording = flowbci.record("p300-best", fast=True, set={"buttons": "1,2,3", "trials": 1})
    cues = [
        (flash.time, int(flowbci.lights(flash, span.label)))
        for span in flowbci.intentions(recording.events)
        for flash in recording.events.between(span.time, span.end)
        if span.label != "rest" and flash.label.startswith("flash/")
    ]
    classifier = GraphClassifier(name, rate=recording.rate, channels=recording.channels)
    scores = cross_val_score(classifier, *cut(recording, cues, 1), cv=HALVES, scoring="roc_auc")
    assert scores.mean() > 0.7


def test_a_brief_response_to_a_cue():
    sets = {"trials": 12, "relevance.gamma": 1, "relevance.c": 1}
    recording = flowbci.record("direction-erp", fast=True, set=sets)
    cues = [(e.time - 1, e.label) for e in recording.events if e.label in ("left", "right")]
    about = {"rate": recording.rate, "channels": recording.channels, "onset": 1, "set": sets}
    classifier = GraphClassifier("direction-erp", **about)
    assert cross_val_score(classifier, *cut(recording, cues, 2), cv=HALVES).mean() > 0.7


def test_its_scores_are_those_of_a_live_run(graz, imagery, caplog):
    trials, labels = imagery
    graz.fit(trials[2:], labels[2:])
    assert not caplog.text
    for trial, ours in zip(trials, graz.window_scores(trials[:2]), strict=False):
        seen = []
        with flowbci.Decoder(model=graz.model_, rate=256, channels=graz.channels) as decoder:
            decoder.watch("confidence.out", seen.append)
            for chunk in np.array_split(trial, 100, axis=1):
                decoder.push(chunk)
        live = flowbci.Scores.concatenate(seen)
        np.testing.assert_allclose(ours.data, live.data, rtol=1e-6, atol=1e-12)
        np.testing.assert_allclose(ours.times, live.times)
        np.testing.assert_allclose(graz.predict_proba([trial])[0], live.data.mean(axis=0))


def test_a_trial_of_an_adapting_graph_does_not_depend_on_its_company(graz, imagery):
    trials, labels = imagery
    order = np.argsort(labels)
    best = graz.set_params(graph="mi-best").fit(trials[order], labels[order])
    np.testing.assert_allclose(
        best.predict_proba(trials[:4])[3], best.predict_proba(trials[3:4])[0]
    )
    assert best.score(trials, labels) > 0.8


def test_it_clones_pickles_and_is_searched_over(graz, imagery):
    with pytest.raises(NotFittedError):
        graz.predict(imagery[0])
    grid = {"graphclassifier__low": [9, 60], "graphclassifier__band__order": [2]}
    pipeline = make_pipeline(FunctionTransformer(), graz.set_params(high=90))
    search = GridSearchCV(pipeline, grid, cv=HALVES, scoring="neg_log_loss").fit(*imagery)
    best = search.best_estimator_[-1]
    assert best.set == {"high": 90, "low": 9, "band.order": 2}
    assert best.graph_.nodes["band"].params["order"] == best.get_params()["band__order"] == 2
    assert clone(best).get_params() == best.get_params()
    shares = pickle.loads(pickle.dumps(best)).predict_proba(imagery[0])
    np.testing.assert_array_equal(shares, best.predict_proba(imagery[0]))
    with pytest.raises(ValueError, match="Did you mean 'window'"):
        graz.set_params(windw=1)


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        ("left_hand", "right_hand", ("left", "right")),
        ("b: Left", "a: Right", ("right", "left")),
        (770, 769, ("left", "right")),
        (0, 1, ("left", "right")),
    ],
)
def test_labels_find_the_graphs_classes(graz, imagery, left, right, expected):
    labels = np.where(imagery[1] == "left", left, right)
    graz.set_params(classes="left,right")
    assert graz.fit(imagery[0], labels).graph_classes_ == expected
    assert graz.score(imagery[0], labels) == 1


def test_mne_epochs_bring_their_own_description(graz, imagery):
    trials, labels = imagery
    info = mne.create_info(list(graz.channels), 256, "eeg")
    epochs = mne.EpochsArray(trials * 1e-6, info, verbose="error")
    shares = GraphClassifier("graz-mi").fit(epochs, labels).predict_proba(epochs)
    np.testing.assert_allclose(shares, graz.fit(trials, labels).predict_proba(trials), atol=1e-6)
    with pytest.raises(InputError, match="another unit"):
        graz.predict(trials * 1e-6)


def test_a_graph_that_averages_by_the_answer_is_at_chance_on_noise():
    content = graph(
        "source.signal cut.signal",
        "source.events cut.events",
        "cut.out mean.epochs",
        "mean.out flat.epochs",
        "flat.out lda.features",
        "source.events lda.labels",
        cut=("Epocher", {"on": "a,b", "length": 0.2}),
        mean=("AverageEpochs", {"count": 1}),
        flat="Flatten",
        lda="LDA",
    )
    trials = np.random.default_rng(0).normal(0, 10, (200, 2, 30))
    classifier = GraphClassifier(content, rate=100, channels=["C3", "C4"])
    assert abs(cross_val_score(classifier, trials, ["a", "b"] * 100, cv=HALVES).mean() - 0.5) < 0.12


def test_mistakes_are_named(graz, imagery):
    trials, labels = imagery
    for data, answers, reason in (
        (trials[:, :3], labels, "16 channels"),
        (trials[..., :256], labels, "shorten the windows"),
        (trials, labels[1:], "a label for each"),
    ):
        with pytest.raises(InputError, match=reason):
            graz.fit(data, answers)
    with pytest.raises(InputError, match="knows the classes left, right"):
        graz.set_params(classes="left,right").fit(trials, np.arange(len(labels)) % 4)


def test_epochs_say_their_bad_channels_kinds_and_names(graz, imagery):
    trials, labels = imagery
    info = mne.create_info(list(graz.channels), 256, ["eog"] + ["eeg"] * 15)
    info["bads"] = [graz.channels[1]]
    codes = np.where(labels == "left", 2, 1)
    events = np.column_stack([np.arange(len(codes)) * 2000, 0 * codes, codes])
    about = {"events": events, "event_id": {"left": 2, "right": 1}, "verbose": "error"}
    epochs = mne.EpochsArray(trials * 1e-6, info, **about)
    fitted = GraphClassifier("graz-mi", set={"classes": "left,right"}).fit(epochs, codes)
    assert fitted.model_.channels == graz.channels[2:]
    assert fitted.graph_classes_ == ("right", "left")
    with pytest.raises(InputError, match="not the classifier's `rate`"):
        GraphClassifier("graz-mi", rate=250).fit(epochs, codes)
    with pytest.raises(InputError, match="rename has 'T1'"):
        GraphClassifier("graz-mi", rename={"T1": "left"}).fit(epochs, codes)


def test_only_windows_after_a_trials_own_cue_count(graz, imagery):
    trials, labels = imagery
    info = mne.create_info(list(graz.channels), 256, "eeg")
    fitted = GraphClassifier("graz-mi").fit(
        mne.EpochsArray(trials * 1e-6, info, verbose="error"), labels
    )
    early = mne.EpochsArray(np.tile(trials[:1], 2) * 1e-6, info, tmin=-4, verbose="error")
    assert fitted.window_scores(early)[0].starts.min() == 4


def test_parameters_that_are_handed_back_change_nothing(graz):
    assert graz.set_params(**graz.get_params() | {"low": 6}).set == {"low": 6}

import numpy as np
import pytest

import flowbci
from building import changed, collect, graph, noise
from flowbci import (
    Array,
    Epochs,
    Event,
    Events,
    GraphError,
    Input,
    InputError,
    Labels,
    Learned,
    Node,
    NodeError,
    Output,
    Param,
    Signal,
    intentions,
)
from flowbci._training.folds import Folds, span_onsets

TRIALS = [(2.0 * n, ["left", "rest", "right", "rest"][n % 4], 2.0) for n in range(40)]


def numbered(first=0):
    """A recording in which each sample holds its own number."""
    return flowbci.Recording([np.arange(8000) + first], 100, ["Cz"], TRIALS)


class Memoriser(Node):
    """Learns the samples by heart, and marks each window that holds one of them."""

    epochs = Input(Epochs)
    labels = Labels()
    out = Output(Epochs)
    seen: Array = Learned()
    known_share: float = Learned()
    windows: int = Learned()

    def fit(self, epochs, labels):
        data = Epochs.concatenate(epochs).data
        self.seen, self.windows = np.unique(np.abs(data)), len(data)
        self.known_share = np.mean(data < 0)

    def process(self, epochs):
        is_known = np.isin(np.abs(epochs.data), self.seen).any(axis=2, keepdims=True)
        return epochs.with_data(np.where(is_known, -np.abs(epochs.data), epochs.data))


class Calibrator(Memoriser):
    held_out = True


def chain(*types, **epocher):
    names = [f"n{number}" for number in range(len(types))]
    links = ["source.signal cut.signal", *(f"source.events {name}.labels" for name in names)]
    links += [f"{a}.out {b}.epochs" for a, b in zip(["cut", *names], names, strict=False)]
    cut = ("Epocher", {"length": 1.5, "step": 0.5} | epocher)
    return graph(*links, cut=cut, **dict(zip(names, types, strict=True)))


def learn(content, recordings):
    return flowbci.train(content, recordings, nodes=[Memoriser, Calibrator]).learned


@pytest.mark.parametrize("count", [1, 3])
def test_held_out_nodes_never_see_a_sample_that_the_chain_was_fitted_on(count):
    content = chain("Memoriser", "Memoriser", "Calibrator", "Calibrator")
    learned = learn(content, [numbered(1 + 10_000 * n) for n in range(count)])
    assert [learned[f"n{n}"]["known_share"] for n in range(4)] == [0, 1, 0, 0]
    assert {values["windows"] for values in learned.values()} == {158 * count}


def test_fitting_uses_the_training_step_and_calibration_the_live_one():
    learned = learn(chain("Memoriser", "Calibrator", training_step=0.1), numbered(1))
    assert (learned["n0"]["windows"], learned["n1"]["windows"]) == (786, 158)


def test_each_recording_starts_with_fresh_filter_state():
    content = chain("Memoriser")
    content["nodes"]["band"] = {"type": "Butterworth", "params": {"low": 0.1}}
    content["links"][0:1] = [["source.signal", "band.signal"], ["band.out", "cut.signal"]]
    loud = changed(noise(80, events=TRIALS), data=noise(80).read() + 60_000)
    seen = learn(content, [noise(80, events=TRIALS, seed=1), loud])["n0"]["seen"]
    assert seen.max() < 100


def fold_labels(recordings, duration):
    events = [Events(Event(*row) for row in rows) for rows in recordings]
    folds = Folds(list(map(span_onsets, events)), [duration] * len(events))
    return [
        [
            span.label
            for index, start, stop in folds.held_out(fold, (), 0)
            for span in intentions(events[index])
            if span.time < stop and span.end > start
        ]
        for fold in folds.numbers
    ]


def test_folds_are_whole_consecutive_trials():
    assert fold_labels([TRIALS], 80) == [["left", "rest", "right", "rest"] * 2] * 5


@pytest.mark.parametrize(
    "recordings",
    [
        [[(5.0 * n, "a" if n < 5 else "b", 4.0) for n in range(30)]],
        [[(0, "a", 150)], [(0, "b", 150)]],
        [[(0, "ab"[n % 2], 4)] for n in range(10)],
    ],
    ids=["a block for each class", "a recording for each class", "a recording for each trial"],
)
def test_every_fold_has_every_class(recordings):
    assert [set(labels) for labels in fold_labels(recordings, 150)] == [{"a", "b"}] * 5


def test_a_run_does_not_depend_on_the_answers(calibration, graz_model):
    blind = changed(calibration, events=[])
    scores = [
        collect("graz-mi", "confidence.out", model=graz_model, input=r)
        for r in (calibration, blind)
    ]
    np.testing.assert_array_equal(scores[0].data, scores[1].data)


def test_recordings_may_order_and_spell_their_channels_differently(calibration):
    names = [f"EEG {name.upper()}-REF" for name in calibration.channels[::-1]]
    other = changed(calibration, data=calibration.read()[::-1], channels=names)
    one, two = (flowbci.train("graz-mi", [calibration, second]) for second in (calibration, other))
    np.testing.assert_allclose(
        one.learned["left_right/csp"]["filters"], two.learned["left_right/csp"]["filters"]
    )


def test_markers_without_durations_or_rest_train_with_one_rename(calibration):
    codes = {"left": "769", "right": "770", "show/cross": "768"}
    events = [(e.time, codes[e.label]) for e in calibration.events if e.label in codes]
    model = flowbci.train(
        "graz-mi", changed(calibration, events=events), rename="769=left,770=right"
    )
    assert model.notes["left_rest/csp"].startswith("8 left and 15 rest trials")


def test_recordings_at_different_rates_are_refused(calibration):
    with pytest.raises(InputError, match=r"at 250 Hz, but .* at 256 Hz"):
        flowbci.train("graz-mi", [calibration, changed(calibration, rate=250)])


@pytest.mark.parametrize(
    ("trials", "message"),
    [
        (0, "2 or more classes, but found: none"),
        (3, "too few trials"),
        (4, "too few trials|needs more trials"),
    ],
)
def test_too_few_trials_are_explained(trials, message):
    events = [(4.0 * n, label, 4.0) for n, (_, label, _) in enumerate(TRIALS[:trials])]
    with pytest.raises(GraphError, match=message):
        flowbci.train("graz-mi", noise(40, events=events))


def test_a_graph_with_nothing_to_train_says_so():
    with pytest.raises(InputError, match="nothing to train"):
        flowbci.train(graph(), noise())


class Awkward(Node):
    signal = Input(Signal)
    mistake: str = Param("")
    value: object = Learned()

    def fit(self, signal):
        self.context.progress(0.5)
        self.value = {"raises": lambda: 1 / 0, "unstorable": object}.get(self.mistake, int)()

    def process(self, signal):
        return None


def train_awkward(mistake="", **options):
    content = graph("source.signal a.signal", a=("Awkward", {"mistake": mistake}))
    return flowbci.train(content, noise(), nodes=Awkward, **options)


@pytest.mark.parametrize(
    ("mistake", "message"), [("raises", "ZeroDivision"), ("unstorable", "cannot be stored")]
)
def test_a_failed_fit_names_the_node(mistake, message):
    with pytest.raises(NodeError, match=f"node 'a' failed in training.*{message}"):
        train_awkward(mistake)


def test_progress_rises_to_one_and_can_cancel():
    shares = []
    train_awkward(progress=lambda share, doing: shares.append(share))
    assert shares == sorted(shares)
    assert shares[-2:] == [0.5, 1]

    def cancel(share, doing):
        if share:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        train_awkward(progress=cancel)

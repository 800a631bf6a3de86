"""No figure may flatter: not by seeing the answers, by miscounting, or by hiding its source."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import flowbci
from building import changed, collect, graph, noise, small_decoder
from flowbci import Commands, Event, Events, EventsInfo, Input, Node, score_commands
from flowbci.testing import make_features


def cued_noise(seed=0, trials=60, rest=False, channels=6):
    names = np.random.default_rng(seed).permutation(["left", "right"] * (trials // 2))
    events = [(4.0 * n + 2, name, 2.0) for n, name in enumerate(names)]
    events += [(4.0 * n + 2, f"show/{name}") for n, name in enumerate(names)]
    events += [(4.0 * n, "rest", 2.0) for n in range(trials)] * rest
    return noise(4 * trials + 3, 64, [f"E{n}" for n in range(channels)], events, seed)


def cued(
    on=("left", "right"),
    average=8,
    feature="Flatten",
    classifier="LDA",
    decider="Winner",
    through=None,
):
    links = (
        ["source.events pick.events", "pick.out cut.events"]
        if through
        else ["source.events cut.events"]
    )
    return graph(
        *links,
        "source.signal cut.signal",
        "cut.out mean.epochs",
        "mean.out features.epochs",
        "features.out classify.features",
        "source.events classify.labels",
        "classify.out decide.scores",
        *["source.events decide.labels"] * (decider == "Command"),
        cut=("Epocher", {"on": list(on), "length": 0.5}),
        mean=("AverageEpochs", {"count": average}),
        features=feature,
        classify=classifier,
        decide=("Command", {"dwell": 0}) if decider == "Command" else decider,
        **({"pick": ("FilterEvents", through)} if through else {}),
    )


@pytest.mark.parametrize(
    "content",
    [
        cued(),
        cued(on=["show/left", "show/right"]),
        cued(on=["a", "b"], through={"keep": "left,right", "rename": "left=a,right=b"}),
    ],
    ids=["classes", "cues", "renamed"],
)
def test_averaging_by_the_answer_is_at_chance(content):
    found = flowbci.evaluate(content, cued_noise())
    assert found.figures.attempts == found.figures.hits + found.figures.wrong_commands == 60
    assert found.figures.accuracy < 0.68
    assert not found.is_above_chance
    assert "cannot be told from chance" in flowbci.train(content, cued_noise()).summary


def test_a_run_is_as_blind_as_an_evaluation():
    model, new = flowbci.train(cued(), cued_noise()), cued_noise(1)
    swap = {"left": "right", "right": "left"}
    swapped = changed(
        new, events=[e._replace(label=swap.get(e.label, e.label)) for e in new.events]
    )
    first, second = (flowbci.run(model=model, input=one, fast=True) for one in (new, swapped))
    assert first.commands == second.commands
    assert first.figures == flowbci.evaluate(cued(), new, model=model).figures


def test_a_cued_decoder_with_a_real_signal_is_still_credited():
    recording = cued_noise(rest=True)
    data = recording.read().copy()
    for event in recording.events:
        data[0, round(event.time * 64) :][:32] += 10 * (event.label == "left")
    found = flowbci.evaluate(cued(average=1), changed(recording, data))
    assert found.figures.accuracy > 0.9
    assert found.figures.rest_seconds == 0  # it was never asked during rest
    assert found.is_above_chance


class Cheat(Node):
    events = Input(Events)
    commands = Commands()
    seen = set()

    def describe(self):
        return EventsInfo(labels=("left", "right"))

    def process(self, events):
        self.seen.update(str(event.label) for event in events)
        answers = [e for e in events if e.label == "?" and "rest" not in e.label.candidates]
        return Events(Event(e.time + 0.01, "left") for e in answers if e.duration)


def test_a_users_node_sees_no_class_name_and_gains_nothing_by_timing():
    content = graph("source.events cheat.events", cheat="Cheat")
    found = flowbci.evaluate(content, cued_noise(rest=True), nodes=Cheat)
    assert Cheat.seen == {"?"}
    assert found.figures.accuracy == pytest.approx(found.estimates["accuracy"].chance)
    assert not found.is_above_chance


def test_a_trials_length_is_hidden_too():
    class Times(Cheat):
        def process(self, events):
            spans = [e for e in events if e.duration]
            return Events(
                Event(e.time + 0.01, "left" if e.duration < 1.5 else "right") for e in spans
            )

    source, content = cued_noise(), graph("source.events cheat.events", cheat="Times")
    events = [e._replace(duration=1) if e.label == "left" else e for e in source.events]
    source = changed(source, events=events)
    assert flowbci.evaluate(content, source, nodes=Times).figures.accuracy == 0.5
    assert (
        flowbci.run(content, input=source, fast=True, nodes=Times).figures.data
        == "answers in sight"
    )


def test_an_unknown_trial_ends_the_rest_that_is_taken_from_a_gap():
    events = [(8.0 * n, str(n % 3 + 1)) for n in range(12)] + [
        (8.0 * n + 6, "fix") for n in range(12)
    ]
    settings = {"rename": "1=left,2=right", "durations": "left=4,right=4", "rest_from_gaps": True}
    labels = collect(
        graph(source=("Simulator", settings)), "source.events", input=noise(96, events=events)
    )
    rests = [event.duration for event in labels if event.label == "rest"]
    assert rests == [4] * 7


def test_a_hidden_label_survives_a_copy():
    copy = pickle.loads(pickle.dumps(flowbci.HiddenLabel(["a", "b"])))
    assert (copy, copy.candidates) == ("?", ("a", "b"))


@st.composite
def drawn_graphs(draw):
    def one_of(*choices):
        return draw(st.sampled_from(choices))

    on = one_of([], [], ["left", "right"], ["left", "right", "rest"], ["show/*"], ["*"], ["left"])
    length = one_of(0.5, 1.0)
    chain = [
        one_of(None, ("Guard", {}), ("Rereference", {})),
        one_of(None, ("Butterworth", {"low": 8, "high": 30}), ("Downsample", {"factor": 2})),
        one_of(None, ("CSP", {"classes": ["left", "right"], "components": 2})),
        ("Epocher", {"length": length} | ({"on": on} if on else {"step": 0.5})),
        one_of(None, ("AverageEpochs", {"count": one_of(2, 10) if on else 2}), ("Baseline", {})),
        *one_of([("Flatten", {})], [("BandPower", {})], [("Covariance", {}), ("TangentSpace", {})]),
        one_of(None, ("RunningNormalise", {}), ("ScaleToLimits", {})),
        (one_of("LDA", "KNN", "SVM", "BayesianLDA"), {}),
        one_of(None, ("SmoothScores", {"seconds": 2})),
        one_of(("Winner", {}), ("Command", {"dwell": 0})),
    ]
    nodes = {f"n{number}": node for number, node in enumerate(filter(None, chain))}
    links, before = [], "source.signal"
    for name, (kind, _) in nodes.items():
        first, *others = flowbci.node_types()[kind]._declared.inputs
        links += [f"{before} {name}.{first}"]
        links += [f"source.events {name}.{port}" for port in others if port == "labels" or on]
        before = f"{name}.out"
    return graph(*links, **nodes), draw(st.integers(0, 1000)), draw(st.booleans())


def test_graphs_drawn_at_random_stay_at_chance_on_noise():
    p_values, gains = [], []

    @settings(max_examples=40, phases=[Phase.generate])
    @given(drawn_graphs())
    def evaluate(drawn):
        content, seed, rest = drawn
        try:
            found = flowbci.evaluate(content, cued_noise(seed, 40, rest, channels=4))
        except flowbci.GraphError as error:
            # Such as windows that are averaged over more time than a trial has.
            assert "needs trials of" in str(error)
            return
        p_values.append(found.p_value)
        gains.append(found.figures.accuracy - found.estimates["accuracy"].chance)

    evaluate()
    assert len(p_values) >= 25
    assert sum(p <= 0.01 for p in p_values) <= 1  # as one in a hundred must, by its definition
    assert max(gains) < 0.25
    assert np.mean(gains) < 0.03


def test_one_command_is_not_two_hits():
    events = [Event(0, "left", 4), Event(4, "left", 4)]
    assert score_commands([([Event(4.5, "left")], events)]).hits == 1
    assert score_commands([([Event(2, "left"), Event(4.5, "left")], events)]).hits == 2


def test_commands_after_the_first_are_counted():
    given = [Event(1, "left"), Event(2, "right"), Event(3, "left"), Event(20, "right")]
    figures = score_commands([(given, [Event(0, "left", 4)])])
    assert "hits 1 of 1, delay 1.00 s, 1 wrong command, 1 repeated command, 1 unjudged" in str(
        figures
    )


@given(st.integers(0, 10**6), st.booleans())
def test_every_command_and_every_trial_is_counted_once(seed, continuous):
    random = np.random.default_rng(seed)
    onsets = np.cumsum(random.integers(1, 6, 12)) / 2
    events = [
        Event(t, random.choice(["a", "b", "rest"]), random.integers(1, 8) / 2) for t in onsets
    ]
    # No command falls on the edge of a span or of its second of grace.
    times = random.permutation(60)[:25] / 2 + 0.25
    given = [Event(time, random.choice(["a", "b"])) for time in times]
    found = score_commands([(given, events)], continuous=continuous)

    spans, grace = flowbci.intentions(events), 0 if continuous else 1
    attempts = [span for span in spans if span.label != "rest"]
    rests = [span for span in spans if span.label == "rest"]

    def within(time, spans, extra=0):
        return any(span.time < time < span.end + extra for span in spans)

    answers = sum(within(time, attempts, grace) for time in times)
    in_rest = sum(within(time, rests) and not within(time, attempts, 1) for time in times)
    assert found.hits + found.wrong_commands + found.repeated_commands == answers
    assert found.false_commands == in_rest
    assert found.unjudged_commands == 25 - answers - in_rest
    assert continuous or found.attempts == sum(event.label != "rest" for event in events)


def test_with_no_trials_there_is_no_accuracy():
    figures = score_commands([([], [Event(0, "rest", 60)])])
    assert np.isnan(figures.accuracy)
    assert str(figures) == "no attempts, 0.0 false commands per minute of rest"


def test_a_window_that_gives_no_command_is_a_miss(calibration):
    content = small_decoder()
    content["nodes"]["command"] = {"type": "Winner"}
    content["links"].pop()
    new = flowbci.record("graz-mi", fast=True, set={"trials": 8, "seed": 1})
    model = flowbci.train(content, calibration)
    scores = collect(content, "classify.out", model=model, input=new)
    names = np.array(model.learned["classify"]["found_classes"])[scores.data.argmax(axis=1)]
    right = [
        name == span.label
        for span in flowbci.intentions(new.events)
        for name in names[(scores.times > span.time + 1e-7) & (scores.times <= span.end + 1e-7)]
        if span.label != "rest"
    ]
    result = flowbci.run(content, model=model, input=new, fast=True)
    for figures in (result.figures, flowbci.evaluate(content, new, model=model).figures):
        assert (figures.hits, figures.attempts) == (sum(right), len(right))
    alone = score_commands([(result.commands, new.events)], continuous=True)
    assert alone.hit_rate == pytest.approx(np.mean(right), abs=0.01)


@pytest.mark.parametrize("feet", [4.0, 0.0], ids=["a span", "a bare marker"])
def test_a_class_that_is_left_out_is_not_rest(feet):
    names = ["rest", "left", "rest", "feet", "rest", "right"] * 3
    events = [(4.0 * n, name, feet * (name == "feet")) for n, name in enumerate(names)]
    durations = {"source.durations": "left=4,right=4,rest=30"}
    labels = collect(graph(), "source.events", input=noise(72, events=events), set=durations)
    features = make_features(np.arange(72.0)[:, None], step=1).chunk
    found = flowbci.label_windows([features], [labels], ["left", "right", "rest"])
    assert [names[int(second) // 4] for second in found.data[:, 0]] == found.labels.tolist()
    assert len(found.labels) == 60
    assert (
        score_commands([([Event(14, "left")], labels)], classes=["left", "right"]).false_commands
        == 0
    )


def test_another_dwell_gets_the_threshold_that_training_would_give(calibration):
    def threshold(model, **sets):
        return flowbci.describe("graz-mi", model=model, set=budget | sets)[
            "command.commands"
        ].threshold

    budget = {"false_per_minute": 1, "snr": 0.4}
    brief, long = (
        flowbci.train("graz-mi", calibration, set=budget | {"dwell": d}) for d in (0, 1.5)
    )
    assert threshold(long, dwell=0) == threshold(brief, dwell=0) > threshold(long, dwell=1.5)
    assert threshold(brief, dwell=1.5) == threshold(long, dwell=1.5)


def drifting(order, seed=0, seconds=30):
    events = [(seconds * n, name, seconds) for n, name in enumerate(order)]
    plain = noise(seconds * len(order), 128, events=events, seed=seed)
    return changed(plain, plain.read() * np.linspace(1, 2, plain.samples))


@pytest.mark.parametrize(
    ("orders", "words"),
    [
        (["abc"], "one block each"),
        (["a", "b"], "one block each"),
        (["abc", "abc", "abc"], "same order"),
        (["abba"], "one block each"),
        (["abab"], "only 4 blocks"),
    ],
)
def test_classes_that_time_can_tell_apart_get_no_verdict(orders, words):
    recordings = [drifting(order, seed) for seed, order in enumerate(orders)]
    found = flowbci.evaluate("vane-knn", recordings)
    assert found.figures.data == "confounded with time"
    assert words in found.verdict
    assert not found.is_above_chance
    summary = flowbci.train("vane-knn", recordings).summary
    assert summary.startswith("Confounded with time")
    assert words in summary


def test_shuffled_trials_that_happen_to_repeat_are_no_blocks():
    order = "aaabbaabbbaabbbaaabb"
    events = [(12 * n, {"a": "left", "b": "right"}[name], 5) for n, name in enumerate(order)]
    events += [(12 * n + 5, "rest", 7) for n in range(len(order))]
    found = flowbci.evaluate("graz-mi", noise(12 * len(order), 128, events=events))
    assert found.figures.data == "held out"


def test_mixed_blocks_are_judged():
    found = flowbci.evaluate("vane-knn", drifting("ababababab", seconds=20))
    assert (found.figures.data, found.is_above_chance) == ("held out", False)


def test_every_figure_says_where_its_data_came_from(cli, graz_files):
    recording, model = graz_files
    run = ["run", "--model", model, "--fast"]
    assert "(seen in training, simulated)" in cli(*run, "--input", recording).err
    assert "(held out, simulated)" in cli(*run, "--duration", 60).err
    found = cli("evaluate", "graz-mi", recording, "--model", model, "--json", "--report", "r.html")
    assert json.loads(found.out)["data"] == "seen in training, simulated"
    assert "Figures (seen in training, simulated)" in Path("r.html").read_text("utf-8")


def test_any_part_of_the_training_data_is_known_again(calibration, graz_model, tmp_path):
    def source(recording):
        return flowbci.run(model=graz_model, input=recording, fast=True).figures.data

    flowbci.convert(calibration.to_mne().crop(101.3, 140), tmp_path / "part.edf")
    assert source(tmp_path / "part.edf") == "seen in training"
    assert (
        source(changed(flowbci.record("graz-mi", fast=True, set={"trials": 3, "seed": 1})))
        == "held out"
    )

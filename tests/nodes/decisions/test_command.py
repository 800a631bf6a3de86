import numpy as np
import pytest

from flowbci import Scores, SettingError, score_commands
from flowbci.testing import Stream, fit_node, make_events, make_scores, run_node
from flowbci_nodes.decisions import Command
from flowbci_nodes.decisions._thresholds import most_accurate
from flowbci_nodes.decisions._trigger import OfflineTrigger, Trigger


def commands(pattern, **settings):
    """Each letter is a second, in which l(eft), r(ight) or (res)t is high, or none, or NaN (?)."""
    levels = {"l": [1, 0, 0], "r": [0, 1, 0], "t": [0, 0, 1], ".": [0, 0, 0], "?": [np.nan] * 3}
    levels["R"] = [0.6, 1, 0]
    scores = make_scores([levels[key] for key in pattern], ["left", "right", "rest"], step=1)
    node = Command(**{"threshold": 0.5, "dwell": 0, "refractory": 0} | settings)
    return [(command.time, command.label) for command in run_node(node, scores=scores).chunk]


@pytest.mark.parametrize(
    ("pattern", "settings", "expected"),
    [
        ("llllll", {}, [(1, "left")]),
        ("ll.ll", {}, [(1, "left"), (4, "left")]),
        ("llrr", {}, [(1, "left"), (3, "right")]),
        ("lRll", {}, [(1, "left"), (2, "right")]),
        ("tttt", {}, []),
        ("ll.lll", {"dwell": 2}, [(6, "left")]),
        ("llrrr", {"dwell": 2}, [(5, "right")]),
        ("l.r.r", {"refractory": 3}, [(1, "left"), (5, "right")]),
        ("lrrrr", {"refractory": 3}, [(1, "left"), (4, "right")]),
        ("ll?lll", {"dwell": 2}, [(6, "left")]),
        ("l?l", {}, [(1, "left")]),
        ("llllll", {"repeat": 2}, [(1, "left"), (3, "left"), (5, "left")]),
        ("llllll", {"repeat": 2, "refractory": 4}, [(1, "left"), (5, "left")]),
        ("ll??ll", {"repeat": 2, "dwell": 1}, [(2, "left"), (6, "left")]),
    ],
)
def test_threshold_dwell_refractory_time_and_rearming(pattern, settings, expected):
    assert commands(pattern, **settings) == expected


@pytest.mark.parametrize("seed", range(20))
def test_calibration_tries_the_very_rule_that_runs(seed):
    random, classes = np.random.default_rng(seed), ["left", "rest", "right"]
    values = np.repeat(random.random((100, 3)), random.integers(1, 5, 100), axis=0)
    values[random.random(values.shape) < 0.01] = np.nan
    scores = make_scores(values, classes, step=0.125).chunk
    settings = random.uniform(0.2, 0.8), random.choice([0, 0.25, 0.4]), random.choice([0, 1, 2])
    settings += random.choice([0.1, np.inf]), random.choice([0.1, 0.6, np.inf])
    expected = Trigger(classes)(scores, *settings)
    assert expected
    assert OfflineTrigger(classes, scores)(*settings) == expected


def noisy_trials(seed, separation, rest="rest"):
    random = np.random.default_rng(seed)
    trials = ["go", rest] * 150
    is_go = np.repeat([name == "go" for name in trials], 8)
    scores = make_scores(
        (random.normal(size=len(is_go)) + separation * is_go)[:, None], ["go"], step=0.5
    )
    return scores, make_events((4.0 * n, name, 4.0) for n, name in enumerate(trials) if name)


def on_fresh_data(node, separation):
    scores, labels = noisy_trials(1, separation)
    return score_commands([(run_node(node, scores=scores).chunk, labels.chunk)])


def test_calibration_comes_close_to_the_best_threshold():
    scores, labels = noisy_trials(0, 2)
    node = fit_node(Command(dwell=0), scores=scores, labels=labels)
    tried = [on_fresh_data(Command(dwell=0, threshold=t), 2) for t in np.arange(0, 5, 0.25)]
    assert on_fresh_data(node, 2).accuracy > max(figures.accuracy for figures in tried) - 0.02


def test_of_two_equally_good_thresholds_the_higher_is_chosen_whatever_the_rounding():
    rows = np.arange(101)
    accuracy = np.where((rows >= 20) & (rows < 80), 0.9, 0.5)  # symmetric about 49.5
    for lowest in np.random.default_rng(0).normal(size=20):
        assert most_accurate(lowest + 0.013 * rows, accuracy) == 50


@pytest.mark.parametrize("budget", [0.5, 2])
def test_a_budget_holds_on_fresh_data_and_needs_no_new_training(budget):
    scores, labels = noisy_trials(0, 1)
    node = fit_node(Command(dwell=0), scores=scores, labels=labels)
    assert on_fresh_data(node, 1).false_per_minute > 3
    node.false_per_minute = budget
    figures = on_fresh_data(node, 1)
    assert figures.false_per_minute < budget + 1
    assert figures.hit_rate > 0.1


@pytest.mark.parametrize(("threshold", "shown"), [(0.612345, "0.6123"), (0.999987, "0.999987")])
def test_training_never_rounds_the_threshold_up_to_one(threshold, shown):
    scores, labels = noisy_trials(0, 2)
    node = fit_node(Command(threshold=threshold), scores=scores, labels=labels)
    assert node.fit([scores.chunk], [labels.chunk]) == f"threshold {shown}"


def test_a_budget_needs_rest_to_count_in():
    scores, labels = noisy_trials(0, 2, rest="")
    with pytest.raises(SettingError, match="no 'rest'"):
        fit_node(Command(false_per_minute=1), scores=scores, labels=labels)


def perfect_trials(order, pause):
    """Trials of 3 s. A 2 s window names the class that was at its middle, or else the last one."""
    times = np.arange(2, len(order) * (3 + pause), 0.125)
    number, within = np.divmod(times - 1, 3 + pause)
    data = (np.array(list(order))[number.astype(int), None] == ["a", "b"]) * 1.0
    data[within > 3 + 1] = 0
    scores = Stream(make_scores(data, ["a", "b"]).info, Scores(data, times, times - 2))
    return scores, make_events((n * (3 + pause), name, 3.0) for n, name in enumerate(order))


@pytest.mark.parametrize(("pause", "repeat"), [(0.5, 3.75), (4, 0)])
def test_a_class_repeats_only_if_the_calibration_needs_it(pause, repeat):
    scores, labels = perfect_trials("aabbbabaabba", pause)
    node = fit_node(Command(release=0.1), scores=scores, labels=labels)
    assert node.learned_repeat == repeat
    figures = score_commands([(run_node(node, scores=scores).chunk, labels.chunk)])
    assert (figures.hit_rate, figures.wrong_commands, figures.repeated_commands) == (1, 0, 0)


def test_two_jolts_in_a_little_rest_do_not_silence_a_good_decoder():
    data = np.tile(np.repeat([0.9, 0.1], [16, 24]), 9) + np.linspace(0, 0.01, 360)
    data[[30, 190]] = 0.99  # 3.3 a minute, which is within the budget but not with one to spare
    labels = make_events(
        row for n in range(9) for row in ((10.0 * n, "go", 4.0), (10.0 * n + 4, "rest", 5.0))
    )
    scores = make_scores(data[:, None], ["go"], step=0.25)
    node = fit_node(Command(false_per_minute=4, dwell=0), scores=scores, labels=labels)
    assert len(run_node(node, scores=scores).chunk) == 9 + 2
    node.weighs_budget = None  # as in the model of an earlier release
    assert len(run_node(node, scores=scores).chunk) == 0


@pytest.mark.parametrize(("separation", "is_moved"), [(0.7, False), (6, True)])
def test_the_fallback_share_gives_way_only_to_a_clearly_better_threshold(separation, is_moved):
    scores, labels = noisy_trials(0, separation)
    shared, fallback = (
        on_fresh_data(fit_node(Command(**{key: 0.1}), scores=scores, labels=labels), separation)
        for key in ("active_share", "fallback_share")
    )
    assert fallback.accuracy > 0.93 > shared.accuracy if is_moved else fallback == shared


def test_cued_pacing_answers_every_known_trial_and_never_with_rest():
    rows = [[0.1, 0, 0.9], [0.1, 0, 0.9], [np.nan] * 3, [-2, -1, 0]]
    scores = make_scores(rows, ["a", "b", "rest"], events=[(n, "trial/start") for n in range(4)])
    found = run_node(Command(pacing="cued"), scores=scores)
    assert [command.label for command in found.chunk] == ["a", "a", "b"]
    with pytest.raises(SettingError, match="TrialAverage"):
        run_node(Command(pacing="cued"), scores=make_scores(rows, ["a", "b", "rest"]))
    with pytest.raises(SettingError, match="every trial would get 'a'"):
        run_node(
            Command(pacing="cued"), scores=make_scores([[0, 1]], ["a", "rest"], events=[(1, "a")])
        )


def test_it_needs_a_threshold_or_labels():
    with pytest.raises(SettingError, match="set it, or link"):
        run_node(Command(), scores=noisy_trials(0, 1)[0])

import numpy as np
import pytest

from flowbci import SettingError, score_commands
from flowbci.testing import fit_node, make_events, make_scores, run_node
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


def test_it_needs_a_threshold_or_labels():
    with pytest.raises(SettingError, match="set it, or link"):
        run_node(Command(), scores=noisy_trials(0, 1)[0])

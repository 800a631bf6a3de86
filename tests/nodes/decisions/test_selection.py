"""From a margin for each flash to a selected button."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import norm

from building import flashes
from flowbci import SettingError, score_commands
from flowbci.testing import fit_node, make_scores, run_node
from flowbci_nodes.classifiers import GaussianMargins
from flowbci_nodes.decisions import ControlStateDetector, Voter, Winner
from flowbci_nodes.decisions._evidence import log_odds
from flowbci_nodes.decisions._voter import count_votes


def rounds_of(rows, pause_before=None):
    """Buttons 1, 2 and 3 flash in turn, a second apart; each row is one round's values."""
    values = np.array(rows, dtype=float).reshape(3 * len(rows), -1)
    times = np.arange(len(values)) + 10.0 * (np.arange(len(values)) >= 3 * (pause_before or 1e9))
    events = [(time, f"flash/{n % 3 + 1}") for n, time in enumerate(times)]
    classes = ["target"] if values.shape[1] == 1 else ["margin", "target", "nontarget", "garbage"]
    return make_scores(values, classes, events=events, step=0.5)


def decisions(node, scores):
    """Each command, as the number of the round that it came at and the button."""
    ends = list(scores.times)
    return [
        (ends.index(c.time) // 3 + 1, c.label)
        for c in run_node(node, scores=scores, chunk=999).chunk
    ]


@pytest.mark.parametrize("intended", [["1", "2", "rest"], ["1", "2"]])
def test_the_three_gaussians_are_fitted_to_their_own_flashes(intended):
    scores, labels = flashes(intended, rounds=30)
    margins, buttons = scores.data[:, 0], [event.label[-1] for event in scores.chunk.events]
    attended = np.repeat(intended, 90)
    target, nontarget = (
        margins[attended == buttons],
        margins[(attended != buttons) & (attended != "rest")],
    )
    garbage = margins[attended == "rest"] if "rest" in intended else nontarget
    expected = [
        margins,
        *(norm.logpdf(margins, *norm.fit(g)) for g in (target, nontarget, garbage)),
    ]
    node = fit_node(GaussianMargins(), scores=scores, labels=labels)
    np.testing.assert_allclose(run_node(node, scores=scores, chunk=999).data.T, expected)


MODELS = norm(1, 1.2), norm(-1, 0.8), norm(-0.7, 1)


def direct_log_odds(margins, prior=0.5):
    """Equations 5 to 8 with their errata, as plain products over (rounds, buttons) margins."""
    target, nontarget, garbage = (model.pdf(margins) for model in MODELS)
    buttons = margins.shape[1]
    control = sum(
        target[:, i].prod() * np.delete(nontarget, i, axis=1).prod() for i in range(buttons)
    )
    return np.log(control * prior / buttons) - np.log(garbage.prod() * (1 - prior))


def test_log_odds_are_equation_8():
    margins = np.random.default_rng(0).normal(size=(4, 9))
    sums = [model.logpdf(margins).sum(axis=0, keepdims=True) for model in MODELS]
    assert log_odds(*sums, prior=0.3)[0] == pytest.approx(direct_log_odds(margins, 0.3))
    assert np.isfinite(log_odds(*(1e4 * part for part in sums), prior=0.3))


@pytest.mark.parametrize("most", [4, 30])
def test_the_detector_is_section_iv(most):
    margins = np.random.default_rng(1).normal(-0.7, 1, (120, 3))
    margins[20:50, 1] += 1.3
    margins[80:100, 2] += 1.3
    expected, buffer = [], []
    for number, latest in enumerate(margins):
        buffer = [*([] if number == 90 else buffer), latest][-most:]
        segments = [np.array(buffer[-length:]) for length in range(3, len(buffer) + 1)]
        if segments and direct_log_odds(best := max(segments, key=direct_log_odds)) > 1.5:
            expected.append((number + 1, str(best.mean(axis=0).argmax() + 1)))
            buffer = []
    rows = np.stack([margins, *(model.logpdf(margins) for model in MODELS)], axis=2)
    node = ControlStateDetector(buttons="1,2,3", threshold=1.5, most_rounds=most)
    assert decisions(node, rounds_of(rows, pause_before=90)) == expected
    assert len(expected) > 5


@pytest.mark.parametrize("seed", range(4))
def test_in_any_order_the_detector_weighs_every_flash(seed):
    random = np.random.default_rng(seed)
    buttons = random.integers(3, size=150)
    margins = random.normal(-0.9 + 1.5 * (buttons == 1))
    target, nontarget, garbage = (model.logpdf(margins) for model in MODELS)
    attending = np.where(buttons[:, None] == range(3), target[:, None], nontarget[:, None])
    odds = logsumexp(attending.cumsum(axis=0), axis=1, b=1 / 3) - garbage.cumsum()
    cuts = [(n / 10, f"flash/{button + 1}") for n, button in enumerate(buttons)]
    rows = np.column_stack([margins, target, nontarget, garbage])
    scores = make_scores(rows, ["margin", "target", "nontarget", "garbage"], events=cuts)
    # With so unlikely a late start, only the segment from the first flash can win.
    node = ControlStateDetector(
        buttons="1,2,3", threshold=15, every_flash=True, any_order=True, late_start=1e-30
    )
    first = run_node(node, scores=scores, chunk=999).chunk[0]
    assert first[:2] == (scores.times[np.argmax(odds > 15)], "2")


@pytest.mark.parametrize(("budget", "in_turns"), [(1, True), (4, True), (4, False)])
@pytest.mark.parametrize("idle", [["rest"], []], ids=["with rest", "with stand-ins"])
def test_the_detector_keeps_to_its_budget_on_fresh_data(idle, budget, in_turns):
    timing = {"rounds": 25, "separation": 1.2, "in_turns": in_turns}
    scores, labels = flashes(["1", "2", "3", *idle * 3] * (20 if in_turns else 6), **timing)
    gaussians = fit_node(GaussianMargins(), scores=scores, labels=labels)
    detector = ControlStateDetector(
        buttons="1,2,3", false_per_minute=budget, any_order=not in_turns
    )
    detector = fit_node(
        detector, scores=run_node(gaussians, scores=scores, chunk=9999), labels=labels
    )
    scores, labels = flashes(["1", "2", "3", *["rest"] * 9] * 8, seed=1, **timing)
    commands = run_node(detector, scores=run_node(gaussians, scores=scores, chunk=9999), chunk=9999)
    figures = score_commands([(commands.chunk, labels.chunk)])
    assert budget / 4 < figures.false_per_minute < budget * 1.5
    assert figures.hit_rate > 0.75


def test_buttons_that_never_flashed_are_named():
    scores, labels = flashes(["1", "2"])
    likelihoods = run_node(fit_node(GaussianMargins(), scores=scores, labels=labels), scores=scores)
    with pytest.raises(SettingError, match=r"4 never flashed.*1,2,3"):
        fit_node(ControlStateDetector(buttons="1,2,3,4"), scores=likelihoods, labels=labels)


def test_the_tally_of_a_worked_example():
    scores = np.array([[9, 0, 0], [0, 1, 0], [0, 1, 0], [0, 1, 0]])
    # Single trials say 1 2 2 2, pairs say 1 2 2, triples are tied at 1 2, and all four say 1.
    assert count_votes(scores).tolist() == [1, 2, 0]


@given(seed=st.integers(0, 10**6), trials=st.integers(1, 10))
def test_the_tally_agrees_with_brute_force(seed, trials):
    scores, expected = np.random.default_rng(seed).normal(size=(trials, 3)), [0, 0, 0]
    for size in range(1, trials + 1):
        named = Counter(
            scores[n : n + size].mean(axis=0).argmax() for n in range(trials - size + 1)
        )
        (choice, most), *others = named.most_common()
        expected[choice] += all(count < most for _, count in others)
    assert count_votes(scores).tolist() == expected


ONE, TWO = [1, 0, 0], [0, 1, 0]
TORN = [[100, 0, 0], *[TWO] * 9]  # long windows say 1, and short ones 2


@pytest.mark.parametrize(
    ("rows", "settings", "expected"),
    [
        ([ONE] * 3 + [TWO] * 4, {}, [(3, "1"), (6, "2")]),
        (TORN, {"agreement": 1}, [(10, "2")]),
        ([ONE] * 9, {"stopping": "count", "most_trials": 4}, [(4, "1"), (8, "1")]),
        ([TWO] * 4 + [[0, 6, 0]], {"stopping": "score", "threshold": 2}, [(5, "2")]),
        ([ONE, [1, np.nan, 0], ONE, ONE], {}, [(4, "1")]),
    ],
)
def test_when_the_voter_decides(rows, settings, expected):
    assert decisions(Voter(buttons="1,2,3", **settings), rounds_of(rows)) == expected


def test_the_voter_starts_afresh_after_a_pause():
    scores = rounds_of([ONE] * 2 + [TWO] * 3, pause_before=2)
    assert decisions(Voter(buttons="1,2,3"), scores) == [(5, "2")]


def test_selecting_needs_windows_that_flashes_cut():
    with pytest.raises(SettingError, match="not sliding"):
        run_node(Voter(buttons="1,2"), scores=make_scores([[1]], ["target"]))


def test_the_winner_is_named_for_every_window_but_rest_and_unknown():
    scores = make_scores(
        [[1, 0, 0], [1, 0, 0], [0, 0, 1], [np.nan] * 3, [0, 1, 0]], ["a", "b", "rest"], step=1
    )
    assert [c[:2] for c in run_node(Winner(), scores=scores).chunk] == [
        (1, "a"),
        (2, "a"),
        (5, "b"),
    ]

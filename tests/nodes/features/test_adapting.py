import numpy as np
import pytest

import flowbci
from building import flashes
from flowbci import InputError
from flowbci._evaluation.growth import growth_in_words
from flowbci.testing import fit_node, make_epochs, make_events, make_features, make_scores, run_node
from flowbci_nodes.classifiers import GaussianMargins
from flowbci_nodes.decisions import Command, ControlStateDetector
from flowbci_nodes.epochs import NormaliseEpochs
from flowbci_nodes.features import FlickerSNR, Recentre


def recentred(shift):
    random = np.random.default_rng(0)
    node = fit_node(Recentre(), features=make_features(5 + random.normal(size=(2000, 100))))
    return run_node(node, features=make_features(5 + shift + random.normal(size=(2000, 100)))).data


def test_a_lasting_state_keeps_its_sign_and_another_day_is_followed_at_once():
    state = 2.0 * (np.arange(100) == 0)
    assert recentred(state)[:8, 0].mean() == pytest.approx(2, abs=0.7)
    assert recentred(state)[1000:, 0].mean() == pytest.approx(0.3 * 2, abs=0.1)
    assert abs(recentred(np.full(100, 3.0))[8:40].mean()) < 0.05


@pytest.mark.parametrize(("seconds", "is_kept"), [(4, False), (60, True)])
def test_a_class_that_lasts_is_not_taken_for_drift(seconds, is_kept):
    features = make_features(np.repeat([[-1.0], [1.0]], 480, axis=0))
    labels = make_events([(0, "open", seconds), (60, "closed", seconds)])
    node = fit_node(Recentre(), features=features, labels=labels)
    assert np.array_equal(run_node(node, features=features).data, features.data) == is_kept


def test_minutes_of_rest_teach_no_false_commands(trained):
    model = trained("mi-best")
    result = flowbci.run(model=model, fast=True, set={"paradigm.baseline": 300, "trials": 4})
    assert result.figures.false_per_minute < 1
    assert result.figures.hit_rate > 0.8


def test_a_graph_with_nothing_that_adapts_says_so(graz_model, tmp_path):
    with pytest.raises(InputError, match="none to save"):
        flowbci.run(model=graz_model, fast=True, save_adapted=tmp_path / "a.model")


def test_a_score_must_fall_to_the_release_before_it_commands_again():
    scores = make_scores(np.repeat([0.9, 0.6, 0.9, 0.1, 0.9], 16)[:, None], ["go"])
    for release, count in ((None, 3), (0.5, 2), (0.95, 3)):
        assert len(run_node(Command(threshold=0.8, release=release), scores=scores).chunk) == count


def test_a_budget_that_leaves_no_hits_is_answered_with_one_that_does():
    random = np.random.default_rng(0)
    labels = make_events([(4.0 * n, ["rest", "go"][n % 2], 4.0) for n in range(60)])
    values = np.repeat(random.normal(size=480), 4) + np.arange(1920) // 32 % 2 * 0.5
    inputs = {"scores": [make_scores(values[:, None], ["go"]).chunk], "labels": [labels.chunk]}

    def note(budget):
        node = Command(false_per_minute=budget)
        node = fit_node(node, scores=make_scores(values[:, None], ["go"]), labels=labels)
        node.scores = make_scores(values[:, None], ["go"]).info
        return node.fit(**inputs)

    advice = note(0.1)
    assert "leaves hits in only" in advice
    assert "only" not in note(float(advice.partition("false_per_minute=")[2].split()[0]))


def test_a_detector_that_expects_an_early_start_is_quicker_and_still_takes_a_late_one():
    margins, attended = flashes(["2", "rest", "1", "3"] * 2, rounds=12, interval=0.1)
    scores = run_node(fit_node(GaussianMargins(), scores=margins, labels=attended), scores=margins)
    settings = {"buttons": "1,2,3", "fewest_rounds": 1, "threshold": 6}
    plain, early = (
        run_node(ControlStateDetector(**settings, late_start=own), scores=scores).chunk
        for own in (1, 0.001)
    )
    assert early[0] == plain[0]
    assert len(plain) > len(early) > 6


def test_a_window_of_any_size_comes_out_at_the_usual_one():
    data = np.random.default_rng(0).normal(size=(50, 2, 400)) * [[1], [10]]
    node = fit_node(NormaliseEpochs(), epochs=make_epochs(data, rate=100))
    out = run_node(node, epochs=make_epochs(data * np.arange(1, 51)[:, None, None], rate=100)).data
    np.testing.assert_allclose(out.std(axis=2), np.tile([1, 10], (50, 1)), rtol=0.12)


def test_a_flicker_is_found_under_a_loud_background_and_noise_stands_at_one():
    random, times = np.random.default_rng(0), np.arange(256) / 128
    data = random.normal(size=(640, 4, 256)) + 30 * random.normal(size=(640, 1, 256))
    is_first = np.arange(640) // 80 % 2 == 0
    waves = np.sin(2 * np.pi * np.where(is_first, 13, 21)[:, None] * times)
    epochs = make_epochs(data + np.array([[1], [0], [-0.5], [0]]) * waves[:, None], rate=128)
    labels = make_events([(10.0 * n + 2, ["13", "21"][n % 2], 8.0) for n in range(8)])
    node = fit_node(FlickerSNR(frequencies="13,21", harmonics=1), epochs=epochs, labels=labels)
    ratios = np.expm1(run_node(node, epochs=epochs).data)[is_first]
    assert ratios[:, 0].mean() > 15
    assert ratios[:, 1].mean() == pytest.approx(1, abs=0.25)


def test_evaluate_says_whether_there_is_enough_calibration(calibration):
    evaluation = flowbci.evaluate("graz-mi", calibration, growth=True)
    assert [share for share, _ in evaluation.growth] == [0.5, 0.75, 1]
    assert evaluation.growth[-1][1] == flowbci.evaluate("graz-mi", calibration).figures.accuracy
    assert evaluation.growth_verdict in str(evaluation)
    assert "still rising" in growth_in_words([(0.5, 0.6), (1, 0.7)], 40, True)
    assert "is enough" in growth_in_words([(0.5, 0.9), (1, 0.91)], 40, True)
    assert "cannot tell" in growth_in_words([(0.5, 0.3), (1, 0.3)], 40, False)
    assert "is enough" in growth_in_words([(0.5, 0.6), (0.75, 0.68), (1, 0.69)], 200, True)
    for figures in ((0.6, 0.68, 0.69), (0.6, 0.65, 0.69), (0.69, 0.69, 0.69)):
        growth = list(zip((0.5, 0.75, 1), figures, strict=True))
        assert "cannot tell" in growth_in_words(growth, 30, True, margin=0.16)

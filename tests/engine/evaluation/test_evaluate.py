import dataclasses
import json
import logging
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import flowbci
from building import changed, noise
from building import small_decoder as small
from flowbci import Event
from flowbci._evaluation.estimates import bits_per_minute, estimate
from flowbci._evaluation.plots import trade_off
from flowbci._evaluation.scoring import TrialOutcome, pool

MOTOR = "C3,Cz,C4,FC3,FC4,CP3,CP4"


def noisy_trials(seed):
    names = np.random.default_rng(seed).permutation(["left", "right"] * 15)
    events = [
        (8 * n + at, name, 4) for n, own in enumerate(names) for at, name in ((0, "rest"), (4, own))
    ]
    return noise(240, channels=[f"E{n}" for n in range(24)], events=events, seed=seed)


def test_wolpaws_rate():
    assert bits_per_minute(3, 1.0, 18) == pytest.approx(5.28, abs=0.005)
    assert bits_per_minute(2, 0.9, 60) == pytest.approx(1 - stats.entropy([0.9, 0.1], base=2))
    assert bits_per_minute(4, 0.2, 1) == 0


def test_intervals_are_scipys():
    delays = [1.0, 1.5, 2.5, 2.0, 1.2, 3.0, 1.1]
    episodes = [TrialOutcome("a", "a", delay, 0, delay) for delay in delays]
    episodes += [
        TrialOutcome("a", "b", 2.0),
        TrialOutcome("a", "", 4.0),
        TrialOutcome("rest", "b", 120.0, 3),
    ]
    found = estimate(episodes, [], choices=2)
    wilson = stats.binomtest(7, 9).proportion_ci(method="wilson")
    assert found["hit_rate"][:3] == pytest.approx((7 / 9, *wilson))
    poisson = stats.chi2.ppf([0.025, 0.975], [6, 8]) / 4
    assert found["false_per_minute"][:3] == pytest.approx((1.5, *poisson))
    assert found["delay"][1:3] == pytest.approx(stats.ttest_1samp(delays, 0).confidence_interval())
    assert found["bits_per_minute"].value == bits_per_minute(2, 7 / 8, (sum(delays) + 6) / 8)


def test_cross_validation_by_recording_is_train_and_run():
    recordings = [
        flowbci.record("graz-mi", fast=True, set={"trials": 6, "seed": seed, "snr": 0.7})
        for seed in range(3)
    ]
    runs = []
    for own in recordings:
        model = flowbci.train(small(), [other for other in recordings if other is not own])
        blind = changed(own, events=[])
        runs.append(
            (flowbci.run(small(), model=model, input=blind, fast=True).commands, own.events)
        )
    found, expected = flowbci.evaluate(small(), recordings), flowbci.score_commands(runs)
    assert found.method == "cross-validated by recording"
    assert found.figures.data == "held out, simulated"
    *numbers, _, _ = dataclasses.astuple(found.figures)
    assert numbers == pytest.approx(dataclasses.astuple(expected)[:-2], rel=1e-3)
    assert sum(found.confusion[name][name] for name in ("left", "right")) == expected.hits


@pytest.mark.parametrize("recordings", [1, 2])
def test_nothing_leaks_even_to_a_classifier_that_learns_by_heart(recordings):
    by_heart = small(("Estimator", {"estimator": "KNeighborsClassifier"}))
    sources = [noisy_trials(seed) for seed in range(recordings)]
    honest = flowbci.evaluate(by_heart, sources)
    accuracy = honest.estimates["accuracy"]
    assert accuracy.low < accuracy.chance < accuracy.high < 0.55
    assert not honest.is_above_chance
    assert "cannot be told from chance" in honest.verdict
    # With a leak, these would be the figures.
    leaky = flowbci.evaluate(by_heart, sources, model=flowbci.train(by_heart, sources))
    assert leaky.figures.hit_rate > 0.9
    assert leaky.verdict.startswith("No verdict. The model was trained on")


def test_shuffled_labels_are_at_chance_and_training_warns(calibration, graz_model, caplog):
    assert re.fullmatch(
        r"Held out: accuracy (1\.00|0\.[89]\d).*is 0\.\d\d\. .*optimistic.*", graz_model.summary
    )
    spans = flowbci.intentions(calibration.events)
    labels = np.random.default_rng(0).permutation([span.label for span in spans])
    events = [Event(s.time, label, s.duration) for s, label in zip(spans, labels, strict=True)]
    shuffled = changed(calibration, events=events)
    assert not flowbci.evaluate("graz-mi", shuffled).is_above_chance
    with caplog.at_level(logging.WARNING, "flowbci"):
        assert "cannot be told from chance" in flowbci.train("graz-mi", shuffled).summary
    assert "may be of no use" in caplog.text


def test_the_curve_passes_through_a_fixed_threshold(calibration, caplog):
    found = flowbci.evaluate(small(), calibration, channels=MOTOR)
    curve = found.curve()
    found.at_threshold(1.5)
    assert "no score in training" not in caplog.text  # nobody has set these thresholds
    threshold, figures = curve[len(curve) // 2]
    fixed = flowbci.evaluate(
        small(), calibration, channels=MOTOR, set={"command.threshold": threshold}
    )
    assert fixed.figures == figures
    picked = found.at_threshold(curve[0][0]).at_threshold(threshold)
    assert (picked.rows(), picked.confusion) == (fixed.rows(), fixed.confusion)
    assert picked.verdict.startswith(fixed.verdict) and picked.p_value == fixed.p_value
    assert picked.figures.data.count("picked by hand on these data") == 1
    assert "picked by hand" in picked.verdict and "picked" not in str(found)
    with pytest.raises(flowbci.InputError, match="finite"):
        found.at_threshold(float("nan"))
    assert curve[-1][1].hits == 0 < curve[0][1].false_commands


def test_a_class_in_a_recording_of_its_own_is_cross_validated_by_blocks():
    blocks = [noise(40, 128, events=[(0, name, 40)], seed=n) for n, name in enumerate("ab")]
    found = flowbci.evaluate("vane-knn", blocks)
    assert found.method == "cross-validated by blocks of trials"
    assert 70 <= found.figures.attempts <= 80
    assert found.curve() == []
    with pytest.raises(flowbci.InputError, match="no single threshold"):
        found.at_threshold(0.5)


def test_outputs_stay_silent(calibration, tmp_path):
    content = small()
    content["nodes"]["log"] = {"type": "CSVLog", "params": {"path": str(tmp_path / "log.csv")}}
    content["links"].append(["command.commands", "log.events"])
    assert flowbci.evaluate(content, calibration).figures.hits
    assert not list(tmp_path.iterdir())


def test_the_report_stands_alone_and_labels_stay_text(cli, graz_files):
    Path("g.json").write_text(json.dumps(small()))
    renames = "--rename", "left=<b>x</b>$^$,right=_=1+1"
    code, out, _ = cli(
        "evaluate", "g.json", graz_files[0], *renames, "--report", "r.html", "--json"
    )
    figures, page = json.loads(out), Path("r.html").read_text("utf-8")
    assert code == 0
    assert figures["confusion"]["_=1+1"]["_=1+1"]["count"] > 4
    assert "<b>x" not in page
    assert page.count("&lt;b&gt;x&lt;/b&gt;$^$") == page.count("_=1+1") > 3
    assert not re.search(r"<script|<link|(src|href)=\"(?!#|data:)", page)
    assert page.count("<svg") == 4
    assert figures["verdict"] in page.rpartition("<h2>")[2]


def test_the_curve_tells_thresholds_near_one_apart():
    def episodes(hits):
        attempts = [TrialOutcome("a", "a", 1.0, 0, 1.0)] * hits + [TrialOutcome("a", "", 4.0)] * (
            5 - hits
        )
        return [*attempts, TrialOutcome("rest", "a", 60.0, hits)]

    thresholds = [0.61234, 0.99871, 0.9996234, 0.99999871, 1.0]
    curve = [(level, pool(episodes(5 - n))) for n, level in enumerate(thresholds)]
    (axes,) = trade_off(curve, estimate(episodes(3), [], choices=2)).axes
    labels = [text.get_text() for text in axes.texts]
    assert labels == ["0.612", "0.9987", "0.99962", "0.9999987", "1"]


def test_a_p300_report_shows_the_erp(tmp_path):
    evaluation = flowbci.evaluate("p300-best", "sim", set={"buttons": "1,2,3", "trials": 2})
    evaluation.save_report(tmp_path / "r.html")
    assert "ERP averages" in (tmp_path / "r.html").read_text("utf-8")
    assert evaluation.is_above_chance


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["monitor", "FILE"], "gives no commands"),
        (["graz-mi", "FILE", "FILE"], "same recording"),
        (["graz-mi", "FILE", "--report", "notes.txt"], ".html"),
        (["graz-mi", "FILE", "--model", "MODEL", "--rename", "left=a,right=b"], "no attempts"),
        (["graz-mi", "FILE", "--set", "classes=a,right,rest"], "--rename MARKER=a"),
    ],
)
def test_mistakes_exit_2(cli, graz_files, arguments, words):
    files = dict(zip(("FILE", "MODEL"), graz_files, strict=True))
    code, _, err = cli("evaluate", *(files.get(word, word) for word in arguments))
    assert code == 2
    assert words in err


@pytest.mark.parametrize("suffix", [".edf", ".vhdr", ".csv"])
def test_a_converted_copy_is_known_for_what_it_is(suffix, calibration, graz_model, tmp_path):
    copy = tmp_path / f"copy{suffix}"
    flowbci.convert(calibration, copy)
    with pytest.raises(flowbci.InputError, match="same recording"):
        flowbci.evaluate("graz-mi", [calibration, copy])
    assert flowbci.evaluate("graz-mi", copy, model=graz_model).verdict.startswith("No verdict")


def test_labels_that_a_node_renames_are_judged_as_renamed(calibration):
    content = small()
    content["nodes"]["names"] = {"type": "FilterEvents", "params": {"rename": "left=L,right=R"}}
    content["links"] = [[a.replace("source.events", "names.out"), b] for a, b in content["links"]]
    content["links"].append(["source.events", "names.events"])
    assert flowbci.evaluate(content, calibration).confusion["L"]["L"] > 4
    assert "of 16" in flowbci.train(content, calibration).summary


def test_a_cut_off_run_has_the_figures_that_it_ended_with(graz_model, tmp_path):
    path, given = tmp_path / "run.xdf", {"model": graz_model}
    live = flowbci.run("graz-mi", fast=True, duration=119, record=path, **given).figures
    assert vars(flowbci.evaluate("graz-mi", path, **given).figures) == pytest.approx(vars(live))
    assert "no command" in flowbci.evaluate("graz-mi", path, set={"threshold": 2}, **given).verdict
    assert (
        "swapped"
        in flowbci.evaluate("graz-mi", path, rename="left=right,right=left", **given).verdict
    )

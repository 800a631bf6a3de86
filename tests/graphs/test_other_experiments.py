"""The imagery and flicker graphs on other classes and other timing than their paradigms'."""

import numpy as np
import pytest

import flowbci
from building import changed
from flowbci import GraphError

SITES = ["C3", "C4", "Cz", "Oz"]
RATE = 128
QUICK = {"guard": False, "step": 0.25}


def trials(classes, seed=0, rounds=6, length=4.0, pause=4.0, size=1.0, flicker=False):
    """Each class adds a rhythm to a channel of its own. Long pauses are marked as rest."""
    random = np.random.default_rng(seed)
    order = np.concatenate([random.permutation(len(classes)) for _ in range(rounds)])
    t = np.arange(round((4 + len(order) * (length + pause + 0.01)) * RATE)) / RATE
    data, events = random.normal(0, 10, (len(SITES), len(t))), []
    for count, number in enumerate(order):
        onset, hertz = (
            3 + count * (length + pause + 0.01),
            float(classes[number]) if flicker else 11,
        )
        is_on = (onset <= t) & (t < onset + length)
        data[number] += 15 * size * np.sin(2 * np.pi * hertz * t) * is_on
        events += [(onset, classes[number], length)] + [(onset + length, "rest", pause)] * (
            pause > 1
        )
    return flowbci.Recording(data, RATE, SITES, events, name=f"trials {seed}")


def notices(caplog, code):
    return [record.msg for record in caplog.records if getattr(record.msg, "code", "") == code]


@pytest.mark.parametrize("graph", ["graz-mi", "mi-best"])
@pytest.mark.parametrize(
    ("classes", "pause"),
    [(["move"], 4), (["open", "closed"], 0), (["left_hand", "right_hand", "feet", "tongue"], 4)],
    ids=["a switch", "no rest", "four classes"],
)
def test_any_classes_are_decoded(graph, classes, pause, caplog):
    model = flowbci.train(graph, trials(classes, rounds=5, pause=pause), set=QUICK)
    result = flowbci.run(model=model, input=trials(classes, 1, 3, pause=pause), fast=True)
    assert {command.label for command in result.commands} == set(classes)
    assert result.figures.accuracy > 0.8
    assert len(notices(caplog, "no-rest")) == (not pause)
    assert not notices(caplog, "classes-left-out")
    assert "not mirrored" not in str(model.notes) or not pause


def test_classes_that_are_left_out_are_named_once(caplog):
    recording, few = trials(["a", "b", "feet"]), QUICK | {"classes": "a,b,rest"}
    model = flowbci.train("graz-mi", recording, set=few)
    assert [notice.facts for notice in notices(caplog, "classes-left-out")] == [
        {"classes": ["feet"]}
    ]
    result = flowbci.evaluate("graz-mi", trials(["a", "b", "feet"], 1), model=model, set=few)
    assert result.to_dict()["left_out"] == ["feet"]
    assert result.verdict.endswith("The trials of feet are left out.")


def test_graz_mi_takes_no_remark_for_a_class(caplog):
    recording = trials(["a", "b"])
    remarked = changed(recording, events=[*recording.events, (0.2, "talking", 2.5)])
    model = flowbci.train("graz-mi", remarked, set=QUICK)
    assert model.learned["left_rest/lda"]["found_classes"] == ["a", "rest"]
    assert "talking" in notices(caplog, "classes-left-out")[0].message


def test_good_scores_are_not_blamed_on_the_electrodes(caplog):
    lax = QUICK | {"threshold": 0.0, "refractory": 20}
    model = flowbci.train("graz-mi", trials(["a", "b"]), set=lax)
    verdict = flowbci.evaluate("graz-mi", trials(["a", "b"], 1), model=model, set=lax).verdict
    for words in (notices(caplog, "at-chance")[0].message, verdict):
        assert "scores do tell the classes apart" in words and "electrodes" not in words


@pytest.mark.parametrize(
    ("graph", "settings"), [("mi-best", QUICK), ("ssvep", {"frequencies": "20,30", "guard": False})]
)
def test_short_cued_trials_need_no_rest(graph, settings):
    timing = {"length": 3.0, "pause": 0.5, "flicker": graph == "ssvep"}
    cued = settings | {"pacing": "cued"}
    model = flowbci.train(graph, trials(["20", "30"], **timing), set=cued)
    new = trials(["20", "30"], 1, 3, **timing)
    blind = changed(new, events=[(event.time, "trial/start") for event in new.events])
    runs = [
        flowbci.run(model=model, input=recording, fast=True, chunk=chunk)
        for recording, chunk in ((new, 4096), (blind, 7))
    ]
    assert runs[0].commands == runs[1].commands
    assert (runs[0].figures.task, runs[0].figures.accuracy) == ("cued", 1)
    assert all(
        0 <= e.end - c.time < 0.25 for e, c in zip(new.events, runs[0].commands, strict=True)
    )
    noise = flowbci.evaluate(graph, trials(["20", "30"], size=0, **timing), set=cued)
    assert not noise.is_above_chance
    # Of so few trials, luck may get most right. The advice is then only to record more.
    is_lucky = noise.figures.accuracy >= 0.8
    assert ("could be luck" if is_lucky else "Check the electrodes") in noise.verdict


def test_every_obstacle_is_named_at_once():
    recording = trials(["20", "30"], length=1.0, pause=0.5, flicker=True)
    with pytest.raises(GraphError) as caught:
        flowbci.train("ssvep", recording, set={"guard": False})
    for words in ("no trials of '13'", "they last 1 s, and a window takes 2 s", "pacing=cued"):
        assert words in str(caught.value)
    assert "more trials" not in str(caught.value)

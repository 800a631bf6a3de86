import math

import numpy as np
import pytest

from flowbci import Event, Events, SettingError, intentions, label_windows, score_commands
from flowbci.testing import make_events, make_features


def events(*rows):
    return make_events(rows).chunk


def numbered(count, **options):
    return make_features(np.arange(count)[:, None], **options).chunk


def test_only_windows_inside_a_span_and_past_the_offset_are_labelled():
    labels = events((1, "left", 3), (4, "rest", 2.5), (4.2, "show/cross", 9), (2, "beep"))
    examples = label_windows([numbered(10, step=1)], [labels], offset=0.5)
    assert examples.data.ravel().tolist() == [2, 3, 5]
    assert examples.labels.tolist() == ["left", "left", "rest"]
    assert examples.trials.tolist() == [0, 0, 1]


def test_unknown_windows_and_bad_spans_are_left_out():
    windows = make_features([[0], [np.nan], [2], [3], [4]], step=1).chunk
    labels = events((0, "a", 4), (2.5, "BAD_blink", 0.1), (4, "b", 1))
    assert label_windows([windows], [labels]).data.ravel().tolist() == [0, 3, 4]


def test_flashes_are_target_nontarget_or_rest():
    flashes = [(1, "flash/1"), (2, "flash/2"), (3.5, "flash/2"), (5, "flash/2")]
    labels = events((1, "target/2", 1.05), (4, "rest", 2))
    examples = label_windows([numbered(4, events=flashes)], [labels])
    assert examples.labels.tolist() == ["nontarget", "target", "rest"]


@pytest.mark.parametrize(
    ("rows", "advice"),
    [
        ([(0, "T1", 5)], r"markers are: T1 \(1\), b \(1\).*rename='MARKER=a'"),
        ([(0, "a")], "markers have no duration"),
        ([(0, "a", 0.5)], "no whole, clean window"),
    ],
)
def test_a_class_without_trials_gets_the_advice_that_fits(rows, advice):
    with pytest.raises(SettingError, match=f"no trials of 'a'.*{advice}"):
        label_windows([numbered(10, step=1)], [events(*rows, (5, "b", 5))], ["a", "b"])


def test_a_span_ends_when_the_next_begins():
    spans = intentions(events((0, "target/3", 30), (7, "rest", 2)))
    assert spans == [Event(0, "3", 7), Event(7, "rest", 2)]


def test_figures_of_a_worked_example():
    spans = events(
        (0, "rest", 10),
        (10, "left", 4),
        (14, "rest", 6),
        (20, "left", 4),
        (24, "rest", 6),
        (30, "right", 4),
        (40, "right", 4),
    )
    commands = events(
        (3, "left"), (4, "left"),  # two false commands in one rest
        (12, "left"), (14.5, "right"),  # a hit, and a straggler within the grace
        (21, "right"), (22, "left"),  # the first command decides: a miss
        (34.5, "right"),  # a late hit
    )  # fmt: skip
    figures = score_commands([(commands, spans)])
    assert (figures.hits, figures.attempts, figures.false_commands) == (2, 4, 2)
    assert figures.accuracy == pytest.approx((1 / 2 + 1 / 2 + 2 / 3) / 3)
    assert figures.false_per_minute == pytest.approx(2 / 20 * 60)
    assert figures.delay == pytest.approx((2 + 4.5) / 2)


def test_figures_with_nothing_to_measure_are_nan():
    figures = score_commands([(Events(), Events())])
    assert all(map(math.isnan, (figures.accuracy, figures.hit_rate, figures.false_per_minute)))

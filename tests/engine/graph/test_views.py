"""What recording, replaying and pushing leave out of a graph, and what a Delay carries."""

import numpy as np
import pytest
from scipy.signal import lfilter

import flowbci
from building import collect, graph, noise, problems
from flowbci import (
    Events,
    EventsInfo,
    Features,
    FeaturesInfo,
    GraphError,
    Input,
    InputError,
    Learned,
    Node,
    Output,
    Paradigm,
    Scores,
)
from flowbci.frontend import Survey

DECODER = ("source.signal cut.signal", "cut.out power.epochs", "power.out lda.features")
DECODER += ("source.events lda.labels",)
NODES = {"paradigm": ("GrazParadigm", {"trials": 2}), "cut": "Epocher", "power": "BandPower"}
NODES |= {"lda": "LDA"}


class Coach(Node):
    """Passes cues on, with an eye on the scores."""

    cues = Input(Events)
    scores = Input(Scores)
    out = Output(Events)

    def process(self, cues, scores):
        return cues


class Tutor(Node):
    """Passes cues on, once it is trained."""

    cues = Input(Events)
    out = Output(Events)
    pace = Learned()

    def fit(self, cues):
        self.pace = 1.0

    def process(self, cues):
        return cues


class Dot(Paradigm):
    """Moves steadily."""

    place = Output(Features)

    def describe(self):
        return EventsInfo(), FeaturesInfo(names=("x",), step=0.1)

    def process(self):
        now = np.array([self.context.now])
        return None, Features(now[:, None], now, now)


class Dice(Dot):
    """Stays at a random place."""

    def process(self):
        cues, place = super().process()
        return cues, place.with_data(self.context.random(0).random((1, 1)))


class Grow(Node):
    """Describes its output as its two inputs side by side."""

    fresh = Input(Features)
    earlier = Input(Features)
    out = Output(Features)

    def describe(self):
        return self.fresh.replace(names=self.fresh.names + self.earlier.names)

    def process(self, fresh, earlier):
        return None


def test_cues_pass_a_node_whose_scores_do_not_exist_yet():
    links = "paradigm.cues coach.cues", "lda.out late.events", "late.out coach.scores"
    content = graph(*DECODER, *links, "coach.out source.cues", **NODES, coach="Coach", late="Delay")
    events = flowbci.record(content, fast=True, nodes=Coach).events
    assert sorted(e.label for e in events if e.label in ("left", "right")) == sorted(
        ["left", "right"] * 2
    )


def test_a_calibration_that_would_have_no_cues_is_refused():
    links = "paradigm.cues tutor.cues", "tutor.out source.cues"
    with pytest.raises(GraphError, match=r"'tutor': the cues of 'paradigm' cannot be recorded"):
        flowbci.record(graph(*links, paradigm="GrazParadigm", tutor="Tutor"), nodes=Tutor)


def test_a_view_says_what_it_left_out_and_why():
    assert "stand in for its cues" in Survey("graz-mi", input=noise()).left_out["paradigm"]
    content = graph(*DECODER, "paradigm.cues source.cues", **NODES)
    with pytest.raises(InputError, match="'lda' does not run, since it needs a trained model"):
        flowbci.Run(content, calibrate=True, watch={"lda.out": print})


@pytest.mark.parametrize(("name", "task"), [("graz-mi", "self-paced"), ("monitor", "feedback")])
def test_the_task_follows_from_the_graph(name, task):
    assert Survey(name).task == task


def test_a_paradigm_runs_again_for_its_values_and_says_so(caplog):
    content = graph("dot.cues source.cues", "dot.place f.x", dot="Dot", f="FeatureFormula")
    recording = flowbci.record(content, fast=True, duration=2, nodes=Dot)
    assert collect(content, "dot.place", input=recording, nodes=Dot).data[-1] == [2.0]
    assert caplog.text.count("runs again to give place") == 1


@pytest.mark.parametrize("chunk", [1, 7, None])
def test_a_delay_shifts_a_signal_by_whole_samples(chunk):
    content, source = graph("source.signal late.events", late=("Delay", {"seconds": 0.1})), noise()
    found = collect(content, "late.out", input=source, chunk=chunk).data
    assert np.isnan(found[:, :10]).all()
    np.testing.assert_array_equal(found[:, 10:], source.read()[:, :-10])


def test_a_delay_stamps_windows_later():
    links = *DECODER[:2], "power.out late.events", "late.out after.x"
    content = graph(*links, cut="Epocher", power="BandPower", late="Delay", after="FeatureFormula")
    before, after = (collect(content, link, input=noise()) for link in ("power.out", "after.out"))
    np.testing.assert_array_equal(after.data, before.data[:-1])
    np.testing.assert_allclose(after.times, before.times[:-1] + 0.25)


def test_a_loop_that_grows_on_each_round_is_refused():
    links = *DECODER[:2], "power.out grow.fresh", "grow.out late.events", "late.out grow.earlier"
    content = graph(*links, cut="Epocher", power="BandPower", grow="Grow", late="Delay")
    (found,) = problems(content, nodes=Grow)
    assert "this loop changes what it carries on each round" in found


def test_a_loop_of_a_signal_starts_from_its_initial_value():
    links = "source.signal sum.x", "sum.out late.events", "late.out sum.y"
    late = "Delay", {"seconds": 0.1, "initial": 0}
    content = graph(*links, sum=("SignalFormula", {"formula": "x + 0.5 * y"}), late=late)
    found = collect(content, "sum.out", input=noise()).data
    np.testing.assert_allclose(found, lfilter([1], [1, *[0] * 9, -0.5], noise().read()))


def test_a_paradigm_draws_the_same_numbers_in_a_replay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    content, live = (
        graph("dice.cues source.cues", "dice.place f.x", dice="Dice", f="FeatureFormula"),
        [],
    )
    for calibrate in (True, False):
        options = {"nodes": Dice, "fast": True, "duration": 1, "overwrite": True}
        watch = {"dice.place": live.append}
        with flowbci.Run(
            content, calibrate=calibrate, record="a.xdf", watch=watch, **options
        ) as run:
            run.advance()
        assert collect(content, "dice.place", input="a.xdf", nodes=Dice).data[-1] == live[-1].data
    assert live[0].data != live[-1].data


def test_cues_that_reach_the_decoder_but_not_the_driver_are_named(caplog):
    links = "paradigm.cues late.events", "late.out source.cues", "lda.out win.scores"
    nodes = NODES | {
        "cut": ("Epocher", {"on": ["show/feedback"]}),
        "late": "Delay",
        "win": "Winner",
    }
    assert not problems(graph(*DECODER, *links, "source.events cut.events", **nodes))
    assert not caplog.text
    assert not problems(graph(*DECODER, *links, "paradigm.cues cut.events", **nodes))
    assert "node 'cut': it takes a paradigm's cues directly" in caplog.text


def test_markers_out_of_order_are_counted():
    with flowbci.Decoder("monitor", rate=100, channels=noise().channels) as decoder:
        decoder.push(noise(2).read(), [(1.5, "b"), (1.0, "a")])
        decoder.push(noise(1).read(), [(1.8, "late, but in order")])
        assert not decoder.counts
        decoder.push(noise(1).read(), [(1.2, "c"), (3.5, "d")])
        assert decoder.counts == {"source": {"markers out of order": 1}}

"""The paradigm holds for the person and for faults, and a spoilt trial is given again."""

import math
from collections import Counter

import numpy as np
import pytest

import flowbci
from building import graph
from flowbci import Event, Events, Input, InputError, Node, Param, Signal, labels
from flowbci.drivers import Channel, Intake, LiveDriver
from flowbci.frontend import Survey, cued_trials
from flowbci_nodes.paradigms import GrazParadigm

RATE, BLOCK = 100, 25
SHORT_GRAZ = {"trials": 2, "baseline": 2, "cross": 1, "arrow": 1, "feedback": 2}


class Playback(LiveDriver):
    """A live amplifier that does not wait. Its `faults` are "kind start stop"."""

    faults: list[str] = Param([])
    now = 0.0

    def probe(self):
        self.intake = Intake([Channel(name, "EEG", "uV") for name in ("O1", "O2")], RATE)
        return self.intake.source

    def start(self):
        super().start()
        self._sent, self._random = 0, np.random.default_rng(0)

    def stamp_now(self):
        return Playback.now

    def receive(self):
        times = (self._sent + np.arange(BLOCK)) / RATE
        data = self._random.normal(0, 5, (2, BLOCK)) + 20 * np.sin(2 * np.pi * 10 * times)
        for kind, start, stop in map(str.split, self.faults):
            data[:, (times >= float(start)) & (times < float(stop))] = float(kind)
        self._sent += BLOCK
        Playback.now = self._sent / RATE
        self.add(data, times, as_sent=True)


class Own(flowbci.ScriptedParadigm):
    """A user's script, which does not say where its trials are."""

    def script(self):
        for label in self.shuffled(["up", "down"], 2):
            self.show(f"text/{label}", 2)
            self.cue(label, 3)
            self.show("cross", 3)


class Unscripted(flowbci.Paradigm):
    """Cannot go back."""

    ends_at = 12.0

    def start(self):
        self._cues = [Event(1.0, "up", 4.0), Event(6.0, "down", 4.0)]

    def process(self):
        if self._cues and self._cues[0].time <= self.context.now:
            return Events([self._cues.pop(0)])
        return None


class Answer(Node):
    """Gives the command "a" at these times."""

    signal = Input(Signal)
    commands = flowbci.Commands()
    times: list[float] = Param([])

    def process(self, signal):
        return Events(Event(time, "a") for time in self.times if time == self.context.now)


NODES = [Playback, Own, Unscripted, Answer]


@pytest.fixture(autouse=True)
def stream_time(monkeypatch):
    """The graph keeps in step with the amplifier, whose time stands in for the clock."""
    Playback.now = 0.0
    monkeypatch.setattr("flowbci._run.hold.clock", lambda: Playback.now)
    monkeypatch.setattr("flowbci._run.live._LOCKSTEP_SECONDS", 60)


class Sitting:
    """A live run, in which the operator calls a method of the run at each time in `steer`."""

    def __init__(self, tmp_path, paradigm, *links, faults=(), steer=(), attend=False, **more):
        options, source = more.pop("options", {"calibrate": True}), more.pop("source", {})
        source = "Playback", {"faults": list(faults), **source}
        self.graph = graph("cues.cues source.cues", *links, source=source, cues=paradigm, **more)
        self.path, self.states, steer = tmp_path / "a.xdf", {}, dict(steer)
        options = {
            "nodes": NODES,
            "set": {"cues.seed": 1} if paradigm != "Unscripted" else {},
        } | options
        run = self.run = flowbci.Run(self.graph, record=self.path, overwrite=True, **options)

        def look(signal):
            if action := steer.get(run.now):
                getattr(run, action)() if isinstance(action, str) else action(run)
            self.states[run.now] = run.state

        run.watch("source.signal", look)
        if attend:
            run.attend()
        run.advance()
        self.events = flowbci.read_recording(self.path).events

    def named(self, prefix):
        return [event for event in self.events if event.label.startswith(prefix)]

    def usable(self):
        """The trials that no mark touches. A stimulus takes a second."""
        bad = self.named("BAD")
        return [
            trial
            for trial in cued_trials(self.events)
            if not any(
                b.time < trial.time + (trial.duration or 1) - 1e-3 and b.end > trial.time + 1e-3
                for b in bad
            )
        ]


def essence(trials):
    return [(t.label, round(t.duration, 2)) for t in trials if t.label != "rest"]


FEW_BUTTONS = {"buttons": ["a", "b"], "trials": 1, "rests": 1, "rounds": 8, "interval": 0.25}
KEYED = [{"text": "+", "seconds": 2}, {"trial": "x", "marker": "x", "seconds": 4, "until": "key/a"}]
KEYED.append(KEYED[1] | {"trial": "y", "marker": "y"})
WAITING = "Timeline", {"steps": KEYED}


PARADIGMS = [
    ("GrazParadigm", SHORT_GRAZ),
    ("FlickerParadigm", {"trials": 1, "baseline": 2}),
    ("ButtonParadigm", FEW_BUTTONS),
    ("SpellerParadigm", {"calibration": "AB", "rounds": 2}),
    ("ChoiceParadigm", {"trials": 1, "rounds": 1}),
    ("CodeParadigm", {"trials": 3}),
    ("CursorParadigm", {"trials": 1, "break_seconds": 2}),
    ("DirectionParadigm", {"trials": 1, "blank": 3, "instruction": 2}),
    ("OddballParadigm", {"trials": 3}),
    ("VaneParadigm", {"block": 6, "pause": 0}),
    "Timeline",
    WAITING,
    "Own",
]
FAULTS = "nan", "0", "pause"


@pytest.mark.parametrize(
    ("paradigm", "fault"),
    [(paradigm, FAULTS[n % 3]) for n, paradigm in enumerate(PARADIGMS)],
    ids=lambda value: value if isinstance(value, str) else value[0],
)
def test_a_spoilt_trial_is_left_out_whole_and_given_again(paradigm, fault, tmp_path):
    at = 7.0 if paradigm[0] == "OddballParadigm" else 4.5
    trouble = {"faults": [f"{fault} {at} {at + 4}"]}
    if fault == "pause":
        trouble = {"steer": {at: "pause", at + 4: "resume"}}
    sitting = Sitting(tmp_path, paradigm, **trouble)
    content = graph("cues.cues source.cues", cues=paradigm)
    planned = flowbci.record(content, fast=True, nodes=NODES, set={"cues.seed": 1}).events
    assert essence(sitting.usable()) == essence(cued_trials(planned))
    # Training gets no window from what was cut short.
    for trial in set(cued_trials(sitting.events)) - set(sitting.usable()):
        if trial.duration and trial.label != "rest":
            assert sitting.named("BAD")[0].time <= trial.time + 1e-3
    (cause,) = sitting.named((labels.PAUSE, labels.NO_SIGNAL))
    assert (cause.time, cause.end) == pytest.approx((at, at + 4.25), abs=0.01)
    shown = [
        e.label
        for e in sitting.events
        if at <= e.time < at + 7.2 and e.label.startswith(labels.VISIBLE)
    ]
    cover = labels.SHOW_PAUSED if fault == "pause" else labels.SHOW_NO_SIGNAL
    assert shown[shown.index(cover) + 1 :] == [labels.SHOW_COUNTDOWN + n for n in "321"]
    during, last = sitting.states[at + 2], sitting.run.progress
    assert during.hold.reason == ("pause" if fault == "pause" else "no-signal")
    left = math.inf if paradigm is WAITING else sitting.run.now - at - 4.25
    assert during.progress.seconds_left == pytest.approx(left, abs=0.3)
    assert (last.done, last.lost) == (last.total, 0) and last.repeated >= 1


def test_the_opening_the_breaks_and_the_end(tmp_path):
    settings = SHORT_GRAZ | {"reading_time": 4, "break_every": 2, "break_length": 5}
    sitting = Sitting(tmp_path, ("GrazParadigm", settings), attend=True)
    holds = sitting.named(labels.HOLDS)
    assert holds[0].label.startswith(labels.SHOW_INSTRUCTION + "Look at the cross.")
    assert [e.label.rpartition("/")[2] for e in holds[1:]] == [*"321", "break", *"321", "end"]
    assert [e.time for e in holds[:4]] == pytest.approx([0, 4, 5, 6], abs=1e-3)
    baseline, _, _, second, *_ = sitting.usable()
    assert baseline[::2] == pytest.approx((7, 3), abs=2e-3) and len(essence(sitting.usable())) == 4
    assert second.end < holds[4].time and holds[5].time - holds[4].time == pytest.approx(5)
    assert sitting.run.now == pytest.approx(holds[-1].time + 2) and not sitting.named(labels.SPOILT)
    for now, state in sitting.states.items():
        assert now + state.progress.seconds_left == pytest.approx(sitting.run.now, abs=0.8)
        assert state.ends_at == pytest.approx(sitting.run.now, abs=0.8)
    # The prompt before a calibration counts the break, but not the opening and the end.
    planned = Survey(sitting.graph, nodes=NODES, set={"cues.seed": 1}).calibration()[1]
    assert planned == pytest.approx(sitting.run.now - 7 - 2, abs=0.8)
    assert str(sitting.states[1.0].hold) == "The person is reading the instruction: 3 s left."
    assert str(sitting.states[math.ceil(holds[4].time)].progress).startswith("2 of 4 trials, 0:")


def test_a_break_waits_for_the_operator_only_if_there_is_one(tmp_path):
    paradigm = "Own", {"break_every": 2, "break_length": None, "reading_time": 60}
    sitting = Sitting(tmp_path, paradigm, attend=True, steer={1.0: "resume", 80.0: "resume"})
    assert sitting.states[2.0].hold.reason == "countdown"
    assert sitting.states[79.0].hold[::2] == ("break", math.inf)
    assert essence(sitting.usable())[2][1] == 3 and sitting.usable()[2].time > 83
    alone = Sitting(tmp_path, paradigm)
    assert alone.usable()[0].time == pytest.approx(2) and alone.run.now == pytest.approx(
        53, abs=0.6
    )


def test_a_break_does_not_cut_into_the_response_to_a_stimulus(tmp_path):
    sitting = Sitting(tmp_path, ("OddballParadigm", {"trials": 2, "break_every": 5}))
    assert Counter(t.label for t in sitting.usable()) == {"target": 2, "nontarget": 8}
    assert len(sitting.named(labels.SHOW_BREAK)) == 1


def test_a_run_with_no_real_time_is_never_held():
    def cues(**settings):
        content = graph("cues.cues source.cues", cues=("GrazParadigm", SHORT_GRAZ | settings))
        events, run = [], flowbci.Run(content, fast=True)
        run.watch("source.events", events.extend)
        run.attend()
        run.advance()
        assert run.progress == (4, 4, 0, 0, 0)
        return events

    assert cues(break_every=1, break_length=None) == cues(reading_time=0, countdown_from=0)


def test_a_pause_between_trials_spoils_none_and_the_rest_goes_on(tmp_path):
    sitting = Sitting(
        tmp_path, ("FlickerParadigm", {"trials": 1}), steer={4.0: "pause", 6.0: "resume"}
    )
    rests = [t.duration for t in sitting.usable()[:2]]
    assert rests == pytest.approx([4, 6], abs=2e-3) and not sitting.named(labels.SPOILT)
    assert sitting.named(labels.SHOW_REST)[1].time == pytest.approx(9.25)


def test_the_cues_wait_for_the_filters_to_settle(tmp_path):
    links = "source.signal band.signal", "band.out cut.signal"
    nodes = {"band": ("Butterworth", {"low": 0.1, "high": 20}), "cut": ("Epocher", {"step": 0.25})}
    windows = []
    options = {"watch": {"cut.out": windows.append}}
    sitting = Sitting(
        tmp_path, "Own", *links, faults=["nan 27 28"], options=options, attend=True, **nodes
    )
    windows = flowbci.Epochs.concatenate(windows)
    assert len(sitting.usable()) == 4 and sitting.named(labels.SHOW_WAIT)
    for trial in sitting.usable():
        assert np.isfinite(windows.between(trial.time, trial.end).data).all()


def test_a_lost_packet_spoils_no_trial(tmp_path):
    sitting = Sitting(tmp_path, "Own", faults=["nan 3 3.4"])
    assert not sitting.named(("BAD", *labels.HOLDS)) and sitting.run.now == 20


def test_a_bad_link_cannot_make_a_sitting_endless(tmp_path):
    faults = [f"nan {time} {time + 1}" for time in range(4, 400, 8)]
    sitting = Sitting(tmp_path, ("VaneParadigm", {"block": 6, "pause": 0}), faults=faults)
    assert sitting.run.progress[:4] == (0, 3, 6, 3) and not sitting.usable()
    sitting.path.unlink()
    with pytest.raises(InputError, match="the cues have waited for 20 s: the signal is flat"):
        Sitting(tmp_path, "Own", faults=["0 3 1000"], source={"patience": 20})
    marks = [e for e in flowbci.read_recording(tmp_path / "a.xdf").events if "BAD" in e.label]
    assert [mark.label for mark in marks] == [labels.SPOILT, labels.NO_SIGNAL]


def test_stopping_in_a_pause_leaves_the_trial_marked(tmp_path):
    sitting = Sitting(tmp_path, "Own", steer={4.0: "pause", 4.25: "stop"})
    assert sitting.named(labels.SPOILT)[0][::2] == pytest.approx((2, 2), abs=1e-3)
    assert not sitting.usable()


def test_a_paradigm_that_cannot_go_back_loses_the_trial_and_a_second_one_waits(tmp_path):
    steer, seen = {3.0: "pause", 4.0: "resume"}, []
    options = {"watch": {"more.cues": seen.extend}}
    sitting = Sitting(tmp_path, "Unscripted", steer=steer, more="Unscripted", options=options)
    assert essence(sitting.usable()) == [("down", 4)] and sitting.run.progress[:4] == (
        1,
        None,
        0,
        1,
    )
    assert seen[1].time == pytest.approx(sitting.usable()[0].time) == pytest.approx(10.25)


def test_a_pause_before_a_trial_does_not_hide_a_fault_in_it(tmp_path):
    sitting = Sitting(tmp_path, "Unscripted", steer={0.5: "pause", 1.0: "resume"}, faults=["0 6 7"])
    assert essence(sitting.usable()) == [("down", 4)] and sitting.run.progress.lost == 1
    assert sitting.named(labels.SPOILT)[0].time == sitting.named("up")[0].time


def test_a_selection_that_is_repeated_still_ends_at_its_command(tmp_path):
    links = "source.signal say.signal", "say.commands late.events", "late.out cues.commands"
    nodes = {"say": ("Answer", {"times": [5.0, 13.0]}), "late": ("Delay", {"seconds": 0.25})}
    paradigm, steer = ("ButtonParadigm", FEW_BUTTONS | {"rests": 0}), {4.0: "pause", 6.0: "resume"}
    sitting = Sitting(tmp_path, paradigm, *links, steer=steer, options={}, **nodes)
    targets = sitting.named(labels.TARGET)
    assert len(targets) == 3 and targets[0].label == targets[1].label != targets[2].label
    assert [e.time for e in sitting.named(labels.SHOW_CHOSEN)] == pytest.approx([13.25])
    assert sitting.run.progress[:4] == (2, 2, 1, 0)


def test_cues_that_the_screen_does_not_show_spoil_their_trial(tmp_path):
    def window(run):
        """It is not ready before 3 s, and misses what is due from 7.5 to 8.5 s."""
        presenter.is_ready = run.now >= 3
        for cue in presenter.schedule()[1]:
            if 7.5 < cue.time < min(8.5, run.now):
                presenter.unseen([cue])
            elif cue.time < run.now:
                presenter.presented([cue], run._runner.origin + cue.time + 0.1, 1 / 60)

    settings = FEW_BUTTONS | {"reading_time": 0, "countdown_from": 1}
    content = graph(
        "cues.cues source.cues",
        "cues.cues screen.cues",
        source="Playback",
        cues=("ButtonParadigm", settings | {"rests": 0}),
        screen=("ButtonScreen", {"buttons": ["a", "b"]}),
    )
    run, events = flowbci.Run(content, nodes=NODES, calibrate=True), []
    (presenter := run.presenter("screen")).is_ready = False
    run.watch("source.signal", lambda _: window(run))
    run.watch("source.events", events.extend)
    run.advance()
    first, again, other = (event for event in events if event.label.startswith(labels.TARGET))
    (spoilt,) = (event for event in events if event.label == labels.SPOILT)
    assert first.time == pytest.approx(6.35) and first.label == again.label != other.label
    assert spoilt.time == first.time and 7.5 < spoilt.end < again.time


def test_a_baseline_starts_again_a_block_goes_on_and_the_replay_is_the_same(tmp_path):
    blocks = [{"name": "baseline", "seconds": 8}, {"name": "feedback", "seconds": 8}]
    paradigm = "NeurofeedbackProtocol", {"blocks": blocks, "pause": 1}
    links, live = ("source.signal reward.signal", "source.events reward.events"), []
    sitting = Sitting(
        tmp_path,
        paradigm,
        *links,
        faults=["0 7 9"],
        steer={24.0: "pause", 25.0: "resume"},
        reward="BandReward",
        options={"watch": {"reward.out": live.append}},
    )
    assert [e.label for e in sitting.named("block/")] == ["block/baseline"] * 2 + ["block/feedback"]
    rows = flowbci.Features.concatenate(live)
    assert rows.data[-1, -1] == 0  # none of the baseline was bad
    rewarded = rows.times[rows.data[:, 2] == 1]
    assert not ((rewarded > 24.01) & (rewarded < 28.25)).any() and rewarded[-1] > 32.5
    for chunk in (7, 5000):
        again = []
        watch = {"reward.out": again.append}
        flowbci.run(
            sitting.graph, input=sitting.path, fast=True, chunk=chunk, watch=watch, nodes=NODES
        )
        np.testing.assert_allclose(flowbci.Features.concatenate(again).data, rows.data, rtol=1e-4)


@pytest.mark.parametrize(("said", "fault"), [(3.5, "pause"), (4.0, "pause"), (4.0, "flat")])
def test_a_command_that_is_on_its_way_when_a_hold_begins_ends_its_selection(said, fault, tmp_path):
    links = "source.signal say.signal", "say.commands late.events", "late.out cues.commands"
    nodes = {"say": ("Answer", {"times": [said]}), "late": ("Delay", {"seconds": 0.75})}
    how = {"steer": {4.0: "pause", 6.0: "resume"}} if fault == "pause" else {"faults": ["0 3.75 6"]}
    paradigm = "SpellerParadigm", {"text": "AB", "most_rounds": 2}
    sitting = Sitting(tmp_path, paradigm, *links, options={}, **how, **nodes)
    assert [event.label for event in sitting.named(labels.TARGET)] == ["target/A", "target/B"]
    assert [event.label for event in sitting.named(labels.SHOW_CHOSEN)] == ["show/chosen/a"]
    assert sitting.run.progress[:4] == ((2, 2, 0, 0) if fault == "pause" else (1, 2, 0, 1))


@pytest.mark.parametrize("paused", [1.0, 3.0, 6.0, 10.0, 17.0])
def test_the_text_to_copy_marks_the_letter_that_is_asked_for_after_a_pause(paused, tmp_path):
    paradigm, places = ("SpellerParadigm", {"calibration": "AAB", "rounds": 1}), set()

    def look(run):
        frame = run.displays["screen"].snapshot()
        if frame.cue.label.startswith(labels.SHOW_TARGET):
            places.add((frame.asked, frame.cue.label[-1]))

    steer = dict.fromkeys(np.arange(0, 40, 0.5), look) | {paused: "pause", paused + 1: "resume"}
    Sitting(tmp_path, paradigm, "cues.cues screen.cues", steer=steer, screen="SpellerScreen")
    assert places == {(1, "A"), (2, "A"), (3, "B")}


class Older(Own):
    """Written before the run gave these names a meaning."""

    break_every: int = Param(1)
    trial: str = Param("up")
    repeat_from: int = Param(0)
    reading_time = "slow"

    def script(self):
        self.countdown_from, self.break_length = [3, 2, 1], "long"
        super().script()


def test_a_paradigm_may_use_the_names_of_the_holds_for_its_own_ends(tmp_path):
    options, steer = {"calibrate": True, "nodes": [*NODES, Older]}, {12.0: "pause", 13.0: "resume"}
    sitting = Sitting(tmp_path, "Older", options=options, steer=steer, attend=True)
    assert len(sitting.named("up") + sitting.named("down")) == 4
    assert sitting.named(labels.SHOW_COUNTDOWN) and not sitting.named(labels.SHOW_BREAK)


def test_a_subclass_of_a_bundled_paradigm_may_have_a_trial_of_its_own(tmp_path):
    class Numbered(GrazParadigm):
        trial: int = Param(0)

    options = {"calibrate": True, "nodes": [*NODES, Numbered]}
    sitting = Sitting(tmp_path, ("Numbered", SHORT_GRAZ), options=options, faults=["0 4 5"])
    assert sitting.run.progress[:4] == (4, 4, 1, 0)

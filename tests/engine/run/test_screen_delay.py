"""Correcting the times of cues by a stored delay. The test itself stands in for the window."""

import dataclasses
import os
import socket
from pathlib import Path

import numpy as np
import pytest

import flowbci
from flowbci import Event, Events, InputError, Node, Output, Recording, clock
from flowbci._flow.recording import metadata
from flowbci.drivers import Channel, Intake, LiveDriver
from flowbci.frontend import PhotodiodeTest, ScreenDelay
from flowbci.labels import SCREEN_DELAY, TRIGGER_LEVEL

RATE = 100
DELAY = ScreenDelay(
    seconds=0.04,
    spread=0.001,
    shortest=0.039,
    longest=0.042,
    flashes=30,
    seen=30,
    channel="Aux",
    monitor=f"left, on {socket.gethostname()}",
    amplifier="Amplifier one at 100 Hz",
    date="2026-01-02",
)


class Amplifier(LiveDriver):
    """Gives noise as fast as it is asked for. Its trigger line is low for 0.1 s in each second."""

    scheme, address_setting = "amp", "serial"
    serial: str = flowbci.Param("")

    def probe(self):
        channels = [
            Channel("Cz", "EEG", "uV"),
            Channel("Pz", "EEG", "uV"),
            Channel("TRG", "trigger"),
        ]
        self.intake = Intake(channels, RATE)
        return self.intake.source

    def start(self):
        super().start()
        self._began, self._sent, self._random = clock(), 0, np.random.default_rng(0)

    def receive(self):
        numbers, self._sent = np.arange(self._sent, self._sent + 10), self._sent + 10
        values = np.vstack([self._random.normal(0, 10, (2, 10)), numbers % 100 // 10 != 5])
        self.add(values, self._began + numbers / RATE)

    def reconnect(self):
        pass


class Stimuli(Node):
    clocked = True
    cues = Output(Events)

    def process(self):
        return None


GRAPH = {
    "flowbci": 1,
    "nodes": {
        "stimuli": {"type": "Stimuli"},
        "source": {"type": "Simulator"},
        "screen": {"type": "CueScreen"},
        "epochs": {"type": "Epocher", "params": {"length": 0.3, "on": ["a", "b"]}},
        "power": {"type": "BandPower"},
        "lda": {"type": "LDA"},
        "choice": {"type": "Winner"},
    },
    "links": [
        ["stimuli.cues", "source.cues"],
        ["stimuli.cues", "screen.cues"],
        ["source.signal", "epochs.signal"],
        ["source.events", "epochs.events"],
        ["epochs.out", "power.epochs"],
        ["power.out", "lda.features"],
        ["source.events", "lda.labels"],
        ["lda.out", "choice.scores"],
    ],
}
NODES = {"nodes": [Amplifier, Stimuli]}


def calibration(corrected_by, name="cal.xdf", seed=1):
    """As flowbci recorded it, or with None as another program did."""
    events = [(1 + n / 2, "ab"[n % 2]) for n in range(20)]
    events += [(0, f"{SCREEN_DELAY}{corrected_by}")] * bool(corrected_by)
    data = np.random.default_rng(seed).normal(0, 10, (2, 12 * RATE))
    recording = Recording(data, RATE, ["Cz", "Pz"], events, name=name)
    metadata(recording).history = {} if corrected_by is None else {"simulated": False}
    return recording


def model_of(corrected_by):
    return flowbci.train(GRAPH, calibration(corrected_by), **NODES)


def play(model, monitor="left", source="amp:one", **options):
    """Show a cue at 1 s. Gives what was added to its time, the notices' codes, and the run."""
    with flowbci.Run(GRAPH, model=model, input=source, duration=2, **NODES, **options) as run:
        presenter = run.presenter("screen")
        presenter.set_monitor(monitor)
        run.advance(0.5)
        start, _ = presenter.schedule()
        presenter.presented([Event(0.9, "a")], start + 0.9, 1 / 60)
        run.advance()
    (cue,) = (event for event in run.result().events if event.label == "a")
    codes = [notice.code for notice in run.notices if "delay" in notice.code]
    return round(cue.time - 1, 4), codes, run


@pytest.mark.parametrize(
    ("trained", "where", "added", "code"),
    [
        (25.0, {}, 0.04, "delay-corrected"),
        (None, {}, 0.04, "delay-corrected"),
        (0, {}, 0, "delay-not-applied"),
        (0, {"monitor": "right"}, 0, "delay-of-another"),
        (0, {"source": "amp:two"}, 0, "delay-of-another"),
        (25.0, {"monitor": "right"}, 0, "delay-missing"),
    ],
)
def test_a_delay_applies_only_where_it_was_measured_and_suits_the_model(
    trained, where, added, code
):
    DELAY.save()
    assert play(model_of(trained), **where)[:2] == (added, [code])


def test_the_recording_says_by_how_much_and_replays_alike(tmp_path):
    DELAY.save()
    model, rows, replayed = model_of(40.0), [], []
    _, _, run = play(model, record=tmp_path / "a.xdf", on_values=rows.append)
    assert Event(0, SCREEN_DELAY + "40.0") in flowbci.read_recording(tmp_path / "a.xdf").events
    DELAY.forget()
    options = {"input": tmp_path / "a.xdf", "on_values": replayed.append, "chunk": 7, **NODES}
    again = flowbci.run(GRAPH, model=model, fast=True, **options)
    assert (len(rows), again.commands) == (1, run.result().commands)
    assert replayed[0].values == pytest.approx(rows[0].values)
    assert play(model)[:2] == (0, ["delay-missing"])


def test_markers_that_were_corrected_are_not_mixed_with_others_in_silence(caplog):
    model = flowbci.train(GRAPH, [calibration(0, "old.xdf", 2), calibration(40.0)], **NODES)
    assert "cal.xdf were corrected for the screen's delay, and those of old.xdf" in caplog.text
    flowbci.run(GRAPH, model=model, input=calibration(0, seed=3), fast=True, **NODES)
    assert "corrected by 0.0 ms for the screen's delay, and those that the model" in caplog.text
    flowbci.run(GRAPH, model=model, input="amp:one", duration=0.2, **NODES)
    assert "corrected by 40.0 ms, and those of this run are not" in caplog.text


def test_delays_are_listed_replaced_and_forgotten(cli):
    other = dataclasses.replace(DELAY, amplifier="another")
    for delay in (dataclasses.replace(DELAY, seconds=0.01), other, DELAY):
        delay.save()
    assert ScreenDelay.stored() == [other, DELAY]
    assert "give 1, 2 or all" in cli("doctor", "--forget-timing", 3).err
    assert "amplifier another" in cli("doctor", "--forget-timing", 1).err
    assert ScreenDelay.stored() == [DELAY]
    assert (cli("doctor", "--forget-timing", "all").code, ScreenDelay.stored()) == (0, [])


def test_a_damaged_file_of_delays_costs_no_run():
    DELAY.save().write_text("[{}]")
    assert play(model_of(0))[:2] == (0, ["delay-unreadable"])
    with pytest.raises(InputError, match="Delete"):
        DELAY.save()
    assert Path(os.environ["FLOWBCI_SETTINGS"], "screen-delays.json").read_text() == "[{}]"


def test_the_photodiode_test_sees_a_trigger_line_that_goes_low():
    with PhotodiodeTest("amp:one", nodes=Amplifier) as test:
        test.advance(2)
    levels = [e for e in test.result().events if e.label.startswith(TRIGGER_LEVEL)]
    found = [(round(e.time, 3), e.label.removeprefix(TRIGGER_LEVEL)) for e in levels]
    assert found[:3] == [(0, "TRG=1.0"), (0.5, "TRG=0.0"), (0.6, "TRG=1.0")]
    with pytest.raises(InputError, match="needs a live amplifier"):
        PhotodiodeTest("sim")

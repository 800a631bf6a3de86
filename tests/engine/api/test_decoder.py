import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowbci
from building import collect, graph
from flowbci import Decoder, Input, InputError, Node, NodeError, Signal


@pytest.fixture(scope="module")
def sitting():
    return flowbci.record("graz-mi", fast=True, duration=60, set={"seed": 3})


@pytest.fixture(scope="module")
def expected(graz_model, sitting):
    commands = list(flowbci.run(model=graz_model, input=sitting, fast=True).commands)
    assert len(commands) >= 3
    return commands


def decoder_for(model, recording, **options):
    return Decoder(model=model, rate=recording.rate, channels=recording.channels, **options)


@settings(max_examples=8)
@given(cuts=st.lists(st.integers(0, 60 * 256), max_size=40))
def test_any_chunks_give_the_commands_of_a_run(cuts, graz_model, sitting, expected):
    chunks = np.split(sitting.read(), sorted([*cuts, *cuts[:3]]), axis=1)
    with decoder_for(graz_model, sitting) as decoder:
        assert [command for chunk in chunks for command in decoder.push(chunk)] == expected


@pytest.mark.parametrize("lead", [100.0, 0.0, -1.0])
def test_events_may_come_early_or_a_little_late(lead):
    sets = {"buttons": "1,2,3", "guard": False}
    model, cues = flowbci.train("p300-vote", "sim", set=sets | {"trials": 1}), 0
    recording = flowbci.record("p300-vote", fast=True, duration=40, set=sets | {"seed": 2})
    expected = flowbci.run(model=model, input=recording, fast=True).commands
    found, events = [], list(recording.events)
    with decoder_for(model, recording) as decoder:
        for chunk in np.array_split(recording.read(), 200, axis=1):
            due = [event for event in events[cues:] if event.time < decoder.now + 0.2 + lead]
            found += decoder.push(chunk, due)
            cues += len(due)
    assert found == list(expected) != []


def test_a_mistake_is_refused_whole_and_the_decoder_goes_on(graz_model, sitting, expected):
    found = []
    with decoder_for(graz_model, sitting) as decoder:
        for chunk in np.array_split(sitting.read(), 20, axis=1):
            for wrong, events, advice in (
                (chunk.T, (), r"give data\.T"),
                (chunk[1:], (), "each of the 16 channels"),
                (chunk[:, 0], (), "For one sample"),
                (chunk * 1e-6, (), "unit='V'"),
                (chunk[:, :1] * 1e-6, (), "unit='V'") if decoder.now else (chunk / 1e3, (), "unit"),
                (chunk * 1e6, (), "cannot be EEG"),
                ("EEG", (), "array of numbers"),
                (chunk, [("left", 1.5)], r"\(time, label\)"),
                (chunk, (1.5, "left"), r"\(time, label\)"),
                (chunk, [(np.nan, "left")], r"\(time, label\)"),
                (chunk, [(1.5, None)], r"\(time, label\)"),
                (chunk, [(1.7e9, "left")], "seconds from the first sample"),
                (chunk, [(-3, "left")], "seconds from the first sample"),
                (chunk, np.array([[384, 0, 1]]), "MNE's events"),
            ):
                with pytest.raises(InputError, match=advice):
                    decoder.push(wrong, events)
            assert decoder.push([]) == []
            found += decoder.push(chunk)
    assert found == expected


def test_a_cap_that_dies_is_no_wrong_unit(graz_model, sitting):
    fading = (sitting.read(0, 2560) - sitting.read(0, 1)) * np.exp(-np.arange(2560) / 50)
    with decoder_for(graz_model, sitting) as decoder:
        for chunk in [*np.split(fading, 80, axis=1), np.zeros((16, 9)), np.full((16, 9), np.nan)]:
            decoder.push(chunk)
        assert decoder.now == (2560 + 18) / 256


def test_volts_other_channels_and_a_reused_buffer(graz_model, sitting, expected):
    names, buffer, found = ["Counter", *sitting.channels[::-1]], np.zeros((17, 64)), []
    with Decoder("graz-mi", model=graz_model, rate=256, channels=names, unit="V") as decoder:
        for chunk in np.split(sitting.read(), 240, axis=1):
            buffer[1:] = chunk[::-1] * 1e-6
            found += decoder.push(buffer)
    assert found == expected


def test_a_wrong_rate_or_cap_is_refused_at_once(graz_model, sitting):
    with pytest.raises(InputError, match="trained at 256 Hz"):
        Decoder(model=graz_model, rate=250, channels=sitting.channels)
    with pytest.raises(InputError, match="Fp1"):
        Decoder(model=graz_model, rate=256, channels=sitting.channels[1:])


def test_scores_can_be_read_and_no_thread_starts(graz_model, sitting):
    scores = collect("graz-mi", "confidence.out", model=graz_model, input=sitting, duration=10)
    before, seen = set(threading.enumerate()), []
    with decoder_for(graz_model, sitting) as decoder:
        assert (decoder.scores, decoder.classes) == ({}, ("left", "right"))
        decoder.watch("confidence.out", seen.append)
        decoder.push(sitting.read(0, 2560))
        assert set(threading.enumerate()) <= before
        assert list(decoder.scores) == ["left", "rest", "right"]
        assert list(decoder.scores.values()) == pytest.approx(scores.data[-1])
    np.testing.assert_allclose(flowbci.Scores.concatenate(seen).data, scores.data)


def test_its_recording_replays_the_same_with_a_change(graz_model, sitting, expected, tmp_path):
    with decoder_for(graz_model, sitting, record=tmp_path / "game.xdf") as decoder:
        found = decoder.push(sitting.read(0, 5000))
        decoder.set("threshold", 0.3)
        found += decoder.push(sitting.read(5000))
    replay = flowbci.run(model=graz_model, input=tmp_path / "game.xdf", fast=True)
    assert list(replay.commands) == found != expected


class Breaks(Node):
    signal = Input(Signal)

    def process(self, signal):
        raise OSError("unplugged")


def test_a_node_that_fails_closes_it():
    content = graph("source.signal b.signal", b="Breaks")
    decoder = Decoder(content, rate=100, channels=["Cz"], nodes=Breaks)
    with pytest.raises(NodeError, match="unplugged"):
        decoder.push([[5, -20, 30]])
    with pytest.raises(InputError, match="closed"):
        decoder.push([[5]])


def test_events_that_can_have_no_effect_are_told_of(caplog):
    content = graph(
        "source.signal cut.signal", "source.events cut.events", cut=("Epocher", {"on": "flash/*"})
    )
    with Decoder(content, rate=100, channels=["Cz"]) as decoder:
        data = np.random.default_rng(0).normal(0, 10, (1, 1000))
        decoder.push(data, [(500, "flash/1")])
        decoder.push(data, [(12, "Flash 1")])
    assert "490 s ahead of the samples" in caplog.text
    assert "no event was flash/*, so no window was cut. The events were: Flash 1" in caplog.text
    assert decoder.counts == {"source": {"events after the last sample": 1}}


def test_a_model_in_the_place_of_the_graph_is_named(graz_model, sitting, tmp_path):
    graz_model.save(tmp_path / "ada.model")
    for model in (graz_model, tmp_path / "ada.model"):
        with pytest.raises(InputError, match="is a model"):
            Decoder(model, rate=256, channels=sitting.channels)

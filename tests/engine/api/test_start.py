import queue
import time

import numpy as np
import pytest

import flowbci
from building import changed, graph, noise
from flowbci import Event, Input, InputError, Node, NodeError, Signal
from flowbci_nodes.displays import Scope


def cropped(recording, seconds):
    events = [e._replace(time=e.time - seconds) for e in recording.events if e.time >= seconds]
    return changed(recording, recording.read(round(seconds * recording.rate)), events=events)


def test_a_paused_run_stands_still_and_goes_on():
    chunks = queue.SimpleQueue()
    with flowbci.start(graph(), input=noise(600), watch={"source.signal": chunks.put}) as run:
        chunks.get(timeout=30)
        run.pause()
        held = run.now
        time.sleep(0.2)
        assert (run.now, run.is_paused) == (held, True)
        run.resume()
        while chunks.get(timeout=30).times[-1] <= held:
            pass
    assert run.has_ended
    assert run.result().stopped_early


@pytest.mark.parametrize(
    ("name", "sets"),
    [("graz-mi", {"trials": 6}), ("mi-best", {"trials": 6}), ("p300-best", {"buttons": "1,2,3"})],
)
def test_after_a_seek_it_is_as_if_the_recording_began_there(name, sets):
    model = flowbci.train(name, "sim", set=sets)
    recording = flowbci.record(name, fast=True, set=sets | {"seed": 4})
    fresh = flowbci.run(model=model, input=cropped(recording, 20), fast=True)
    heard = []
    with flowbci.Run(model=model, input=recording, fast=True, on_command=heard.append) as run:
        run.advance(50)
        earlier = list(run.result().commands)
        run.seek(20)
        assert run.now == 20
        run.advance()
    later = heard[len(earlier) :]
    assert [c.label for c in later] == [c.label for c in fresh.commands] != []
    assert [c.time - 20 for c in later] == pytest.approx([c.time for c in fresh.commands])
    assert list(run.result().commands) == sorted(heard)
    assert run.result().figures.hits == fresh.figures.hits


def test_settings_and_watchers_outlast_a_seek(graz_model, calibration):
    def commands(**sets):
        tail = cropped(calibration, 60)
        found = flowbci.run(model=graz_model, input=tail, fast=True, set=sets).commands
        return [Event(command.time + 60, command.label) for command in found]

    run = flowbci.start(model=graz_model, input=calibration, fast=True, paused=True)
    chunks, ignored, scope = [], [], Scope()
    run.watch("band.out", chunks.append), run.watch("band.out", scope)
    run.watch("band.out", ignored.append)()
    run.set("command.threshold", 0.3), run.seek(10), run.set("dwell", 0), run.seek(60)
    assert (run.now, run.is_paused) == (60, True)
    run.resume()
    assert list(run.wait().commands) == commands(threshold=0.3, dwell=0) != commands()
    assert (chunks[0].start, ignored) == (60 * 256, [])
    assert scope.snapshot().now == calibration.duration


def test_what_cannot_be_done_is_refused(graz_model, calibration, tmp_path):
    with flowbci.start(model=graz_model, paused=True) as run:
        with pytest.raises(InputError, match="only the replay of a recording"):
            run.seek(1)
        for name, value, reason in (
            ("band.low", 9, "cannot change during a run"),
            ("low", 9, "cannot change during a run"),
            ("comand.dwell", 1, "Did you mean 'command'"),
            ("dwel", 1, "Did you mean 'dwell'"),
            ("dwell", -1, "greater than or equal to 0"),
        ):
            with pytest.raises(InputError, match=reason):
                run.set(name, value)
    with pytest.raises(InputError, match="has ended"):
        run.set("dwell", 1)
    with flowbci.Run(graph(), input=noise(5)) as run, pytest.raises(InputError, match="lasts 5 s"):
        run.seek(np.nan)
    recorded = flowbci.Run(graph(), input=noise(5), record=tmp_path / "a.xdf")
    with recorded, pytest.raises(InputError, match="being recorded"):
        recorded.seek(1)


def test_stop_leaves_a_whole_recording_and_works_from_a_command(graz_model, tmp_path):
    options = {"model": graz_model, "fast": True, "chunk": 32, "record": tmp_path / "a.xdf"}
    run = flowbci.start(paused=True, on_command=lambda _: run.stop(), **options)
    run.resume()
    result = run.wait(60)
    assert run.has_ended and result.stopped_early
    assert flowbci.read_recording(tmp_path / "a.xdf").duration == result.duration


class Breaks(Node):
    signal = Input(Signal)

    def process(self, signal):
        raise OSError("unplugged")


def test_a_failure_in_the_background_is_logged_and_raised(caplog):
    run = flowbci.start(graph("source.signal b.signal", b="Breaks"), nodes=Breaks)
    with pytest.raises(NodeError, match="unplugged"):
        run.wait()
    assert "the run has failed" in caplog.text

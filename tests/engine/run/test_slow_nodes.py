import threading
import time

import numpy as np
import pytest

import flowbci
from building import collect, graph, noise, problems
from flowbci import (
    Commands,
    Event,
    Events,
    Features,
    Input,
    Node,
    NodeError,
    Output,
    Param,
    Signal,
    SlowNode,
)


class Ponders(SlowNode):
    """Takes `seconds` over each call, and fires at each window whose first feature is high."""

    features = Input(Features)
    out = Output(Features)
    commands = Commands()
    latency: float = Param(0.5)
    seconds: float = Param(0.0)
    level: float = Param(4.6, live=True)

    def process(self, features):
        time.sleep(self.seconds)
        high = features.times[features.data[:, 0] > self.level]
        return features, Events(Event(float(own), "high") for own in high)


class Echo(SlowNode):
    signal = Input(Signal)
    out = Output(Signal)
    latency = 0.095

    def process(self, signal):
        assert signal.times[-1] == pytest.approx(self.context.now)
        return signal


def pondering(*links, kind="Ponders", others=None, **settings):
    return graph(
        "source.signal windows.signal",
        "windows.out power.epochs",
        "power.out slow.features",
        *links,
        windows=("Epocher", {"length": 0.5, "step": 0.125}),
        power="BandPower",
        slow=(kind, settings),
        **(others or {}),
    )


@pytest.mark.parametrize("chunk", [1, 7, 1000])
def test_a_result_is_due_the_latency_after_its_input(chunk):
    options = {"input": noise(5), "nodes": [Ponders, Echo], "chunk": chunk}
    early, late = (collect(pondering(), link, **options) for link in ("power.out", "slow.out"))
    due = early.times + 0.5 <= 5
    np.testing.assert_allclose(late.times, early.times[due] + 0.5)
    np.testing.assert_array_equal(late.data, early.data[due])
    echo = collect(graph("source.signal echo.signal", echo="Echo"), "echo.out", **options).data
    assert np.isnan(echo[:, :10]).all()
    np.testing.assert_array_equal(echo[:, 10:], noise(5).read(0, 490))


def test_the_fast_branch_goes_on_while_a_slow_node_works():
    is_released, reached = threading.Event(), []

    class Stuck(Ponders):
        def process(self, features):
            assert is_released.wait(60)
            return super().process(features)

    def fast_branch(batch):
        reached.append(batch.times[-1])
        if batch.times[-1] >= 2.25:  # all this came while the first window was still in work
            is_released.set()

    content = pondering(kind="Stuck", latency=2)
    options = {"input": noise(4), "fast": True, "chunk": 5, "nodes": Stuck}
    flowbci.run(content, watch={"power.out": fast_branch}, **options)
    assert len(reached) == 29


def test_a_node_that_takes_200_ms_replays_as_it_ran_live(tmp_path):
    content, path, steps = pondering(seconds=0.2), tmp_path / "live.xdf", []
    watch = {"power.out": steps.append}
    with flowbci.Run(content, input=noise(4), nodes=Ponders, record=path, watch=watch) as run:
        run.advance(2)
        run.set("slow.level", 4.4)
        run.advance()
    live = run.result()
    assert len(live.commands) > 5
    for chunk in (3, None):
        options = {"nodes": Ponders, "fast": True, "chunk": chunk, "set": {"slow.seconds": 0}}
        assert flowbci.run(content, input=path, **options).commands == live.commands


def test_a_slow_and_a_fast_branch_join_at_the_same_window():
    links = "power.out both.features", "slow.out both.features"
    content = pondering(*links, others={"both": "Concatenate"}, latency=0.31)
    joined = collect(content, "both.out", input=noise(5), nodes=Ponders, chunk=9).data
    assert len(joined) > 30
    np.testing.assert_array_equal(joined[:, :3], joined[:, 3:])


class Logs(SlowNode):
    signal = Input(Signal)
    latency = 0.01
    seen = []

    def process(self, signal):
        time.sleep(0.05)
        self.seen.append(signal)


def test_a_slow_output_is_given_everything():
    content = graph("source.signal log.signal", log="Logs")
    flowbci.run(content, input=noise(3), fast=True, chunk=3, nodes=Logs)
    np.testing.assert_array_equal(Signal.concatenate(Logs.seen).data, noise(3).read())


def test_a_failure_on_its_thread_ends_the_run():
    with pytest.raises(NodeError, match=r"node 'slow' failed .* non-negative"):
        flowbci.run(pondering(seconds=-1), input=noise(3), fast=True, nodes=Ponders)
    assert not [own for own in threading.enumerate() if own.name == "flowbci slow node"]


class Peak(Node):
    signal = Input(Signal)
    out = Output(Signal)
    latency: float = Param(0.3, help="Of the P300, and no concern of the engine's.")

    def process(self, signal):
        return signal


def test_only_a_slow_node_has_a_latency():
    assert "from 0 to 60 s" in problems(pondering(latency=-1), nodes=Ponders)[0]
    content = graph("source.signal peak.signal", peak="Peak")
    found = collect(content, "peak.out", input=noise(1), nodes=Peak)
    np.testing.assert_array_equal(found.data, noise(1).read())

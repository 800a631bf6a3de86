"""The contract check must fail the nodes that break it."""

import numpy as np
import pytest

import flowbci
from flowbci import Event, Events, Input, Node, Output, Param, Signal
from flowbci.testing import check_node, make_epochs, make_scores, make_signal, run_node


class Good(Node):
    """Passes the signal on."""

    signal = Input(Signal)
    out = Output(Signal)

    def process(self, signal):
        return signal


class Undocumented(Good):
    pass


class Unhelpful(Good):
    """Has a setting with no help."""

    gain: float = Param(1.0)


class Centred(Good):
    """Depends on where the chunk ends."""

    def process(self, signal):
        return signal.with_data(signal.data - signal.data.sum(axis=1, keepdims=True))


class Fragile(Good):
    """Cannot take an empty chunk."""

    def process(self, signal):
        signal.data.max()
        return signal


class Meddling(Good):
    """Forces its way into the input."""

    def process(self, signal):
        signal.data.base.setflags(write=True)
        signal.data.base[0, 0] = 0
        return signal.with_data(np.ones(signal.data.shape))


class Reusing(Good):
    """Gives out views of a buffer that it goes on writing to."""

    def start(self):
        self.buffer = np.zeros((3, 10_000))

    def process(self, signal):
        self.buffer[:, : len(signal)] = signal.data
        return signal.with_data(self.buffer[:, : len(signal)])


class Hindsight(Node):
    """Marks a moment from what it saw a second later."""

    signal = Input(Signal)
    out = Output(Events)

    def process(self, signal):
        return Events([Event(1.0, "peak")] if 2.0 in signal.times else [])


class Silent(Good):
    """Gives nothing."""

    def process(self, signal):
        return None


class Misshapen(Good):
    """Drops a channel without saying so."""

    def process(self, signal):
        return signal.with_data(signal.data[:1])


def test_a_good_node_passes():
    check_node(Good(), signal=make_signal())


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (Undocumented, "needs a docstring"),
        (Unhelpful, "gain needs a help text"),
        (Centred, "another result in chunks of 1"),
        (Fragile, "zero-size array"),
        (Meddling, "changed its input 'signal'"),
        (Reusing, "changed a chunk after giving it out"),
        (Hindsight, "stamped outside the step"),
        (Silent, "gives nothing"),
        (Misshapen, "says so in describe"),
    ],
)
def test_a_broken_node_fails(node, message):
    with pytest.raises((AssertionError, ValueError, TypeError), match=message):
        check_node(node(), signal=make_signal())


def test_a_misspelt_input_is_named():
    with pytest.raises(TypeError, match="Did you mean 'signal'"):
        run_node(Good(), singal=make_signal())


class Zeroes(Node):
    """Hides a gap."""

    signal = Input(Signal)
    out = Output(Signal)

    def process(self, signal):
        return signal.with_data(np.nan_to_num(signal.data))


class Sums(Node):
    """Never gets over a gap."""

    signal = Input(Signal)
    out = Output(Signal)

    def start(self):
        self.total = np.zeros((len(self.signal.channels), 1))

    def process(self, signal):
        sums = np.cumsum(np.hstack([self.total, signal.data]), axis=1)
        self.total = sums[:, -1:]
        return signal.with_data(sums[:, 1:])


class Guesses(Node):
    """Takes NaN for the highest score."""

    scores = Input(flowbci.Scores)
    commands = flowbci.Commands()

    def process(self, scores):
        labels = map(str, scores.data.argmax(axis=1))
        return flowbci.Events(map(flowbci.Event, scores.times.tolist(), labels))


class Skips(Node):
    """Takes the variance of whatever is known."""

    epochs = Input(flowbci.Epochs)
    out = Output(flowbci.Epochs)

    def process(self, epochs):
        spread = np.nan_to_num(epochs.data).var(axis=2, keepdims=True)
        is_empty = np.isnan(epochs.data).all(axis=2, keepdims=True)
        return epochs.with_data(np.where(is_empty, np.nan, spread + np.zeros_like(epochs.data)))


def test_the_contract_feeds_gaps():
    with pytest.raises(AssertionError, match="only part of the input"):
        check_node(Skips(), epochs=make_epochs(np.ones((40, 2, 8))))
    with pytest.raises(AssertionError, match="into ordinary numbers"):
        check_node(Zeroes(), signal=make_signal())
    check_node(Zeroes(), signal=make_signal(), fills_gaps=True)
    with pytest.raises(AssertionError, match="long after a gap"):
        check_node(Sums(), signal=make_signal())
    with pytest.raises(AssertionError, match="gives a command for an unknown input"):
        check_node(Guesses(), scores=make_scores(np.eye(2)[[0, 1] * 20], "ab"))

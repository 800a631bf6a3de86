"""Nodes that convert between our stream types, all of which are matrices to OpenViBE."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Epochs,
    EpochsInfo,
    Events,
    Features,
    FeaturesInfo,
    Input,
    Inputs,
    Node,
    Output,
    Param,
    Scores,
    ScoresInfo,
    SettingError,
    Signal,
    SignalInfo,
)
from flowbci_nodes.classifiers._base import softmax
from flowbci_nodes.openvibe._base import windows_of

_HOLDING_RATE = 32.0


class OVAsMatrix(Node):
    """Turn each row of features or scores into a chunk of one column."""

    features = Input(Features, optional=True)
    scores = Input(Scores, optional=True, help="In place of the features.")
    out = Output(Epochs)

    def describe(self) -> EpochsInfo:
        if len(self.context.linked) != 1:
            raise SettingError("features", "link either this input or 'scores'.")
        step = (self.features if "features" in self.context.linked else self.scores).step
        names = self.features.names or self.scores.classes
        return EpochsInfo(channels=names, samples=1, unit="", step=step)

    def process(self, features: Features, scores: Scores) -> Epochs:
        rows = features if "features" in self.context.linked else scores
        return Epochs(rows.data[:, :, None], rows.times, rows.starts, rows.events)


class OVConfidences(Node):
    """Turn a classifier's values into confidences for the Graz bars, by their softmax.

    A single value favours the first class when it is negative, and the second otherwise.
    """

    epochs = Input(Epochs)
    out = Output(Scores)
    classes: list[str] = Param(["left", "right"], min_length=2, help="The bars' names.")

    def describe(self) -> ScoresInfo:
        if (count := math.prod(self.epochs.shape)) != len(self.classes) and count != 1:
            raise SettingError("classes", f"there are {count} values, so give as many names.")
        return ScoresInfo(classes=tuple(self.classes[: max(2, count)]), step=self.epochs.step)

    def process(self, epochs: Epochs) -> Scores:
        values = epochs.data.reshape(len(epochs), math.prod(self.epochs.shape))
        if values.shape[1] == 1:
            values = np.pad(values, ((0, 0), (1, 0)))
        return epochs.as_scores(softmax(values))


class OVTrace(Node):
    """Play chunks out as a signal for a Scope, each from the time at which it ends.

    A chunk of one sample is held until the next. The signal is 0 where there is no chunk.
    """

    clocked = True

    epochs = Input(Epochs)
    out = Output(Signal)

    def describe(self) -> SignalInfo:
        rate = _HOLDING_RATE if self.epochs.samples == 1 else self.epochs.rate
        return SignalInfo(rate=rate, channels=self.epochs.channels, unit=self.epochs.unit)

    def start(self) -> None:
        self._playing = [(0, np.zeros(self.epochs.shape))]
        self._sent = self._sample(self.context.now)

    def process(self, epochs: Epochs) -> Signal:
        first, self._sent = self._sent, self._sample(self.context.now)
        self._playing += [(self._sample(w.end), w.data) for w in windows_of(epochs)]
        data = np.zeros((len(self.out.channels), self._sent - first))
        for begin, chunk in self._playing:
            places = np.arange(max(begin, first), self._sent)
            if chunk.shape[1] > 1:
                data[:, places - first] = 0
                places = places[places < begin + chunk.shape[1]]
            data[:, places - first] = chunk[:, np.minimum(places - begin, chunk.shape[1] - 1)]
        del self._playing[:-1]
        return Signal(data, self.out.rate, first)

    def _sample(self, time: float) -> int:
        return math.floor((time + TIME_TOLERANCE) * self.out.rate)


class Placeholder(Node):
    """Stand for a box that has no counterpart. A graph does not run until it is replaced."""

    signals = Inputs(Signal, optional=True)
    chunks = Inputs(Epochs, optional=True)
    vectors = Inputs(Features, optional=True)
    values = Inputs(Scores, optional=True)
    stimulations = Inputs(Events, optional=True)
    signal = Output(Signal)
    epochs = Output(Epochs)
    features = Output(Features)
    events = Output(Events)
    box: str = Param("", help="The name of the box in the scenario.")
    advice: str = Param("", help="What to put in its place.")

    def describe(self) -> tuple[SignalInfo, EpochsInfo, FeaturesInfo, Any]:
        raise SettingError(None, f"the box '{self.box}' has no counterpart. {self.advice}")

    def process(self, **inputs: Any) -> None:
        """It never runs."""

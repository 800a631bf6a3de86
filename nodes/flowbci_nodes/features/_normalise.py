from __future__ import annotations

import numpy as np

from flowbci import Features, Input, Node, Output, Param
from flowbci_nodes._running_mean import RunningMean


class RunningNormalise(Node):
    """Take each feature's recent mean away, so that a classifier can follow a drifting signal.

    It needs no labels. In the tangent space this re-centres the covariances. Whatever lasts for
    longer than `seconds` fades, be it drift, an intention or rest.
    """

    features = Input(Features)
    out = Output(Features)
    seconds: float = Param(30.0, gt=0, unit="s", help="The time constant of forgetting.")
    scale: bool = Param(False, help="Also divide by the recent standard deviation.")

    def start(self) -> None:
        self._mean, self._variance = RunningMean(), RunningMean()

    def process(self, features: Features) -> Features:
        centred = features.data - self._mean(features.data, features.times, self.seconds)
        if self.scale:
            variance = self._variance(centred**2, features.times, self.seconds)
            centred /= np.sqrt(np.where(variance == 0, 1.0, variance))
        return features.with_data(centred)

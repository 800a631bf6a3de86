from __future__ import annotations

import numpy as np

from flowbci import Features, Input, Node, Output, Param
from flowbci_nodes._dsp.running_mean import RunningMean


class RunningNormalise(Node):
    """Subtract each feature's recent mean, so that a classifier can cope with a drifting signal.

    This needs no labels. After a TangentSpace node, it re-centres the covariances. Any change that
    lasts longer than `seconds` fades away, whether it is drift, a long intention or a long rest.
    """

    keywords = ("normalize", "z-score", "drift", "adaptive")

    features = Input(Features)
    out = Output(Features)
    seconds: float = Param(
        30.0,
        gt=0,
        unit="s",
        help="The time constant with which old values are forgotten. Raising it follows drift "
        "more slowly.",
    )
    scale: bool = Param(False, help="Also divide each feature by its recent standard deviation.")

    def start(self) -> None:
        self._mean, self._variance = RunningMean(), RunningMean()

    def process(self, features: Features) -> Features:
        centred = features.data - self._mean(features.data, features.times, self.seconds)
        if self.scale:
            variance = self._variance(centred**2, features.times, self.seconds)
            centred /= np.sqrt(np.where(variance == 0, 1.0, variance))
        return features.with_data(centred)

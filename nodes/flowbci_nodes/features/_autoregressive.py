from __future__ import annotations

import numpy as np

from flowbci import Array, Epochs, Features, FeaturesInfo, Input, Node, Output, Param, SettingError
from flowbci_nodes.features._base import per_channel


class Autoregressive(Node):
    """Describe each channel by the coefficients that predict a sample from the samples before it.

    The model is x[t] = a1 x[t-1] + a2 x[t-2] + ... + noise, and its coefficients summarise the
    shape of the spectrum. They are fitted to each window by Burg's method, after the window's mean
    is subtracted. A flat window gives unknown values.
    """

    keywords = ("ar features", "autoregressive coefficients", "burg")

    epochs = Input(Epochs)
    out = Output(Features)
    order: int = Param(
        6,
        ge=1,
        le=100,
        help="The number of coefficients for each channel. Raising it captures finer detail.",
    )
    log_variance: bool = Param(
        False, help="Add one more feature for each channel: the logarithm of the noise's variance."
    )

    def describe(self) -> FeaturesInfo:
        if 2 * self.order > self.epochs.samples:
            most = self.epochs.samples // 2
            raise SettingError(
                "order", f"the windows are too short for this order. Give {most} or less."
            )
        terms = [f"a{n + 1}" for n in range(self.order)]
        if self.log_variance:
            terms.append("log variance")
        return per_channel(self.epochs, terms, "coefficient")

    def process(self, epochs: Epochs) -> Features:
        with np.errstate(all="ignore"):
            centred = epochs.data - epochs.data.mean(axis=-1, keepdims=True)
            values, variance = burg(centred, self.order)
            if self.log_variance:
                values = np.concatenate([values, np.log(variance)], axis=-1)
        values = np.where(np.isfinite(values), values, np.nan)
        return epochs.as_features(values.reshape(len(epochs), len(self.out.names)))


def burg(data: Array, order: int) -> tuple[Array, Array]:
    """The coefficients, (..., order), and the noise's variance, (..., 1), of (..., samples)."""
    forward = backward = data
    variance = (forward**2).mean(axis=-1, keepdims=True)
    coefficients = np.empty((*data.shape[:-1], 0))
    for _ in range(order):
        forward, backward = forward[..., 1:], backward[..., :-1]
        power = (forward**2 + backward**2).sum(axis=-1, keepdims=True)
        reflection = 2 * (forward * backward).sum(axis=-1, keepdims=True) / power
        forward, backward = forward - reflection * backward, backward - reflection * forward
        earlier = coefficients - reflection * coefficients[..., ::-1]
        coefficients = np.concatenate([earlier, reflection], axis=-1)
        variance = variance * (1 - reflection**2)
    return coefficients, variance

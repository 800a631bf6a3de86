"""The response to imagining a movement."""

from __future__ import annotations

import numpy as np

from flowbci import Array, Events
from flowbci_nodes._dsp.iir import StreamingFilter
from flowbci_nodes.drivers._simulation.head import Head
from flowbci_nodes.drivers._simulation.mind import Mind
from flowbci_nodes.drivers._simulation.noise import rhythm

# The areas of the right hand, the left hand and the feet.
_SITES = ["C3", "C4", "Cz"]
# The share of its amplitude that each area's rhythms lose.
_DESYNCHRONISATION = {
    "left": (0.1, 0.7, 0.0),
    "right": (0.7, 0.1, 0.0),
    "foot": (0.0, 0.0, 0.7),
    "feet": (0.0, 0.0, 0.7),
}
_MU, _BETA = 4.5, 3.5  # microvolts
_REACTION_SECONDS = 0.25
_FADE_SECONDS = 0.2


class Imagery:
    """Mu and beta rhythms that fade over the hand's area, opposite the hand, or over the feet's."""

    def __init__(self, head: Head, rate: float, random: np.random.Generator) -> None:
        self._gains = head.patterns(_SITES, spread=0.035)
        mu, beta = head.anatomy.uniform(10, 12), head.anatomy.uniform(19, 23)
        self._mu = rhythm(mu - 1.5, mu + 1.5, len(_SITES), rate, random)
        self._beta = rhythm(beta - 4, beta + 4, len(_SITES), rate, random)
        decay = np.exp(-1 / (_FADE_SECONDS * rate))
        self._fade = StreamingFilter(np.array([[1 - decay, 0, 0, 1, -decay, 0]]), len(_SITES))

    def __call__(self, times: Array, mind: Mind, cues: Events) -> Array:
        intended = mind.intends(times - _REACTION_SECONDS)
        loss = np.zeros((len(_SITES), len(times)))
        for label, shares in _DESYNCHRONISATION.items():
            loss += np.outer(shares, intended == label)
        rhythms = _MU * self._mu(len(times)) + _BETA * self._beta(len(times))
        return self._gains @ (rhythms * (1 - self._fade(loss)))

"""The response to gazing at a rotating vane."""

from __future__ import annotations

import numpy as np

from flowbci import Array, Events
from flowbci_nodes.drivers._simulation.head import Head
from flowbci_nodes.drivers._simulation.mind import Mind
from flowbci_nodes.drivers._simulation.noise import rhythm

_THETA, _ALPHA = 14.0, 14.0  # microvolts


class Vane:
    """Occipital theta for a fast vane, and parietal alpha on the side that its top moves toward.

    This is invented: the paper reports that the motions can be told apart, but not by what.
    """

    def __init__(self, head: Head, rate: float, random: np.random.Generator) -> None:
        self._gains = head.patterns(["Oz", "P4", "P3"], spread=0.05)
        self._theta = rhythm(4, 7, 1, rate, random)
        self._alpha = rhythm(8, 12, 2, rate, random)

    def __call__(self, times: Array, mind: Mind, cues: Events) -> Array:
        labels = mind.intends(times).astype(str)
        fast = np.char.startswith(labels, "fast-")
        sides = [np.char.endswith(labels, way) for way in ("-clockwise", "-anticlockwise")]
        theta, alpha = _THETA * self._theta(len(times)), _ALPHA * self._alpha(len(times))
        return self._gains @ np.vstack([theta * fast, alpha * sides])

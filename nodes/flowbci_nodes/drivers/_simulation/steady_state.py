"""The response to gazing at a flickering light."""

from __future__ import annotations

import contextlib

import numpy as np

from flowbci import Array, Events
from flowbci_nodes.drivers._simulation.head import Head
from flowbci_nodes.drivers._simulation.mind import Mind

_FIRST_HARMONIC, _SECOND_HARMONIC = 4.0, 1.5  # microvolts
_REACTION_SECONDS = 0.3


class Flicker:
    """Occipital waves at the frequency that the intention's label names, and at twice that."""

    def __init__(self, head: Head, rate: float, random: np.random.Generator) -> None:
        self._gains = head.patterns(["Oz", "POz"], spread=0.045)
        self._rate = rate

    def __call__(self, times: Array, mind: Mind, cues: Events) -> Array:
        intended, frequencies = mind.intends(times - _REACTION_SECONDS), np.zeros(len(times))
        for label in set(intended):
            with contextlib.suppress(ValueError):
                frequencies[intended == label] = float(label)
        harmonics = np.outer([1, 2], frequencies)
        waves = np.sin(2 * np.pi * np.where(harmonics < self._rate / 2, harmonics, 0) * times)
        return self._gains * [_FIRST_HARMONIC, _SECOND_HARMONIC] @ waves

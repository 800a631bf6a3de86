"""The response to gazing at a light that flickers in a code."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from flowbci import TIME_TOLERANCE, Array, Event, Events
from flowbci_nodes._stimuli.codes import CODE_START, edges
from flowbci_nodes.drivers._simulation.head import Head
from flowbci_nodes.drivers._simulation.mind import Mind

_MICROVOLTS, _RESPONSE_SECONDS = 8.0, 0.3
# The latency, the width and the size of each peak after a light comes on.
_PEAKS = (0.07, 0.01, -0.6), (0.1, 0.012, 1.0), (0.14, 0.018, -0.5)
_OFF_SHARE = 0.3


class CodedLights:
    """An occipital wave whenever the attended light comes on, and a smaller as it goes off."""

    def __init__(self, head: Head, names: Sequence[str], codes: Array, frame_rate: float) -> None:
        self._gains = head.patterns(["Oz"], spread=0.04)
        self._rows = {name: row for row, name in enumerate(names)}
        self._sizes, self._frame_rate = _MICROVOLTS * ([1, _OFF_SHARE] @ edges(codes)), frame_rate
        self._starts = [Event(-math.inf, "", 1.0)]

    def __call__(self, times: Array, mind: Mind, cues: Events) -> Array:
        self._starts = [self._starts[-1], *(cue for cue in cues if cue.label == CODE_START)]
        began, lengths = np.array([(e.time, e.duration or math.inf) for e in self._starts]).T
        latest = np.searchsorted(began, times + TIME_TOLERANCE, side="right") - 1
        rows = np.array([self._rows.get(name, -1) for name in mind.intends(times)], dtype=int)
        since = times - began[latest]
        is_on = (rows >= 0) & (since < lengths[latest] - TIME_TOLERANCE)
        lags = np.arange(round(_RESPONSE_SECONDS * self._frame_rate))
        bits = np.floor(since[is_on, None] * self._frame_rate + 1e-6).astype(int) - lags
        ages = since[is_on, None] - bits / self._frame_rate
        shape = sum(size * np.exp(-0.5 * ((ages - at) / width) ** 2) for at, width, size in _PEAKS)
        sizes = self._sizes[rows[is_on, None], bits % self._sizes.shape[1]] * (bits >= 0)
        source = np.zeros((1, len(times)))
        source[0, is_on] = (sizes * shape).sum(axis=1)
        return self._gains @ source

"""What the simulated user intends, from the cues so far."""

from __future__ import annotations

import numpy as np

from flowbci import TIME_TOLERANCE, Array, Event, Events, intentions


class User:
    """Obeys the latest cue that names an intention, until it ends or another comes."""

    def __init__(self) -> None:
        self._spans: list[Event] = []

    def follow(self, cues: Events) -> None:
        if cues:
            self._spans = intentions([*self._spans, *cues])

    def forget(self, before: float) -> None:
        """Drop the intentions that were over by then."""
        while self._spans and self._spans[0].end < before:
            del self._spans[0]

    def intends(self, times: Array) -> Array:
        """The label that is intended at each time, or ""."""
        labels = np.array([span.label for span in self._spans] + [""], dtype=object)
        return labels[self._active(times)]

    def onsets(self, times: Array) -> Array:
        """When the intention at each time began, or 0."""
        return np.array([span.time for span in self._spans] + [0.0])[self._active(times)]

    def _active(self, times: Array) -> Array:
        numbers = np.full(len(times), -1)
        for number, span in enumerate(self._spans):
            limits = span.time - TIME_TOLERANCE, span.end - TIME_TOLERANCE
            numbers[slice(*np.searchsorted(times, limits))] = number
        return numbers

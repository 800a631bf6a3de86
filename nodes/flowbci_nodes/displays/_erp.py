from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from flowbci import (
    Array,
    Display,
    Epochs,
    Event,
    Events,
    HiddenLabel,
    Input,
    intentions,
    lights,
    starts_trial,
)
from flowbci.labels import FLASH, NONTARGET_CLASS, REST, TARGET_CLASS, TRIAL_START

_MOST_CLASSES = 12
# Far more stimuli than can come before the window of the first is complete.
_MOST_WAITING = 256


class Average(NamedTuple):
    """The (channels, samples) mean of so many `epochs`, which begin `offset` s after the event."""

    label: str
    epochs: int
    mean: Array
    offset: float


class ERPAverages(Display):
    """Show the average response to each class of event so far: its event-related potential (ERP).

    An epoch's class is the label of the event that it was cut at. If you link the driver's events,
    flashes are sorted into target, nontarget and rest. Trials are then also sorted by class even
    when their labels are hidden from the decoder. With sliding windows, the latest window is shown
    instead of an average.
    """

    keywords = ("erp plot", "evoked potential", "p300", "grand average")

    epochs = Input(Epochs)
    events = Input(Events, optional=True, help="The driver's events, which name the targets.")

    frame: tuple[Average, ...] = ()

    def start(self) -> None:
        self._spans: list[Event] = []
        self._stimuli: deque[Event] = deque(maxlen=_MOST_WAITING)

    def process(self, epochs: Epochs, events: Events) -> None:
        if events:
            self._spans = intentions([*self._spans, *events])
            self._stimuli.extend(e for e in events if starts_trial(e) and e.label != TRIAL_START)
        if epochs.events is None:
            self.frame = (Average("latest", 1, epochs.data[-1], 0.0),) if epochs else self.frame
            return
        averages = {average.label: average for average in self.frame}
        for cut, start, data in zip(epochs.events, epochs.starts, epochs.data, strict=True):
            label = self._class_of(cut)
            if np.isfinite(data).all() and (label in averages or len(averages) < _MOST_CLASSES):
                _, count, mean, offset = averages.get(label, (label, 0, 0.0, start - cut.time))
                averages[label] = Average(
                    label, count + 1, mean + (data - mean) / (count + 1), offset
                )
            self._spans = [span for span in self._spans if span.end >= cut.time]
        self.frame = tuple(averages[label] for label in sorted(averages))

    def _class_of(self, cut: Event) -> str:
        if isinstance(cut.label, HiddenLabel):
            around = [s.label for s in self._spans if s.time <= cut.time < s.end]
            return [*around, *(s.label for s in self._stimuli if s.time == cut.time), "trial"][0]
        if not cut.label.startswith(FLASH):
            return cut.label
        intended = next((s.label for s in self._spans if s.time <= cut.time <= s.end), "flash")
        if intended in (REST, "flash"):
            return intended
        return TARGET_CLASS if lights(cut, intended) else NONTARGET_CLASS

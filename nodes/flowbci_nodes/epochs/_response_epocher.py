from __future__ import annotations

import numpy as np

from flowbci import (
    Epochs,
    EpochsInfo,
    Events,
    Examples,
    Labels,
    Learned,
    Param,
    SettingError,
    Signal,
    label_windows,
)
from flowbci_nodes._dsp import evoked
from flowbci_nodes._dsp.history import nearest_sample
from flowbci_nodes._settings.checks import check_not_flat
from flowbci_nodes.epochs._epocher import Epocher

# A longer window delays every answer, so the last tenth of a response is not worth waiting for.
_ENOUGH = 0.9
_STEP_SECONDS = 0.1
# To tell when a response ends, a coarse picture of it will do.
_SOURCES, _RATE = 8, 60


class ResponseEpocher(Epocher):
    """Cut a window at each stimulus, and let training choose how long the window is.

    The P300 comes later in children and in some patients than in most adults. Training measures how
    far apart the classes' mean responses are (their squared Mahalanobis distance) in a window of
    `longest` seconds. It then takes the shortest window, from `length` up in steps of 0.1 s, that
    holds 90% of that distance.

    When training starts from a pool (a model trained on other people), the pool's window is kept.
    """

    keywords = ("p300", "latency", "children", "stimulation based epoching")

    labels = Labels()
    length: float = Param(0.5, gt=0, le=5, unit="s", help="The shortest window to choose.")
    longest: float = Param(
        1.0,
        ge=0,
        le=5,
        unit="s",
        help="The longest window to choose. If it is not above 'length', that length is used.",
    )

    chosen_length: float = Learned()

    def describe(self) -> EpochsInfo:
        info = super().describe()
        if info.step is not None:
            raise SettingError("on", "link 'events', and name those to cut at, such as flash/*.")
        self._samples = round((self.chosen_length or max(self.length, self.longest)) * info.rate)
        return info.replace(samples=self._samples)

    def fit(self, signal: list[Signal], events: list[Events], labels: list[Events]) -> str:
        if pooled := self.context.pooled():
            self.chosen_length = pooled["chosen_length"]
        elif self.longest <= self.length:
            self.chosen_length = self.length
        else:
            windows = [self._longest_windows(*part) for part in zip(signal, events, strict=True)]
            self.chosen_length = self._choose(label_windows(windows, labels))
        return f"windows of {self.chosen_length:g} s"

    def _longest_windows(self, signal: Signal, events: Events) -> Epochs:
        rate, samples = signal.rate, round(self.longest * signal.rate)
        self._latest_trial = -np.inf
        cuts, starts = [], []
        for event in events:
            start = nearest_sample((event.time + self.offset) * rate)
            if self._is_wanted(event) and 0 <= start - signal.start <= len(signal) - samples:
                cuts.append(event)
                starts.append(start)
        places = np.array(starts, dtype=int)[:, None] + np.arange(samples)
        windows = signal.data[:, places[:, :: self._stride()] - signal.start].swapaxes(0, 1)
        return Epochs(windows, (places[:, -1] + 1) / rate, places[:, 0] / rate, tuple(cuts))

    def _stride(self) -> int:
        return max(1, int(self.signal.rate / _RATE))

    def _choose(self, examples: Examples) -> float:
        check_not_flat("signal", examples.data)
        rate = self.signal.rate / self._stride()
        sources = evoked.whitening_filters(examples.data, _SOURCES) @ examples.data
        power, count = evoked.local_power(sources, rate), sources.shape[1]
        rows = evoked.damp_bursts(sources, power, np.median(power[power > 0]))
        means, covariance = evoked.means_and_background(
            rows.reshape(len(rows), -1), examples.indices, count
        )
        means = evoked.denoised_means(means, np.bincount(examples.indices), covariance, count)
        distances = evoked.separation_by_length(means, covariance, count)
        needed = (1 + np.searchsorted(distances, _ENOUGH * distances[-1])) / rate
        steps = max(0.0, np.ceil((needed - self.length) / _STEP_SECONDS))
        return round(float(min(self.longest, self.length + steps * _STEP_SECONDS)), 6)

"""Laying trials end to end, as a recording that a graph can be trained on or run on."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from flowbci._classifier.scorer import FLASH_CLASSES
from flowbci._eeg.kinds import is_eeg_name, kinds_of
from flowbci._errors import InputError
from flowbci._flow.chunks import Array, Event
from flowbci._flow.infos import EpochsInfo, SignalInfo
from flowbci._flow.recording import Recording
from flowbci._graph.plan import Built

# Time for a guard to trust the signal again after the gap between two trials.
_MARGIN_SECONDS = 0.3


@dataclass(frozen=True)
class Staging:
    """How a trial is put before a graph. `onset` is the seconds of it that come before its cue."""

    rate: float
    channels: tuple[str, ...]
    onset: float
    marker: str | None
    #: The seconds of mirrored signal that go before a trial that leaves no time to settle.
    padding: float = 0.0
    is_cut: bool = False

    def suited_to(self, built: Built, seconds: float) -> Self:
        """For a graph, and trials of this length."""
        infos = list(built.infos.values())
        windows = [info for info in infos if isinstance(info, EpochsInfo)]
        longest = max((info.samples / info.rate for info in windows), default=0.0)
        if longest > seconds + 0.5 / self.rate:
            raise InputError(
                f"the trials last {seconds:g} s, but the graph's windows {longest:g} s. Give "
                "longer trials, or shorten the windows with `set`."
            )
        settling = _MARGIN_SECONDS + max(i.warmup for i in infos if isinstance(i, SignalInfo))
        is_cut = any(info.step is None for info in windows)
        step = max((info.step or 0.0 for info in windows), default=0.0)
        is_short = is_cut or seconds < settling + longest + step
        padding: float = math.ceil(max(0.0, settling - self.onset)) * is_short
        if is_short and step:  # so that the last window ends with the trial
            padding += -(padding + seconds) % step
        return dataclasses.replace(self, padding=padding, is_cut=is_cut)

    def recording(
        self, trials: Array, names: Sequence[str], lead: Array | None = None
    ) -> Recording:
        """Each trial follows an unknown sample, so that the filters start afresh for it."""
        padding, parts, events = round(self.padding * self.rate), [], []
        position = 0 if lead is None else lead.shape[1]
        for trial, name in zip(trials, names, strict=True):
            cue = (position + padding) / self.rate + self.onset
            events += self._events(cue, name, trial.shape[1] / self.rate - self.onset)
            padded = np.pad(trial, ((0, 0), (padding, 0)), mode="reflect")
            # Every trial begins on a whole second, and so meets the same sliding windows.
            gap = round(math.floor(padded.shape[1] / self.rate + 1) * self.rate) - padded.shape[1]
            parts += [padded, np.full((len(trial), max(1, gap)), np.nan)]
            position += padded.shape[1] + max(1, gap)
        data = np.hstack([*([] if lead is None else [lead]), *parts[:-1]])
        made = Recording(data, self.rate, self.channels, events, name="the trials")
        made.eeg_channels = tuple(filter(is_eeg_name, self.channels))
        made.kinds = tuple(kinds_of(self.channels, made.eeg_channels))
        return made

    def _events(self, cue: float, name: str, seconds: float) -> list[Event]:
        events = [Event(cue, self.marker)] if self.marker else []
        if not (self.is_cut and name in FLASH_CLASSES):
            return [*events, Event(cue, name, seconds)]
        attended = "target/1" if name == "target" else "target/2"
        return [*events, Event(cue, attended, seconds), Event(cue, "flash/1")]

from __future__ import annotations

import math
from bisect import insort

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Epochs,
    EpochsInfo,
    Event,
    Events,
    Input,
    Node,
    Output,
    Param,
    Remedy,
    SettingError,
    Signal,
    starts_trial,
)
from flowbci.labels import HOLDS, TRIAL_END, TRIAL_START
from flowbci_nodes._dsp.history import History, SlidingWindows, nearest_sample
from flowbci_nodes._settings.patterns import is_among

_LONGEST_SECONDS = 600
# A paradigm may take this long to come to its first trial.
_PATIENCE_SECONDS = 15
_MOST_LISTED = 12


class Epocher(Node):
    """Cut a signal into short windows (epochs), either at regular steps or at chosen events.

    By default, the node cuts sliding windows: one every `step` seconds. Each ends on the sample
    nearest to a multiple of `step`, so the windows never drift, and windows of different lengths
    line up.

    To cut at events instead, link `events` and list their labels in `on`. Each event waits until
    the samples of its window have arrived. The run's report counts windows that could not be cut.

    Filters need time to settle, so the first window begins only once the filters before this node
    have settled. After a gap in the signal they settle again, and a window that begins during that
    time is unknown (NaN).
    """

    keywords = ("time based epoching", "stimulation based epoching", "sliding window", "segment")

    signal = Input(Signal)
    events = Input(
        Events,
        optional=True,
        help="Link this to cut windows at events, instead of at regular steps.",
    )
    out = Output(Epochs)
    length: float = Param(1.0, gt=0, le=_LONGEST_SECONDS, unit="s", help="Each window's length.")
    step: float | None = Param(
        None,
        gt=0,
        unit="s",
        help="The time from one sliding window to the next. By default, it equals the length, so "
        "the windows do not overlap.",
    )
    training_step: float | None = Param(
        None,
        gt=0,
        unit="s",
        help="A different step to use for the windows that nodes are trained on. Raising it "
        "gives fewer windows, and faster training.",
    )
    on: list[str] = Param(
        [], help="The labels of the events to cut at. A * matches any text, as in flash/*."
    )
    trials: bool = Param(
        False,
        help="Cut at every trial or stimulus: at trial/start, and at a marker of any class. 'on' "
        "then narrows the classes.",
    )
    offset: float = Param(
        0.0,
        ge=-_LONGEST_SECONDS,
        le=_LONGEST_SECONDS,
        unit="s",
        help="The time from an event to the start of its window. A negative offset starts the "
        "window before the event.",
    )
    lateness: float = Param(
        2.0,
        ge=0,
        le=60,
        unit="s",
        help="An event that arrives late is still used, up to this long after the end of its "
        "window.",
    )

    @property
    def methods_text(self) -> str:
        size = f"{self._samples / self.signal.rate:.3g} s ({self._samples} samples)"
        if self._is_cut:
            event = "trial or stimulus" if self.trials else "marker {on}"
            start = f"{abs(self.offset):g} s {'before' if self.offset < 0 else 'after'}"
            return (
                f"A window of {size} was cut, starting {start if self.offset else 'at'} each "
                f"{event}.{{-length}}{{-offset}}{{-trials}}"
            )
        step = "{step}" if self.step else "{length}"
        training = ", and every {training_step} for training" if self.training_step else ""
        return f"A sliding window of {size} was cut every {step}{training}.{{-length}}"

    @property
    def differs_in_training(self) -> bool:
        return self.training_step is not None

    def describe(self) -> EpochsInfo:
        signal = self.signal
        self._samples = round(self.length * signal.rate)
        if not self._samples:
            raise SettingError(
                "length",
                f"the window is under one sample long. Give at least {1 / signal.rate:g} s.",
            )
        self._is_cut = bool(self.on) or self.trials
        if self._is_cut != ("events" in self.context.linked):
            raise SettingError(
                "on",
                "to cut at events, both link the input 'events' and name their labels here, "
                "such as flash/*. For sliding windows, do neither.",
            )
        for setting in ("step", "training_step"):
            seconds = getattr(self, setting)
            if seconds and self._is_cut:
                raise SettingError(
                    setting,
                    "these windows are cut at events, which need no step, so leave it unset.",
                )
            if seconds and seconds * signal.rate < 1 - 1e-9:
                raise SettingError(
                    setting, f"the step should be a sample or more: at least {1 / signal.rate:g} s."
                )
        if self.offset and not self._is_cut:
            raise SettingError(
                "offset", "only windows that are cut at events have an offset. Set it to 0."
            )
        step = self.step or max(self.length, 1 / signal.rate)
        if self.context.phase == "train":
            step = self.training_step or step
        return EpochsInfo(
            rate=signal.rate,
            channels=signal.channels,
            samples=self._samples,
            unit=signal.unit,
            bands=signal.bands,
            step=None if self._is_cut else step,
        )

    def start(self) -> None:
        self._rate = rate = self.signal.rate
        reach = self.lateness + max(0.0, -self.offset - self.length) if self._is_cut else 0.0
        self._reach = math.ceil(reach * rate) + 1
        self._warmup = math.ceil(min(self.signal.warmup, _LONGEST_SECONDS) * rate)
        start, needed = (
            math.floor((self.context.now + TIME_TOLERANCE) * rate),
            self._warmup + self._samples,
        )
        self._first_end = start + needed
        self._waiting: list[Event] = []
        self._others: set[str] = set()
        self._has_matched = False
        self._latest_trial = self._held_at = -math.inf
        channels = len(self.signal.channels)
        if self.out.step:
            stride = self.out.step * rate
            self._sliding = SlidingWindows(channels, self._samples, stride, start, self._warmup)
        else:
            self._history = History(channels, needed + self._reach, start)

    def process(self, signal: Signal, events: Events) -> Epochs | None:
        if self._is_cut:
            before = self._history.total
            self._history.append(signal.data)
            return self._cut_at(events, oldest_end=before - self._reach)
        if (found := self._sliding.cut(signal.data)) is None:
            return None
        (windows, ends), times, starts = found, [], []
        for end in ends:  # there is usually one, for which arithmetic on arrays is slow
            times.append(end / self._rate)
            starts.append((end - self._samples) / self._rate)
        return Epochs(windows, np.array(times), np.array(starts))

    def close(self) -> None:
        if self._waiting:
            self.context.count("windows cut off by the end", len(self._waiting))
        is_idle = self._others and not self._has_matched and self.context.phase == "run"
        if is_idle and self.context.now > _PATIENCE_SECONDS and self.context.is_news(f"{self.on}"):
            self.context.warn(
                f"no event was {' or '.join(self.on) or 'a trial'}, so no window was cut. The "
                f"events were: {', '.join(sorted(self._others))}.",
                Remedy("Use {} if they mean the same.", "rename", "OLD=NEW"),
                code="no-window-cut",
            )

    def _is_wanted(self, event: Event) -> bool:
        if not self.trials:
            return is_among(event.label, self.on)
        is_named = not self.on or event.label == TRIAL_START or is_among(event.label, self.on)
        # A trial that has both trial/start and its class is still one trial.
        if not (is_named and starts_trial(event)) or event.time == self._latest_trial:
            return False
        self._latest_trial = event.time
        return True

    def _end_of(self, event: Event) -> int:
        return nearest_sample((event.time + self.offset) * self._rate) + self._samples

    def _cut_at(self, events: Events, oldest_end: int) -> Epochs | None:
        for event in events:
            if event.label.startswith(HOLDS):
                self._held_at = event.time
            elif event.label == TRIAL_END and event.time == self._held_at:
                # The trial is to be given again, so what is left of it must not give a command.
                last = (event.time + TIME_TOLERANCE) * self._rate
                self._waiting = [cut for cut in self._waiting if self._end_of(cut) <= last]
            if not self._is_wanted(event):
                if len(self._others) < _MOST_LISTED:
                    self._others.add(event.label)
                continue
            self._has_matched = True
            if self._end_of(event) < self._first_end:
                self.context.count("windows that begin before the signal has settled")
            elif self._end_of(event) < oldest_end:
                self.context.count("events too late to cut")
            else:
                insort(self._waiting, event, key=lambda waiting: waiting.time)
        ends = [end for end in map(self._end_of, self._waiting) if end <= self._history.total]
        if not ends:
            return None
        cut, self._waiting = tuple(self._waiting[: len(ends)]), self._waiting[len(ends) :]
        # A window that ends before its event cannot be known until the event happens.
        times = np.maximum(np.divide(ends, self._rate), [event.time for event in cut])
        starts = np.subtract(ends, self._samples) / self._rate
        return Epochs(self._history.windows(ends, self._samples, self._warmup), times, starts, cut)

"""Boxes that work on stimulations."""

from __future__ import annotations

import math
from collections import Counter
from typing import Literal

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Display,
    Epochs,
    EpochsInfo,
    Event,
    Events,
    EventsInfo,
    Input,
    Node,
    Output,
    Param,
    SettingError,
    stimulation_code,
)
from flowbci_nodes._settings.patterns import is_among, is_same
from flowbci_nodes.openvibe._base import Window, batch_of

_TICKS_A_SECOND = 16
Action = Literal["select", "reject"]


def code_in(setting: str, label: str) -> int:
    if (code := stimulation_code(label)) is None:
        raise SettingError(setting, f"'{label}' is neither a stimulation's name nor a number.")
    return code


class OVStimulationFilter(Node):
    """Select or reject stimulations by ranges of codes. The last rule that matches wins."""

    events = Input(Events)
    out = Output(Events)
    default: Action = Param("reject", help="What happens where no rule matches.")
    rules: list[tuple[Action, str, str]] = Param(
        [], help="Each rule is an action, and the first and the last stimulation of its range."
    )
    since: float = Param(0.0, unit="s", help="The rules hold from this time on.")
    until: float = Param(0.0, unit="s", help="They hold up to this time. Equal times mean always.")

    def describe(self) -> EventsInfo:
        self._rules = [(act, code_in("rules", a), code_in("rules", b)) for act, a, b in self.rules]
        return EventsInfo()

    def process(self, events: Events) -> Events:
        return Events(event for event in events if self._action(event) == "select")

    def _action(self, event: Event) -> str:
        code = stimulation_code(event.label)
        if code is None or not (self.since == self.until or self.since <= event.time <= self.until):
            return self.default
        found = [action for action, first, last in self._rules if first <= code <= last]
        return found[-1] if found else self.default


class OVStimulationConverter(Node):
    """Replace the stimulations in a range of codes with one other."""

    events = Input(Events)
    out = Output(Events)
    first: str = Param("OVTK_StimulationId_Label_00", help="The first of the range.")
    last: str = Param("OVTK_StimulationId_Label_0F", help="The last of the range.")
    new: str = Param("OVTK_StimulationId_Label_00", min_length=1, help="What they become.")
    keep_others: bool = Param(True, help="Whether those outside the range pass as they are.")

    def describe(self) -> EventsInfo:
        self._range = range(code_in("first", self.first), code_in("last", self.last) + 1)
        return EventsInfo()

    def process(self, events: Events) -> Events:
        found = []
        for event in events:
            if (code := stimulation_code(event.label)) is not None and code in self._range:
                found.append(event._replace(label=self.new))
            elif self.keep_others:
                found.append(event)
        return Events(found)


class OVStimulationValidator(Node):
    """Pass on every n-th stimulation of one kind, and nothing else."""

    events = Input(Events)
    out = Output(Events)
    label: str = Param("OVTK_StimulationId_Label_00", help="The stimulation to count.")
    every: int = Param(5, ge=1, help="How many it takes.")

    _seen = 0

    def process(self, events: Events) -> Events:
        matching = [event for event in events if is_same(event.label, self.label)]
        before, self._seen = self._seen, self._seen + len(matching)
        return Events(event for n, event in enumerate(matching, before + 1) if not n % self.every)


class OVStimulationVoter(Node):
    """Send the commonest of the latest stimulations, once there are enough of them."""

    events = Input(Events)
    out = Output(Events)
    least: int = Param(4, ge=1, help="How many stimulations a vote needs.")
    window: float = Param(2.0, ge=0, unit="s", help="How long a stimulation counts.")
    clears: bool = Param(True, help="Whether the votes are forgotten once a winner is sent.")
    reject: str | None = Param(None, help="A stimulation that counts as a vote, but cannot win.")
    dated_by_winner: bool = Param(
        False, help="Date the result like the winner's last vote, and not like the last of all."
    )

    def start(self) -> None:
        self._votes = list[Event]()

    def process(self, events: Events) -> Events:
        found = []
        for event in events:
            oldest = event.time - self.window - TIME_TOLERANCE
            self._votes = [vote for vote in (*self._votes, event) if vote.time >= oldest]
            valid = [vote for vote in self._votes if not is_same(vote.label, self.reject or "")]
            if valid and len(self._votes) >= self.least:
                counts = Counter(vote.label for vote in valid)
                winner = max(reversed(valid), key=lambda vote: counts[vote.label])
                found.append(Event((winner if self.dated_by_winner else event).time, winner.label))
                if self.clears:
                    self._votes.clear()
        return Events(found)


class OVTimeout(Node):
    """Send one stimulation, on the first 1/16 s tick after a long time with no chunk."""

    clocked = True

    epochs = Input(Epochs, optional=True)
    out = Output(Events)
    seconds: float = Param(5.0, ge=0, unit="s", help="How long the silence must last.")
    label: str = Param("OVTK_StimulationId_Label_00", min_length=1, help="What to send.")

    def start(self) -> None:
        self._due = self._tick_after(self.context.now)

    def process(self, epochs: Epochs) -> Events | None:
        for end in epochs.times.tolist():
            if end <= self._due < math.inf:
                self._due = max(self._due, self._tick_after(end))
        if self._due > self.context.now + TIME_TOLERANCE:
            return None
        time, self._due = self._due, math.inf
        return Events([Event(time, self.label)])

    def _tick_after(self, time: float) -> float:
        ticks = math.floor((time + self.seconds + TIME_TOLERANCE) * _TICKS_A_SECOND)
        return (ticks + 1) / _TICKS_A_SECOND


class _Comparison(Node):
    targets = Input(Events)
    results = Input(Events, help="A classifier's labels.")

    _target: str | None = None

    def pairs(self, targets: Events, results: Events, among: list[str]) -> list[tuple[str, Event]]:
        """Each result, with the latest target before it."""
        marks = [(event, False) for event in targets] + [(event, True) for event in results]
        found = []
        for event, is_result in sorted(marks, key=lambda mark: (mark[0].time, not mark[1])):
            if not is_among(event.label, among):
                continue
            if not is_result:
                self._target = event.label
            elif self._target:
                found.append((self._target, event))
        return found


class OVConfusion(_Comparison):
    """Count how often each result comes after each target. Use `evaluate` for honest figures."""

    out = Output(Epochs, help="After each result, a row for each target.")
    classes: list[str] = Param(min_length=1, help="The stimulation of each class.")
    shares: bool = Param(True, help="Whether each row is divided by its sum.")

    def describe(self) -> EpochsInfo:
        self._counts = np.zeros((len(self.classes),) * 2)
        return EpochsInfo(channels=tuple(self.classes), samples=len(self.classes), unit="")

    def process(self, targets: Events, results: Events) -> Epochs:
        found = []
        for target, result in self.pairs(targets, results, self.classes):
            rows = [is_same(name, target) for name in self.classes]
            columns = [is_same(name, result.label) for name in self.classes]
            self._counts = self._counts + np.outer(rows, columns)
            sums = np.maximum(self._counts.sum(axis=1, keepdims=True), 1) if self.shares else 1
            found.append(Window(self._counts / sums, result.time, result.time))
        return batch_of(found, self.out)


class OVAccuracy(_Comparison, Display):
    """Show how many results equal the latest target. Use `evaluate` for honest figures."""

    frame: tuple[int, int] = (0, 0)

    def process(self, targets: Events, results: Events) -> None:
        marks = [
            is_same(label, event.label) for label, event in self.pairs(targets, results, ["*"])
        ]
        self.frame = self.frame[0] + sum(marks), self.frame[1] + len(marks)

    def text(self, width: int) -> str:
        right, total = self.frame
        return f"{right} of {total} right" + (f" ({right / total:.0%})" if total else "")

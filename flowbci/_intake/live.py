"""The same rules for a live source, block by block."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flowbci._eeg.kinds import COUNTER, EEG, OTHER, TRIGGER, is_site
from flowbci._errors import SettingError
from flowbci._flow.chunks import Array, Event
from flowbci._intake.channels import MARKER, Channel, behaviour, classify, validity_flag
from flowbci._intake.counters import SampleCounter
from flowbci._intake.markers import Trigger, single_markers
from flowbci._intake.stamps import Stamps
from flowbci._intake.timing import nominal
from flowbci._node.driver import Source
from flowbci.labels import GAP, TRIGGER_LEVEL

# The rate is checked on this much signal. That shows a wrong setting, but not a crystal's drift.
_RATE_CHECK_SECONDS, _MOST_RATE_ERROR = 3.0, 0.1


class Block(NamedTuple):
    """Samples with no loss among them. The events' times count from the first of them."""

    lost_before: int
    data: Array
    stamp: float
    events: list[Event]


class Intake:
    """Settles a live source by the rules for files: its channels, rate, losses and markers.

    Parameters
    ----------
    channels : list of Channel
        What the source says of them.
    rate : float
        The rate that it states, in Hz.
    sample : array of shape (channels, samples), optional
        Some of their values, if they can be had.

    Attributes
    ----------
    source : Source
        What a driver's `probe` returns.
    doubts : list of str
        A sentence on each thing that the user should check.
    marks_levels : bool
        Whether every change of a trigger channel is marked too, for a photodiode test.
    """

    #: At most this much of an interruption is filled in with NaN, to save memory and disk.
    LONGEST_GAP_SECONDS = 60.0

    def __init__(self, channels: Sequence[Channel], rate: float, sample: Array | None = None):
        values = np.empty((len(channels), 0)) if sample is None else sample
        found, has_sample = classify(channels, list(map(behaviour, values))), values.shape[1] > 0
        self._rate, self._rows = rate, [row for row, f in enumerate(found) if f.kind != TRIGGER]
        self._factors = np.array([[found[row].factor] for row in self._rows])
        self.source = Source(
            rate=rate,
            channels=[found[row].name for row in self._rows],
            eeg_channels=[finding.name for finding in found if finding.kind == EEG],
            kinds=[found[row].kind for row in self._rows],
        )
        excluded = [f for f in found if f.kind != EEG and (f.is_denied or f.is_guessed)]
        reasons = ", ".join(f"{finding.name} ({finding.reason})" for finding in excluded)
        self.doubts = [f"not taken for EEG: {reasons}."] if excluded else []
        self._triggers: dict[int, tuple[Callable[[Array], Iterator[tuple[int, str]]], bool]] = {}
        for row, finding in enumerate(found):
            # A nameless channel that has only been idle so far may well be a trigger.
            is_nameless = finding.is_guessed or (finding.is_denied and not is_site(finding.name))
            is_idle = finding.kind == OTHER and np.isin(values[row], (0, -1)).all()
            if channels[row].unit == MARKER:
                self._triggers[row] = single_markers, True
            elif finding.kind == TRIGGER or (is_nameless and is_idle):
                self._triggers[row] = (trigger := Trigger(rate)).changes, finding.kind == TRIGGER
                if has_sample:
                    trigger.learn(values[row])
        self._names = [finding.name for finding in found]
        self.marks_levels, self._levels = False, dict[int, float]()
        self._counter_row = next((row for row, f in enumerate(found) if f.kind == COUNTER), None)
        self._counter = SampleCounter()
        self._flag = validity_flag(found, values.__getitem__)
        self._invalid_for = 0
        self._unchecked: list[tuple[Array, Array]] | None = []

    def take(self, values: Array, stamps: Array) -> list[Block]:
        """Take the next values, or raise a `SettingError` if they do not come at the stated rate.

        Parameters
        ----------
        values : array of shape (channels, samples)
            Every channel, as the source gave it.
        stamps : array of shape (samples,)
            A timestamp in seconds for each sample.

        Returns
        -------
        list
            Blocks with no loss in them. Each has `lost_before`, `data` in microvolts, the `stamp`
            of its last sample, and `events` whose times count from its first.
        """
        lost = np.zeros(len(stamps), dtype=int)
        if self._counter_row is not None:
            lost = self._counter.lost_before(values[self._counter_row])
        if self._unchecked is not None:
            self._check_rate(stamps, lost)
        data = values[self._rows] * self._factors
        marks = [
            (place, Event(0.0, label))
            for row, (markers_in, is_sure) in self._triggers.items()
            for place, label in markers_in(values[row])
            if label and (is_sure or "." not in label)
        ]
        if self.marks_levels:
            marks += self._level_changes(values)
        if self._flag:
            invalid = self._flag.invalid(values[self._flag.row])
            data[:, invalid] = np.nan
            marks += self._flagged(invalid)
        # A jump among the stamps may be a gap, so each side is a block of its own.
        cuts = np.flatnonzero(lost[1:] | (np.abs(np.diff(stamps)) * self._rate > 2)) + 1
        blocks = []
        for first, stop in itertools.pairwise([0, *cuts.tolist(), len(stamps)]):
            inside = [(place - first, event) for place, event in marks if first <= place < stop]
            events = [e._replace(time=e.time + place / self._rate) for place, e in inside]
            stamp = float(stamps[stop - 1])
            blocks.append(Block(int(lost[first]), data[:, first:stop], stamp, events))
        return blocks

    def interrupt(self) -> None:
        """The connection was lost, so the counter starts afresh."""
        self._counter = SampleCounter()

    def _level_changes(self, values: Array) -> list[tuple[int, Event]]:
        """A line that goes low for a stimulus gives no marker, so the levels are marked too."""
        marks, levels = [], self._levels
        for row in self._triggers.keys() - set(self._rows):
            line = np.nan_to_num(values[row], posinf=0, neginf=0)
            for place in np.flatnonzero(np.diff(line, prepend=levels.get(row, np.nan))).tolist():
                marks.append(
                    (place, Event(0.0, f"{TRIGGER_LEVEL}{self._names[row]}={line[place]}"))
                )
            levels[row] = line[-1]
        return marks

    def _flagged(self, invalid: Array) -> list[tuple[int, Event]]:
        """A gap for each run of invalid samples that ends here."""
        gaps = []
        is_affected = invalid | (self._invalid_for > 0) | np.roll(invalid, 1)
        for place in np.flatnonzero(is_affected).tolist():
            if not invalid[place] and self._invalid_for:
                seconds = self._invalid_for / self._rate
                gaps.append((place, Event(-seconds, GAP, seconds)))
            self._invalid_for = self._invalid_for + 1 if invalid[place] else 0
        return gaps

    def _check_rate(self, stamps: Array, lost: Array) -> None:
        assert self._unchecked is not None
        self._unchecked.append((stamps, lost))
        if stamps[-1] - self._unchecked[0][0][0] < _RATE_CHECK_SECONDS:
            return
        stamps, lost = (np.concatenate(part) for part in zip(*self._unchecked, strict=True))
        if len(stamps) < self._rate * _RATE_CHECK_SECONDS / 10:  # mostly silence, so far
            return
        fit, self._unchecked = Stamps.fit(stamps, lost), None
        covered = stamps[-1] - stamps[0] - np.nansum(list(fit.breaks.values()))
        if covered < _RATE_CHECK_SECONDS / 2:
            self._unchecked = []
        elif abs(fit.rate / self._rate - 1) > _MOST_RATE_ERROR:
            measured = nominal(round(fit.rate))
            raise SettingError(
                "rate",
                f"the source says {self._rate:g} Hz, but its samples come at about {measured:g} "
                "Hz. Give the true rate with this setting of the driver.",
            )

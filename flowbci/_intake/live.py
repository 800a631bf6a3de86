"""The same rules for a live source, block by block."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flowbci._eeg.kinds import COUNTER, EEG, OTHER, TRIGGER, is_site
from flowbci._errors import SettingError
from flowbci._flow.chunks import Array, Event
from flowbci._intake.channels import Channel, behaviour, judge
from flowbci._intake.counters import SampleCounter
from flowbci._intake.markers import Trigger
from flowbci._intake.stamps import Stamps
from flowbci._intake.timing import nominal
from flowbci._node.driver import Source
from flowbci.labels import GAP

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
    """

    #: A longer interruption is not filled in whole, so that no memory or disk is spent on nothing.
    LONGEST_GAP_SECONDS = 60.0

    def __init__(self, channels: Sequence[Channel], rate: float, sample: Array | None = None):
        has_sample = sample is not None and sample.shape[1] > 0
        values = sample if sample is not None and has_sample else np.empty((len(channels), 0))
        found = judge(channels, list(map(behaviour, values)))
        self._rate, self._rows = rate, [n for n, own in enumerate(found) if own.kind != TRIGGER]
        self._factors = np.array([[found[row].factor] for row in self._rows])
        self.source = Source(
            rate=rate,
            channels=[found[row].name for row in self._rows],
            eeg_channels=[own.name for own in found if own.kind == EEG],
            kinds=[found[row].kind for row in self._rows],
        )
        unsaid = [
            f"{f.name} ({f.reason})"
            for f in found
            if f.kind != EEG and (f.is_denied or f.is_guessed)
        ]
        self.doubts = [f"not taken for EEG: {', '.join(unsaid)}."] * bool(unsaid)
        # A nameless channel that has only been idle so far may well be a trigger.
        self._triggers = {
            row: (Trigger(rate), own.kind == TRIGGER)
            for row, own in enumerate(found)
            if own.kind == TRIGGER
            or (
                own.kind == OTHER
                and (own.is_guessed or (own.is_denied and not is_site(own.name)))
                and np.isin(values[row], (0, -1)).all()
            )
        }
        for row, (trigger, _) in self._triggers.items() if has_sample else ():
            trigger.learn(values[row])
        self._counter = [
            (n, SampleCounter()) for n, own in enumerate(found) if own.kind == COUNTER
        ][:1]
        self._flag = [
            (row, own.set_if_valid)
            for row, own in enumerate(found)
            if own.set_if_valid is not None
            and not (has_sample and invalid_samples(values[row], own.set_if_valid).mean() >= 0.5)
        ][:1]
        self._invalid_for = 0
        self._first: list[tuple[Array, Array]] | None = []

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
        for row, counter in self._counter:
            lost = counter.lost_before(values[row])
        if self._first is not None:
            self._check_rate(stamps, lost)
        data = values[self._rows] * self._factors
        marks = [
            (place, Event(0.0, label))
            for row, (trigger, is_sure) in self._triggers.items()
            for place, label in trigger.changes(values[row])
            if label and (is_sure or "." not in label)
        ]
        for row, set_if_valid in self._flag:
            invalid = invalid_samples(values[row], set_if_valid)
            data[:, invalid] = np.nan
            marks += self._flagged(invalid)
        # A jump among the stamps may be a gap, so each side is a block of its own.
        cuts = np.flatnonzero(lost[1:] | (np.abs(np.diff(stamps)) * self._rate > 2)) + 1
        return [
            Block(
                int(lost[first]),
                data[:, first:stop],
                float(stamps[stop - 1]),
                [
                    e._replace(time=e.time + (n - first) / self._rate)
                    for n, e in marks
                    if first <= n < stop
                ],
            )
            for first, stop in zip([0, *cuts.tolist()], [*cuts.tolist(), len(stamps)], strict=True)
        ]

    def interrupt(self) -> None:
        """The connection was lost, so the counter starts afresh."""
        self._counter = [(row, SampleCounter()) for row, _ in self._counter]

    def _flagged(self, invalid: Array) -> list[tuple[int, Event]]:
        """A gap for each run of invalid samples that ends here."""
        gaps = []
        for place in np.flatnonzero(
            invalid | (self._invalid_for > 0) | np.roll(invalid, 1)
        ).tolist():
            if not invalid[place] and self._invalid_for:
                seconds = self._invalid_for / self._rate
                gaps.append((place, Event(-seconds, GAP, seconds)))
            self._invalid_for = (self._invalid_for + 1) * bool(invalid[place])
        return gaps

    def _check_rate(self, stamps: Array, lost: Array) -> None:
        assert self._first is not None
        self._first.append((stamps, lost))
        if stamps[-1] - self._first[0][0][0] < _RATE_CHECK_SECONDS:
            return
        stamps, lost = (np.concatenate(part) for part in zip(*self._first, strict=True))
        if len(stamps) < self._rate * _RATE_CHECK_SECONDS / 10:  # mostly silence, so far
            return
        fit, self._first = Stamps.fit(stamps, lost), None
        covered = stamps[-1] - stamps[0] - np.nansum(list(fit.breaks.values()))
        if covered < _RATE_CHECK_SECONDS / 2:
            self._first = []
        elif abs(fit.rate / self._rate - 1) > _MOST_RATE_ERROR:
            measured = nominal(round(fit.rate))
            raise SettingError(
                "rate",
                f"the source says {self._rate:g} Hz, but its samples come at about {measured:g} "
                "Hz. Give the true rate with this setting of the driver.",
            )


def invalid_samples(flags: Array, set_if_valid: bool) -> Array:
    return np.asarray(flags == 0 if set_if_valid else np.nan_to_num(flags) != 0)

"""The part of a live driver that does not depend on the kind of source."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from flowbci._errors import InputError, Remedy
from flowbci._flow.chunks import Array, Event, Events
from flowbci._flow.clock import clock
from flowbci._intake.live import Intake
from flowbci._intake.sample_clock import SampleClock
from flowbci._intake.timeline import Timeline
from flowbci._node.driver import Driver
from flowbci._node.params import Param

# A smaller departure from the nominal rate is no news.
_NOTABLE_DRIFT = 2e-4
# No crystal is further off than this, and stamps show it surely after this long.
_MOST_DRIFT, _SURE_SECONDS = 0.01, 10
_LONG_GAP_SECONDS = 0.5


class LiveDriver(Driver):
    """The base of a driver for an amplifier or a network stream.

    It puts samples and markers on one clock, marks the gaps, and notices silence. A subclass
    sets `intake` in `probe` and returns its `source`, and defines `receive` and `reconnect`.
    If it overrides `start` or `close`, it calls those of this class too.

    Attributes
    ----------
    intake : Intake
        The rules for this source's channels.
    heard_at : float
        When samples last came, by `flowbci.clock`.
    is_silent : bool
        Whether none have come for the `timeout`.
    """

    _abstract = True
    real_time = True
    #: The longest that `receive` may block, or a stop would hang.
    POLL_SECONDS: ClassVar[float] = 0.05

    timeout: float = Param(
        2.0, ge=0.1, unit="s", help="The driver reconnects if no data comes for this long."
    )
    patience: float = Param(
        300.0, gt=0, unit="s", help="The run stops with an error if no data comes for this long."
    )

    rate: float | None = Param(
        None,
        gt=0,
        unit="Hz",
        help="The true sampling rate. Set this only if the source states a wrong one.",
    )

    intake: Intake

    def receive(self) -> None:
        """Pass what has come to `add` and `mark`, after waiting at most `POLL_SECONDS` for it."""
        raise NotImplementedError

    def reconnect(self) -> None:
        """Begin to connect again, without waiting for it, and call `interrupt` for any break."""
        raise NotImplementedError

    def stamp_now(self) -> float:
        """Read the clock that the source's timestamps are on.

        Returns
        -------
        float
            The present in seconds. By default it is `flowbci.clock()`.
        """
        return clock()

    @property
    def sample_clock(self) -> SampleClock:
        """The line from the run's sample numbers to the source's timestamps."""
        return self._timeline.clock

    def add(self, values: Array, stamps: Array, *, as_sent: bool = False) -> None:
        """Take new samples.

        Parameters
        ----------
        values : array of shape (channels, samples)
            Every channel, as the source gave it.
        stamps : array of shape (samples,)
            A timestamp in seconds for each sample.
        as_sent : bool
            Whether to pass the values on untouched by the `intake`.
        """
        if np.ndim(values) != 2 or np.shape(values)[1] != len(stamps):
            raise ValueError(
                f"add takes (channels, samples) and a stamp for each sample, but was given the "
                f"shape {np.shape(values)} and {len(stamps)} stamps"
            )
        if not len(stamps):
            return
        self._has_new = True
        if as_sent:
            self._timeline.add(values, stamps[-1])
            return
        self.intake.marks_levels = self.context.source.wants_trigger_levels
        for block in self.intake.take(values, stamps):
            if block.lost_before:
                self.context.count("packets lost", block.lost_before)
                self._timeline.skip(block.lost_before)
            self._timeline.add(block.data, block.stamp, block.events)

    def mark(self, stamp: float, label: str, duration: float = 0.0) -> None:
        """Take a marker.

        Parameters
        ----------
        stamp, label, duration : float, str, float
            Its timestamp, on the samples' clock, and what it says.
        """
        self._timeline.mark(stamp, label, duration)

    def interrupt(self) -> None:
        """Say that the connection was lost. The next samples' stamps tell for how long."""
        self.intake.interrupt()
        self._timeline.interrupt()

    def start(self) -> None:
        source = self.probe()
        if not (self.channels or self.context.source.trained_channels):
            for doubt in self.intake.doubts:
                self.context.warn(
                    doubt,
                    Remedy("To use such a channel, name it with {}.", "channels"),
                    code="not-eeg",
                )
        self._timeline = Timeline(source.rate, len(source.channels))
        self.heard_at = clock()
        self.is_silent = self._has_warned_of_rate = False
        self.status = "waiting for data"

    def available(self, wanted: int) -> int | None:
        timeline = self._timeline
        if not timeline.ready:
            self._has_new = False
            self.receive()
            if self._has_new:
                self._heard()
            else:
                self._watch_silence()
        return min(wanted, timeline.ready)

    def read(self, start: int, stop: int, cues: Events) -> tuple[Array, Iterable[Event]]:
        data, events = self._timeline.take(stop - start)
        return data, [event for event in events if event.time >= 0]

    def close(self) -> None:
        rate, effective = self.signal.rate, self._timeline.clock.effective_rate
        if abs(effective / rate - 1) > _NOTABLE_DRIFT and self._timeline.total > 30 * rate:
            self.context.inform(
                f"the source's effective rate was {effective:.3f} Hz, not {rate:g} Hz."
            )

    def _heard(self) -> None:
        timeline, rate = self._timeline, self.signal.rate
        self.heard_at, self.is_silent, self.status = clock(), False, ""
        age = self.stamp_now() - timeline.clock.stamp_of(timeline.total)
        self.origin = self.heard_at - age - timeline.total / rate
        effective = timeline.clock.effective_rate
        is_off = abs(effective / rate - 1) > _MOST_DRIFT and timeline.total > _SURE_SECONDS * rate
        if is_off and not self._has_warned_of_rate:
            self._has_warned_of_rate = True
            self.context.warn(
                f"the source says {rate:g} Hz, but its samples come at about {effective:.0f} Hz, "
                "so every frequency is off. Give the true rate with this driver's setting 'rate'.",
                code="wrong-rate",
                rate=effective,
            )
        while timeline.new_gaps:
            lost = timeline.new_gaps.pop(0)
            self.context.count("gaps")
            self.context.count("samples lost", lost)
            if lost > _LONG_GAP_SECONDS * rate:
                self.context.warn(
                    f"the signal is back, after a gap of {lost / rate:.1f} s.",
                    code="gap",
                    seconds=lost / rate,
                )

    def _watch_silence(self) -> None:
        silence = clock() - self.heard_at
        if silence > self.patience:
            raise InputError(
                f"no data has come for {self.patience:g} s. Check the amplifier and its program."
            )
        if silence > self.timeout and not self.is_silent:
            self.is_silent, self.status = True, "no data; reconnecting"
            self.context.warn(
                f"no data for {self.timeout:g} s, at {self.context.now:.1f} s. Reconnecting.",
                code="no-signal",
            )
            self.reconnect()

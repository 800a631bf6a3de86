"""The part of a live driver that does not depend on the kind of source."""

from __future__ import annotations

from collections.abc import Iterable

from flowbci._errors import InputError
from flowbci._flow.chunks import Array, Event, Events
from flowbci._flow.clock import clock
from flowbci._intake.live import Intake
from flowbci._intake.timeline import Timeline
from flowbci._node.driver import Driver
from flowbci._node.params import Param

#: No call may block for longer, or a stop would hang.
POLL_SECONDS = 0.05
# A smaller departure from the nominal rate is no news.
_NOTABLE_DRIFT = 2e-4
# No crystal is further off than this, and stamps show it surely after this long.
_MOST_DRIFT, _SURE_SECONDS = 0.01, 10
_LONG_GAP_SECONDS = 0.5


class LiveDriver(Driver):
    real_time = True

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

    # Set by `probe`.
    _intake: Intake

    def receive(self, timeline: Timeline) -> bool:
        """Add what has come, after at most `POLL_SECONDS`, and say whether any samples had."""
        raise NotImplementedError

    def reconnect(self) -> None:
        """Begin to connect again, without waiting for it, and call `interrupt` for any break."""
        raise NotImplementedError

    def stamp_now(self) -> float:
        """The present on the clock of the timeline's stamps."""
        raise NotImplementedError

    def add(self, values: Array, stamps: Array) -> None:
        """Take all the source's channels, (channels, samples), with a stamp for each sample."""
        for block in self._intake.take(values, stamps):
            if block.lost_before:
                self.context.count("packets lost", block.lost_before)
                self._timeline.skip(block.lost_before)
            self._timeline.add(block.data, block.stamp, block.events)

    def interrupt(self) -> None:
        self._intake.interrupt()
        self._timeline.interrupt()

    def start(self) -> None:
        source = self.probe()
        if not (self.channels or self._trained_channels):
            for doubt in self._intake.doubts:
                self.context.warn(f"{doubt} To use such a channel, name it with --channels.")
        self._timeline = Timeline(source.rate, len(source.channels))
        self._heard_at = clock()
        self._is_silent = self._is_rate_doubted = False
        self.status = "waiting for data"

    def available(self, wanted: int) -> int | None:
        timeline = self._timeline
        if not timeline.ready:
            if self.receive(timeline):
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
        self._heard_at, self._is_silent, self.status = clock(), False, ""
        age = self.stamp_now() - timeline.clock.stamp_of(timeline.total)
        self.origin = self._heard_at - age - timeline.total / rate
        effective = timeline.clock.effective_rate
        is_off = abs(effective / rate - 1) > _MOST_DRIFT and timeline.total > _SURE_SECONDS * rate
        if is_off and not self._is_rate_doubted:
            self._is_rate_doubted = True
            self.context.warn(
                f"the source says {rate:g} Hz, but its samples come at about {effective:.0f} Hz, "
                "so every frequency is off. Give the true rate with this driver's setting 'rate'."
            )
        while timeline.new_gaps:
            lost = timeline.new_gaps.pop(0)
            self.context.count("gaps")
            self.context.count("samples lost", lost)
            if lost > _LONG_GAP_SECONDS * rate:
                self.context.warn(f"the signal is back, after a gap of {lost / rate:.1f} s.")

    def _watch_silence(self) -> None:
        silence = clock() - self._heard_at
        if silence > self.patience:
            raise InputError(
                f"no data has come for {self.patience:g} s. Check the amplifier and its program."
            )
        if silence > self.timeout and not self._is_silent:
            self._is_silent, self.status = True, "no data; reconnecting"
            self.context.warn(
                f"no data for {self.timeout:g} s, at {self.context.now:.1f} s. Reconnecting."
            )
            self.reconnect()

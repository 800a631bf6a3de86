from __future__ import annotations

import contextlib
import queue
import threading
import time

import numpy as np

from flowbci import Array, Event, InputError, Param, SettingError, clock
from flowbci.drivers import Intake, LiveDriver, SampleClock, Source
from flowbci_nodes.drivers._live.acquisition_link import Link, parse_address

_RETRY_SECONDS = 0.25
# A run that starts later than this after it connected would begin with too much old signal.
_FRESH_SECONDS = 5.0


class AcquisitionClient(LiveDriver):
    """Take the signal and the stimulations from OpenViBE's Acquisition Server.

    This opens any amplifier that OpenViBE drives. A stimulation's label is its code, such as 769.
    If the server stops, the driver connects again, and marks the time between as a gap.
    """

    scheme = "openvibe"
    address_setting = "address"
    keywords = ("openvibe", "acquisition client", "acquisition server", "amplifier", "eeg")

    address: str = Param(min_length=1, help="The server as HOST:PORT, such as localhost:1024.")
    wait: float = Param(
        10.0, ge=0, unit="s", help="How long a run waits for the server to start playing."
    )

    as_sent: bool = Param(
        False,
        help="Pass every channel on as OpenViBE's boxes get it: in the server's own unit, and with "
        "any trigger channel left as a channel. An imported scenario needs this.",
    )
    block: int | None = Param(
        None, ge=1, help="Warn if the server does not send this many samples at a time."
    )

    def wait_for_source(self) -> Link | None:
        deadline, has_said = clock() + self.wait, False
        with contextlib.suppress(SettingError):  # `probe` says what is wrong with it
            address = parse_address(self.address)
            while True:
                with contextlib.suppress(InputError):
                    return Link(*address)
                if clock() >= deadline:
                    break
                if not has_said:
                    self.context.inform(f"waiting for {self.address}, up to {self.wait:g} s...")
                has_said = True
                time.sleep(_RETRY_SECONDS)
        return None

    def probe(self) -> Source:
        if not hasattr(self, "intake"):
            address = parse_address(self.address)
            if not (link := self.context.source.connection):
                (link := Link(*address)).close()
            self._stated = link.feed.rate, link.feed.channels
            channels = link.feed.channels
            if self.scale != 1:  # the user has mended the unit already
                channels = [channel._replace(unit="") for channel in channels]
            self.intake = Intake(channels, self.rate or link.feed.rate)
        if self.as_sent:
            names = [channel.name or str(n) for n, channel in enumerate(self._stated[1], 1)]
            return Source(rate=self.intake.source.rate, channels=names, eeg_channels=names)
        return self.intake.source

    def start(self) -> None:
        if self.as_sent:
            self.intake.doubts.clear()
        super().start()
        early = self.context.source.connection
        if early and clock() - early.opened_at > _FRESH_SECONDS:
            early.close()
            early = None
        self._closing, self._connector = threading.Event(), threading.Thread()
        self._link: Link | None = early or Link(*parse_address(self.address))
        self._reading: Link | None = None
        # Messages carry no time and TCP loses nothing, so a sample's stamp is its number over the
        # rate. Arrivals only say where the present is, and how long a broken connection lasted.
        self._arrivals, self._count, self._first = SampleClock(self.signal.rate), 0, 0

    def receive(self) -> None:
        if (link := self._link) is None:
            time.sleep(self.POLL_SECONDS)
            return
        has_ended = bool(link.failure)
        try:
            blocks = [link.blocks.get(timeout=self.POLL_SECONDS)]
        except queue.Empty:
            if has_ended:
                self.context.warn(f"the Acquisition Server is gone ({link.failure}).")
                self._connect_again()
            return
        blocks += [link.blocks.get() for _ in range(link.blocks.qsize())]
        for values, events, moment in blocks:
            if link is not self._reading:
                self._resume(link, moment, values.shape[1])
            self._take(values, events, moment)

    def reconnect(self) -> None:
        """A silent connection may yet bring its samples, so it stays until a new one answers."""
        if not self._connector.is_alive():
            self._connector = threading.Thread(target=self._keep_trying, daemon=True)
            self._connector.start()

    def stamp_now(self) -> float:
        return self._arrivals.sample_at(clock()) / self.signal.rate

    def close(self) -> None:
        self._closing.set()
        if self._connector.is_alive():
            self._connector.join(self.timeout)
        if self._link:
            self._link.close()
        super().close()

    def _take(self, values: Array, events: list[Event], moment: float) -> None:
        rate, before = self.signal.rate, self._count
        self._count += values.shape[1]
        if self._count > before:
            self._arrivals.observe(self._count - 1, moment)
            stamps = np.arange(before, self._count) / rate
            self.add(values, stamps, as_sent=self.as_sent)
        for event in events:
            date = (self._first + event.time * self._stated[0]) / rate
            self.mark(date, event.label, event.duration)

    def _resume(self, link: Link, moment: float, length: int) -> None:
        if (link.feed.rate, link.feed.channels) != self._stated:
            raise InputError(
                "the Acquisition Server now has other channels or another rate than at the "
                "start. Start a new run."
            )
        if self.block not in (None, length):
            self.context.warn(
                f"the server sends {length} samples at a time, and this graph was made for "
                f"{self.block}. Set 'block' here, and 'samples' on the other nodes, to {length}."
            )
        if self._reading:
            self.interrupt()
            self._count = max(self._count + 1, round(self._arrivals.sample_at(moment)) - length)
            self._arrivals.restart()
        self._reading, self._first = link, self._count

    def _connect_again(self) -> None:
        if link := self._link:
            self._link = None
            link.close()
        self.reconnect()

    def _keep_trying(self) -> None:
        heard_at = self.heard_at
        while not self._closing.wait(_RETRY_SECONDS):
            if self._link and self.heard_at != heard_at:
                return
            with contextlib.suppress(InputError):
                spare: Link | None = Link(*parse_address(self.address))
                is_back = self._link and self.heard_at != heard_at
                if not (is_back or self._closing.is_set()):
                    spare, self._link = self._link, spare
                if spare:
                    spare.close()
                return

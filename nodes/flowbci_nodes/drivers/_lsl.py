from __future__ import annotations

import time
from collections import deque

from flowbci import Event, Param, SettingError, channel_key, clock, sites
from flowbci.drivers import Intake, LiveDriver, Source, StreamHeader, is_eeg_name
from flowbci_nodes.drivers._live import lsl_source
from flowbci_nodes.drivers._live.lsl_network import OWN_PREFIX, Finder, Inlet, visible_streams

# A run that starts later than this after it connected would begin with too much old signal.
_FRESH_SECONDS = 30.0
# The latest markers are kept, in case a copy of their stream sends them again.
_KEPT_MARKERS = 64


class LSL(LiveDriver):
    """Take a signal, and any number of marker streams, from Lab Streaming Layer.

    The driver works out which channels are EEG from the stream's metadata and its first second of
    data. Markers may be text, numbers or a trigger channel, and are placed by their timestamps. If
    the sender stops, the driver waits for the same source to come back, marks the gap with
    `BAD_gap`, and carries on.
    """

    keywords = ("lab streaming layer", "acquisition client", "amplifier", "inlet", "eeg")

    requires = "pylsl", "lsl"
    scheme = "lsl"
    address_setting = "stream"

    stream: str = Param(
        min_length=1,
        help="The stream's name, or its type, such as EEG. If several streams share a name, add "
        "@ and the host, source ID or type, as in Amp@desk-b.",
    )
    markers: list[str] | None = Param(
        None,
        help="The marker streams to listen to, named in the same way as 'stream'. By default, "
        "every marker stream is used, except those that flowbci sends.",
    )
    wait: float = Param(30.0, ge=0, unit="s", help="How long to wait for the stream to appear.")

    _header: StreamHeader | None = None

    @classmethod
    def discover(cls) -> dict[str, str]:
        headers, found = [header for header, _ in visible_streams()], {}
        for stream in headers:
            others = [other for other in headers if other is not stream]
            names = (
                f"{stream.name}{part and '@'}{part}"
                for part in ("", stream.host, stream.type, stream.source_id)
            )
            name = next((n for n in names if not any(o.answers_to(n) for o in others)), stream.uid)
            content = f"{len(stream.channels)} channel{'s' * (len(stream.channels) != 1)}"
            if stream.rate:
                content += f" at {stream.rate:g} Hz"
            content = "markers, which join any LSL signal" if stream.is_markers else content
            found[name] = f"{stream.type}, from {stream.host}: {content}"
        return found

    def wait_for_source(self) -> Finder | None:
        deadline = clock() + self.wait
        if not (found := lsl_source.find_signal(self.stream)) and self.wait:
            self.context.inform(
                f"waiting for the LSL stream '{self.stream}', up to {self.wait:g} s..."
            )
            while clock() < deadline and not (found := lsl_source.find_signal(self.stream)):
                time.sleep(self.POLL_SECONDS)
        return lsl_source.listen(found[0], self._wants_markers) if found else None

    def probe(self) -> Source:
        if self._header is None:
            if not (found := lsl_source.find_signal(self.stream)):
                headers = [stream for stream, _ in visible_streams()]
                seen = ", ".join(sorted(stream.name for stream in headers if stream.is_signal))
                raise SettingError(
                    "stream",
                    f"no LSL signal '{self.stream}' is on the network; found: {seen or 'none'}. "
                    "Start the amplifier's program, and check that no firewall hides it.",
                )
            header = found[0]
            names = [c.name for c in header.channels if is_eeg_name(c.name) and not c.type]
            is_unclear = any(channel_key(name) not in sites() for name in names)
            rate = self.rate or header.rate
            sample, stamps = lsl_source.first_values(*found, is_needed=is_unclear or not rate)
            # A few seconds of stamps do not show a fraction of a hertz.
            if not rate and stamps is not None:
                rate = float(round(header.measure_rate(stamps)))
            if not rate:
                raise SettingError(
                    "rate",
                    f"the LSL stream '{self.stream}' states no rate, and its timestamps show none. "
                    "If it is a signal, give its rate with this setting.",
                )
            self._header, self.intake = header, Intake(header.channels, rate, sample)
            self.device = f"LSL {header.name} ({header.source_id or 'no ID'}) from {header.host}"
        return self.intake.source

    def start(self) -> None:
        import pylsl

        super().start()
        assert self._header
        self._bound, self._clock = self._header, pylsl.local_clock
        self._inlet: Inlet | None = None
        self._marker_inlets: list[Inlet] = []
        self._heard_markers = deque[tuple[StreamHeader, Event]](maxlen=_KEPT_MARKERS)
        if not (self.rate or self._bound.rate):
            self.context.inform(
                f"'{self._bound.name}' states no rate. Its timestamps show {self.signal.rate:g} "
                "Hz; if that is wrong, give the true one with this driver's setting 'rate'.",
                code="measured-rate",
                rate=self.signal.rate,
            )
        # A signal that is there at the same time as ours is another sender's, even if alike.
        self._strangers = {stream.uid for stream, _ in visible_streams()} - {self._bound.uid}
        self._is_served = True
        early = self.context.source.connection
        if early and early.wanted(self._bound) and clock() - early.started_at < _FRESH_SECONDS:
            self._finder, early.wanted = early, self._wants
        else:
            if early:
                early.close()
            self._finder = Finder(self._wants)
            self._finder.start()
        self.heard_at = clock()
        present = [inlet.header for inlet in self._finder.opened.copy()]
        for name in self.markers or ():
            if not any(header.answers_to(name) for header in present):
                self.context.warn(f"the marker stream '{name}' is not there yet.")

    def receive(self) -> None:
        self._adopt_inlets()
        if (inlet := self._inlet) is None:
            time.sleep(self.POLL_SECONDS)
            return
        samples, stamps = inlet.pull(self.POLL_SECONDS)
        if len(stamps):
            self.add(samples.T.astype(float), stamps)
        for other in list(self._marker_inlets):
            for marker in other.markers(self._heard_markers):
                self._heard_markers.append((other.header, marker))
                self.mark(*marker)
            if other.is_lost:
                self._marker_inlets.remove(other)
                self._finder.release(other)
        for other in (inlet, *self._marker_inlets):
            while other.news:
                self.context.warn(other.news.pop())
        if inlet.is_lost or (self.is_silent and not len(stamps)):
            self.reconnect()

    def reconnect(self) -> None:
        if inlet := self._inlet:
            ours = [header.uid for header, _ in visible_streams() if self._is_ours(header)]
            if ours[:1] == [inlet.header.uid] and not inlet.is_lost:
                return  # the sender is only slow, and a new connection would lose what it holds
            self.interrupt()
            self._finder.release(inlet)
        self._inlet, self._is_served = None, False
        self.status = f"waiting for the stream '{self._bound.name}'"

    def stamp_now(self) -> float:
        return self._clock()

    def close(self) -> None:
        self._finder.close()
        for inlet in filter(None, [self._inlet, *self._marker_inlets]):
            inlet.close()
        super().close()

    def _is_ours(self, header: StreamHeader) -> bool:
        return header.is_same_source(self._bound) and header.uid not in self._strangers

    def _is_signal(self, header: StreamHeader) -> bool:
        """Our own source is one, even if it states neither a rate nor a type."""
        is_alike = header.rate == self._bound.rate and not header.is_text
        return header.is_signal or (is_alike and header.is_same_source(self._bound))

    def _wants_markers(self, header: StreamHeader) -> bool:
        if self.markers is not None:
            return not header.is_signal and any(map(header.answers_to, self.markers))
        return header.is_markers and not header.source_id.startswith(OWN_PREFIX)

    def _wants(self, header: StreamHeader) -> bool:
        if not self._is_signal(header):
            return self._wants_markers(header)
        # With no source id, only this tells a twin from our own sender when that comes back.
        is_flowing = self._inlet is not None and clock() - self.heard_at < self.POLL_SECONDS * 4
        if is_flowing and not header.source_id and header.uid != self._bound.uid:
            self._strangers.add(header.uid)
        return header.uid == self._bound.uid or (not self._is_served and self._is_ours(header))

    def _adopt_inlets(self) -> None:
        while self._finder.opened:
            inlet = self._finder.opened.popleft()
            header, bound = inlet.header, self._bound
            if not self._is_signal(header):
                self._marker_inlets.append(inlet)
                if self.sample_clock.is_set and self.sample_clock.sample_at(inlet.opened_at) > 0:
                    since = self.sample_clock.sample_at(inlet.opened_at) / self.signal.rate
                    self.context.inform(f"the markers of {header} are heard from {since:.1f} s on.")
            elif (header.channels, header.rate) != (bound.channels, bound.rate):
                self._strangers.add(header.uid)
                self._finder.release(inlet)
                self.context.warn(
                    f"'{header.name}' is back with other channels or another rate; ignoring it."
                )
            elif self._inlet:
                self._finder.release(inlet)
            else:
                self._inlet, self._bound, self._is_served = inlet, header, True

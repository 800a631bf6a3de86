from __future__ import annotations

import time
from typing import Any

import numpy as np

from flowbci import Param, SettingError, Source, clock
from flowbci_nodes.drivers._live import lsl_network
from flowbci_nodes.drivers._live.base import POLL_SECONDS, _LiveDriver
from flowbci_nodes.drivers._live.lsl_network import Finder, Inlet, is_signal, visible_streams
from flowbci_nodes.drivers._live.timeline import Timeline


class LSL(_LiveDriver):
    """Take a signal, and any number of marker streams, from Lab Streaming Layer.

    Names and units come from the stream's metadata. Markers, as text or numbers, are placed by
    their timestamps. If the sender stops, the driver waits for a stream of the same name, marks
    the gap with `BAD_gap`, and goes on.
    """

    requires = "pylsl", "lsl"
    scheme = "lsl"
    address_setting = "stream"

    stream: str = Param(min_length=1, help="The stream's name, or its type, such as EEG.")
    markers: list[str] | None = Param(
        None, help="The marker streams' names; by default all that flowbci did not send itself."
    )
    wait: float = Param(30.0, ge=0, unit="s", help="How long to wait for the stream to appear.")

    _described: lsl_network.Described | None = None

    @classmethod
    def discover(cls) -> dict[str, str]:
        return {
            info.name(): f"{info.type()}, from {info.hostname()}: "
            + (
                f"{info.channel_count()} channels at {info.nominal_srate():g} Hz"
                if is_signal(info)
                else "markers, which join any LSL signal"
            )
            for info in visible_streams()
        }

    def wait_for_source(self) -> None:
        deadline = clock() + self.wait
        if self.wait and not self._candidates():
            self.context.inform(
                f"waiting for the LSL stream '{self.stream}', up to {self.wait:g} s..."
            )
            while clock() < deadline and not self._candidates():
                time.sleep(POLL_SECONDS)

    def probe(self) -> Source:
        if self._described is None:
            found = self._candidates()
            names = sorted({info.name() for info in found})
            if len(names) > 1:
                raise SettingError(
                    "stream", f"it could be {' or '.join(names)}. Give the name of one."
                )
            self._described = next(filter(None, map(lsl_network.describe, found)), None)
            if self._described is None:
                seen = ", ".join(
                    sorted(info.name() for info in visible_streams() if is_signal(info))
                )
                raise SettingError(
                    "stream",
                    f"no LSL signal '{self.stream}' is on the network; found: {seen or 'none'}. "
                    "Start the amplifier's program, and check that no firewall hides it.",
                )
            self._name = names[0]
        return self._described.source

    def start(self) -> None:
        import pylsl

        super().start()
        self._clock = pylsl.local_clock
        self._inlet: Inlet | None = None
        self._marker_inlets: list[Inlet] = []
        self._refused: set[str] = set()
        self._finder = Finder(self._wants, self.context.warn)
        self._finder.start()
        self._heard_at = clock()
        present = {inlet.info.name() for inlet in self._finder.opened.copy()}
        for name in set(self.markers or ()) - present:
            self.context.warn(f"the marker stream '{name}' is not there yet.")

    def receive(self, timeline: Timeline) -> bool:
        self._adopt_inlets()
        if self._inlet is None:
            time.sleep(POLL_SECONDS)
            return False
        samples, stamps = self._inlet.pull(POLL_SECONDS)
        if samples and self._described:
            data = np.array(samples, dtype=float).T * self._described.scales
            # A jump among the stamps may be a gap, so the timeline gets each side by itself.
            jumps = (
                np.flatnonzero(np.abs(np.diff(stamps)) * self.signal.rate > 2) + 1
                if len(stamps) > 1
                else ()
            )
            for first, stop in zip([0, *jumps], [*jumps, len(stamps)], strict=True):
                timeline.add(data[:, first:stop], stamps[stop - 1])
        for inlet in list(self._marker_inlets):
            for sample, stamp in zip(*inlet.pull(0.0), strict=True):
                timeline.mark(stamp, _label(sample[0]))
            if inlet.is_lost:
                self._marker_inlets.remove(inlet)
                self._finder.release(inlet)
        if self._inlet.is_lost or (self._is_silent and not samples):
            self.reconnect()
        return bool(samples)

    def reconnect(self) -> None:
        if inlet := self._inlet:
            newest = next((i.uid() for i in visible_streams() if i.name() == self._name), None)
            if newest == inlet.uid and not inlet.is_lost:
                return  # the sender is only slow, and a new connection would lose what it holds
            self._timeline.interrupt()
            self._finder.release(inlet)
        self._inlet, self.status = None, f"waiting for the stream '{self._name}'"

    def stamp_now(self) -> float:
        return self._clock()

    def close(self) -> None:
        self._finder.stop()
        for inlet in filter(None, [self._inlet, *self._marker_inlets, *self._finder.opened]):
            inlet.close()
        super().close()

    def _candidates(self) -> list[Any]:
        signals = [info for info in visible_streams() if is_signal(info)]
        by_name = [info for info in signals if info.name() == self.stream]
        return by_name or [info for info in signals if info.type().lower() == self.stream.lower()]

    def _wants(self, info: Any) -> bool:
        if not is_signal(info):
            is_ours = info.source_id().startswith(lsl_network.OWN_PREFIX)
            return not is_ours if self.markers is None else info.name() in self.markers
        is_served = self._inlet or any(
            is_signal(inlet.info) for inlet in self._finder.opened.copy()
        )
        if is_served or info.name() != self._name or info.uid() in self._refused:
            return False
        described = lsl_network.describe(info)
        if described and described.source != self.probe():
            self._refused.add(info.uid())
            self.context.warn(
                f"'{self._name}' is back with other channels or another rate; ignoring it."
            )
            return False
        return described is not None

    def _adopt_inlets(self) -> None:
        while self._finder.opened:
            inlet = self._finder.opened[0]
            if is_signal(inlet.info):
                self._inlet, self._described = inlet, lsl_network.describe(inlet.info)
            else:
                self._marker_inlets.append(inlet)
            self._finder.opened.popleft()


def _label(value: Any) -> str:
    is_whole = isinstance(value, float) and value.is_integer()
    return str(int(value) if is_whole else value).strip()

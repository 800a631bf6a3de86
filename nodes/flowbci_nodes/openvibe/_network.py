"""Boxes that talk to other programs, over LSL and OSC."""

from __future__ import annotations

import math
import struct
from typing import Any

import numpy as np

from flowbci import Epochs, Event, Events, Input, Node, Output, Param, Scores, SettingError, clock
from flowbci_nodes.drivers._live.lsl_network import Finder, Inlet
from flowbci_nodes.openvibe._base import windows_of
from flowbci_nodes.openvibe._writer_base import Stimulations
from flowbci_nodes.outputs._datagrams import _Datagrams

_BUNDLE_NOW = b"#bundle\0" + struct.pack(">Q", 1)
_MOST_BUNDLE_BYTES = 8192  # macOS sends no datagram over 9 kB


class OVLSLExport(Node):
    """Offer a signal and its stimulations as the LSL streams that OpenViBE's boxes make.

    Like any LSL outlet, they can be read from the whole local network, unless LSL's own settings
    say otherwise.
    """

    requires = "pylsl", "lsl"

    epochs = Input(Epochs, optional=True)
    events = Input(Events, optional=True)
    name: str = Param("openvibeSignal", min_length=1, help="The name of the signal's stream.")
    type: str = Param("signal", help="Its type.")
    markers: str | None = Param(
        "openvibeMarkers",
        help="The name of the stimulations' stream. If it is empty, they are the signal's last "
        "channel. With null they are not sent.",
    )
    regular: bool = Param(True, help="Whether the stream states a rate, as a signal's does.")

    def start(self) -> None:
        import pylsl

        self._now, self._marks = pylsl.local_clock, Stimulations(self.context)
        self._outlets: dict[str, Any] = {}
        if "epochs" in self.context.linked:
            names = [*self.epochs.channels, *(["Stimulations"] if self.markers == "" else [])]
            rate = self.epochs.rate if self.regular else 0
            fields = self.name, self.type, len(names), rate, "float32", self.name
            (info := pylsl.StreamInfo(*fields)).set_channel_labels(names)
            self._outlets["signal"] = pylsl.StreamOutlet(info)
        if self.markers:
            info = pylsl.StreamInfo(self.markers, "Markers", 1, 0, "int32", self.markers)
            self._outlets["markers"] = pylsl.StreamOutlet(info)

    def process(self, epochs: Epochs, events: Events) -> None:
        origin, rate = self._now() - self.context.now, self.epochs.rate
        self._marks.add(() if self.markers is None else events)
        for event in self._marks.before(math.inf) if self.markers else ():
            self._outlets["markers"].push_sample([int(event.label) % 2**31], origin + event.time)
        for data, start, end, _ in windows_of(epochs):
            if self.markers == "":
                codes = np.zeros(data.shape[1])
                for place in range(len(codes)):  # a sample holds one, so the others come later
                    if due := self._marks.before(start + (place + 1) / rate):
                        codes[place], self._marks.waiting[:0] = int(due[0].label), due[1:]
                data = np.vstack([data, codes])
            last = origin + start + (data.shape[1] - 1) / rate
            last = last if self.regular else origin + end
            self._outlets["signal"].push_chunk(np.ascontiguousarray(data.T, np.float32), last)

    def close(self) -> None:
        self._outlets.clear()  # pylsl closes an outlet when it is dropped


class OVLSLMarkers(Node):
    """Receive stimulations from an LSL stream, whenever it is there. Each is dated on arrival.

    They pass through the driver's events as lsl/NAME/CODE, so that they are recorded and replayed.
    """

    requires = "pylsl", "lsl"
    clocked = True

    events = Input(Events, help="The driver's events.")
    out = Output(Events, help="This stream's stimulations.")
    name: str = Param("openvibeMarkers", min_length=1, help="The name of the stream.")

    def start(self) -> None:
        self._prefix, self._inlets = f"lsl/{self.name}/", list[Inlet]()
        self._finder = Finder(lambda header: header.name == self.name)
        self._finder.start()

    def process(self, events: Events) -> Events:
        while self._finder.opened:
            self._inlets.append(self._finder.opened.popleft())
        for inlet in list(self._inlets):
            samples, moment = inlet.pull(0.0)[0], clock()
            for number, value in enumerate(sample[0] for sample in samples):
                code = value if isinstance(value, str) else f"{value:.0f}"
                # Equal markers that arrive together need different times, or they would be merged.
                self.context.mark(self._prefix + code, moment + number * 1e-9)
            if inlet.is_lost:
                self._inlets.remove(inlet)
                self._finder.release(inlet)
        ours = (event for event in events if event.label.startswith(self._prefix))
        return Events(e._replace(label=e.label.removeprefix(self._prefix)) for e in ours)

    def close(self) -> None:
        self._finder.close()
        for inlet in self._inlets:
            inlet.close()


class OVOSCController(_Datagrams):
    """Send each value, or each stimulation's code, as an OSC message to one address.

    As in OpenViBE, a value is a float, a code is an integer, and the messages come in bundles.
    """

    epochs = Input(Epochs, optional=True, help="Chunks, whose values are sent one by one.")
    port: int = Param(9001, ge=1, le=65535, help="The port that the receiving program listens on.")
    address: str = Param("/a/b/c", max_length=1000, help="The OSC address of every message.")

    def describe(self) -> None:
        if not self.address.startswith("/"):
            raise SettingError("address", "an OSC address begins with a slash.")
        super().describe()

    def start(self) -> None:
        super().start()
        self._marks, name = Stimulations(self.context), self.address.encode()
        self._padded = name + bytes(4 - len(name) % 4)

    def process(self, events: Events, scores: Scores, epochs: Epochs) -> None:  # type: ignore[override]
        most = _MOST_BUNDLE_BYTES // (len(self._padded) + 12)
        for chunk in windows_of(epochs):
            values = chunk.data.ravel().tolist()
            for first in range(0, len(values), most):
                self._send(self.encode_scores(chunk.end, values[first : first + most]))
        self._marks.add(events)
        super().process(Events(self._marks.before(math.inf)), scores)

    def encode_event(self, event: Event) -> bytes:
        return self._bundle(b",i", np.array([int(event.label) % 2**32], ">u4"))

    def encode_scores(self, time: float, values: list[float]) -> bytes:
        with np.errstate(over="ignore"):
            return self._bundle(b",f", np.array(values).astype(">f4"))

    def _bundle(self, kind: bytes, values: Any) -> bytes:
        head = struct.pack(">I", len(self._padded) + 8) + self._padded + kind + bytes(2)
        return _BUNDLE_NOW + b"".join(head + value.tobytes() for value in values[:, None])

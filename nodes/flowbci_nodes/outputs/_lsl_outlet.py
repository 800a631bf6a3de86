from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from flowbci import Events, Input, Param, Scores, Signal, stimulation_code
from flowbci_nodes._settings.patterns import is_same
from flowbci_nodes.drivers._live.lsl_network import OWN_PREFIX
from flowbci_nodes.outputs._base import _Output

_BUFFER_SECONDS = 60


class LSLOutlet(_Output):
    """Send events, scores and a signal to other programs over Lab Streaming Layer (LSL).

    The streams are called NAME-markers, NAME-scores and NAME-signal, where NAME is the `name`
    setting. Scores and samples are sent as float32. Like any LSL stream, these can be read from the
    whole local network, unless LSL's configuration restricts them.
    """

    keywords = ("lsl export", "lab streaming layer", "network", "stream")

    requires = "pylsl", "lsl"

    signal = Input(Signal, optional=True, help="A signal to send.")
    name: str = Param("flowbci", min_length=1, help="The text that each stream's name begins with.")
    markers: Literal["string", "int32"] = Param(
        "string",
        help="Whether events are sent as text (string) or as numbers (int32). OpenViBE accepts "
        "only int32.",
    )
    codes: dict[str, int] = Param(
        {"left": 769, "right": 770},
        help="With int32 markers, the number to send for each label. A label needs no entry if "
        "it is already a number or the name of an OpenViBE stimulation.",
    )

    def start(self) -> None:
        import pylsl

        self._now = pylsl.local_clock
        scores_rate = 1 / self.scores.step if self.scores.step else 0.0
        kinds = {
            "events": ("markers", "Markers", ["marker"], 0.0, self.markers, ""),
            "scores": ("scores", "Scores", self.scores.classes, scores_rate, "float32", ""),
            "signal": (
                "signal",
                "EEG",
                self.signal.channels,
                self.signal.rate,
                "float32",
                self.signal.unit,
            ),
        }
        self._outlets = {port: self._open(*kinds[port]) for port in self.context.linked}

    def process(self, events: Events, scores: Scores, signal: Signal) -> None:
        origin = self._now() - self.context.now
        # Commands go first, since something is waiting for them.
        for event in events:
            value = event.label if self.markers == "string" else self._code(event.label)
            if value is None:
                self.context.count("events with no code")
            else:
                self._outlets["events"].push_sample([value], origin + event.time)
        if signal:
            last_start = (signal.start + len(signal) - 1) / signal.rate
            samples = np.ascontiguousarray(signal.data.T, dtype=np.float32)
            self._outlets["signal"].push_chunk(samples, origin + last_start)
        for time, values in zip(scores.times.tolist(), scores.data.tolist(), strict=True):
            self._outlets["scores"].push_sample(values, origin + time)

    def close(self) -> None:
        self._outlets.clear()  # pylsl closes an outlet when it is dropped

    def _code(self, label: str) -> int | None:
        code = next((code for key, code in self.codes.items() if is_same(key, label)), None)
        if code is None:
            code = int(label) if label.isdecimal() else stimulation_code(label)
        return code if code is not None and abs(code) < 2**31 else None

    def _open(
        self, ending: str, kind: str, names: Sequence[str], rate: float, values: str, unit: str
    ) -> Any:
        import pylsl

        name = f"{self.name}-{ending}"
        info = pylsl.StreamInfo(name, kind, len(names), rate, values, OWN_PREFIX + name)
        channels = info.desc().append_child("channels")
        for label in names:
            channel = channels.append_child("channel")
            channel.append_child_value("label", label)
            if kind == "EEG":
                channel.append_child_value("type", dict(self.signal.non_eeg).get(label, kind))
            channel.append_child_value("unit", "microvolts" if unit == "µV" else unit)
        return pylsl.StreamOutlet(info, max_buffered=_BUFFER_SECONDS)

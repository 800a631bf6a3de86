"""OpenViBE's binary files."""

from __future__ import annotations

import math
import struct

import numpy as np

from flowbci import Epochs, Events, Input, Inputs, Param, SettingError
from flowbci.drivers import OpenViBEStream
from flowbci_nodes.openvibe._base import windows_of
from flowbci_nodes.openvibe._readers import Kind
from flowbci_nodes.openvibe._writer_base import Stimulations, _Writer

_GDF_FLOAT64, _GDF_RECORDS_AT, _GDF_RANGE = 17, 236, 2**40


class OVStreamWriter(_Writer):
    """Write chunks and stimulations to an .ov file, with a stream for each link."""

    signatures = (OpenViBEStream.file_header([])[:8], b"\x1a\x45\xdf\xa3")

    epochs = Inputs(Epochs, optional=True)
    events = Inputs(Events, optional=True)
    kinds: list[Kind] = Param(["signal"], help="The type of each link of chunks.")

    def describe(self) -> None:
        if len(self.kinds) < len(self.epochs) or "stimulations" in self.kinds:
            raise SettingError("kinds", "give signal, matrix, vector or spectrum for each link.")
        for kind, info in zip(self.kinds, self.epochs, strict=False):
            if kind == "spectrum" and not info.frequencies:
                raise SettingError("kinds", "a link that is no spectrum is given as one.")
        super().describe()

    def start(self) -> None:
        self.open()
        streams = [
            OpenViBEStream(
                kind,
                info.channels,
                0 if kind == "vector" else info.samples,
                info.rate,
                info.frequencies,
            )
            for kind, info in zip(self.kinds, self.epochs, strict=False)
        ]
        streams += [OpenViBEStream("stimulations") for _ in self.events]
        self.write(OpenViBEStream.file_header(streams))
        self._marks, self._written = [Stimulations(self.context) for _ in self.events], 0.0

    def process(self, epochs: tuple[Epochs, ...], events: tuple[Events, ...]) -> None:
        for marks, batch in zip(self._marks, events, strict=True):
            marks.add(batch)
        chunks = [(n, chunk) for n, batch in enumerate(epochs) for chunk in windows_of(batch)]
        for number, (data, start, end, _) in sorted(chunks, key=lambda pair: pair[1].end):
            self._write_marks(end)
            self.write(OpenViBEStream.file_chunk(number, start, end, data))
        if not epochs:
            self._write_marks(self.context.now, math.inf)

    def close(self) -> None:
        self._write_marks(self.context.now, math.inf)
        super().close()

    def _write_marks(self, end: float, slack: float = 0.0) -> None:
        """OpenViBE's boxes wait for the stimulations' chunks, so empty ones are written too."""
        start, self._written = self._written, max(self._written, end)
        for number, marks in enumerate(self._marks, len(self.epochs)):
            if (due := marks.before(end + slack)) or end > start:
                self.write(OpenViBEStream.file_chunk(number, start, self._written, due))


class OVGDFWriter(_Writer):
    """Write a signal's chunks end to end as GDF 1.25. Its stimulations are added at the end."""

    signatures = (b"GDF ",)

    epochs = Input(Epochs)
    events = Input(Events, optional=True)

    def describe(self) -> None:
        if self.epochs.rate % 1:
            raise SettingError(
                "epochs", f"GDF takes a whole rate, and not {self.epochs.rate:g} Hz."
            )
        super().describe()

    def start(self) -> None:
        self.open()
        self._marks, self._records = Stimulations(self.context), 0
        names, count = self.epochs.channels, len(self.epochs.channels)
        sizes = 256 * (count + 1), 0, self.epochs.samples, int(self.epochs.rate), count
        fixed = b"GDF 1.25" + b"X X".ljust(160) + b"2000010100000000"
        fields = [
            b"".join(name.encode("latin-1", "replace")[:16].ljust(16) for name in names),
            b" " * 80 * count + b"uV".ljust(8) * count,
            *(
                struct.pack(f"<{kind}", sign * _GDF_RANGE) * count
                for kind in "dq"
                for sign in (-1, 1)
            ),
            b" " * 80 * count + struct.pack("<I", self.epochs.samples) * count,
            struct.pack("<I", _GDF_FLOAT64) * count + bytes(32 * count),
        ]
        self.write(fixed + struct.pack("<q44xq3I", *sizes) + b"".join(fields))

    def process(self, epochs: Epochs, events: Events) -> None:
        self._marks.add(events)
        self._records += len(epochs)
        self._file.write(epochs.data.astype("<f8").tobytes())
        end = self._file.tell()
        self._file.seek(_GDF_RECORDS_AT)
        self.write(struct.pack("<q", self._records))
        self._file.seek(end)

    def close(self) -> None:
        marks, rate = self._marks.before(math.inf), int(self.epochs.rate)
        kept = [event for event in marks if int(event.label) < 2**16]
        if len(kept) < len(marks):
            self.context.count("stimulations too large for GDF", len(marks) - len(kept))
        places = np.array([round(event.time * rate) + 1 for event in kept], "<u4")
        codes = np.array([int(event.label) for event in kept], "<u2")
        head = b"\1" + rate.to_bytes(3, "little") + struct.pack("<I", len(kept))
        self.write(head + places.tobytes() + codes.tobytes())
        super().close()

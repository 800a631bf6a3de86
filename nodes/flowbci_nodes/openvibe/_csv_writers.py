"""OpenViBE's two layouts of CSV."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from flowbci import Epochs, Event, Events, Input, Param, SettingError, as_cell
from flowbci_nodes.openvibe._base import column_names, windows_of
from flowbci_nodes.openvibe._readers import Kind
from flowbci_nodes.openvibe._writer_base import Stimulations, _Writer

_EVENT_COLUMNS = ["Event Id", "Event Date", "Event Duration"]


class _CSVWriter(_Writer):
    signatures = (b"Time", b"Event Id")

    epochs = Input(Epochs, optional=True)
    events = Input(Events, optional=True)
    kind: Kind = Param("signal", help="The layout, by the type of the box's input.")
    decimals: int = Param(10, ge=0, le=30, help="The digits after the point.")

    def describe(self) -> None:
        if self.kind != "stimulations" and "epochs" not in self.context.linked:
            raise SettingError("epochs", "link this input, or set 'kind' to stimulations.")
        if self.kind == "spectrum" and not self.epochs.frequencies:
            raise SettingError("kind", "the input is no spectrum; choose matrix.")
        super().describe()

    def labels(self, separator: str, names: Iterable[str] = ()) -> list[str]:
        names = names or self.epochs.channels
        names = (" ".join(name.replace(separator, " ").split()) for name in names)
        return [as_cell(name.replace('"', "'")) for name in names]

    def put(self, rows: Iterable[Iterable[str]], separator: str) -> None:
        self.write("".join(separator.join(row) + "\n" for row in rows).encode())


class OVCSVWriter(_CSVWriter):
    """Write chunks and stimulations as OpenViBE's CSV File Writer does."""

    append: bool = Param(False, help="Add to the file if it exists.")
    last_only: bool = Param(False, help="Write only the last chunk, at the end of the run.")

    def start(self) -> None:
        self.open(self.append)
        self._marks, self._count = Stimulations(self.context), 0
        self._last: Epochs | None = None
        # One format for a whole row is much quicker than one for each number.
        is_signal, number = self.kind == "signal", f"%.{self.decimals}f,"
        values = len(self.epochs.channels) * (1 if is_signal else self.epochs.samples)
        self._row = number + ("%d," if is_signal else number) + number * values + "%s\n"
        if not self._file.tell():
            self.put([[*self._heading(), *_EVENT_COLUMNS]], ",")

    def process(self, epochs: Epochs, events: Events) -> None:
        self._marks.add(events)
        if self.kind == "stimulations":
            self.put(([self._cells([event])] for event in self._marks.before(math.inf)), ",")
        elif self.last_only:
            self._last = epochs.select(slice(-1, None)) or self._last
        else:
            self._put_chunks(epochs)

    def close(self) -> None:
        if self._last:
            self._put_chunks(self._last)
        if self._marks.waiting:
            self.context.count("stimulations after the last row", len(self._marks.waiting))
        super().close()

    def _heading(self) -> list[str]:
        info, names = self.epochs, self.labels(",")
        if self.kind == "stimulations":
            return []
        if self.kind == "signal":
            return [f"Time:{info.rate:g}Hz", "Epoch", *names]
        if self.kind == "vector":
            return [f"Time:{math.prod(info.shape)}", "End Time", *np.repeat(names, info.samples)]
        shape, columns = f"Time:{len(names)}x{info.samples}", [""] * info.samples
        if named := column_names(info):
            columns = self.labels(",", named)
        elif named := column_names(info, 3):
            shape = f"Time:{len(names)}x{len(named)}x{len(named)}"
            columns = [f"{a}:{b}" for a, b in itertools.product(self.labels(",", named), repeat=2)]
        if self.kind == "spectrum":
            shape, columns = f"{shape}:{info.rate:g}", [f"{hertz:f}" for hertz in info.frequencies]
        return [shape, "End Time", *(f"{name}:{column}" for name in names for column in columns)]

    def _put_chunks(self, epochs: Epochs) -> None:
        rows, rate = [], self.epochs.rate
        for row, start in enumerate(epochs.starts.tolist()):
            end = epochs.times.item(row)
            if self.kind != "signal":
                values = epochs.data[row].ravel().tolist()
                rows.append(self._row % (start, end, *values, self._cells(self._marks.before(end))))
                continue
            for place, values in enumerate(epochs.data[row].T.tolist()):
                marks = self._cells(self._marks.before(min(start + (place + 1) / rate, end)))
                rows.append(self._row % (start + place / rate, self._count, *values, marks))
            self._count += 1
        self.write("".join(rows).encode())

    def _cells(self, events: list[Event]) -> str:
        if not events:
            return ",,"
        cells = [(e.label, self._number(e.time), self._number(e.duration)) for e in events]
        return ",".join(":".join(column) for column in zip(*cells, strict=True))

    def _number(self, value: float) -> str:
        return f"{value:.{self.decimals}f}"


class OVOldCSVWriter(_CSVWriter):
    """Write one stream in the CSV layout of OpenViBE 1."""

    separator: str = Param(";", min_length=1, max_length=1, help="What stands between the columns.")

    def start(self) -> None:
        self.open()
        self._marks, names = Stimulations(self.context), self.labels(self.separator)
        heading = {
            "signal": [*names, "Sampling Rate"],
            "spectrum": [*names, "Min frequency band", "Max frequency band"],
            "stimulations": ["Identifier", "Duration"],
        }.get(self.kind, names)
        self.put([["Time (s)", *heading]], self.separator)
        # What ends the rows of the first chunk. Later rows have empty cells there.
        lows = self.epochs.frequencies
        highs = [*lows[1:], self.epochs.rate / 2]
        self._endings = [[f"{self.epochs.rate:g}"]] if self.kind == "signal" else []
        if self.kind == "spectrum":
            self._endings = [
                list(map(self._number, ends)) for ends in zip(lows, highs, strict=True)
            ]
        self._blanks = [""] * len(self._endings[0]) if self._endings else []

    def process(self, epochs: Epochs, events: Events) -> None:
        self._marks.add(events)
        marks, rows = self._marks.before(math.inf), []
        if self.kind == "stimulations":
            rows = [[self._number(e.time), e.label, self._number(e.duration)] for e in marks]
        for chunk in windows_of(epochs):
            for place, column in enumerate(chunk.data.T.tolist()):
                time = chunk.start + (place / self.epochs.rate if self.kind == "signal" else 0)
                ending = self._endings.pop(0) if self._endings else self._blanks
                rows.append([*map(self._number, [time, *column]), *ending])
        self.put(rows, self.separator)

    def _number(self, value: float) -> str:
        return f"{value:.{self.decimals}e}"

"""BCI2000's .dat files: a text header, then each sample's values and its state vector."""

from __future__ import annotations

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from flowbci._eeg.units import microvolts_per
from flowbci._errors import InputError
from flowbci._flow.chunks import Array
from flowbci._intake.channels import Channel
from flowbci._intake.hints import Hints
from flowbci._intake.markers import held_labels, spans
from flowbci._intake.report import Report
from flowbci._notices import warn

_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_EVENT_STATES = ("StimulusCode", "TargetCode")
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(.*)")


def read(path: Path, hints: Hints) -> Report:
    with path.open("rb") as file:
        first = dict(re.findall(r"(\w+)= *(\S+)", file.readline(1000).decode("latin-1")))
        sizes = [first.get(key, "") for key in ("HeaderLen", "SourceCh", "StatevectorLen")]
        kind = _FORMATS.get(first.get("DataFormat", "int16"))
        if not (kind and all(size.isascii() and size.isdigit() for size in sizes)):
            raise InputError(f"cannot read {path}: it does not begin as BCI2000's files do.")
        header_length, count, state_length = map(int, sizes)
        row_length = count * np.dtype(kind).itemsize + state_length
        if not count or header_length + row_length > path.stat().st_size:
            raise InputError(f"cannot read {path}: it ends before its first sample.")
        file.seek(0)
        header = _Header(
            path, file.read(header_length).decode(hints.encoding or "latin-1", "replace")
        )
    layout = np.dtype([("values", kind, (count,)), ("states", "u1", (state_length,))])
    return _report(path, header, header_length, layout, hints)


class _Header:
    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        definitions, _, parameters = text.partition("[ Parameter Definition ]")
        found = re.findall(r"^(\w+) (\d{1,2}) \d+ (\d{1,6}) (\d)\s*$", definitions, re.MULTILINE)
        #: Each state's length, and the place of its lowest bit, in bits.
        self.states = {
            name: (int(bits), 8 * int(byte) + int(bit)) for name, bits, byte, bit in found
        }
        lines = re.findall(r"^\S+ \S+ (\w+)= (.*?)(?://.*)?$", parameters, re.MULTILINE)
        self._parameters = {name: words.split() for name, words in lines}

    def items(self, name: str, count: int) -> list[str]:
        """A list's first `count` items. It begins with its length, or with labels in braces."""
        words = self._parameters.get(name, ["0"])
        if words[:1] == ["{"] and "}" in words:
            return words[words.index("}") + 1 :][:count]
        length = int(words[0]) if words and words[0].isdecimal() else 0
        return words[1 : 1 + min(length, count)]

    def quantities(self, name: str, count: int | None) -> list[tuple[float, str]]:
        """Numbers with their units: `count` from a list, or one from a plain parameter."""
        words = self._parameters.get(name, [])[:1] if count is None else self.items(name, count)
        found = [match for match in map(_QUANTITY.fullmatch, words) if match]
        if len(found) != (count or 1):
            raise InputError(f"cannot read {self._path}: its header has no valid {name}.")
        return [(float(match[1]), match[2]) for match in found]


def _report(path: Path, header: _Header, offset: int, layout: np.dtype, hints: Hints) -> Report:
    count = layout["values"].shape[0]
    ((rate, unit),) = header.quantities("SamplingRate", None)
    rate *= 1000 if unit == "kHz" else 1
    if not 0 < rate < np.inf:
        raise InputError(f"cannot read {path}: its header has no valid SamplingRate.")
    samples, spare = divmod(path.stat().st_size - offset, layout.itemsize)
    if spare:
        warn("cut-short", f"{path} is cut short; using its whole samples.", file=str(path))
    names = [unquote(name) if name != "%" else "" for name in header.items("ChannelNames", count)]
    gains = header.quantities("SourceChGain", count)
    channels = [
        Channel(name, "", "uV", gain * (microvolts_per(unit) or 1))
        for name, (gain, unit) in zip(names + [""] * count, gains, strict=False)
    ]
    zeros = np.array([[zero] for zero, _ in header.quantities("SourceChOffset", count)])

    def records(start: int, stop: int) -> Array:
        length = min(stop, samples) - start
        return np.fromfile(path, layout, length, offset=offset + start * layout.itemsize)

    def state(bits: int, lowest: int) -> Array:
        piece, values = max(1, 2**24 // layout.itemsize), []
        for start in range(0, samples, piece):
            vectors = records(start, start + piece)["states"][:, lowest // 8 :][:, :14]
            digits = np.unpackbits(vectors, axis=1, bitorder="little")[:, lowest % 8 :][:, :bits]
            values.append(digits @ 2.0 ** np.arange(digits.shape[1]))
        return np.concatenate(values)

    def fetch(rows: list[int], start: int, stop: int) -> Array:
        with np.errstate(invalid="ignore"):
            return records(start, stop)["values"].T[rows] - zeros[rows]

    report = Report(str(path), channels, samples, fetch, rate)
    # The other states are offered by name, and read only if one is asked for.
    report.events = {name: [] for name in header.states}
    for name in [hints.markers] if hints.markers else _EVENT_STATES:
        if name in header.states and not any(report.events.values()):
            report.events[name] = list(spans(held_labels(state(*header.states[name]), rate), rate))
    return report

"""OpenViBE's .ov files: EBML, in which each element is an id, a size and a payload."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from flowbci._errors import InputError
from flowbci._flow.chunks import Array, Event
from flowbci._intake.channels import Channel
from flowbci._intake.hints import Hints, log
from flowbci._intake.markers import decode
from flowbci._intake.pieces import Spool
from flowbci._intake.stamps import Stamps
from flowbci._intake.statement import Report

_FILE_HEADER, _COMPRESSION, _STREAM_TYPE = (
    0xF59505AB3684C8D8,
    0x40358769166380D1,
    0x732EC1D1FE904087,
)
_CHUNK, _STREAM, _START, _CONTENT = (
    0x2E60AD1887A29BDF,
    0x30A56D8AB9C12238,
    0x093E6A0AC5A9467B,
    0x8D4B0BE87051265C,
)
_HEADER, _BUFFER = 0x002B395F108ADFAE, 0x00CF210102375310
_SIGNAL_HEADER, _RATE = 0x007855DE3748D375, 0x00141C430C37006B
_MATRIX_HEADER, _DIMENSION = 0x0072F5607ED2CBED, 0x0000E3C03A7D5141
_SIZE, _LABEL = 0x001302F736D8438A, 0x00153E40190227E0
_MATRIX, _VALUES = 0x0012066308FBC165, 0x00B18C10427D098C
_STIMULATIONS, _STIMULATION = 0x006DEABE7FC05A20, 0x0016EAC629FBCAA1
_CODE, _DATE, _DURATION = 0x006FA5DB4BAC31E9, 0x00B866D814DA5374, 0x14EE055F87FBCC9C
_SIGNAL_TYPE = 0x5BA36127195FEAE1
_LONGEST_NUMBER = 10


class _Damage(Exception):
    pass


def read(path: Path, hints: Hints) -> Report:
    reader = _Reader(path, hints.stream, hints.encoding)
    try:
        for kind, payload in _elements_of_file(path):
            if kind == _FILE_HEADER:
                reader.take_header(payload)
            elif kind == _CHUNK:
                reader.take_chunk(payload)
    except _Damage:
        if reader.joined:
            log.warning("%s is cut short or damaged; using what comes before that.", path)
    if not reader.joined:
        raise InputError(f"cannot read {path}: it has no signal, or is not an OpenViBE file.")
    return reader.joined.report(path, reader.events)


class Joiner:
    """Makes one signal of dated blocks that may overlap or leave gaps."""

    def __init__(self, rate: float, names: list[str]) -> None:
        self._rate, self._names, self._spool = rate, names, Spool(len(names))
        self._due, self._latest = -np.inf, np.empty((len(names), 0))
        # The first sample of each unbroken stretch, and its date.
        self._firsts: list[int] = []
        self._dates: list[float] = []

    def add(self, date: float, block: Array) -> None:
        ahead = (date - self._due) * self._rate
        skipped = min(self._overlap(-ahead, block), block.shape[1]) if ahead < 0 else 0
        if skipped < block.shape[1]:
            if ahead > 0.9:
                self._firsts.append(len(self._spool))
                self._dates.append(date)
            self._spool.append(block[:, skipped:])
            self._due, self._latest = date + block.shape[1] / self._rate, block

    def _overlap(self, by_date: float, block: Array) -> int:
        """A block may be dated between two samples, so its values say where it begins."""
        for count in sorted(
            {round(by_date), int(by_date), int(by_date) + 1}, key=lambda n: abs(n - by_date)
        ):
            repeated = self._latest[:, self._latest.shape[1] - count :]
            if block.shape[1] > 1 and np.array_equal(block[:, :count], repeated):
                return count
        return round(by_date)

    def report(self, path: Path, events: dict[str, list[Event]]) -> Report:
        """The events go by their dates."""
        spool, rate = self._spool, self._rate
        return Report(
            str(path),
            [Channel(name) for name in self._names],
            len(spool),
            lambda rows, start, stop: spool.read(start, stop, rows),
            rate,
            Stamps.of_stretches(self._firsts, self._dates, len(spool), rate),
            stamped=events,
        )


class _Reader:
    def __init__(self, path: Path, wanted: str | None, encoding: str | None) -> None:
        self._path, self._wanted, self._encoding = path, wanted, encoding
        self._signal: int | None = None
        self.rate = 0.0
        self.names: list[str] = []
        self.joined: Joiner | None = None
        self.events: dict[str, list[Event]] = {}

    def take_header(self, payload: memoryview) -> None:
        if any(map(_integer, _find(payload, _COMPRESSION))):
            raise InputError(f"cannot read {self._path}: it is compressed. Write it again without.")
        types = map(_integer, _find(payload, _STREAM_TYPE))
        signals = [str(number) for number, kind in enumerate(types, 1) if kind == _SIGNAL_TYPE]
        if signals and (self._wanted or signals[0] * (len(signals) == 1)) not in signals:
            raise InputError(
                f"{self._path} has signals in its streams {', '.join(signals)}. "
                f"Choose one with --read stream={signals[0]}."
            )
        self._signal = int(self._wanted or signals[0]) - 1 if signals else None

    def take_chunk(self, payload: memoryview) -> None:
        parts = dict(_elements(payload))
        content, stream = parts.get(_CONTENT, payload[:0]), _integer(parts.get(_STREAM))
        for item in _find(content, _BUFFER, _STIMULATIONS, _STIMULATION):
            fields = dict(_elements(item))
            date, duration = (_seconds(fields.get(key)) for key in (_DATE, _DURATION))
            event = Event(date, str(_integer(fields.get(_CODE))), duration)
            self.events.setdefault(f"stream {stream + 1}", []).append(event)
        if stream != self._signal:
            return
        for rate in _find(content, _HEADER, _SIGNAL_HEADER, _RATE):
            self.rate = float(_integer(rate))
        for dimension in list(_find(content, _HEADER, _MATRIX_HEADER, _DIMENSION))[:1]:
            count = sum(map(_integer, _find(dimension, _SIZE)))
            labels = [
                decode(bytes(label), self._encoding).strip("\0")
                for label in _find(dimension, _LABEL)
            ]
            if self.joined or not 0 < count <= 2**16:
                raise _Damage
            self.names = (labels + [""] * count)[:count]
        for values in _find(content, _BUFFER, _MATRIX, _VALUES):
            if not (self.names and self.rate) or len(values) % (8 * len(self.names)):
                raise _Damage
            if len(values):
                block = np.frombuffer(values, "<f8").reshape(len(self.names), -1)
                self.joined = self.joined or Joiner(self.rate, self.names)
                self.joined.add(_seconds(parts.get(_START)), block)


def _elements_of_file(path: Path) -> Iterator[tuple[int, memoryview]]:
    length = path.stat().st_size
    with path.open("rb") as file:
        while (start := file.tell()) < length:
            head = memoryview(file.read(2 * _LONGEST_NUMBER))
            kind, position = _variable_integer(head, 0)
            size, position = _variable_integer(head, position)
            if file.seek(start + position) + size > length:
                raise _Damage
            yield kind, memoryview(file.read(size))


def _elements(content: memoryview) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(content):
        kind, position = _variable_integer(content, position)
        size, position = _variable_integer(content, position)
        if position + size > len(content):
            raise _Damage
        yield kind, content[position : position + size]
        position += size


def _find(content: memoryview, kind: int, *deeper: int) -> Iterator[memoryview]:
    for found, payload in _elements(content):
        if found == kind:
            yield from _find(payload, *deeper) if deeper else [payload]


def _variable_integer(content: memoryview, position: int) -> tuple[int, int]:
    """Leading zero bits give the length, and the first set bit is no part of the value."""
    length = (
        17 - int.from_bytes(bytes(content[position : position + 2]).ljust(2, b"\0")).bit_length()
    )
    if length > _LONGEST_NUMBER or position + length > len(content):
        raise _Damage
    return int.from_bytes(content[position : position + length]) - (
        1 << 7 * length
    ), position + length


def _integer(payload: memoryview | None) -> int:
    if payload is not None and len(payload) > 8:
        raise _Damage
    return int.from_bytes(payload or b"")


def _seconds(payload: memoryview | None) -> float:
    return _integer(payload) / 2**32

"""One stream of OpenViBE's, and the .ov files that hold several."""

from __future__ import annotations

import itertools
import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from flowbci._errors import InputError
from flowbci._flow.chunks import Array, Event
from flowbci._intake.markers import decode
from flowbci._io.openvibe.ebml import (
    DecodeError,
    element,
    elements,
    elements_of_file,
    find,
    fixed_point,
    integer,
    real,
    seconds,
)
from flowbci._notices import warn

HEADER, BUFFER = 0x002B395F108ADFAE, 0x00CF210102375310
_FILE_HEADER, _COMPRESSION, _TYPE = 0xF59505AB3684C8D8, 0x40358769166380D1, 0x732EC1D1FE904087
_CHUNK, _STREAM, _CONTENT = 0x2E60AD1887A29BDF, 0x30A56D8AB9C12238, 0x8D4B0BE87051265C
_START, _END = 0x093E6A0AC5A9467B, 0x8B5CCCD9C5024F29
_SIGNAL_HEADER, _RATE = 0x007855DE3748D375, 0x00141C430C37006B
_SPECTRUM_HEADER, _SPECTRUM_RATE = 0x00CCFA4B14F37D4D, 0x006876E91DCB0CA1
_FREQUENCY, _OLD_BAND = 0x00D7287D622A2BF5, 0x0010983C21F8BDE5
_BAND_START, _BAND_STOP = 0x00AA56542403A2CB, 0x00A44C8205BE50D5
_MATRIX_HEADER, _DIMENSIONS, _DIMENSION = 0x0072F5607ED2CBED, 0x003FEBD42725D428, 0x0000E3C03A7D5141
_SIZE, _LABEL = 0x001302F736D8438A, 0x00153E40190227E0
_MATRIX, _VALUES = 0x0012066308FBC165, 0x00B18C10427D098C
_STIMULATIONS, _COUNT, _STIMULATION = 0x006DEABE7FC05A20, 0x00BB790B2B8574D8, 0x0016EAC629FBCAA1
_CODE, _DATE, _DURATION = 0x006FA5DB4BAC31E9, 0x00B866D814DA5374, 0x14EE055F87FBCC9C
_KINDS = {
    0x5BA36127195FEAE1: "signal",
    0x6F752DD0082A321E: "stimulations",
    0x544A003E6DCBA5F6: "matrix",
    0x17341935152FF448: "vector",
    0x1F261C0A593BF6BD: "spectrum",
}
_MOST_ROWS = 2**16

Content: TypeAlias = Array | list[Event]
Chunks: TypeAlias = Iterator[tuple[int, float, float, Content]]


@dataclass
class OpenViBEStream:
    """Describes one stream of an OpenViBE file, and encodes and decodes its chunks.

    A chunk is an array of (rows, columns), or a list of events whose labels are their codes.

    Parameters
    ----------
    kind : {"signal", "stimulations", "matrix", "vector", "spectrum", "other"}
        Its type.
    rows : tuple of str
        The name of each row: for a signal, of each channel.
    columns : int
        The columns of a chunk: for a signal, its samples. It is 0 if there is only one dimension.
    rate : float
        A signal's rate in Hz, or that of the signal from which a spectrum was made.
    frequencies : tuple of float
        For a spectrum, that of each column in Hz.
    """

    kind: str
    rows: tuple[str, ...] = ()
    columns: int = 0
    rate: float = 0.0
    frequencies: tuple[float, ...] = ()

    @staticmethod
    def kind_of(identifier: int) -> str:
        """Name a type of stream.

        Parameters
        ----------
        identifier : int
            OpenViBE's 64-bit identifier of the type.

        Returns
        -------
        str
            Its `kind`.
        """
        return _KINDS.get(identifier, "other")

    @classmethod
    def read_file(
        cls, path: Path, encoding: str | None = None
    ) -> tuple[list[OpenViBEStream], Chunks]:
        """Open an .ov file. If it is cut short, the chunks end there with a warning.

        Parameters
        ----------
        path : Path
            The file.
        encoding : str, optional
            That of its labels, if it is not UTF-8 or Windows' Western one.

        Returns
        -------
        streams : list of OpenViBEStream
            Each is filled in by the time that its first chunk is given.
        chunks : iterator
            The number of its stream, the start, the end and the content of each chunk.
        """
        parts = elements_of_file(path)
        try:
            header = next(part for kind, part in itertools.islice(parts, 4) if kind == _FILE_HEADER)
            if any(map(integer, find(header, _COMPRESSION))):
                raise InputError(f"cannot read {path}: it is compressed. Write it again without.")
            streams = [cls(cls.kind_of(integer(kind))) for kind in find(header, _TYPE)]
        except (DecodeError, StopIteration):
            message = f"cannot read {path}: it has no signal, or is not an OpenViBE file."
            raise InputError(message) from None

        def chunks() -> Chunks:
            # A stream's buffers nearly all differ only in the values at their end, so each
            # stream's latest `_layout` saves taking most of them apart.
            layouts: dict[int, tuple[bytes, int]] = {}
            try:
                for fields in (dict(elements(part)) for kind, part in parts if kind == _CHUNK):
                    if (number := integer(fields.get(_STREAM))) >= len(streams):
                        raise DecodeError
                    stream, encoded = streams[number], fields.get(_CONTENT)
                    start, end = seconds(fields.get(_START)), seconds(fields.get(_END))
                    if not encoded or stream.kind == "other":
                        continue
                    head, length = layouts.get(number, (b"", 0))
                    if len(encoded) != length or bytes(encoded[: len(head)]) != head:
                        is_empty = True
                        for content in decode_content(stream, encoded, encoding):
                            is_empty = False
                            yield number, start, end, content
                        layouts[number] = _layout(encoded, is_empty)
                    elif length > len(head):
                        yield number, start, end, _matrix(stream, encoded[len(head) :])
            except DecodeError:
                message = f"{path} is cut short or damaged; using what comes before that."
                warn("cut-short", message, file=str(path))

        return streams, chunks()

    @staticmethod
    def file_header(streams: Sequence[OpenViBEStream]) -> bytes:
        """Give what an .ov file begins with.

        Parameters
        ----------
        streams : list of OpenViBEStream
            Those that it will hold.

        Returns
        -------
        bytes
            The file's header, and that of each stream.
        """
        types = {kind: identifier for identifier, kind in _KINDS.items()}
        listed = (element(_TYPE, types[stream.kind]) for stream in streams)
        headers = (_chunk(n, 0.0, 0.0, _header(stream)) for n, stream in enumerate(streams))
        return element(_FILE_HEADER, element(_COMPRESSION, 0), *listed) + b"".join(headers)

    @staticmethod
    def file_chunk(number: int, start: float, end: float, content: Content) -> bytes:
        """Give a chunk as an .ov file holds it.

        Parameters
        ----------
        number : int
            That of its stream, from 0.
        start, end : float
            Its times in seconds.
        content : array or list of Event
            Its values or its stimulations.

        Returns
        -------
        bytes
            What to append to the file.
        """
        if isinstance(content, list):
            items = (
                element(
                    _STIMULATION,
                    element(_CODE, int(event.label)),
                    element(_DATE, fixed_point(event.time)),
                    element(_DURATION, fixed_point(event.duration)),
                )
                for event in content
            )
            body = element(_STIMULATIONS, element(_COUNT, len(content)), *items)
        else:
            body = element(_MATRIX, element(_VALUES, content.astype("<f8").tobytes()))
        return _chunk(number, start, end, element(BUFFER, body))


def _header(stream: OpenViBEStream) -> bytes:
    if stream.kind == "stimulations":
        return element(HEADER)
    labels = (element(_LABEL, name.encode()) for name in stream.rows)
    sizes = [element(_DIMENSION, element(_SIZE, len(stream.rows)), *labels)]
    if stream.columns:
        names = (element(_LABEL, f"{value:f}".encode()) for value in stream.frequencies)
        sizes.append(element(_DIMENSION, element(_SIZE, stream.columns), *names))
    matrix = element(_MATRIX_HEADER, element(_DIMENSIONS, len(sizes)), *sizes)
    if stream.kind == "spectrum":
        bins = (element(_FREQUENCY, struct.pack(">d", value)) for value in stream.frequencies)
        spectrum = element(_SPECTRUM_HEADER, element(_SPECTRUM_RATE, round(stream.rate)), *bins)
        return element(HEADER, matrix, spectrum)
    rate = element(_SIGNAL_HEADER, element(_RATE, round(stream.rate)))
    return element(HEADER, matrix, rate if stream.kind == "signal" else b"")


def decode_content(
    stream: OpenViBEStream, content: memoryview | None, encoding: str | None = None
) -> Iterator[Content]:
    """Yield the content of each buffer. A header fills in `stream` instead."""
    for kind, payload in elements(content) if content and stream.kind != "other" else ():
        if kind == HEADER:
            _read_header(stream, payload, encoding)
        elif kind == BUFFER:
            items = (dict(elements(part)) for part in find(payload, _STIMULATIONS, _STIMULATION))
            if events := list(map(_event, items)):
                yield events
            for values in filter(None, find(payload, _MATRIX, _VALUES)):
                is_known = stream.rows and (stream.rate or stream.kind != "signal")
                if not is_known or len(values) % (struct.calcsize("d") * len(stream.rows)):
                    raise DecodeError
                yield _matrix(stream, values)


def _matrix(stream: OpenViBEStream, values: memoryview) -> Array:
    return np.frombuffer(values, "<f8").reshape(len(stream.rows), -1)


def _layout(content: memoryview, is_empty: bool) -> tuple[bytes, int]:
    """The bytes before the values and the length, for a buffer of one matrix or of nothing."""
    inner = content
    for wanted in [BUFFER] if is_empty else [BUFFER, _MATRIX, _VALUES]:
        children = list(elements(inner))
        if [kind for kind, _ in children] != [wanted]:
            return b"", 0
        inner = children[0][1]
    return bytes(content if is_empty else content[: -len(inner)]), len(content)


def _read_header(stream: OpenViBEStream, header: memoryview, encoding: str | None) -> None:
    for rate in find(header, _SIGNAL_HEADER, _RATE):
        stream.rate = float(integer(rate))
    if dimensions := list(find(header, _MATRIX_HEADER, _DIMENSION)):
        count, *others = (sum(map(integer, find(axis, _SIZE))) for axis in dimensions)
        if stream.rows or not 0 < count <= _MOST_ROWS:
            raise DecodeError
        names = [decode(bytes(n), encoding).strip("\0") for n in find(dimensions[0], _LABEL)]
        stream.rows = tuple(names + [""] * count)[:count]
        stream.columns = math.prod(others) if others else 0
    for spectrum in find(header, _SPECTRUM_HEADER):
        _read_frequencies(stream, spectrum)


def _read_frequencies(stream: OpenViBEStream, header: memoryview) -> None:
    stream.rate = float(sum(map(integer, find(header, _SPECTRUM_RATE))))
    stream.frequencies = tuple(map(real, find(header, _FREQUENCY)))
    # Before version 2, the bins were equal bands that together reached half the rate.
    if bands := [dict(elements(band)) for band in find(header, _OLD_BAND)]:
        lowest, highest = real(bands[0].get(_BAND_START)), real(bands[-1].get(_BAND_STOP))
        stream.rate = 2 * highest
        stream.frequencies = tuple(np.linspace(lowest, highest, len(bands)).tolist())
    if len(stream.frequencies) != stream.columns:
        raise DecodeError


def _event(fields: dict[int, memoryview]) -> Event:
    date, duration = seconds(fields.get(_DATE)), seconds(fields.get(_DURATION))
    return Event(date, str(integer(fields.get(_CODE))), duration)


def _chunk(number: int, start: float, end: float, content: bytes) -> bytes:
    times = element(_START, fixed_point(start)), element(_END, fixed_point(end))
    return element(_CHUNK, element(_STREAM, number), *times, element(_CONTENT, content))

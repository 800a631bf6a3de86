"""EBML as OpenViBE writes it: each element is an id, a size and a payload."""

from __future__ import annotations

import functools
import re
import struct
from collections.abc import Iterator
from pathlib import Path

_LONGEST_NUMBER, _BUFFER_BYTES = 10, 2**18
# A number's leading zero bits give its length, and the first set bit is no part of its value.
_NUMBER = (
    rb"(?:[\x80-\xff]|\0[\x40-\x7f].{8}|\0[\x80-\xff].{7}|\x01.{7}|[\x40-\x7f].|[\x20-\x3f].{2}"
    rb"|[\x10-\x1f].{3}|[\x08-\x0f].{4}|[\x04-\x07].{5}|[\x02\x03].{6})"
)
_HEAD = re.compile(2 * _NUMBER, re.DOTALL)


class DecodeError(Exception):
    """The bytes are cut short, or are not as OpenViBE writes them."""


def elements_of_file(path: Path) -> Iterator[tuple[int, memoryview]]:
    start, length = 0, path.stat().st_size
    with path.open("rb", buffering=_BUFFER_BYTES) as file:
        while start < length:
            if not (head := _HEAD.match(file.read(2 * _LONGEST_NUMBER))):
                raise DecodeError
            kind, size = _decode_head(head[0])
            if (start := file.seek(start + head.end()) + size) > length:
                raise DecodeError
            yield kind, memoryview(file.read(size))


def elements(content: memoryview) -> Iterator[tuple[int, memoryview]]:
    position, length = 0, len(content)
    while position < length:
        if not (head := _HEAD.match(content, position)):
            raise DecodeError
        (kind, size), start = _decode_head(head[0]), head.end()
        if (position := start + size) > length:
            raise DecodeError
        yield kind, content[start:position]


def find(content: memoryview, kind: int, *deeper: int) -> Iterator[memoryview]:
    for found, payload in elements(content):
        if found == kind:
            yield from find(payload, *deeper) if deeper else [payload]


@functools.lru_cache(256)  # a file has few ids and sizes, and has them very often
def _decode_head(head: bytes) -> tuple[int, int]:
    length = 17 - int.from_bytes(head[:2]).bit_length()
    kind, size = head[:length], head[length:]
    return int.from_bytes(kind) - (1 << 7 * length), int.from_bytes(size) - (1 << 7 * len(size))


def integer(payload: memoryview | None) -> int:
    if payload is not None and len(payload) > 8:
        raise DecodeError
    return int.from_bytes(payload or b"")


def real(payload: memoryview | None) -> float:
    if payload and len(payload) not in (4, 8):
        raise DecodeError
    return float(struct.unpack(">f" if len(payload) == 4 else ">d", payload)[0]) if payload else 0.0


def seconds(payload: memoryview | None) -> float:
    return integer(payload) / 2**32


def element(kind: int, *parts: bytes | int) -> bytes:
    payload = b"".join(
        part if isinstance(part, bytes) else part.to_bytes((part.bit_length() + 7) // 8 or 1)
        for part in parts
    )
    return _encode_integer(kind) + _encode_integer(len(payload)) + payload


def fixed_point(time: float) -> int:
    return max(0, round(time * 2**32))


def _encode_integer(number: int) -> bytes:
    length = ((number + 1).bit_length() + 6) // 7  # all ones would mean an unknown size
    return (number | 1 << 7 * length).to_bytes(length)

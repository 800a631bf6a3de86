"""EBML as OpenViBE writes it: each element is an id, a size and a payload."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

_LONGEST_NUMBER = 10


class DecodeError(Exception):
    """The bytes are cut short, or are not as OpenViBE writes them."""


def elements_of_file(path: Path) -> Iterator[tuple[int, memoryview]]:
    length = path.stat().st_size
    with path.open("rb") as file:
        while (start := file.tell()) < length:
            head = memoryview(file.read(2 * _LONGEST_NUMBER))
            kind, position = _decode_integer(head, 0)
            size, position = _decode_integer(head, position)
            if file.seek(start + position) + size > length:
                raise DecodeError
            yield kind, memoryview(file.read(size))


def elements(content: memoryview) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(content):
        kind, position = _decode_integer(content, position)
        size, position = _decode_integer(content, position)
        if position + size > len(content):
            raise DecodeError
        yield kind, content[position : position + size]
        position += size


def find(content: memoryview, kind: int, *deeper: int) -> Iterator[memoryview]:
    for found, payload in elements(content):
        if found == kind:
            yield from find(payload, *deeper) if deeper else [payload]


def _decode_integer(content: memoryview, position: int) -> tuple[int, int]:
    """Leading zero bits give the length, and the first set bit is no part of the value."""
    head = bytes(content[position : position + 2]).ljust(2, b"\0")
    length = 17 - int.from_bytes(head).bit_length()
    if length > _LONGEST_NUMBER or (end := position + length) > len(content):
        raise DecodeError
    return int.from_bytes(content[position:end]) - (1 << 7 * length), end


def integer(payload: memoryview | None) -> int:
    if payload is not None and len(payload) > 8:
        raise DecodeError
    return int.from_bytes(payload or b"")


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

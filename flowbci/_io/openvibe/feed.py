"""What OpenViBE's Acquisition Server sends to a client."""

from __future__ import annotations

from collections import Counter

import numpy as np

from flowbci._errors import InputError
from flowbci._flow.chunks import Array, Event
from flowbci._intake.channels import Channel
from flowbci._io.openvibe.codec import BUFFER, HEADER, OpenViBEStream, decode_content
from flowbci._io.openvibe.ebml import DecodeError, elements

_LENGTH_BYTES, _LONGEST_MESSAGE = 8, 2**26
# The ids of the inner streams' headers. Those of their buffers are 0x40 less.
_SIGNAL, _STIMULATIONS, _UNITS, _TO_BUFFER = 0x82, 0x83, 0x85, 0x40
_VOLTS = 4256
_PREFIXES = {0: "V", 65539: "mV", 65542: "uV", 65545: "nV"}


class OpenViBEFeed:
    """Decodes the bytes of one connection to an Acquisition Server, however they are split.

    Attributes
    ----------
    rate : float
        The signal's rate in Hz, or 0 until its header has come.
    channels : list of Channel
        What the server says of them. Any units come with the first block.
    """

    def __init__(self) -> None:
        self.rate, self.channels = 0.0, list[Channel]()
        self._pending, self._recent = bytearray(), Counter[Event]()
        kinds = {_SIGNAL: "signal", _STIMULATIONS: "stimulations", _UNITS: "matrix"}
        self._streams = {key: OpenViBEStream(kind) for key, kind in kinds.items()}

    def take(self, received: bytes) -> list[tuple[Array, list[Event]]]:
        """Decode the next bytes, or raise an `InputError` if they are not the server's.

        Parameters
        ----------
        received : bytes
            What the socket gave.

        Returns
        -------
        list
            For each message that is now whole, its (channels, samples) and its stimulations. Their
            times count from this connection's first sample.
        """
        self._pending += received
        blocks = []
        while len(self._pending) >= _LENGTH_BYTES:
            length = int.from_bytes(self._pending[:_LENGTH_BYTES], "little")
            if length > _LONGEST_MESSAGE:
                raise InputError(
                    f"it announced a message of {length} bytes, and the limit is "
                    f"{_LONGEST_MESSAGE >> 20} MiB"
                )
            if len(self._pending) < (end := _LENGTH_BYTES + length):
                break
            message = memoryview(bytes(self._pending[_LENGTH_BYTES:end]))
            del self._pending[:end]
            try:
                for kind, payload in elements(message):
                    if kind == HEADER:
                        self._take_header(dict(elements(payload)))
                    elif kind == BUFFER and self.rate:
                        blocks.append(self._block(dict(elements(payload))))
                if not self.rate:
                    raise DecodeError
            except DecodeError:
                raise InputError("it sent a message that cannot be read") from None
        return blocks

    def _take_header(self, parts: dict[int, memoryview]) -> None:
        for key, stream in self._streams.items():
            if any(True for _ in decode_content(stream, parts.get(key))):
                raise DecodeError
        signal = self._streams[_SIGNAL]
        self.channels = [Channel(name) for name in signal.rows]
        self.rate = signal.rate if signal.rows else 0.0

    def _block(self, parts: dict[int, memoryview]) -> tuple[Array, list[Event]]:
        signal, stimulations, units = (
            list(decode_content(stream, parts.get(key - _TO_BUFFER)))
            for key, stream in self._streams.items()
        )
        if not all(isinstance(part, np.ndarray) for part in signal + units):
            raise DecodeError
        for table in map(np.asarray, units):
            if table.shape == (len(self.channels), 2):
                self.channels = [
                    channel._replace(unit=_PREFIXES.get(factor, "") if unit == _VOLTS else "")
                    for channel, (unit, factor) in zip(self.channels, table.tolist(), strict=True)
                ]
        events = Counter(event for part in stimulations if isinstance(part, list) for event in part)
        # One that lies exactly between two blocks comes in both.
        fresh, self._recent = events - self._recent, events
        return np.hstack([np.empty((len(self.channels), 0)), *signal]), list(fresh.elements())

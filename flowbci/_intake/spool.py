"""Keeping samples out of memory, so that a long recording costs no more than a short one."""

from __future__ import annotations

import tempfile
import threading
import weakref
from array import array
from bisect import bisect_right
from collections.abc import Callable, Sequence

import numpy as np

from flowbci._errors import InputError
from flowbci._flow.chunks import Array

_MOST_BYTES_IN_MEMORY = 2**22


class Blocks:
    """Where each of a run of blocks begins, in samples."""

    def __init__(self) -> None:
        self.edges = array("q", [0])

    def __len__(self) -> int:
        return self.edges[-1]

    def add(self, samples: int) -> None:
        self.edges.append(len(self) + samples)

    def join(self, read_block: Callable[[int], Array], start: int, stop: int) -> Array:
        """The samples from `start` up to `stop`, read from their blocks. There must be some."""
        first, last = (bisect_right(self.edges, sample) - 1 for sample in (start, stop - 1))
        whole = np.concatenate([read_block(number) for number in range(first, last + 1)], axis=1)
        return whole[:, start - self.edges[first] : stop - self.edges[first]]


class Spool(Blocks):
    """(channels, samples) numbers in a temporary file, which is deleted with this object."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self._channels = channels
        self._file = tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, block: Array) -> None:
        try:
            self._file.seek(8 * self._channels * len(self))
            self._file.write(np.ascontiguousarray(block, dtype=float).data)
        except OSError as error:
            raise InputError(
                f"cannot unpack the recording into {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space, or set TMPDIR to another folder."
            ) from None
        self.add(block.shape[1])

    def read(self, start: int, stop: int, rows: Sequence[int] | None = None) -> Array:
        rows = range(self._channels) if rows is None else rows
        first, count = min(rows), max(rows) - min(rows) + 1
        is_contiguous = list(rows) == list(range(first, first + count))
        wanted = slice(None) if is_contiguous else np.subtract(rows, first)
        return self.join(lambda number: self._rows(number, first, count)[wanted], start, stop)

    def channel(self, row: int) -> Array:
        return self.read(0, len(self), [row])[0]

    def _rows(self, block: int, first: int, count: int) -> Array:
        length = self.edges[block + 1] - self.edges[block]
        with self._lock:
            self._file.seek(8 * (self._channels * self.edges[block] + first * length))
            return np.frombuffer(self._file.read(8 * count * length)).reshape(count, length)

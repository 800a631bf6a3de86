"""MATLAB files that hold a recording as one matrix, as Simulink and g.tec's tools save it."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from flowbci._core.recording import Recording
from flowbci._core.streams import Array
from flowbci._errors import InputError, listing
from flowbci._io.formats import plain_table
from flowbci._io.formats.delimited import Table
from flowbci._io.formats.hints import Hints
from flowbci._io.formats.pieces import Spool

_FEWEST_SAMPLES = 32
_BLOCK_ROWS = 4096


def read(path: Path, hints: Hints) -> Recording:
    """The matrix is read like a table with no header, whose rows lie along its longer side."""
    from scipy.io import loadmat

    hints.refuse(path, "board", "encoding")
    found = dict(_matrices(loadmat(path, simplify_cells=True), ""))
    if not found:
        raise InputError(f"{path} has no matrix of samples.")
    name = hints.stream or (next(iter(found)) if len(found) == 1 else "")
    if name not in found:
        raise InputError(f"{path} holds {listing(found)}. Choose one with --read stream=NAME.")
    numbers = max(found[name], found[name].T, key=len).astype(float)
    blank = [""] * numbers.shape[1]
    lines = array("q", range(1, len(numbers) + 1))
    table = Table(path, [], blank, blank, Spool(len(blank)), lines, [{} for _ in blank])
    for start in range(0, len(numbers), _BLOCK_ROWS):
        table.numbers.append(numbers[start : start + _BLOCK_ROWS].T)
    return plain_table.assemble(table, plain_table.guess_layout(table, hints), hints)


def _matrices(value: Any, name: str) -> Iterator[tuple[str, Array]]:
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _matrices(member, f"{name}.{key}".lstrip("."))
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim == 2:
        yield from [(name, value)] if max(value.shape) >= _FEWEST_SAMPLES else []

"""MATLAB files that hold a recording as one matrix, as Simulink and g.tec's tools save it."""

from __future__ import annotations

import dataclasses
import re
import warnings
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from flowbci._eeg.kinds import TRIGGER, kind_by_name
from flowbci._errors import InputError, Remedy, listing
from flowbci._flow.chunks import Array
from flowbci._intake.hints import Hints
from flowbci._intake.report import Report
from flowbci._intake.spool import Spool
from flowbci._io.formats import mne_reader, plain_table
from flowbci._io.formats.delimited import Table

_FEWEST_SAMPLES = 32
_BLOCK_ROWS = 4096
_RATE = r"fs|s?rate|sfreq|fsample|sampl(e|ing)_?(rate|freq(uency)?)"


def read(path: Path, hints: Hints) -> Report:
    """The matrix is read like a table with no header, whose rows lie along its longer side.

    Variables beside it may hold its rate and its triggers.
    """
    from pymatreader import read_mat

    with warnings.catch_warnings(action="ignore"):
        content = read_mat(path)
    structs = [
        k for k, v in content.items() if isinstance(v, dict) and {"trial", "label"} <= set(v)
    ]
    if name := next((key for key in structs if hints.stream in (None, key)), None):  # FieldTrip's
        return mne_reader.read(path, dataclasses.replace(hints, stream=name))
    arrays = dict(_arrays(content, ""))
    found = {k: v for k, v in arrays.items() if v.ndim == 2 and max(v.shape) >= _FEWEST_SAMPLES}
    if not found:
        raise InputError(f"{path} has no matrix of samples.")
    name = hints.stream or (next(iter(found)) if len(found) == 1 else "")
    if name not in found:
        raise InputError(
            f"{path} holds {listing(found)}.",
            remedy=Remedy("Choose one with {}.", "read", "stream=NAME"),
        )
    numbers = max(found[name], found[name].T, key=len).astype(float)
    struct = name.rpartition(".")[0]
    siblings = {
        k.rpartition(".")[2]: v for k, v in arrays.items() if k.rpartition(".")[0] == struct
    }
    vectors = {
        key: value
        for key, value in siblings.items()
        if value.shape == (len(numbers),) and (kind_by_name(key) == TRIGGER or key == hints.markers)
    }
    names = [""] * numbers.shape[1] + list(vectors)
    numbers, blank = np.column_stack([numbers, *vectors.values()]), [""] * len(names)
    lines = array("q", range(1, len(numbers) + 1))
    table = Table(path, [], names, blank, Spool(len(blank)), lines, [{} for _ in blank])
    for start in range(0, len(numbers), _BLOCK_ROWS):
        table.numbers.append(numbers[start : start + _BLOCK_ROWS].T)
    report = plain_table.report_of(table)
    rates = (v for k, v in siblings.items() if re.fullmatch(_RATE, k.lower()) and v.size == 1)
    report.rate = next((float(rate.item()) for rate in rates if 0 < rate.item() < np.inf), None)
    return report


def _arrays(value: Any, name: str) -> Iterator[tuple[str, Array]]:
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _arrays(member, f"{name}.{key}".lstrip("."))
    elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "fiu":
        yield name, np.asarray(value)

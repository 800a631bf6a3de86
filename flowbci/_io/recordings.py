"""Opening a recording, whatever it is given as."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from flowbci._core.recording import Recording
from flowbci._errors import InputError, explain, suggest
from flowbci._io.formats import bci2000, matlab, openvibe, tables, through_mne, xdf
from flowbci._io.formats.hints import Hints

_READERS: dict[str, Callable[[Path, Hints], Recording]] = {
    **dict.fromkeys(through_mne.READERS, through_mne.read),
    ".xdf": xdf.read,
    ".ov": openvibe.read,
    ".mat": matlab.read,
    ".dat": bci2000.read,
    **dict.fromkeys((".csv", ".tsv", ".txt"), tables.read),
}
SUFFIXES = tuple(_READERS)
#: Files that hold part of a recording, and the one beside them that is opened.
COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def read_recording(source: Any, **hints: Any) -> Recording:
    """Open a file, or wrap an MNE `Raw`.

    The hints settle what a file leaves open: `rate`, `unit`, `markers` (a column or a state, or
    for OpenViBE's old CSV a file), `stream`, `board` and `encoding`.
    """
    given = Hints.check(hints)
    if isinstance(source, Recording):
        return source
    if isinstance(source, str | os.PathLike):
        return _read_file(Path(source), given)
    if isinstance(source, np.ndarray):
        raise InputError(
            "an array needs its rate and channel names: pass "
            "flowbci.Recording(data, rate, channels, events)."
        )
    return through_mne.wrap(source, given)


def _read_file(path: Path, hints: Hints) -> Recording:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a recording inside it.")
    if not path.exists():
        neighbours = [p.name for p in path.parent.glob("*") if p.name.lower().endswith(SUFFIXES)]
        hint = suggest(path.name, neighbours, "recordings there") if neighbours else ""
        raise InputError(f"there is no recording {path}. {hint}".strip())
    reader = next((r for end, r in _READERS.items() if path.name.lower().endswith(end)), None)
    if reader is None:
        header = COMPANIONS.get(path.suffix.lower())
        advice = f"Open {path.with_suffix(header)}." if header else ""
        raise InputError(
            f"{path} is not a kind of recording that flowbci reads ({', '.join(SUFFIXES)}). "
            f"{advice}".strip()
        )
    try:
        recording = reader(path, hints)
    except InputError:
        raise
    except Exception as error:  # other libraries' readers fail in many ways on a damaged file
        raise InputError(
            f"cannot read {path}: {explain(error).rstrip('.')}. Check that the file is whole, and "
            "that it is a continuous recording in the format that its name says."
        ) from error
    recording._files = (*recording._files, *files_of(path))
    return recording


def files_of(path: Path) -> list[Path]:
    """A recording's file, and those beside it that are part of it."""
    ends = [end for end, header in COMPANIONS.items() if header == path.suffix.lower()]
    return [path.absolute(), *(path.absolute().with_suffix(end) for end in ends)]

"""Writing a recording in the formats that other programs read."""

from __future__ import annotations

import csv
import logging
import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from flowbci._core.labels import GAP
from flowbci._core.recording import Recording
from flowbci._errors import InputError, explain
from flowbci._io.files import as_cell, check_writable, put_in_place
from flowbci._io.formats.plain_table import SEPARATOR

_SUFFIXES = (".edf", ".fif", ".vhdr", ".csv")
_EDF_NAME_LENGTH = 16
_log = logging.getLogger("flowbci")


def check_target(path: Path, overwrite: bool, reads: Sequence[Path] = ()) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot write {path}: its name should end in {', '.join(_SUFFIXES)}.")
    parts = (".eeg", ".vmrk") if path.suffix.lower() == ".vhdr" else ()
    for file in (path, *map(path.with_suffix, parts)):
        check_writable(file, overwrite, reads)


def export(recording: Recording, path: Path, overwrite: bool) -> None:
    """Write in a folder beside `path` first, so that a failure leaves nothing half done."""
    check_target(path, overwrite, recording._files)
    suffix = path.suffix.lower()
    if outside := sum(not 0 <= event.time < recording.duration for event in recording.events):
        _log.warning("%d events lie outside the signal, and %s may not keep them.", outside, path)
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".flowbci-") as folder:
            draft = Path(folder) / path.with_suffix(suffix).name
            with warnings.catch_warnings(action="ignore"):
                {".csv": _csv, ".edf": _edf, ".fif": _fif, ".vhdr": _brainvision}[suffix](
                    recording, draft
                )
            for file in sorted(Path(folder).iterdir()):
                put_in_place(file, path if file == draft else path.with_name(file.name))
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot write {path}: {explain(error)}") from error


def _fif(recording: Recording, path: Path) -> None:
    recording.to_mne().save(path, fmt="double", verbose="error")


def _brainvision(recording: Recording, path: Path) -> None:
    raw = recording.to_mne()
    # The writer takes only channels of voltage to be in volts, as all of ours are.
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "eeg"), verbose="error")
    # The format separates its fields with commas, and writes one within a field as \1.
    raw.annotations.rename(
        {label: label.replace(",", r"\1") for label in set(raw.annotations.description)}
    )
    raw.export(path, verbose="error")


def _edf(recording: Recording, path: Path) -> None:
    raw: Any = recording.to_mne()
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "eeg"), verbose="error")
    names = [re.sub(r"[^ -~]", "_", name)[:_EDF_NAME_LENGTH] for name in raw.ch_names]
    if names != raw.ch_names:
        if len(set(names)) < len(names):
            raise InputError(
                "EDF cuts names to 16 plain characters, which makes two alike. Use .fif."
            )
        _log.warning("EDF allows 16 plain characters in a name, so some channels' were changed.")
        raw.rename_channels(dict(zip(raw.ch_names, names, strict=True)))
    unknown = ~np.isfinite(raw._data)
    for first, stop in np.flatnonzero(
        np.diff(unknown.any(axis=0), prepend=False, append=False)
    ).reshape(-1, 2):
        raw.annotations.append(first / recording.rate, (stop - first) / recording.rate, GAP)
    # EDF has no NaN. The channel's mean stands in for it, and leaves its 16 bits of range alone.
    means = np.nan_to_num(np.nanmean(np.where(unknown, np.nan, raw._data), axis=1, keepdims=True))
    raw._data[:] = np.where(unknown, means, raw._data)
    if recording.duration % 1:
        _log.warning("EDF holds whole seconds, so the last is filled up and marked BAD_ACQ_SKIP.")
    raw.export(path, physical_range="channelwise", verbose="error")


def _csv(recording: Recording, path: Path) -> None:
    by_row = defaultdict(list)
    for event in recording.events_with_breaks():
        by_row[min(max(round(event.time * recording.rate), 0), recording.samples - 1)].append(event)
    piece = max(1, 2**18 // len(recording.channels))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(
            [
                "time (s)",
                *(as_cell(f"{name} (uV)") for name in recording.channels),
                "marker",
                "duration",
            ]
        )
        for start in range(0, recording.samples, piece):
            for row, values in enumerate(recording.read(start, start + piece).T.tolist(), start):
                events = by_row.get(row, ())
                labels = SEPARATOR.join(event.label for event in events)
                # As a number, a label of 0 or 007 would not come back as it is.
                labels = (
                    f"'{labels}" if re.fullmatch(r"0[\d.]*|\d+\.\d*0", labels) else as_cell(labels)
                )
                durations = SEPARATOR.join(f"{event.duration:.9g}" for event in events)
                writer.writerow(
                    [
                        f"{row / recording.rate:.9f}",
                        *(f"{v:.10g}" for v in values),
                        labels,
                        durations,
                    ]
                )

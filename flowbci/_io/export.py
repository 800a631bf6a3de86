"""Writing a recording in the formats that other programs read."""

from __future__ import annotations

import csv
import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flowbci._errors import InputError, explain
from flowbci._flow.chunks import Event
from flowbci._flow.recording import Recording, channel_kinds, metadata
from flowbci._intake.markers import runs_of
from flowbci._io.files import as_cell, check_free, check_writable, put_in_place
from flowbci._io.formats.plain_table import SEPARATOR
from flowbci._notices import warn
from flowbci.labels import BAD, GAP

_EDF_NAME_LENGTH = 16
# MNE's label for samples that only fill up a record.
_PADDING = BAD + "ACQ_SKIP"


def check_target(path: Path, overwrite: bool, reads: Sequence[Path] = ()) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"cannot write {path}: its name should end in {', '.join(_WRITERS)}.")
    parts = (".eeg", ".vmrk") if path.suffix.lower() == ".vhdr" else ()
    for file in (path, *map(path.with_suffix, parts)):
        check_writable(file, overwrite, reads)


def export(recording: Recording, path: Path, overwrite: bool) -> None:
    """Write in a folder beside `path` first, so that a failure leaves nothing half done."""
    check_target(path, overwrite, metadata(recording).files)
    suffix = path.suffix.lower()
    if outside := sum(not 0 <= event.time < recording.duration for event in recording.events):
        message = f"{outside} events lie outside the signal, and {path} may not keep them."
        warn("events-outside", message, events=outside, file=str(path))
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".flowbci-") as folder:
            draft = Path(folder) / path.with_suffix(suffix).name
            with warnings.catch_warnings(action="ignore"):
                _WRITERS[suffix](recording, draft)
            files = sorted(Path(folder).iterdir())
            targets = [path if file == draft else path.with_name(file.name) for file in files]
            if len(targets) > 1:
                for target in targets:
                    check_free(target)
            for file, target in zip(files, targets, strict=True):
                put_in_place(file, target)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot write {path}: {explain(error)}") from error


def _fif(recording: Recording, path: Path) -> None:
    recording.to_mne().save(path, fmt="double", verbose="error")


def _brainvision(recording: Recording, path: Path) -> None:
    raw = recording.to_mne()
    # The writer scales every channel as if it were in volts.
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "eeg"), verbose="error")
    if unscaled := np.flatnonzero(
        np.isin(raw.ch_names, list(metadata(recording).unscaled))
    ).tolist():
        raw.apply_function(lambda values: values * 1e-6, picks=unscaled, verbose="error")
    # The format separates its fields with commas, and writes one within a field as \1.
    raw.annotations.rename(
        {label: label.replace(",", r"\1") for label in set(raw.annotations.description)}
    )
    raw.export(path, verbose="error")


def _edf(recording: Recording, path: Path) -> None:
    import edfio

    data, kinds = recording.read(), channel_kinds(recording)
    names = [re.sub(r"[^ -~]", "_", name)[:_EDF_NAME_LENGTH] for name in recording.channels]
    if tuple(names) != recording.channels:
        if len(set(names)) < len(names):
            raise InputError(
                "EDF cuts names to 16 plain characters, which makes two alike. Use .fif."
            )
        message = "EDF allows 16 plain characters in a name, so some channels' were changed."
        warn("channels-renamed", message, channels=names)
    length, seconds = _edf_record(recording.rate)
    events, spare = list(recording.events_with_breaks()), -recording.samples % length
    unknown = ~np.isfinite(data)
    marked = {round(event.time * recording.rate) for event in events if event.label == GAP}
    for first, stop in runs_of(unknown.any(axis=0)).tolist():
        if first not in marked:
            events.append(Event(first / recording.rate, GAP, (stop - first) / recording.rate))
    if spare:
        message = f"EDF holds whole records, so the last is filled up and marked {_PADDING}."
        warn("record-padded", message, samples=spare)
        events.append(Event(recording.duration, _PADDING, spare / recording.rate))
    # EDF has no NaN. The channel's mean stands in for it, and leaves its 16 bits of range alone.
    means = np.nan_to_num(np.nanmean(np.where(unknown, np.nan, data), axis=1, keepdims=True))
    data = np.pad(np.where(unknown, means, data), ((0, 0), (0, spare)), "edge")
    signals = [
        edfio.EdfSignal(
            values,
            length / seconds,
            label=label,
            transducer_type=kinds[name].upper(),
            physical_dimension="" if name in metadata(recording).unscaled else "uV",
        )
        for values, label, name in zip(data, names, recording.channels, strict=True)
    ]
    notes = [edfio.EdfAnnotation(time, duration or None, label) for time, label, duration in events]
    edfio.Edf(signals, data_record_duration=seconds, annotations=notes).write(path)


def _edf_record(rate: float) -> tuple[int, float]:
    """A record's samples and seconds. The seconds must be written in eight characters."""
    lengths = range(max(1, round(rate / 2)), max(2, round(rate * 2)))
    best = min(
        lengths, key=lambda n: (round(abs(round(n / rate, 6) - n / rate), 12), abs(n - rate))
    )
    return best, round(best / rate, 6)


def _csv(recording: Recording, path: Path) -> None:
    by_row = defaultdict(list)
    for event in recording.events_with_breaks():
        by_row[min(max(round(event.time * recording.rate), 0), recording.samples - 1)].append(event)
    piece = max(1, 2**18 // len(recording.channels))
    unscaled = metadata(recording).unscaled
    names = [as_cell(name if name in unscaled else f"{name} (uV)") for name in recording.channels]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time (s)", *names, "marker", "duration"])
        for start in range(0, recording.samples, piece):
            for row, values in enumerate(recording.read(start, start + piece).T.tolist(), start):
                numbers = [f"{row / recording.rate:.9f}", *(f"{value:.10g}" for value in values)]
                writer.writerow([*numbers, *_marker_cells(by_row.get(row, []))])


def _marker_cells(events: list[Event]) -> tuple[str, str]:
    labels = SEPARATOR.join(event.label for event in events)
    durations = SEPARATOR.join(f"{event.duration:.9g}" for event in events)
    # As a number, a label of 0 or 007 would not come back as it is.
    is_number = re.fullmatch(r"0[\d.]*|\d+\.\d*0", labels)
    return f"'{labels}" if is_number else as_cell(labels), durations


_WRITERS = {".edf": _edf, ".fif": _fif, ".vhdr": _brainvision, ".csv": _csv}

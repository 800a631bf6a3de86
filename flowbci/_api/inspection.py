"""Looking at recordings and devices, and converting recordings."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from flowbci._api.arguments import Nodes, PathLike, file_labels
from flowbci._eeg.kinds import EMG, VOLTAGES
from flowbci._eeg.names import find_channels
from flowbci._errors import InputError, Remedy, listing
from flowbci._flow.chunks import Event, Events
from flowbci._flow.recording import Loss, Recording, channel_kinds, derived_from, metadata
from flowbci._flow.relabelling import (
    check_file_labels,
    labels_in,
    markers_of,
    path_of,
    renamed,
    warn_of_unused_renames,
    with_file_label,
)
from flowbci._graph.catalogue import registry_of
from flowbci._intake.markers import runs_of
from flowbci._io import bids_export
from flowbci._io.export import check_target, export
from flowbci._io.recordings import is_folder_of_files, read_recording
from flowbci._node.driver import Driver
from flowbci._node.health import check_amplitude
from flowbci._node.node import declaration, unavailable
from flowbci._notices import Notice

# A recording with more values than this is not searched for empty ones, which would be slow.
_MOST_SEARCHED, _PIECE_SAMPLES = 2**26, 2**14


def info(
    recording: Any,
    *,
    rename: str | Mapping[str, str] | None = None,
    label: str | Mapping[str, str] | None = None,
    controls: Mapping[str, str] | None = None,
    **hints: Any,
) -> dict[str, Any]:
    """Say what a recording holds, and why it was read so.

    Parameters
    ----------
    recording : str, Path, mne.io.Raw or Recording
        What to look at.
    rename, label
        As in `Options`, to see the events that they lead to.
    controls : dict, optional
        How the warnings word a remedy, as for `FlowbciError.worded`.
    **hints
        As for `read_recording`.

    Returns
    -------
    dict
        What `flowbci info --json` prints: the `rate`, `channels`, `kinds`, `samples`, `events`,
        `first_event`, `last_event`, `losses` and recorded `links`, the `reasons` for them, and
        any `warnings`.
    """
    opened = read_recording(recording, **hints)
    account, warnings = metadata(opened).account, [check_amplitude(opened)]
    check_file_labels(labels := file_labels(label), [path_of(opened)])
    warn_of_unused_renames(_renames(rename), [labels_in(opened)])
    events = sorted(_relabelled(opened, rename, labels), key=lambda event: event.time)
    if not (opened.eeg_channels or EMG in channel_kinds(opened).values()):
        remedy = Remedy("{} can name the others.", "channels")
        warnings.append(Notice("no-eeg", f"{opened.name} has no EEG channel.", remedy=remedy))
    is_searched = opened.samples * len(opened.channels) <= _MOST_SEARCHED
    losses = sorted([*account.losses, *(_empty_stretches(opened) if is_searched else ())])
    return {
        "rate": opened.rate,
        "channels": opened.channels,
        "samples": opened.samples,
        "events": dict(sorted(Counter(event.label for event in events).items())),
        "first_event": events[0]._asdict() if events else None,
        "last_event": events[-1]._asdict() if events else None,
        "duration": opened.duration,
        "eeg_channels": opened.eeg_channels,
        "effective_rate": opened.effective_rate and round(opened.effective_rate, 3),
        "breaks": len(opened.breaks),
        "kinds": {name: kind for name, kind, _ in account.channels} or channel_kinds(opened),
        "losses": [
            {"time": first / opened.rate, "duration": count / opened.rate, "reason": reason}
            for first, count, reason in losses
        ],
        "links": list(metadata(opened).links),
        "reasons": {
            "channels": {name: reason for name, _, reason in account.channels},
            "rate": account.rate,
            "markers": account.markers,
            "no_losses": "no counter, flag, timestamp or empty value shows a loss"
            if is_searched
            else "no counter, flag or timestamp shows a loss; it is too long to search for empty "
            "values",
        },
        "warnings": [notice.worded(controls) for notice in warnings if notice],
    }


def _empty_stretches(recording: Recording) -> list[Loss]:
    """Where electrodes have no values, apart from the losses that the file accounts for."""
    kinds = channel_kinds(recording)
    rows = [row for row, name in enumerate(recording.channels) if kinds[name] in VOLTAGES]
    is_empty = np.zeros((len(rows), recording.samples), bool)
    for start in range(0, recording.samples, _PIECE_SAMPLES):
        stop = min(start + _PIECE_SAMPLES, recording.samples)
        is_empty[:, start:stop] = ~np.isfinite(recording.read(start, stop)[rows])
    for first, count, _ in metadata(recording).account.losses:
        if count > 0:  # a break has no length
            is_empty[:, max(first, 0) : first + round(count)] = False
    names: dict[tuple[int, int], list[str]] = {}
    for row, found in zip(rows, is_empty, strict=True):
        for first, stop in runs_of(found).tolist():
            names.setdefault((first, stop - first), []).append(recording.channels[row])
    return [Loss(*span, f"the values of {listing(of)} are empty") for span, of in names.items()]


def convert(
    source: Any,
    target: PathLike,
    *,
    channels: str | Sequence[str] | None = None,
    rename: str | Mapping[str, str] | None = None,
    label: str | Mapping[str, str] | None = None,
    read: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    files: Sequence[str] = ("*",),
    task: str | None = None,
    mains: float | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> None:
    """Write a recording in another format, or a folder of people as a BIDS data set.

    Parameters
    ----------
    source : str, Path, mne.io.Raw or Recording
        The recording. Or a folder that has a folder for each person, and perhaps a folder for each
        sitting within that.
    target : str or Path
        Its ending chooses EDF+ (.edf), BDF+ (.bdf), FIF (.fif), BrainVision (.vhdr) or CSV (.csv).
        For a folder, it is the data set, which is made or added to. That needs the extra `bids`.
    channels, rename, label, read
        As in `Options`, but every channel is kept by default.
    overwrite : bool
        Whether files that exist may be replaced.
    files : list of str
        Patterns, such as "*.edf", for the files to take from a folder.
    task : str, optional
        For BIDS: what the people did, such as "imagery". The default is "bci".
    mains : float, optional
        For BIDS: the frequency of the mains in Hz. By default it is what each file says, if any.
    progress : callable, optional
        As for `train`.
    """
    shared, labels = declaration(Driver).parameters, file_labels(label)
    seen = []

    def prepare(opened: Recording) -> Recording:
        wanted = shared["channels"].check(channels or opened.channels)
        rows = find_channels(wanted, opened.channels)
        names, events = [opened.channels[row] for row in rows], _relabelled(opened, rename, labels)
        chosen = Recording(opened.read()[rows], opened.rate, names, name=opened.name)
        chosen.events = Events(events)  # any that lie outside it have been warned of
        seen.append(labels_in(opened))
        derived_from(opened, chosen).breaks = opened.breaks
        return chosen

    if isinstance(source, str | os.PathLike) and is_folder_of_files(Path(source)):
        data_set = bids_export.DataSet(Path(source), Path(target), task, mains, overwrite)
        people = data_set.find_people([files] if isinstance(files, str) else files)
        check_file_labels(labels, [file for group in people.values() for file in group])
        data_set.write(people, read or {}, prepare, _renames(rename), progress)
        warn_of_unused_renames(_renames(rename), seen)
        return
    if isinstance(source, str | os.PathLike) and not (Path(source).suffix or Path(source).exists()):
        raise InputError(f"there is no recording or folder {source}.")
    if task is not None or mains is not None or list(files) != ["*"]:
        raise InputError(
            "a task, the mains and a pattern of files are for a BIDS data set. To write one, give "
            "a folder that has a folder for each person."
        )
    check_target(Path(target), overwrite)
    opened = read_recording(source, **(read or {}))
    check_file_labels(labels, [path_of(opened)])
    export(prepare(opened), Path(target), overwrite)
    warn_of_unused_renames(_renames(rename), seen)


def _renames(rename: Any) -> dict[str, str]:
    return dict(declaration(Driver).parameters["rename"].check(rename or {}))


def _relabelled(recording: Recording, rename: Any, labels: Mapping[str, str]) -> list[Event]:
    names = _renames(rename)
    events = (e._replace(label=renamed(e.label, names)) for e in markers_of(recording, names))
    return with_file_label(events, recording, labels)


def devices(nodes: Nodes = ()) -> dict[str, str]:
    """List what `input` can be now, other than a recording.

    Parameters
    ----------
    nodes : path, class, or a list of them
        Custom drivers, to ask beside the installed ones.

    Returns
    -------
    dict
        A few words on each input, such as "sim" or "lsl:NAME". The devices that were found come
        before the boards that a driver supports but cannot look for.
    """
    drivers = [d for d in registry_of(nodes).values() if issubclass(d, Driver) and d.scheme]
    drivers.sort(key=lambda d: (bool(unavailable(d)), not d.detects_devices, d.scheme != "sim"))
    found = {}
    for driver in drivers:
        if missing := unavailable(driver):
            found[f"{driver.scheme}:..."] = missing
        else:
            for address, description in driver.discover().items():
                found[f"{driver.scheme}:{address}".rstrip(":")] = description
    return found

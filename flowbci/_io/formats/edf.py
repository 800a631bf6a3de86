"""What MNE leaves unread in EDF and BDF: the channels' types, and the dates of the records."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from flowbci._core.streams import Event
from flowbci._eeg.kinds import HOUSEKEEPING, OTHER, VOLTAGES
from flowbci._intake.channels import Channel
from flowbci._intake.markers import decode
from flowbci._intake.report import Report
from flowbci._intake.stamps import Stamps

_LIST = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\0]*)\0")


def add_types(path: Path, report: Report) -> None:
    """Where a channel's transducer is named as a kind, as flowbci writes it, that is its type."""
    if path.suffix.lower() not in (".edf", ".bdf"):
        return
    with path.open("rb") as file:
        count = int(file.read(256)[252:])
        fields = file.read(104 * count).decode("latin-1")
    stated = {
        fields[16 * n :][:16].strip(): (
            fields[16 * count + 80 * n :][:80].strip().lower(),
            fields[96 * count + 8 * n :][:8].strip(),
        )
        for n in range(count)
    }
    for row, channel in enumerate(report.channels):
        kind, unit = stated.get(channel.name, ("", ""))
        if kind in (*VOLTAGES, *HOUSEKEEPING, OTHER) and not channel.type:
            # MNE takes numbers with no unit for volts.
            is_plain = not unit and kind not in VOLTAGES
            report.channels[row] = (
                Channel(channel.name, kind, gain=1e-6) if is_plain else channel._replace(type=kind)
            )


def date_records(path: Path, report: Report, encoding: str | None) -> bool:
    """If the file is discontinuous, give the report its dates, and its markers by their dates."""
    if path.suffix.lower() not in (".edf", ".bdf"):
        return False
    with path.open("rb") as file:
        head = file.read(256)
        if head[192:197] not in (b"EDF+D", b"BDF+D"):
            return False
        count, width = int(head[252:256]), 3 if head[0] == 255 else 2
        signals = file.read(256 * count)
        sizes = [width * int(signals[216 * count + 8 * n :][:8]) for n in range(count)]
        notes = [n for n in range(count) if b"DF Annotations" in signals[16 * n :][:16]]
        dates, events = [], []
        while notes and len(record := file.read(sum(sizes))) == sum(sizes):
            text = b"\0".join(record[sum(sizes[:n]) :][: sizes[n]] for n in notes) + b"\0"
            lists = _LIST.findall(text)
            dates.append(float(lists[0][0]))
            events += [
                Event(float(onset), decode(label, encoding), float(duration or 0))
                for onset, duration, labels in lists
                for label in filter(None, labels.split(b"\x14"))
            ]
    if not (dates and report.rate):
        return False
    length = report.samples // len(dates)
    pauses = np.flatnonzero(np.abs(np.diff(dates) * report.rate - length) > 0.5) + 1
    if not len(pauses):
        return False
    firsts = [0, *pauses.tolist()]
    starts = [dates[record] for record in firsts]
    report.stamps = Stamps.of_stretches(
        [length * n for n in firsts], starts, report.samples, report.rate
    )
    report.events, report.stamped = {}, {"its annotations": events}
    return True

"""The chunks and the stimulations of a file, exactly as OpenViBE's readers would send them."""

from __future__ import annotations

import csv
import itertools
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from flowbci import EpochsInfo, Event, InputError, read_recording
from flowbci.drivers import OpenViBEStream
from flowbci_nodes.openvibe._base import Window
from flowbci_nodes.openvibe._xml import is_file

Kind: TypeAlias = Literal["signal", "matrix", "vector", "spectrum", "stimulations"]
FileItem: TypeAlias = tuple[EpochsInfo, Window] | Event
Rows: TypeAlias = Iterator[list[str]]

_SHAPE = re.compile(r"time:(?:([\d.]+)hz|([\dx]+)(?::([\d.]+))?)", re.IGNORECASE)


class CSVLayout(NamedTuple):
    """What the old layout leaves to the reader's settings."""

    kind: Kind
    separator: str = ";"
    samples: int = 32
    ignore_times: bool = False


def first_chunk(items: Iterator[FileItem]) -> tuple[EpochsInfo, Window]:
    for item in items:
        if not isinstance(item, Event):
            return item
    raise InputError("the file holds no whole chunk of this kind.")


def read_any(path: Path, layout: CSVLayout, stream: int = 1) -> Iterator[FileItem]:
    if not is_file(path):
        raise InputError(f"there is no file {path}.")
    if path.suffix.lower() == ".ov":
        return _read_ov(path, layout.kind, stream)
    return _read_gdf(path, layout) if path.suffix.lower() == ".gdf" else read_csv(path, layout)


def _read_ov(path: Path, kind: Kind, nth: int) -> Iterator[FileItem]:
    streams, chunks = OpenViBEStream.read_file(path)
    numbers = [n for n, stream in enumerate(streams) if stream.kind == kind]
    if kind == "matrix":
        subtypes = "signal", "vector", "spectrum"
        numbers += [n for n, stream in enumerate(streams) if stream.kind in subtypes]
    if len(numbers) < nth and kind != "stimulations":
        raise InputError(f"{path} has {len(numbers)} streams of the kind {kind}, and not {nth}.")
    for number, start, end, content in chunks:
        if number not in numbers[nth - 1 : nth]:
            continue
        if isinstance(content, list):
            yield from content
        else:
            stream = streams[number]
            names = tuple(name or str(n) for n, name in enumerate(stream.rows, 1))
            info = EpochsInfo(
                rate=stream.rate or 1.0,
                channels=names,
                samples=content.shape[1],
                frequencies=stream.frequencies,
            )
            yield info, Window(content, start, end)


def _read_gdf(path: Path, layout: CSVLayout) -> Iterator[FileItem]:
    recording, length = read_recording(path, eeg="*"), layout.samples
    yield from recording.events
    firsts, rate = range(0, recording.samples - length + 1, length), recording.rate
    info = EpochsInfo(rate=rate, channels=tuple(recording.channels), samples=length)
    for start, stop in ((first, first + length) for first in firsts):
        yield info, Window(recording.read(start, stop), start / rate, stop / rate)


def read_csv(path: Path, layout: CSVLayout) -> Iterator[FileItem]:
    if not is_file(path):
        raise InputError(f"there is no file {path}.")
    with path.open("rb") as raw:
        encoding = json.detect_encoding(raw.read(4))
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        is_old = file.readline(100).lstrip('"').lower().startswith("time (s)")
        file.seek(0)
        reader = csv.reader(file, delimiter=layout.separator if is_old else ",")
        rows = ([cell.strip() for cell in row] for row in reader if any(map(str.strip, row)))
        try:
            head = next(rows, [""])
            yield from _read_old_csv(head, rows, layout) if is_old else _read_new_csv(head, rows)
        except (ValueError, IndexError, OverflowError, csv.Error) as error:
            raise InputError(
                f"line {reader.line_num} of {path} is not as OpenViBE writes it: {error}."
            ) from None


def _read_new_csv(head: list[str], rows: Rows) -> Iterator[FileItem]:
    ends = [n for n, cell in enumerate(head) if cell.lower() == "event id"] or [len(head)]
    names, shape, events = head[2 : ends[0]], _SHAPE.fullmatch(head[0]), list[Event]()
    if not (shape or ends[0] == 0):
        raise ValueError("its heading should begin with Time: or Event Id")

    def values() -> Iterator[list[float]]:
        for row in rows:
            codes, dates, durations = (
                cell.split(":") for cell in [*row[ends[0] :], "", "", ""][:3]
            )
            marks = zip(codes, dates, durations, strict=True) if codes[0] else ()
            events.extend(Event(_time(t), str(int(code)), _time(d)) for code, t, d in marks)
            if len(row) < ends[0]:
                raise ValueError(f"it has {len(row)} of {ends[0]} values")
            yield list(map(float, row[: ends[0]]))

    if shape and shape[1]:
        rate = float(shape[1]) or math.inf
        blocks = (np.array(list(run)) for _, run in itertools.groupby(values(), lambda row: row[1]))
        yield from _signal_chunks(
            ((_time(block[0, 0]), block[:, 2:].T) for block in blocks), rate, names
        )
    elif shape:
        count, *others = map(int, shape[2].split("x"))
        if not names or count * (columns := math.prod(others)) != len(names):
            raise ValueError(f"its heading has {len(names)} labels for the shape {shape[2]}")
        labels = [name.rpartition(":") if others else (name, "", "") for name in names]
        info = EpochsInfo(
            rate=float(shape[3] or 1),
            channels=tuple(parts[0] or str(n) for n, parts in enumerate(labels[::columns], 1)),
            samples=columns,
            frequencies=tuple(float(parts[2]) for parts in labels[:columns] if shape[3]),
        )
        for start, end, *data in values():
            yield info, Window(np.reshape(data, info.shape), _time(start), _time(end))
    else:
        list(values())
    yield from events


def _read_old_csv(head: list[str], rows: Rows, layout: CSVLayout) -> Iterator[FileItem]:
    if layout.kind == "stimulations":
        yield from (Event(_time(row[0]), str(int(row[1])), _time(row[2])) for row in rows)
        return
    extra = {"sampling rate": 1, "max frequency band": 2}.get(head[-1].lower(), 0)
    names, first = head[1 : len(head) - extra], next(rows, None)
    if first is None:
        return
    width, rows = 1 + len(names), itertools.chain([first], rows)
    if layout.kind == "signal":
        rate, length = float(first[width]) or math.inf, layout.samples
        blocks = iter(lambda: [row[:width] for row in itertools.islice(rows, length)], [])
        tables = (np.array(block, dtype=float) for block in blocks)
        dated = (
            (n * length / rate if layout.ignore_times else _time(table[0, 0]), table[:, 1:].T)
            for n, table in enumerate(tables)
        )
        yield from _signal_chunks(dated, rate, names)
        return
    # The rows of a chunk share one time. The chunk ends where the next one starts.
    groups = [(_time(time), list(run)) for time, run in itertools.groupby(rows, lambda row: row[0])]
    starts = [time for time, _ in groups]
    ends = [*starts[1:], 2 * starts[-1] - starts[-2:][0]]
    edges = [(float(row[-2]), float(row[-1])) for row in groups[0][1] if extra == 2]
    info = EpochsInfo(
        rate=2 * edges[-1][1] if edges else 1.0,
        channels=tuple(names),
        samples=len(groups[0][1]),
        frequencies=tuple(low for low, _ in edges),
    )
    for (start, run), end in zip(groups, ends, strict=True):
        if len(run) == info.samples:
            yield info, Window(np.array([row[1:width] for row in run], dtype=float).T, start, end)


def _signal_chunks(
    blocks: Iterator[tuple[float, np.ndarray]], rate: float, names: list[str]
) -> Iterator[FileItem]:
    info = None
    for start, data in blocks:
        info = info or EpochsInfo(rate=rate, channels=tuple(names), samples=data.shape[1])
        if data.shape == info.shape:  # only whole chunks are sent
            yield info, Window(data, start, start + info.samples / rate)


def _time(cell: str | float) -> float:
    if not math.isfinite(time := float(cell)):
        raise ValueError(f"{cell} is no time")
    return time

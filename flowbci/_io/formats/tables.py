"""Recordings in text tables: the layouts of particular programs, and any other."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from flowbci._core.boards import brainflow_board, brainflow_boards
from flowbci._core.extras import missing_extra
from flowbci._core.recording import Recording
from flowbci._core.streams import Event
from flowbci._eeg.names import distinct
from flowbci._errors import InputError
from flowbci._io.formats import openvibe, plain_table
from flowbci._io.formats.delimited import Table, read_table
from flowbci._io.formats.hints import Hints, log
from flowbci._io.formats.marks import code_label
from flowbci._io.formats.plain_table import Layout
from flowbci._io.formats.stamps import Stamps

_OPENVIBE_TIME = r"time: ?([\d.]+) ?hz"
_BLOCK_ROWS = 4096
_UNIX_SECONDS = 1e9, 4e9
_RATE_IN_TITLE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|\bsrate)\W+(\d+(?:[.,]\d+)?)", re.IGNORECASE
)


def read(path: Path, hints: Hints) -> Recording:
    hints.refuse(path, "stream")
    table = read_table(path, hints.encoding)
    if table.find(_OPENVIBE_TIME) or (table.find(r"time ?\(s\)") and table.find("sampling rate")):
        return _openvibe(table, hints)
    if table.find("event id|identifier") and len(table.names) == 3:
        raise InputError(
            f"{path} holds only OpenViBE's events, and no EEG. Open the signal's file."
        )
    title = "\n".join(table.preamble)
    stated = _RATE_IN_TITLE.search(title)
    rate = float(stated[1].replace(",", ".")) if stated else None
    if re.search("openbci|obci", title, re.IGNORECASE):
        layout = _openbci(table, title)
    elif table.find("raw_tp9") and table.find("timestamp"):
        layout = _muse_monitor(table)
    elif not any(table.names) and (hints.board or _unix_columns(table)[-1:] > [0]):
        layout = _brainflow(table, hints.board)
    else:
        layout = plain_table.guess_layout(table, hints)
    layout.rate = layout.rate or rate
    return plain_table.assemble(table, layout, hints)


def _openvibe(table: Table, hints: Hints) -> Recording:
    others = table.find("epoch|event (id|date|duration)|sampling rate")
    columns = [n for n in range(1, len(table.names)) if n not in others]
    if table.find("end time") or not columns:
        raise InputError(f"{table.path} holds another of OpenViBE's streams, and no signal.")
    table.require_numbers([*columns, 0])
    dates = table.column(0)
    if stated := re.fullmatch(_OPENVIBE_TIME, table.names[0], re.IGNORECASE):
        rate, events = float(stated[1]), list(_listed_events(table))
    else:
        rate, events = (
            table.column(table.find("sampling rate")[0])[0],
            _events_beside(table.path, hints),
        )
    rate = hints.rate or float(rate)
    if not (0 < rate < np.inf and np.isfinite(dates).all()):
        raise InputError(
            f"{table.path} lacks its rate or some times. Give --read rate=HZ, or mend it."
        )
    # Epochs may overlap, or leave gaps. Times are rounded, so only a real jump starts a block.
    firsts = np.flatnonzero(np.abs(np.diff(dates) * rate - 1) > 0.5) + 1
    joined = openvibe.Joiner(rate, distinct(table.names[column] for column in columns))
    for first, stop in itertools.pairwise([0, *firsts.tolist(), len(dates)]):
        for start in range(first, stop, _BLOCK_ROWS):
            block = table.numbers.read(start, min(start + _BLOCK_ROWS, stop))
            joined.add(dates[first] + (start - first) / rate, block[columns])
    recording = joined.recording(table.path, hints, events)
    if not stated and (other := _file_beside(table.path, hints)):
        recording._files = (other.absolute(),)
    return recording


def _listed_events(table: Table) -> Iterator[Event]:
    """Each of the three cells is a list with colons. The date counts, and not the row."""
    columns = [n for part in ("id", "date", "duration") for n in table.find(f"event {part}")[:1]]
    if len(columns) < 3:
        return
    rows = {
        *np.flatnonzero(np.isfinite(table.column(columns[0]))).tolist(),
        *table.texts[columns[0]],
    }
    seen: dict[Event, int] = {}
    numbers = {n: table.column(n) for n in columns}
    for row in sorted(rows):
        cells = [table.texts[n].get(row, repr(float(numbers[n][row]))) for n in columns]
        try:
            lists = [[float(item.replace(",", ".")) for item in cell.split(":")] for cell in cells]
            events = [
                Event(date, code_label(code), span) for code, date, span in zip(*lists, strict=True)
            ]
            if not np.isfinite(lists).all():
                raise ValueError
        except ValueError:
            raise InputError(
                f"{table.path}, line {table.lines[row]}: each event needs an id, a date and a "
                f"duration, but the cells are {', '.join(cells)}."
            ) from None
        # Overlapping epochs list an event once each.
        yield from (event for event in events if seen.setdefault(event, row) == row)


def _file_beside(path: Path, hints: Hints) -> Path | None:
    """The old layout keeps events in a second file, which is found if its name is the twin."""
    twins = [
        re.sub("signal", word, path.name, flags=re.IGNORECASE)
        for word in ("stimulation", "stimulations", "stim")
    ]
    twins += [
        f"{path.stem}{mark}{word}{path.suffix}"
        for mark in "_-"
        for word in ("stimulations", "stimulation", "stim")
    ]
    found = (path.with_name(name) for name in twins if name != path.name)
    return Path(hints.markers) if hints.markers else next(filter(Path.is_file, found), None)


def _events_beside(path: Path, hints: Hints) -> list[Event]:
    other = _file_beside(path, hints)
    if other is None:
        log.warning("%s keeps its events in a second file; name it with --read markers=FILE.", path)
        return []
    table = read_table(other, hints.encoding)
    numbers = table.numbers.read(0, len(table.lines)).T
    if len(table.names) != 3 or not np.isfinite(numbers).all():
        raise InputError(f"{other} should have the columns Time (s), Identifier and Duration.")
    return [Event(date, code_label(code), span) for date, code, span in numbers.tolist()]


def _openbci(table: Table, title: str) -> Layout:
    """The new layout has a header. The old is a counter, the channels, three extras and a time."""
    channels = table.find(r"e[xe]g channel \d+")
    if not channels:
        stated = re.search(r"number of channels\W+(\d+)", title, re.IGNORECASE)
        fitting = [count for count in (16, 8, 4) if count + 3 < len(table.names)]
        count = min(int(stated[1]), len(table.names) - 1) if stated else max(fitting, default=0)
        channels = list(range(1, 1 + count))
    markers = table.find("marker( channel)?")
    return Layout(channels, counter=0, markers=markers[0] if markers else None)


def _muse_monitor(table: Table) -> Layout:
    channels = table.find(r"raw_\w+")
    rows = np.flatnonzero(np.isfinite(table.column(channels[0])))
    seconds = plain_table.clock_seconds(table, table.find("timestamp")[0])[rows]
    if len(rows) < 2 or np.median(np.diff(seconds)) > 0.1:
        raise InputError(
            f"{table.path} has no evenly sampled EEG: its {len(table.lines)} rows are mostly band "
            "powers, logged now and then. Set the app's recording interval to Constant."
        )
    names = [table.names[column][4:] for column in channels]
    # The older Muse samples at 220 Hz, and all since at 256 Hz.
    rate = min(220, 256, key=lambda known: abs(known - Stamps(seconds).rate))
    return Layout(channels, names=names, rate=rate, rows=rows)


def _unix_columns(table: Table) -> list[int]:
    columns = enumerate(map(table.column, range(len(table.names))))
    return [n for n, own in columns if _UNIX_SECONDS[0] < own.min() <= own.max() < _UNIX_SECONDS[1]]


def _brainflow(table: Table, wanted: str | None) -> Layout:
    """BrainFlow writes no header, so the board is told by its number of rows and its rate."""
    if missing := missing_extra("brainflow", "brainflow"):
        raise InputError(f"{table.path} looks like a BrainFlow file, and reading it {missing}")
    boards = brainflow_boards()
    found = {name: board for name, board in boards.items() if board["num_rows"] == len(table.names)}
    if wanted:
        name = brainflow_board(wanted)
        if name not in found:
            raise InputError(
                f"{table.path} has {len(table.names)} columns, which does not fit the board {name}."
            )
        found = {name: found[name]}
    else:
        clocks = _unix_columns(table)
        measured = Stamps(table.column(clocks[-1])).rate
        found = {n: b for n, b in found.items() if b.get("timestamp_channel") in clocks}
        found = {
            n: b for n, b in found.items() if abs(measured / b["sampling_rate"] - 1) < 0.1
        } or found
    kinds = {(tuple(b["eeg_channels"]), b["sampling_rate"]) for b in found.values()}
    if len(kinds) != 1:
        choices = f" It could be: {', '.join(found)}." if found else ""
        raise InputError(
            f"{table.path} looks like a BrainFlow file. Name its board with --read "
            f"board=NAME.{choices}"
        )
    board = next(iter(found.values()))
    # Boards that differ only in their electrodes cannot be told apart.
    spellings = {b.get("eeg_names", "") for b in found.values()}
    names = spellings.pop().split(",") if len(spellings) == 1 else []
    names = names if len(names) == len(board["eeg_channels"]) else [""] * len(board["eeg_channels"])
    return Layout(
        board["eeg_channels"],
        names,
        board["sampling_rate"],
        counter=board.get("package_num_channel"),
        markers=board.get("marker_channel"),
    )

from __future__ import annotations

import csv
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from flowbci import Event, Events, InputError, Param, Scores, SettingError, as_cell
from flowbci_nodes.outputs._base import _Output


class CSVLog(_Output):
    """Write events and scores to a CSV file, a row for each, as they come.

    The columns are time, label, duration and one for each class. If the file already exists, the
    run adds its rows at the end.
    """

    keywords = ("csv file writer", "save", "export", "spreadsheet")

    path: Path = Param(writes=True, help="The file, relative to the graph's folder.")

    def describe(self) -> None:
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise SettingError("path", f"{self.path} should be a file in a folder that exists.")
        super().describe()

    def start(self) -> None:
        heading = ["time", "label", "duration", *map(as_cell, self.scores.classes)]
        self._file = self.path.open("a+", encoding="utf-8", errors="replace", newline="")
        self._file.seek(0)
        first_line = self._file.readline(10_000).lstrip("\ufeff")
        found = first_line and next(csv.reader([first_line]))
        if first_line and found != heading:
            self._file.close()
            raise InputError(f"{self.path} exists with other columns. Choose another 'path'.")
        self._file.seek(0, 2)
        # A disk may stall, so the writing is done on another thread.
        self._writer = ThreadPoolExecutor(1)
        self._pending: deque[Future[None]] = deque()
        if not found:
            self._pending.append(self._writer.submit(self._write, [heading]))

    def process(self, events: Events, scores: Scores) -> None:
        self._raise_any_failure()
        blanks = [""] * len(self.scores.classes)
        rows = [
            [item.time, as_cell(item.label), item.duration, *blanks]
            if isinstance(item, Event)
            else [item[0], "", "", *item[1]]
            for item in self.in_order(events, scores)
        ]
        self._pending.append(self._writer.submit(self._write, rows))

    def close(self) -> None:
        self._writer.shutdown()
        self._file.close()
        self._raise_any_failure()

    def _write(self, rows: list[list[Any]]) -> None:
        csv.writer(self._file).writerows(rows)
        self._file.flush()

    def _raise_any_failure(self) -> None:
        while self._pending and self._pending[0].done():
            if failure := self._pending.popleft().exception():
                self._pending.clear()
                raise InputError(f"cannot write {self.path}: {failure}.")

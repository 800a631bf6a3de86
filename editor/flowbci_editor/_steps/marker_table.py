"""Saying which class each of a recording's markers stands for."""

from __future__ import annotations

import contextlib
from collections import Counter, defaultdict
from statistics import median
from typing import Any

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QComboBox, QLineEdit, QWidget

from flowbci import REST, Event, Events, InputError, Recording
from flowbci.drivers import RecordingDriver
from flowbci.frontend import NodeType, renamed, with_file_label
from flowbci.labels import NONTARGET_CLASS, TARGET_CLASS, is_plain
from flowbci_editor._document.document import Document
from flowbci_editor._panels.values import to_text
from flowbci_editor._widgets import (
    Table,
    column,
    guard_wheel,
    label,
    line_edit,
    row,
    show_problems,
    show_text,
)

_MOST_ROWS = 200
_CHOOSE = "Choose the class that each marker stands for."
_HINTS = {
    "cued": f"{_CHOOSE} A brief stimulus needs no length.",
    "continuous": "This graph learns from its target channel, and needs no markers.",
}


class MarkerTable(QWidget):
    #: A marker's row was clicked.
    sought = pyqtSignal(str)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self.table = document, Table()
        self.summary, self.problem = label(wrap=True), label(wrap=True)
        self.table.cellClicked.connect(lambda line, _: self.sought.emit(self.labels[line]))
        self.labels, self._shown = list[str](), tuple[Any, ...]()
        self.whole_files = line_edit("*R01*=open, *R02*=closed", self._label_files)
        self.whole_files.setToolTip("A file whose name fits is of that class from start to end")
        self.hint, self._whole = label(wrap=True, muted=True), QWidget()
        self._whole.setLayout(row(label("Whole files"), [self.whole_files]))
        parts = self.hint, self.table, self._whole, self.summary, self.problem
        self.setLayout(column(*parts, margin=6))

    def renamed(self, recording: Recording | None) -> Events:
        """The events as the graph's driver will give them, near enough to draw and to count."""
        if recording is None:
            return Events()
        names, lengths = self._setting("rename"), self._setting("durations")

        def rename(event: Event) -> Event:
            name = renamed(event.label, names)
            length = lengths.get(name, 0)
            return Event(
                event.time, name, length if event.duration < length / 2 else event.duration
            )

        events = list(map(rename, recording.events))
        with contextlib.suppress(InputError):  # training reports it
            events = with_file_label(events, recording, self._document.file_labels)
        return Events(events)

    def show_markers(self, recording: Recording | None) -> None:
        events, whole = (
            recording.events if recording else Events(),
            self._document.setup.get("label"),
        )
        show_text(self.whole_files, to_text(whole))
        names, lengths = self._setting("rename"), self._setting("durations")
        wanted, task = self._classes(), self._document.task
        if self._shown == (
            shown := (recording, names, lengths, wanted, whole, task, self._document.needs_markers)
        ):
            return
        seek = " Click a marker to go to the next one." if events else ""
        needs_markers = self._document.needs_markers
        hint = _HINTS.get(task, _CHOOSE if needs_markers else "This graph needs no classes.")
        self.hint.setText(hint + seek)
        for widget in (self._whole, self.summary):
            widget.setVisible(needs_markers)
        offered = [*(wanted or ([TARGET_CLASS, NONTARGET_CLASS] if task == "cued" else [])), REST]
        self._shown, found = shown, defaultdict(list)
        for event in events:
            found[event.label].append(event.duration)
        self.labels = sorted(found, key=lambda marker: (not is_plain(marker), marker))[:_MOST_ROWS]
        rows = [[marker, str(len(found[marker]))] for marker in self.labels]
        self.table.fill(["Marker", "Count", "Class", "Seconds"], rows)
        for line, marker in enumerate(self.labels):
            name, recorded = renamed(marker, names), median(found[marker])
            self.table.setCellWidget(line, 2, self._class_box(marker, name, offered))
            self.table.setCellWidget(line, 3, self._length_field(name, lengths.get(name), recorded))
        guard_wheel(self.table)
        given = self.renamed(recording)
        trials = Counter(trial.label for trial in self._document.trials(given, wanted))
        listed = ", ".join(
            f"{count} of class {name}" if name[:1].isdigit() else f"{count} {name}"
            for name, count in sorted(trials.items())[:12]
        )
        self.summary.setText(f"Trials in this file: {listed or 'none'}.")
        lacking = " or ".join(name for name in wanted if name not in trials)
        needs = "a class" if task == "cued" else "a class and a length"
        advice = (
            f"This graph needs trials of {lacking or 'its classes'}. Give their markers {needs}."
        )
        survey = self._document.survey
        has_none = needs_markers and (
            survey and survey.gives_commands and survey.needs_model and trials.keys() <= {REST}
        )
        # A file that is one class throughout has the other classes in other files.
        is_whole = recording and any(event.duration == recording.duration for event in given)
        show_problems(
            self.problem, advice if (lacking or has_none) and events and not is_whole else ""
        )

    def _class_box(self, marker: str, name: str, classes: list[str]) -> QComboBox:
        def choose() -> None:
            if (chosen := box.currentText().strip() or marker) != name:
                self._set(rename=self._document.renames | {marker: chosen})

        box: Any = QComboBox()
        box.setEditable(True)
        box.addItems(dict.fromkeys([marker, *classes, name]))
        box.setCurrentText(name)
        box.lineEdit().setCursorPosition(0)
        box.activated.connect(choose)
        box.lineEdit().editingFinished.connect(choose)
        return box

    def _length_field(self, name: str, given: float | None, recorded: float) -> QLineEdit:
        def commit(text: str) -> None:
            others = {k: v for k, v in self._setting("durations").items() if k != name}
            try:
                seconds = float(text.replace(",", ".") or 0)
            except ValueError:
                show_problems(self.problem, f"'{text}' is not a number of seconds.")
                return
            self._set(durations=others | ({name: seconds} if 0 < seconds < 1e6 else {}))

        field = line_edit(f"{recorded:.3g}" if recorded else "none", commit)
        field.setText(f"{given:g}" if given and recorded < given / 2 else "")
        field.setToolTip("For a marker with no length of its own: how long its trial lasts")
        field.setFrame(False)
        return field

    def _label_files(self, text: str) -> None:
        try:
            self._set(label=NodeType(RecordingDriver).settings["label"].parse(text or {}) or None)
        except InputError as error:
            show_problems(self.problem, error.text)

    def _set(self, **choices: Any) -> None:
        # Deferred, since it rebuilds the table and deletes the widget that is calling.
        QTimer.singleShot(0, Qt.TimerType.CoarseTimer, lambda: self._document.configure(**choices))

    def _setting(self, name: str) -> dict[str, Any]:
        survey = self._document.survey
        value = survey.settings.get(f"{survey.driver}.{name}") if survey else None
        return dict(value or (self._document.renames if name == "rename" else {}))

    def _classes(self) -> list[str]:
        survey = self._document.survey
        names = survey.untrained if survey else []
        listed = (survey.settings.get(f"{name}.classes", ()) for name in names if survey)
        # A self-paced graph works out which flashes were targets from the attended button.
        derived = () if self._document.task == "cued" else (TARGET_CLASS, NONTARGET_CLASS)
        return sorted(set().union(*listed) - {REST, *derived})

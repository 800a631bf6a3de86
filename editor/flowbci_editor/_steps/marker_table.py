"""Saying which class each of a recording's markers stands for."""

from __future__ import annotations

from collections import Counter, defaultdict
from statistics import median
from typing import Any

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QComboBox, QLineEdit, QWidget

from flowbci import REST, Event, Events, intentions
from flowbci_editor._document.document import Document
from flowbci_editor._panels.fields import on_commit
from flowbci_editor._steps.page import fill_table, plain_table
from flowbci_editor._widgets import column, guard_wheel, label, show_problems

_MOST_ROWS = 200


class MarkerTable(QWidget):
    #: A marker's row was clicked.
    sought = pyqtSignal(str)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self.table = document, plain_table()
        self.summary, self.problem = label(wrap=True), label(wrap=True)
        self.table.cellClicked.connect(lambda line, _: self.sought.emit(self.labels[line]))
        self.labels, self._shown = list[str](), tuple[Any, ...]()
        words = (
            "Choose the class that each marker stands for. Click a marker to go to the next one."
        )
        self.setLayout(
            column(
                label(words, wrap=True, muted=True),
                self.table,
                self.summary,
                self.problem,
                margin=6,
            )
        )

    def renamed(self, events: Events) -> Events:
        """The events as the graph's driver will give them, near enough to draw and to count."""
        names, lengths = self._setting("rename"), self._setting("durations")
        labels = [names.get(event.label, event.label) for event in events]
        return Events(
            Event(
                event.time,
                own,
                max(
                    event.duration, lengths.get(own, 0) * (event.duration < lengths.get(own, 0) / 2)
                ),
            )
            for event, own in zip(events, labels, strict=True)
        )

    def show_markers(self, events: Events) -> None:
        names, lengths, wanted = (
            self._setting("rename"),
            self._setting("durations"),
            self._classes(),
        )
        if self._shown == (shown := (events, names, lengths, wanted)):
            return
        self._shown, found = shown, defaultdict(list)
        for event in events:
            found[event.label].append(event.duration)
        self.labels = sorted(found, key=lambda own: ("/" in own, own))[:_MOST_ROWS]
        fill_table(
            self.table,
            ["Marker", "Count", "Class", "Seconds"],
            [[own, str(len(found[own]))] for own in self.labels],
        )
        for line, marker in enumerate(self.labels):
            name = names.get(marker, marker)
            self.table.setCellWidget(line, 2, self._class_box(marker, name, [*wanted, REST]))
            self.table.setCellWidget(
                line, 3, self._length_field(name, lengths.get(name), median(found[marker]))
            )
        guard_wheel(self.table)
        trials = Counter(span.label for span in intentions(self.renamed(events)))
        listed = ", ".join(f"{count} {name}" for name, count in sorted(trials.items())[:12])
        self.summary.setText(f"Trials in this file: {listed or 'none'}.")
        lacking = " or ".join(name for name in wanted if name not in trials)
        advice = f"This graph needs trials of {lacking}. Give their markers a class and a length."
        show_problems(self.problem, [advice] * bool(lacking and events))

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

    def _length_field(self, name: str, given: float | None, own: float) -> QLineEdit:
        def commit(text: str) -> None:
            others = {
                key: value for key, value in self._setting("durations").items() if key != name
            }
            try:
                seconds = float(text.replace(",", ".") or 0)
            except ValueError:
                show_problems(self.problem, [f"'{text}' is not a number of seconds."])
                return
            self._set(durations=others | ({name: seconds} if 0 < seconds < 1e6 else {}))

        field = QLineEdit(f"{given:g}" if given and own < given / 2 else "")
        field.setPlaceholderText(f"{own:.3g}" if own else "none")
        field.setToolTip("For a marker with no length of its own: how long its trial lasts")
        field.setFrame(False)
        on_commit(field, commit)
        return field

    def _set(self, **choices: Any) -> None:
        # Later, since the table is then made anew, with the very widget that is speaking.
        QTimer.singleShot(0, Qt.TimerType.CoarseTimer, lambda: self._document.set_up(**choices))

    def _setting(self, name: str) -> dict[str, Any]:
        survey = self._document.survey
        own = survey.settings.get(f"{survey.driver}.{name}") if survey else None
        return dict(own or (self._document.renames if name == "rename" else {}))

    def _classes(self) -> list[str]:
        survey = self._document.survey
        names = survey.untrained if survey else []
        listed = (survey.settings.get(f"{name}.classes", ()) for name in names if survey)
        flashes = {REST, "target", "nontarget"}
        return sorted({own for classes in listed for own in classes} - flashes)

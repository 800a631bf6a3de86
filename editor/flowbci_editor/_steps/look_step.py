"""Step 3: look at a recording, and settle what its markers and channels are."""

from __future__ import annotations

from typing import Any

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QComboBox, QFormLayout, QLineEdit, QPlainTextEdit, QTabWidget, QWidget

from flowbci import Events, InputError, Recording, info
from flowbci_editor._advice import for_the_editor
from flowbci_editor._document.set_up import in_words, is_device
from flowbci_editor._panels.fields import on_commit, show_text
from flowbci_editor._panels.input_box import choose_recordings
from flowbci_editor._steps.browser import Browser
from flowbci_editor._steps.marker_table import MarkerTable
from flowbci_editor._steps.page import Page, fill_table, minutes, plain_table
from flowbci_editor._widgets import button, column, label, row, show_problems, tooltip

_HINTS = {
    "rate": "The sampling rate in Hz",
    "unit": "V, mV, uV or nV",
    "eeg": "The EEG channels: C3,Cz,C4",
    "markers": "The column or the file that holds them",
    "stream": "Which signal, if there are several",
    "board": "For a BrainFlow file, such as cyton",
    "encoding": "Of its text, such as cp1252",
}


class LookPage(Page):
    def build(self) -> None:
        self.files, self.facts, self.problem = QComboBox(), label(muted=True), label(wrap=True)
        self.files.setMinimumWidth(280)
        self.files.activated.connect(self._show)
        self.browser, self.markers = Browser(), MarkerTable(self.document)
        self.markers.sought.connect(self._seek)
        self.channels, self.doubts = plain_table(), QPlainTextEdit()
        self.channels.itemClicked.connect(self._choose_eeg)
        self.doubts.setReadOnly(True)
        self._sources: list[Any] = []
        self._facts: tuple[Recording | None, dict[str, Any]] = None, {}
        form, reading = QFormLayout(), QWidget()
        self.hints = {name: QLineEdit() for name in _HINTS}
        for name, field in self.hints.items():
            field.setPlaceholderText(_HINTS[name])
            on_commit(field, lambda text, name=name: self._hint(name, text))  # type: ignore[misc]
            form.addRow(name, field)
        words = "Fill these in only if a file leaves them open. They apply to every file."
        reading.setLayout(column(self.doubts, label(words, wrap=True, muted=True), form, margin=6))
        self.tabs = QTabWidget()
        self.tabs.setFixedWidth(400)
        for widget, title in (
            (self.markers, "Markers"),
            (self.channels, "Channels"),
            (reading, "Reading"),
        ):
            self.tabs.addTab(widget, title)
        self.adder = button("Add recordings…", self._add)
        traces = column(row(self.files, self.adder, self.facts, None), self.problem, self.browser)
        traces.addStretch(0)  # holds the controls at the top while there is no recording
        traces.setStretchFactor(self.browser, 1)
        side = column(self.tabs, row(None, self.next_button("Train")))
        layout = row(traces, side, margin=12, spacing=12)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def follow(self) -> None:
        setup, controller = self.document.setup, self.controller
        writing = (
            str(controller.recording_to.absolute())
            if controller.run and controller.recording_to
            else ""
        )
        given = (setup.get("input"), *controller.recordings)
        is_file = (own for own in given if isinstance(own, str | Recording) and not is_device(own))
        sources = [own for own in dict.fromkeys(is_file) if own not in ("sim", writing)]
        if sources != self._sources:
            self._sources = sources
            self.files.clear()
            self.files.addItems(map(in_words, sources))
            self.files.setCurrentIndex(len(sources) - 1)
        for name, field in self.hints.items():
            show_text(field, str(setup.get("read", {}).get(name, "")))
        self._show()

    def _show(self) -> None:
        recording, doubts, failure = None, list[str](), ""
        try:
            if self._sources:
                recording, doubts = self.document.open(self._sources[self.files.currentIndex()])
        except InputError as error:
            failure = str(error)
            self.tabs.setCurrentIndex(2)
        if recording is not self._facts[0]:
            self._facts = recording, info(recording) if recording else {}
            self._list_channels(self._facts[1])
        facts, events = self._facts[1], recording.events if recording else Events()
        doubts = [*doubts, *facts.get("warnings", ())]
        show_problems(self.problem, [failure] * bool(failure))
        self.tabs.setTabText(2, f"Reading ({len(doubts)} to check)" if doubts else "Reading")
        self.markers.show_markers(events)
        self.browser.setVisible(bool(recording))
        self.browser.show_recording(recording, facts.get("kinds", {}), self.markers.renamed(events))
        self.facts.setText(
            _in_brief(facts) if facts else "" if failure else "Calibrate, or add a recording."
        )
        self.doubts.setPlainText(for_the_editor("\n\n".join([*doubts, *_reasons(facts)])))

    def _list_channels(self, facts: dict[str, Any]) -> None:
        kinds, reasons = facts.get("kinds", {}), facts.get("reasons", {}).get("channels", {})
        rows = [[name, kind, reasons.get(name, "")] for name, kind in kinds.items()]
        fill_table(self.channels, ["Use as EEG", "Kind", "Because"], rows)
        table: Any = self.channels
        for line, (name, kind, reason) in enumerate(rows):
            table.item(line, 2).setToolTip(tooltip(reason))
            if name in facts["channels"]:
                table.item(line, 0).setCheckState(
                    Qt.CheckState.Checked if kind == "eeg" else Qt.CheckState.Unchecked
                )

    def _choose_eeg(self) -> None:
        items: Any = (self.channels.item(line, 0) for line in range(self.channels.rowCount()))
        ticked = [item.text() for item in items if item.checkState() == Qt.CheckState.Checked]
        if ticked and ticked != list(self._facts[1]["eeg_channels"]):
            QTimer.singleShot(0, lambda: self._hint("eeg", ",".join(ticked)))

    def _hint(self, name: str, text: str) -> None:
        hints = self.document.setup.get("read", {}) | {name: text.strip()}
        self.document.set_up(read={key: value for key, value in hints.items() if value})

    def _seek(self, marker: str) -> None:
        if (recording := self.browser.recording) and self.browser.scope:
            times = [event.time for event in recording.events if event.label == marker]
            after = self.browser.start + self.browser.scope.display.seconds / 4
            self.browser.seek(next((time for time in times if time > after), times[0]))

    def _add(self) -> None:
        self.controller.add_recordings(choose_recordings(self, "Add recordings"))


def _in_brief(facts: dict[str, Any]) -> str:
    gaps = f"{len(facts['losses'])} gaps" if facts["losses"] else "no gaps"
    size = f"{len(facts['eeg_channels'])} EEG channels, {facts['rate']:g} Hz"
    return f"{size}, {minutes(facts['duration'])}, {gaps}"


def _reasons(facts: dict[str, Any]) -> list[str]:
    if not facts:
        return []
    reasons = facts["reasons"]
    markers = ", ".join(f"{count} from {place}" for place, count in reasons["markers"].items())
    lost = (f"Lost at {own['time']:.1f} s: {own['reason']}." for own in facts["losses"][:20])
    return [
        f"Rate: {facts['rate']:g} Hz ({reasons['rate']}).",
        f"Markers: {markers or 'none'}.",
        *lost,
    ]

"""Step 3: look at a recording, and say what its markers and channels are."""

from __future__ import annotations

import functools
from typing import Any

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QComboBox, QFormLayout, QPlainTextEdit, QScrollArea, QTabWidget, QWidget

from flowbci import InputError, Recording, SignalInfo, info
from flowbci_editor._document.choices import in_words, is_device
from flowbci_editor._messages import CONTROLS, explain
from flowbci_editor._panels.input_box import TargetBox, choose_recordings
from flowbci_editor._steps.browser import Browser
from flowbci_editor._steps.class_plots import AveragePlot, SpectrumPlot
from flowbci_editor._steps.marker_table import MarkerTable
from flowbci_editor._steps.page import Page, minutes
from flowbci_editor._theme import theme
from flowbci_editor._widgets import (
    Table,
    button,
    column,
    label,
    line_edit,
    row,
    show_problems,
    show_text,
    tooltip,
)

_PLOTS: dict[str, Any] = {"Spectrum": SpectrumPlot, "Averages": AveragePlot}
_HINTS = {
    "rate": "The sampling rate in Hz",
    "unit": "V, mV, uV or nV",
    "eeg": "The EEG channels: C3,Cz,C4",
    "emg": "The muscles' channels: Ch1,Ch2",
    "names": "New names: Ch1=C3,Ch2=C4",
    "markers": "The column or the file that holds them",
    "time": "That file's column of times",
    "clock": "Of that file: seconds, samples, timestamps",
    "stream": "Which signal, if there are several",
    "board": "For a BrainFlow file, such as cyton",
    "encoding": "Of its text, such as cp1252",
}


class LookPage(Page):
    def build(self) -> None:
        self.files, self.facts, self.problem = QComboBox(), label(muted=True), label(wrap=True)
        self.files.setFixedWidth(320)
        self.facts.setMinimumWidth(1)
        self.files.activated.connect(self._show)
        self.browser, self.markers = Browser(), MarkerTable(self.document)
        self.markers.sought.connect(self._seek)
        self.channels, self.warnings = Table(), QPlainTextEdit()
        self.channels.itemClicked.connect(self._choose_eeg)
        self.warnings.setReadOnly(True)
        self.warnings.setMinimumHeight(140)
        self._sources: list[Any] = []
        self._facts: tuple[Recording | None, dict[str, Any]] = None, {}
        form, reading = QFormLayout(), QWidget()
        self.hints = {k: line_edit(v, functools.partial(self._hint, k)) for k, v in _HINTS.items()}
        for name, field in self.hints.items():
            form.addRow(name, field)
        words = "Fill these in only if a file leaves them open. They apply to every file."
        reading.setLayout(
            column(self.warnings, label(words, wrap=True, muted=True), form, margin=6)
        )
        scrolled = QScrollArea()
        scrolled.setWidget(reading)
        scrolled.setWidgetResizable(True)
        scrolled.setFrameShape(QScrollArea.Shape.NoFrame)
        self.tabs = QTabWidget()
        self.tabs.setFixedWidth(400)
        self.tabs.addTab(self.markers, "Markers")
        self.tabs.addTab(self.channels, "Channels")
        self.tabs.addTab(scrolled, "Reading")
        self.add_button = button("Add recordings…", self._add)
        self.views, self._shown = QTabWidget(), tuple[Any, ...]()
        self.views.addTab(self.browser, "Traces")
        for title in _PLOTS:
            self.views.addTab(holder := QWidget(), title)
            holder.setLayout(column(margin=4))
        self.plots: dict[str, SpectrumPlot | AveragePlot] = {}
        self.views.currentChanged.connect(self._show_plot)
        traces = column(
            row(self.files, self.add_button, self.facts, None), self.problem, [self.views]
        )
        traces.addStretch(0)  # holds the controls at the top while there is no recording
        self.target = TargetBox(self.document)
        side = column(self.target, self.tabs, row(None, self.next_button("Train")))
        self.setLayout(row([traces], side, margin=12, spacing=12))

    def follow(self) -> None:
        setup, controller = self.document.setup, self.controller
        # A calibration that is not trained on is here too, to show what went wrong.
        latest = controller.calibration and controller.calibration.path.absolute()
        kept = str(latest) if latest and latest.exists() else None
        given = (setup.get("input"), *controller.recordings, kept)
        files = (item for item in given if isinstance(item, str | Recording))
        sources = [f for f in dict.fromkeys(files) if f != "sim" and not is_device(f)]
        if sources != self._sources:
            new = [n for n, source in enumerate(sources) if source not in self._sources]
            self._sources = sources
            self.files.clear()
            self.files.addItems(map(in_words, sources))
            self.files.setCurrentIndex(new[-1] if new else len(sources) - 1)
        for name, field in self.hints.items():
            show_text(field, str(setup.get("read", {}).get(name, "")))
        self._show()

    def _show(self) -> None:
        recording, warnings, failure = None, list[str](), ""
        try:
            if self._sources:
                recording, warnings = self.document.open(self._sources[self.files.currentIndex()])
        except InputError as error:
            failure = explain(error)
            self.tabs.setCurrentIndex(2)
        if recording is not self._facts[0]:
            self._facts = recording, info(recording, controls=CONTROLS) if recording else {}
            self._list_channels(self._facts[1])
        facts = self._facts[1]
        warnings = [*warnings, *facts.get("warnings", ())]
        show_problems(self.problem, failure)
        self.tabs.setTabText(2, f"Reading ({len(warnings)} to check)" if warnings else "Reading")
        self.target.offer(recording.channels if recording else ())
        self.markers.show_markers(recording)
        self.views.setVisible(bool(recording))
        if recording:
            others = tuple(pair for pair in facts["kinds"].items() if pair[1] != "eeg")
            signal = SignalInfo(rate=recording.rate, channels=recording.channels, non_eeg=others)
            self._show_views(recording, signal, self.markers.renamed(recording))
        self.facts.setText(_in_brief(facts) if self._sources else "Calibrate, or add a recording.")
        self.warnings.setPlainText("\n\n".join([*warnings, *_reasons(facts)]))

    def _show_views(self, *shown: Any) -> None:
        if self._shown != (*shown, theme()):
            self._shown = *shown, theme()
            self.browser.show_recording(*shown)
            for plot in self.plots.values():
                plot.hide()
                plot.deleteLater()
            self.plots = {}
            self._show_plot()

    def _show_plot(self) -> None:
        """A plot is made, and the file read for it, only once its tab is chosen."""
        title = self.views.tabText(self.views.currentIndex())
        if self._shown and title in _PLOTS and title not in self.plots:
            self.plots[title] = _PLOTS[title](*self._shown[:-1])
            self.views.currentWidget().layout().addWidget(self.plots[title])  # type: ignore[union-attr]

    def _list_channels(self, facts: dict[str, Any]) -> None:
        kinds, reasons = facts.get("kinds", {}), facts.get("reasons", {}).get("channels", {})
        rows = [[name, kind, reasons.get(name, "")] for name, kind in kinds.items()]
        self.channels.fill(["Use as EEG", "Kind", "Because"], rows)
        table: Any = self.channels
        for line, (name, kind, reason) in enumerate(rows):
            table.item(line, 2).setToolTip(tooltip(reason))
            if name in facts["channels"]:
                state = Qt.CheckState.Checked if kind == "eeg" else Qt.CheckState.Unchecked
                table.item(line, 0).setCheckState(state)

    def _choose_eeg(self) -> None:
        items: Any = (self.channels.item(line, 0) for line in range(self.channels.rowCount()))
        ticked = [item.text() for item in items if item.checkState() == Qt.CheckState.Checked]
        if ticked and ticked != list(self._facts[1]["eeg_channels"]):
            QTimer.singleShot(0, lambda: self._hint("eeg", ",".join(ticked)))

    def _hint(self, name: str, text: str) -> None:
        hints = self.document.setup.get("read", {}) | {name: text}
        self.document.configure(read={key: value for key, value in hints.items() if value})

    def _seek(self, marker: str) -> None:
        if (recording := self._facts[0]) and self.browser.scope:
            times = [event.time for event in recording.events if event.label == marker]
            self.views.setCurrentWidget(self.browser)
            after = self.browser.start + self.browser.scope.display.seconds / 4
            self.browser.seek(next((time for time in times if time > after), times[0]))

    def _add(self) -> None:
        self.controller.add_recordings(choose_recordings(self, "Add recordings"))


def _in_brief(facts: dict[str, Any]) -> str:
    if not facts:
        return ""
    lost = len(facts["losses"])
    gaps = f"{lost or 'no'} gap{'s' * (lost != 1)}"
    kinds = list(facts["kinds"].values())
    kind = "emg" if "emg" in kinds and "eeg" not in kinds else "eeg"
    count = kinds.count(kind)
    size = f"{count} {kind.upper()} channel{'s' * (count != 1)}, {facts['rate']:g} Hz"
    return f"{size}, {minutes(facts['duration'])}, {gaps}"


def _reasons(facts: dict[str, Any]) -> list[str]:
    if not facts:
        return []
    reasons = facts["reasons"]
    markers = ", ".join(f"{count} from {place}" for place, count in reasons["markers"].items())
    lost = (f"Lost at {gap['time']:.1f} s: {gap['reason']}." for gap in facts["losses"][:20])
    return [
        f"Rate: {facts['rate']:g} Hz ({reasons['rate']}).",
        f"Markers: {markers or 'none'}.",
        *lost,
    ]

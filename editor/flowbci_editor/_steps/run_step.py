"""Step 5: run the decoder, live or on a recording."""

from __future__ import annotations

import contextlib
import math
from pathlib import Path

from PyQt5.QtCore import QSignalBlocker, QSize, Qt
from PyQt5.QtWidgets import QCheckBox, QSlider, QWidget

from flowbci import InputError
from flowbci_editor._document import edits
from flowbci_editor._messages import capitalised, explain, threshold_text
from flowbci_editor._panels.input_box import MonitorBox
from flowbci_editor._steps.findings_panel import FindingsPanel
from flowbci_editor._steps.page import Page
from flowbci_editor._widgets import (
    button,
    choose_new_file,
    column,
    label,
    line_edit,
    row,
    show_problems,
    show_text,
    telling_mistakes,
)

_TICKS_A_SECOND = 10


class RunPage(Page):
    def build(self) -> None:
        self.start_button = self.action_button("Run", "Run", is_main=True)
        self.pause_button = self.action_button("Pause")
        self.record_box, self.fast = QCheckBox("Record it"), QCheckBox("As fast as possible")
        self.record_box.clicked.connect(lambda on: self.document.remember(record_runs=on))
        self.fast.toggled.connect(lambda on: setattr(self.controller, "fast", on))
        self.threshold = line_edit("trained", self._set_threshold)
        self._threshold_title = label("Threshold")
        self.threshold.setFixedWidth(80)
        self.slider, self.place = QSlider(Qt.Orientation.Horizontal), label()
        self.slider.setTracking(False)
        self.slider.setPageStep(10 * _TICKS_A_SECOND)
        self.slider.setSingleStep(_TICKS_A_SECOND)
        self.slider.valueChanged.connect(self._seek)
        self.warning, self.outcome = label(wrap=True), label(wrap=True)
        self.monitor = MonitorBox(self.document)
        #: Holds the plots while this page is in sight.
        self.room = QWidget()
        self.room.setLayout(column())
        buttons = self.start_button, self.pause_button, self.action_button("Stop")
        options = self.record_box, self.fast, self.monitor
        controls = row(*buttons, self._threshold_title, self.threshold, None, *options, spacing=8)
        self.findings = FindingsPanel()
        self.report_button = button("Open this run's report…", self._open_report)
        above = controls, self.warning, row(self.slider, self.place)
        foot = row([self.outcome], self.report_button)
        self.setLayout(column(*above, [self.room], [self.findings], foot, margin=12, spacing=6))

    def minimumSizeHint(self) -> QSize:
        # The person's window takes room as a run starts, just before the options are hidden.
        return QSize(640, super().minimumSizeHint().height())

    @property
    def is_recorded(self) -> bool:
        """A person's run is recorded unless the user says no."""
        survey = self.document.survey
        return bool(survey and survey.live_drivers and self.document.setup.get("record_runs", True))

    def follow(self) -> None:
        controller, survey = self.controller, self.document.survey
        is_live, is_idle = bool(survey and survey.live_drivers), controller.state == "idle"
        self.record_box.setChecked(self.is_recorded)
        self.record_box.setVisible(is_live and is_idle)
        self.fast.setVisible(not is_live and is_idle)
        self.monitor.setVisible(is_idle)
        for widget in (self.threshold, self._threshold_title):
            widget.setVisible(bool(self.document.threshold_setting))
        value = self.document.threshold
        show_text(self.threshold, "" if value is None else threshold_text(value, 6))
        show_problems(self.warning, self._warning())
        self.outcome.setText("" if controller.is_calibrating else controller.outcome)
        self.outcome.setVisible(bool(self.outcome.text()))
        self.room.setVisible(not controller.findings)
        for widget in (self.findings, self.report_button):
            widget.setVisible(bool(controller.findings))
        self.report_button.setEnabled(is_idle)
        if controller.findings:
            found, picture = controller.findings
            note = f"The figures of this run ({found.data})." if found.data else ""
            self.findings.show_findings(found, picture, f"{capitalised(found.summary)}.", note)
            lines = controller.outcome.splitlines()
            self.outcome.setText("\n".join(line for line in lines if found.summary not in line))
        self.tick()

    def tick(self) -> None:
        run, is_replay = self.controller.run, self.document.is_replay
        can_seek = run and is_replay and not self.controller.is_recording and run.ends_at < math.inf
        for widget in (self.slider, self.place):
            widget.setVisible(bool(can_seek))
        if run and can_seek:
            if not self.slider.isSliderDown():
                with QSignalBlocker(self.slider):
                    self.slider.setRange(0, int(run.ends_at * _TICKS_A_SECOND))
                    self.slider.setValue(round(run.now * _TICKS_A_SECOND))
            now = self.slider.sliderPosition() / _TICKS_A_SECOND
            self.place.setText(f"{now:.1f} s of {run.ends_at:.0f} s")

    def _warning(self) -> str:
        document, model = self.document, self.controller.model
        if document.problems:
            return explain(document.problems[0])
        if obstacle := self.controller.model_obstacle():
            return obstacle
        model = model if self.controller.uses_model else None
        if model and model.is_simulated and not document.is_simulated:
            return "This model was trained on the simulated user, and will not suit a person."
        if model and document.input_in_words() in (Path(name).name for name in model.recordings):
            return (
                "The model was trained on a recording of this name. If this is that recording, "
                "the model will look better than it is."
            )
        return ""

    def _open_report(self) -> None:
        with telling_mistakes(self):
            suggestion = self.controller.sitting.new_file("report", ".html")
            if path := choose_new_file(self, "Write the report to", suggestion):
                self.controller.report_run(path)

    def _seek(self, ticks: int) -> None:
        try:
            if self.controller.run and self.controller.windows:
                self.controller.windows.seek(ticks / _TICKS_A_SECOND)
        except InputError as error:
            show_problems(self.warning, explain(error))

    def _set_threshold(self, text: str) -> None:
        value = math.nan
        with contextlib.suppress(ValueError):
            value = float(text.replace(",", "."))
        if text and not math.isfinite(value):
            advice = "Leave it empty for the threshold of the graph, or of training."
            show_problems(self.warning, f"'{text}' is not a number. {advice}")
        else:
            with telling_mistakes(self):
                self.document.set_threshold(value if text else edits.UNSET)

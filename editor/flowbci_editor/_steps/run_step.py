"""Step 5: run the decoder, live or on a recording."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QCheckBox, QLineEdit, QSlider, QWidget

from flowbci import InputError
from flowbci.drivers import RecordingDriver
from flowbci_editor._advice import for_the_editor
from flowbci_editor._document import edits
from flowbci_editor._panels.fields import on_commit, show_text
from flowbci_editor._panels.input_box import MonitorBox
from flowbci_editor._running.sitting import is_from_simulation
from flowbci_editor._steps.page import Page
from flowbci_editor._widgets import column, label, row, show_problems

_TICKS_A_SECOND = 10


class RunPage(Page):
    def build(self) -> None:
        self.starter = self.action_button("Run", "Run", is_main=True)
        self.pauser = self.action_button("Pause")
        self.keeper, self.fast = QCheckBox("Record it"), QCheckBox("As fast as possible")
        self.keeper.clicked.connect(lambda on: self.document.note_down(record_runs=on))
        self.fast.toggled.connect(lambda on: setattr(self.controller, "fast", on))
        self.threshold, self._threshold_title = QLineEdit(), label("Threshold")
        self.threshold.setPlaceholderText("trained")
        self.threshold.setFixedWidth(80)
        on_commit(self.threshold, self._set_threshold)
        self.seeker, self.place = QSlider(Qt.Orientation.Horizontal), label()
        self.seeker.setTracking(False)
        self.seeker.valueChanged.connect(self._seek)
        self.warning, self.outcome, self.monitor = (
            label(wrap=True),
            label(wrap=True),
            MonitorBox(self.document),
        )
        #: Holds the plots while this page is in sight.
        self.room = QWidget()
        self.room.setLayout(column())
        controls = row(
            self.starter,
            self.pauser,
            self.action_button("Stop"),
            self._threshold_title,
            self.threshold,
            None,
            self.keeper,
            self.fast,
            self.monitor,
            spacing=8,
        )
        layout = column(
            controls,
            self.warning,
            row(self.seeker, self.place),
            self.room,
            self.outcome,
            margin=12,
            spacing=6,
        )
        layout.setStretchFactor(self.room, 1)
        self.setLayout(layout)

    @property
    def is_recorded(self) -> bool:
        """A person's run is recorded unless the user says no."""
        survey = self.document.survey
        return bool(survey and survey.live_drivers and self.document.setup.get("record_runs", True))

    def follow(self) -> None:
        controller, survey = self.controller, self.document.survey
        is_live, is_idle = bool(survey and survey.live_drivers), controller.state == "idle"
        self.keeper.setChecked(self.is_recorded)
        self.keeper.setVisible(is_live and is_idle)
        self.fast.setVisible(not is_live and is_idle)
        self.monitor.setVisible(is_idle)
        for widget in (self.threshold, self._threshold_title):
            widget.setVisible(bool(self.document.threshold_setting))
        value = self.document.threshold
        show_text(self.threshold, "" if value is None else f"{value:.6g}")
        show_problems(self.warning, self._warnings())
        self.outcome.setText(
            "" if controller.is_calibrating else for_the_editor(controller.outcome)
        )
        self.outcome.setVisible(bool(self.outcome.text()))
        self.tick()

    def tick(self) -> None:
        run = self.controller.run
        can_seek = bool(
            run and self._replayed() and not self.controller.recording_to and run.ends_at < math.inf
        )
        for widget in (self.seeker, self.place):
            widget.setVisible(can_seek)
        if run and can_seek:
            now = (
                self.seeker.sliderPosition() / _TICKS_A_SECOND
                if self.seeker.isSliderDown()
                else run.now
            )
            self.place.setText(f"{now:.1f} s of {run.ends_at:.0f} s")
            if not self.seeker.isSliderDown():
                self.seeker.blockSignals(True)
                self.seeker.setRange(0, int(run.ends_at * _TICKS_A_SECOND))
                self.seeker.setPageStep(10 * _TICKS_A_SECOND)
                self.seeker.setSingleStep(_TICKS_A_SECOND)
                self.seeker.setValue(round(run.now * _TICKS_A_SECOND))
                self.seeker.blockSignals(False)

    def _replayed(self) -> str:
        survey = self.document.survey
        if not (survey and issubclass(survey.types.get(survey.driver, object), RecordingDriver)):
            return ""
        return Path(survey.settings.get(f"{survey.driver}.path", "recording")).name

    def _warnings(self) -> list[str]:
        controller, model = self.controller, self.controller.model
        if problems := self.document.problems:
            return [str(problems[0])]
        if obstacle := controller.model_obstacle():
            return [obstacle]
        if model and is_from_simulation(model) and not self.document.is_simulated:
            return [
                "This model was trained on the simulated user, and will not suit a person's EEG."
            ]
        if model and self._replayed() in (Path(name).name for name in model.recordings):
            return ["The model was trained on this recording, so it will look better than it is."]
        return []

    def _seek(self, ticks: int) -> None:
        try:
            if self.controller.run and self.controller.viewing:
                self.controller.viewing.seek(ticks / _TICKS_A_SECOND)
        except InputError as error:
            show_problems(self.warning, [str(error)])

    def _set_threshold(self, text: str) -> None:
        try:
            value: Any = float(text.replace(",", ".")) if text.strip() else edits.UNSET
            if value is not edits.UNSET and not math.isfinite(value):
                raise ValueError
        except ValueError:
            show_problems(
                self.warning,
                [f"'{text}' is not a number. Leave it empty for the trained threshold."],
            )
            return
        self.document.set_threshold(value)

"""Step 2: record a calibration."""

from __future__ import annotations

import contextlib
import math
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QWIDGETSIZE_MAX,
    QBoxLayout,
    QFileDialog,
    QFormLayout,
    QProgressBar,
    QSpinBox,
    QWidget,
)

from flowbci import REST, Events, FlowbciError
from flowbci.labels import STIMULI
from flowbci_editor._messages import capitalised, explain
from flowbci_editor._panels.input_box import MonitorBox
from flowbci_editor._running.calibration import Calibration
from flowbci_editor._steps.live_view import LiveView
from flowbci_editor._steps.page import Page, heading, minutes, panel
from flowbci_editor._steps.person_box import PersonBox
from flowbci_editor._steps.verdict_box import VerdictBox
from flowbci_editor._widgets import (
    button,
    column,
    label,
    menu_text,
    row,
    show_problems,
    tooltip,
)

_FEWEST_TRIALS, _WIDTH = 10, 390
_UNCUED = (
    "There are no cues. Record two minutes or more, in the state that the person will be in "
    "during the run, and then press Stop."
)


class CalibratePage(Page):
    def build(self) -> None:
        self.person = PersonBox(self.document, self.controller)
        self.number = QSpinBox()
        self.number.setRange(1, 9999)
        self.person.field.textEdited.connect(self._allow_start)
        self.number.valueChanged.connect(self._renumber)
        self.file, self.problem = label(wrap=True), label(wrap=True)
        self.folder = button("", self._choose_folder)
        form: Any = QFormLayout()
        form.addRow("Person", self.person)
        form.addRow("Sitting", self.number)
        form.addRow("Cues", MonitorBox(self.document))
        form.addRow("Folder", self.folder)
        form.addRow("File", self.file)
        form.setContentsMargins(0, 0, 0, 0)
        self._form = QWidget()
        self._form.setLayout(form)
        self.title, self.instructions = heading(scale=1.6), heading(scale=1.15)
        self.length = label(wrap=True)
        self.start_button = self.action_button("Record", "Start the calibration", is_main=True)
        self.pause_button, self.stop_button = map(self.action_button, ("Pause", "Stop"))
        self.progress, self.verdict = QProgressBar(), VerdictBox(self.controller)
        self.live = LiveView(self.document, self.controller)
        self.progress.setTextVisible(False)
        prompt = self.title, self.instructions, self.length, self.progress
        buttons = row(self.start_button, self.pause_button, self.stop_button, None)
        body = column(*prompt, self._form, self.problem, buttons, None, spacing=12)
        self._body, self._next = panel(body, _WIDTH), self.next_button("Look")
        right = column(self.verdict, [self.live], row(None, self._next), spacing=8)
        self._halves = row(self._body, [right], margin=12, spacing=16)
        self.setLayout(self._halves)

    @property
    def is_ready(self) -> bool:
        """Whether the prompt is in sight, and there is nothing in the way."""
        return self.isVisible() and not (self._obstacle() or self._is_needless)

    @property
    def _is_needless(self) -> bool:
        """A closed loop that learns nothing would only run its whole protocol here."""
        survey = self.document.survey
        return bool(survey and survey.has_judge and not survey.takes_model)

    def follow(self) -> None:
        controller, sitting = self.controller, self.controller.sitting
        is_recording = bool(controller.run and controller.is_calibrating)
        self.person.follow()
        self.number.setValue(sitting.number)
        what = "run" if self._is_needless else "calibration"
        path = sitting.file(what, ".xdf")
        self.file.setText(f"{path.parent.name}/{path.name}")
        metrics, folder = self.folder.fontMetrics(), str(sitting.folder)
        self.folder.setText(menu_text(metrics.elidedText(folder, Qt.TextElideMode.ElideLeft, 290)))
        self.folder.setToolTip(tooltip(folder))
        # During the recording the signal gets the whole width that the person's window leaves.
        direction = QBoxLayout.Direction
        self._halves.setDirection(direction.TopToBottom if is_recording else direction.LeftToRight)
        self._body.setMaximumWidth(QWIDGETSIZE_MAX if is_recording else _WIDTH)
        self._form.setEnabled(controller.state == "idle")
        for part in (self._form, self.instructions, self._next):
            part.setVisible(not is_recording)
        for widget in (self.progress, self.pause_button, self.stop_button):
            widget.setVisible(is_recording)
        self.start_button.setVisible(not (is_recording or self._is_needless))
        survey = self.document.survey
        self.verdict.follow(is_for_training=bool(survey and survey.takes_model))
        if self._is_needless and not is_recording:
            self.title.setText("This graph needs no calibration")
            self.instructions.setText(
                "Say who is in the cap, so that the run's file can be named. Then go on to Run."
            )
            self.length.setText("")
        elif not is_recording:
            self.title.setText(_title_after(controller.calibration))
            self._describe_calibration()
        self._allow_start()
        self.tick()

    def _describe_calibration(self) -> None:
        survey, instructions, seconds, cues = self.document.survey, "", math.inf, Events()
        with contextlib.suppress(FlowbciError):
            if survey:
                instructions, seconds, cues = survey.calibration()
        if survey and survey.needs_no_markers and not (instructions or self.document.is_replay):
            optional = "" if survey.needs_model else " The graph also runs with no calibration."
            instructions = f"{_UNCUED}{optional}"
        planned = sum(trial.label != REST for trial in self.document.trials(cues))
        text = f"There are {planned} trials. " if planned else ""
        has_stimuli = any(cue.label.startswith(STIMULI) for cue in cues)
        if 0 < planned < _FEWEST_TRIALS and survey and survey.needs_model and not has_stimuli:
            text += "That may be too few to train and test on. "
        if seconds < math.inf:
            text += f"It takes {minutes(seconds)}, after the instruction and the countdown."
        else:
            text += "It runs until stopped."
        self.instructions.setText(instructions)
        text += " You can pause at any time." if planned else ""
        self.length.setText(text if instructions else "")

    def tick(self) -> None:
        self.live.tick()
        if not ((run := self.controller.run) and self.controller.is_calibrating):
            return
        hold, progress, ends_at = run.hold, run.progress, run.ends_at
        if progress and progress.total != 0:
            done, total = progress.done, progress.total or 0
            title = f"Trial {min(done + 1, total)} of {total}" if total else f"Trial {done + 1}"
        else:  # with no trials, the bar shows the time
            done, total = int(run.now), int(ends_at) if ends_at < math.inf else 0
            title = "Recording"
        troubles = [trouble for trouble in self.controller.troubles() if trouble.is_serious]
        if run.has_ended:
            title = "Checking the recording…"
        elif hold or troubles:
            title = str(hold).rstrip(".") if hold else capitalised(troubles[0].word)
        self.title.setText(title)
        self.progress.setRange(0, total)
        self.progress.setValue(done)
        words = str(progress or "") or f"{minutes(run.now)} so far"
        self.length.setText(f"Done: {words}." if progress and progress.total != 0 else f"{words}.")

    def _obstacle(self) -> str:
        if self.document.is_replay:
            return "The input is a recording, so there is nothing to calibrate. Go on to Look."
        if self.document.problems:
            return explain(self.document.problems[0])
        if not (self.person.field.text().strip() or self.document.is_simulated):
            return "Type who is in the cap, so that the files can be named."
        return ""

    def _allow_start(self) -> None:
        obstacle = (
            self._obstacle() if self.controller.state == "idle" and not self._is_needless else ""
        )
        show_problems(self.problem, obstacle)
        self.start_button.setEnabled(self.controller.state == "idle" and not obstacle)

    def _renumber(self, number: int) -> None:
        if number != self.controller.sitting.number:
            self.controller.sitting.renumber(number)
            self.follow()

    def _choose_folder(self) -> None:
        start = str(self.controller.sitting.folder)
        if folder := QFileDialog.getExistingDirectory(self, "Keep the sittings in", start):
            self.document.remember(folder=folder)


def _title_after(calibration: Calibration | None) -> str:
    if calibration is None:
        return "Ready to calibrate?"
    if calibration.was_interrupted:
        return "A calibration was interrupted"
    return "Another calibration?" if calibration.is_usable else "Try again?"

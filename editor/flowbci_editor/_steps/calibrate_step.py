"""Step 2: record a calibration."""

from __future__ import annotations

import math
from typing import Any

from PyQt5.QtWidgets import QFileDialog, QFormLayout, QLineEdit, QProgressBar, QSpinBox

from flowbci import FlowbciError
from flowbci.drivers import RecordingDriver
from flowbci_editor._advice import for_the_editor
from flowbci_editor._panels.fields import on_commit, show_text
from flowbci_editor._panels.input_box import MonitorBox
from flowbci_editor._running.controller import trials_in
from flowbci_editor._steps.page import Page, heading, minutes, panel
from flowbci_editor._widgets import button, column, label, menu_text, row, show_problems

_FEWEST_TRIALS = 10


class CalibratePage(Page):
    def build(self) -> None:
        self.person, self.number, self._planned = QLineEdit(), QSpinBox(), 0
        self.person.setPlaceholderText("A name or a code, such as P01")
        self.number.setRange(1, 9999)
        on_commit(self.person, self._set_person)
        self.person.textEdited.connect(self._allow_start)
        self.number.valueChanged.connect(self._renumber)
        self.file, self.problem = label(), label(wrap=True)
        self.folder = button("", self._choose_folder)
        form: Any = QFormLayout()
        form.addRow("Person", self.person)
        form.addRow("Sitting", self.number)
        form.addRow("Cues", MonitorBox(self.document))
        form.addRow("Folder", self.folder)
        form.addRow("File", self.file)
        self._form = panel(form, 620)
        self.title, self.instructions, self.length = (
            heading(scale=1.6),
            label(wrap=True),
            label(wrap=True),
        )
        self.instructions.setFont(heading(scale=1.15).font())
        self.starter = self.action_button("Record", "Start the calibration", is_main=True)
        self.pauser, self.stopper = self.action_button("Pause"), self.action_button("Stop")
        self.progress, self.saved = QProgressBar(), label(wrap=True)
        self.progress.setTextVisible(False)
        body = column(
            self.title,
            self.instructions,
            self.length,
            self.progress,
            self._form,
            self.problem,
            row(self.starter, self.pauser, self.stopper, None),
            self.saved,
            None,
            spacing=12,
        )
        foot = row(None, self.next_button("Look"))
        self.setLayout(column(row(panel(body, 680), None), foot, margin=12))

    @property
    def is_ready(self) -> bool:
        """Whether the prompt is in sight, and there is nothing in the way."""
        return self.isVisible() and not self._obstacle()

    def follow(self) -> None:
        controller, sitting, survey = self.controller, self.controller.sitting, self.document.survey
        is_recording = bool(controller.run and controller.is_calibrating)
        show_text(self.person, sitting.person)
        self.number.setValue(sitting.number)
        path = (is_recording and controller.recording_to) or sitting.file("calibration", ".xdf")
        self.file.setText(f"{path.parent.name}/{path.name}")
        self.folder.setText(menu_text(str(sitting.folder)))
        self._form.setEnabled(not is_recording)
        for widget in (self.progress, self.pauser, self.stopper):
            widget.setVisible(is_recording)
        self.starter.setVisible(not is_recording)
        is_done = controller.is_calibrating and controller.outcome
        self.saved.setText(
            f"The calibration is saved as {controller.recording_to}, and training will use it.\n\n"
            f"{for_the_editor(controller.outcome)}"
            if is_done
            else ""
        )
        if not is_recording:
            self.title.setText("Saved. Another one?" if is_done else "Ready to calibrate?")
            try:
                words, seconds, cues = survey.calibration() if survey else ("", math.inf, None)
            except FlowbciError:
                words, seconds, cues = "", math.inf, None
            self._planned = len(trials_in(cues)) if cues else 0
            self.instructions.setText(words)
            trials = f"There are {self._planned} trials. " * bool(self._planned)
            is_flashed = any(cue.label.startswith(("flash/", "code/")) for cue in cues or ())
            if (
                0 < self._planned < _FEWEST_TRIALS
                and survey
                and survey.needs_model
                and not is_flashed
            ):
                trials += "That may be too few to train and test on. "
            length = (
                f"It takes {minutes(seconds)}."
                if seconds < math.inf
                else "It goes on until you stop it."
            )
            self.length.setText(f"{trials}{length} You can pause between trials." * bool(words))
        self._allow_start()
        self.tick()

    def tick(self) -> None:
        if (run := self.controller.run) and self.controller.is_calibrating:
            count = len(self.controller.trials)
            trial = f"Trial {count} of {self._planned}" if count else "Getting ready"
            self.title.setText(f"Paused after trial {count}" if run.is_paused else trial)
            self.progress.setRange(0, self._planned)
            self.progress.setValue(count)
            if run.is_paused:
                self.length.setText(
                    "The trial under way is finished first. A pause is not trained on."
                )
            elif run.ends_at < math.inf:
                self.length.setText(f"{minutes(max(0, run.ends_at - run.now))} to go.")

    def _obstacle(self) -> str:
        survey = self.document.survey
        if survey and issubclass(survey.types.get(survey.driver, object), RecordingDriver):
            return "The input is a recording, so there is nothing to calibrate. Go on to Look."
        if self.document.problems:
            return str(self.document.problems[0])
        if not (self.person.text().strip() or self.document.is_simulated):
            return "Type who is in the cap, so that the files can be named."
        return ""

    def _allow_start(self) -> None:
        obstacle = self._obstacle() if self.controller.state == "idle" else ""
        show_problems(self.problem, [obstacle] * bool(obstacle))
        self.starter.setEnabled(self.controller.state == "idle" and not obstacle)

    def _set_person(self, name: str) -> None:
        if (before := self.controller.sitting.person) and before != name.strip():
            # One person's calibration must not train the next one's decoder unnoticed.
            self.document.note_down(recordings=[])
            self.controller.results = None
            if self.controller.model_is_saved:
                self.controller.set_model(None)
        self.document.note_down(person=name.strip())

    def _renumber(self, number: int) -> None:
        if number != self.controller.sitting.number:
            self.controller.sitting.renumber(number)
            self.follow()

    def _choose_folder(self) -> None:
        start = str(self.controller.sitting.folder)
        if folder := QFileDialog.getExistingDirectory(self, "Keep the sittings in", start):
            self.document.note_down(folder=folder)

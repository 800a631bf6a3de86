"""Step 4: train a decoder, and see how good it is."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QFileDialog,
    QListWidget,
    QProgressBar,
    QScrollArea,
    QWidget,
)

from flowbci import CalibrationVerdict, Model, OutputFile
from flowbci.frontend import Notice
from flowbci_editor._document import edits
from flowbci_editor._document.choices import in_words
from flowbci_editor._messages import capitalised, explain
from flowbci_editor._panels.input_box import choose_recordings
from flowbci_editor._steps.findings_panel import FindingsPanel
from flowbci_editor._steps.page import Page, heading
from flowbci_editor._steps.results_panel import STALE, ResultsPanel
from flowbci_editor._theme import theme
from flowbci_editor._widgets import (
    button,
    choose_new_file,
    column,
    label,
    paint_text,
    row,
    show_problems,
    telling_mistakes,
)

_MODELS = "Models and pools (*.model *.pool);;All files (*)"


class _Calibration(QWidget):
    """The verdict on the recordings that were trained on, in the words of the engine."""

    def __init__(self) -> None:
        super().__init__()
        self.headline, self.advice = label(wrap=True, bold=True), label(wrap=True)
        self.facts = label(wrap=True, muted=True)
        self.setLayout(column(self.headline, self.facts, self.advice))

    def show_verdict(self, verdict: CalibrationVerdict | None) -> None:
        self.setVisible(bool(verdict))
        if verdict:
            colours = {"good": theme().good, "weak": theme().warning}
            paint_text(self.headline, colours.get(verdict.state, theme().error))
            self.headline.setText(verdict.headline)
            self.facts.setText("\n".join(f"{name}: {text}" for name, text in verdict.facts))
            self.advice.setText(verdict.advice)
            self.advice.setVisible(verdict.state != "good")


class TrainPage(Page):
    def __init__(self, window: Any) -> None:
        super().__init__(window)
        window.notified.connect(self._hear)

    def build(self) -> None:
        self.recordings, self.progress = QListWidget(), QProgressBar()
        self.pool, self.model = label(wrap=True, muted=True), label(wrap=True, muted=True)
        self.obstacle, self.doing = label(wrap=True), label(wrap=True, muted=True)
        self.doing.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.results, self._failure = ResultsPanel(self.document), ""
        self.results.threshold_chosen.connect(self._set_threshold)
        self.mistake, self.calibration = label(wrap=True), _Calibration()
        #: What the latest training began with, and its verdict on that.
        self._attempt: Any = None
        self._verdict: CalibrationVerdict | None = None
        self.findings = FindingsPanel()
        self.unload_button = button("Use none", lambda: self.controller.set_model(None))
        self.add_button = button(
            "Add…", lambda: self.controller.add_recordings(choose_recordings(self, "Train on"))
        )
        self.train_button = self.action_button("Train", "Train and test", is_main=True)
        self.stop_button = self.action_button("Stop", "Cancel")
        self._save_button = button("Save as…", self.save_model)
        self.remove_button = button("Remove", self._remove)
        self._clear_button = button("Clear", lambda: self.document.remember(pool=None))
        choices = column(
            heading("Train on these recordings", 1.15),
            [self.recordings],
            row(self.add_button, self.remove_button),
            self.calibration,
            label("Start from other people", bold=True),
            self.pool,
            row(
                button("Choose a pool…", self._choose_pool),
                button("Make a pool…", self._make_pool),
                self._clear_button,
            ),
            label("Model", bold=True),
            self.model,
            row(button("Load a model…", self._load_model), self._save_button, self.unload_button),
        )
        # A verdict on many classes must not push the button out of the window.
        self._choices = scroll = QScrollArea()
        scroll.setWidget(inside := QWidget())
        inside.setLayout(choices)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setFixedWidth(330)
        self.recordings.setSizeAdjustPolicy(QListWidget.SizeAdjustPolicy.AdjustToContents)
        self.recordings.setMinimumHeight(60)
        left = column(self._choices, row(self.train_button, self.stop_button), spacing=10)
        self.report_button = self.action_button("Evaluate", "Open the full report…")
        foot = row(None, self.report_button, self.next_button("Run"))
        right = column(
            self.obstacle,
            self.mistake,
            [self.doing],
            self.progress,
            [self.results],
            [self.findings],
            foot,
        )
        self.setLayout(row(left, [right], margin=12, spacing=16))
        self.controller.progressed.connect(self._show_progress)
        self.controller.failed.connect(self._show_failure)
        self.document.history.indexChanged.connect(self._forget_failure)

    def follow(self) -> None:
        controller, setup, survey = self.controller, self.document.setup, self.document.survey
        is_busy, model = controller.state == "training", controller.model
        basis = controller.basis()
        if basis != self._attempt:  # what the latest training said no longer holds
            self._attempt, self._failure, self._verdict = None, "", None
        if controller.state != "idle":
            self._failure = ""
        self.recordings.clear()
        self.recordings.addItems(map(in_words, controller.recordings))
        if not controller.recordings:
            self.recordings.addItem(f"The input: {self.document.input_in_words()}")
        pool = setup.get("pool")
        self.pool.setText(
            Path(pool).name if pool else "With a pool, some graphs need fewer trials."
        )
        self._clear_button.setVisible(bool(pool))
        self.model.setText(f"{controller.model_in_words()}.")
        self._save_button.setEnabled(bool(model))
        self.remove_button.setEnabled(bool(controller.recordings))
        is_of_list = model and not controller.model_is_of_other_data
        self.calibration.show_verdict(
            self._verdict or (model.calibration if model and is_of_list else None)
        )
        is_optional = bool(survey and survey.takes_model and not survey.needs_model)
        self.unload_button.setVisible(is_optional and bool(model))
        self._choices.setEnabled(controller.state == "idle")
        for widget in (self.stop_button, self.progress):
            widget.setVisible(is_busy)
        results = None if is_busy else controller.results
        is_stale = bool(results and results.basis != basis)
        obstacle = self._failure
        if model and not (obstacle or is_busy or is_stale):
            obstacle = controller.model_mismatch()
            if controller.model_is_of_other_data:
                obstacle = "The model in use was not trained on this list. Press Train and test."
        findings = results and results.evaluation.figures.findings
        show_problems(self.obstacle, obstacle or (STALE if findings and is_stale else ""))
        mistakes = (f"Warning: {explain(w)}" for w in self.document.warnings[:2])
        show_problems(self.mistake, *(words for words in mistakes if not obstacle))
        paint_text(self.mistake, theme().warning)
        self.results.setVisible(bool(results and not findings))
        self.findings.setVisible(bool(findings))
        self.doing.setVisible(not results)
        if results and findings:
            tested = results.evaluation
            note = f"{tested.extent}, {tested.method} ({tested.figures.data})."
            self.findings.show_findings(findings, results.picture, tested.verdict, note)
        elif results:
            self.results.show_results(results, not is_stale)
        elif not is_busy:
            idle = "Press Train and test, to see how the decoder does on data that is held out."
            if is_optional:
                idle = f"This graph runs without training, and can be fitted to the person.\n{idle}"
            if not self.document.can_be_tested:
                idle = "Press Train and test. This graph gives no commands, so it gets no figures."
            if self.document.problems and not controller.recordings:
                idle = capitalised(explain(self.document.problems[0]))
            elif survey and not survey.takes_model and not self.document.problems:
                idle = "This graph needs no training."
            self.doing.setText(idle)

    def save_model(self) -> bool:
        model, suggestion = self.controller.model, self.controller.sitting.file("decoder", ".model")
        if model and (path := choose_new_file(self, "Save the model", suggestion)):
            with telling_mistakes(self):
                OutputFile(path, reads=self.document.reads())
                model.save(path)
                self.controller.set_model(model, path=path)
                return True
        return False

    def _show_progress(self, share: float, doing: str) -> None:
        self.progress.setValue(round(100 * share))
        self.doing.setText(f"{doing}…")

    def _show_failure(self, error: BaseException) -> None:
        self._attempt = self.controller.basis()
        self._failure = explain(error) if self.isVisible() else ""

    def _hear(self, notice: Notice) -> None:
        if notice.code == "calibration-verdict" and self.controller.state == "training":
            self._attempt, self._verdict = self.controller.basis(), notice.facts["verdict"]
            self.follow()

    def _set_threshold(self, value: Any) -> None:
        controller = self.controller
        picked = None if value is edits.UNSET else value
        self.document.remember(picked=picked, picked_on=controller.recordings)
        self.document.set_threshold(value)
        controller.reported.emit(str(controller.results))  # or the status bar keeps the old verdict

    def _forget_failure(self) -> None:
        self._failure = ""

    def _remove(self) -> None:
        if recordings := self.controller.recordings:
            del recordings[self.recordings.currentRow()]
            self.document.remember(recordings=recordings)

    def _open(self, title: str) -> Path | None:
        folder = str(self.controller.sitting.folder)
        name = QFileDialog.getOpenFileName(self, title, folder, _MODELS)[0]
        return Path(name) if name else None

    def _load_model(self) -> None:
        if path := self._open("Load a model, or a pool to run as it is"):
            self._failure = ""
            with telling_mistakes(self):
                self.controller.load_model(Model.load(path), path)

    def _choose_pool(self) -> None:
        if path := self._open("Choose a pool"):
            self.document.remember(pool=str(path))

    def _make_pool(self) -> None:
        title = "Choose a folder that holds a folder of recordings for each person"
        name = QFileDialog.getExistingDirectory(self, title, str(self.controller.sitting.folder))
        if name and (path := choose_new_file(self, "Save the pool", Path(name, "people.pool"))):
            self.controller.make_pool(Path(name), path)

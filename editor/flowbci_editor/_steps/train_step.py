"""Step 4: train a decoder, and see how good it is."""

from __future__ import annotations

from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFileDialog, QListWidget, QProgressBar

from flowbci import InputError, Model, OutputFile
from flowbci_editor._document.set_up import in_words
from flowbci_editor._panels.input_box import choose_recordings
from flowbci_editor._running.sitting import origin_of
from flowbci_editor._steps.page import Page, heading, panel
from flowbci_editor._steps.results_panel import ResultsPanel
from flowbci_editor._widgets import button, column, explain, label, row, show_problems, tell

_MODELS = "Models and pools (*.model *.pool);;All files (*)"


class TrainPage(Page):
    def build(self) -> None:
        self.recordings, self.progress = QListWidget(), QProgressBar()
        self.pool, self.model = label(wrap=True, muted=True), label(wrap=True, muted=True)
        self.obstacle, self.doing = label(wrap=True), label(wrap=True, muted=True)
        self.doing.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.results, self._failure = ResultsPanel(self.document), ""
        self.adder = button(
            "Add…", lambda: self.controller.add_recordings(choose_recordings(self, "Train on"))
        )
        self.trainer = self.action_button("Train", "Train and test", is_main=True)
        self.stopper, self._saver = (
            self.action_button("Stop", "Cancel"),
            button("Save as…", self.save_model),
        )
        self.remover = button("Remove", self._remove)
        self._clearer = button("Clear", lambda: self.document.note_down(pool=None))
        self._choices = panel(
            column(
                heading("Train on these recordings"),
                self.recordings,
                row(self.adder, self.remover),
                label("Start from other people", bold=True),
                self.pool,
                row(
                    button("Choose a pool…", self._choose_pool),
                    button("Make a pool…", self._make_pool),
                    self._clearer,
                ),
                label("Model", bold=True),
                self.model,
                row(button("Load a model…", self._load_model), self._saver),
            ),
            320,
        )
        left = column(self._choices, row(self.trainer, self.stopper), spacing=10)
        self.reporter = self.action_button("Evaluate", "Open the full report…")
        right = column(
            self.obstacle,
            self.doing,
            self.progress,
            self.results,
            row(None, self.reporter, self.next_button("Run")),
        )
        for widget in (self.doing, self.results):
            right.setStretchFactor(widget, 1)
        layout = row(left, right, margin=12, spacing=16)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.controller.progressed.connect(self._show_progress)
        self.controller.failed.connect(self._show_failure)
        self.document.history.indexChanged.connect(self._forget_failure)

    def follow(self) -> None:
        controller, setup, survey = self.controller, self.document.setup, self.document.survey
        is_busy, model = controller.state == "training", controller.model
        self._failure = "" if controller.state != "idle" else self._failure
        self.recordings.clear()
        self.recordings.addItems(map(in_words, controller.recordings))
        if not controller.recordings:
            self.recordings.addItem(f"The input: {self.document.input_in_words()}")
        pool = setup.get("pool")
        self.pool.setText(
            Path(pool).name if pool else "With a pool, you need fewer trials of your own."
        )
        self._clearer.setVisible(bool(pool))
        name = Path(setup["model"]).name if setup.get("model") else "Not saved"
        self.model.setText(f"{name}, {origin_of(model)}." if model else "None yet.")
        self._saver.setEnabled(bool(model))
        self._choices.setEnabled(controller.state == "idle")
        for widget in (self.stopper, self.progress):
            widget.setVisible(is_busy)
        results = None if is_busy else controller.results
        is_stale = bool(results and results.basis != controller.basis())
        obstacle = self._failure
        if model and not (obstacle or is_busy or is_stale):
            if controller.model_is_of_other_data:
                obstacle = "The model in use was not trained on this list. Press Train and test."
            elif not controller.awaits_input:
                obstacle = controller.model_obstacle() or ""
        show_problems(self.obstacle, [obstacle] if obstacle else [])
        self.results.setVisible(bool(results))
        self.doing.setVisible(not results)
        if results:
            self.results.show_results(results, not is_stale)
        elif not is_busy:
            idle = "Press Train and test, to see how the decoder does on trials that are held out."
            needs_none = survey and not survey.needs_model
            self.doing.setText("This graph needs no training." if needs_none else idle)

    def save_model(self) -> bool:
        model, suggestion = self.controller.model, self.controller.sitting.file("decoder", ".model")
        if not (
            model
            and (
                name := QFileDialog.getSaveFileName(
                    self, "Save the model", str(suggestion), _MODELS
                )[0]
            )
        ):
            return False
        try:
            OutputFile(Path(name), reads=self.document.reads())
            model.save(name)
        except InputError as error:
            tell(self, str(error))
            return False
        self.controller.set_model(model, path=Path(name))
        return True

    def _show_progress(self, share: float, doing: str) -> None:
        self.progress.setValue(round(100 * share))
        self.doing.setText(f"{doing}…")

    def _show_failure(self, error: BaseException) -> None:
        self._failure = explain(error) if self.isVisible() else ""

    def _forget_failure(self) -> None:
        self._failure = ""

    def _remove(self) -> None:
        if recordings := self.controller.recordings:
            del recordings[self.recordings.currentRow()]
            self.document.note_down(recordings=recordings)

    def _open(self, title: str) -> Path | None:
        name = QFileDialog.getOpenFileName(
            self, title, str(self.controller.sitting.folder), _MODELS
        )[0]
        return Path(name) if name else None

    def _load_model(self) -> None:
        try:
            if path := self._open("Load a model, or a pool to run as it is"):
                self._failure = ""
                self.controller.load_model(Model.load(path), path)
        except InputError as error:
            tell(self, str(error))

    def _choose_pool(self) -> None:
        if path := self._open("Choose a pool"):
            self.document.note_down(pool=str(path))

    def _make_pool(self) -> None:
        title, sitting = (
            "Choose a folder that holds a folder of recordings for each person",
            self.controller.sitting,
        )
        if folder := QFileDialog.getExistingDirectory(self, title, str(sitting.folder)):
            suggestion = str(Path(folder) / "people.pool")
            if name := QFileDialog.getSaveFileName(self, "Save the pool", suggestion, _MODELS)[0]:
                self.controller.make_pool(Path(folder), Path(name))

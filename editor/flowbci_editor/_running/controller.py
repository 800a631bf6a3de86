"""Training and running the document's graph, without ever blocking the editor."""

from __future__ import annotations

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from PyQt5.QtCore import QObject, QUrl, pyqtSignal
from PyQt5.QtGui import QDesktopServices

import flowbci
from flowbci import Evaluation, FlowbciError, Model, OutputFile, Run
from flowbci_editor._document.document import Document
from flowbci_editor._running.dashboard import Dashboard
from flowbci_editor._running.viewing import Job, Viewing


class _Cancelled(Exception):
    pass


class Controller(QObject):
    """Does one thing at a time. Whatever goes wrong comes out through `failed`."""

    changed = pyqtSignal()
    progressed = pyqtSignal(float, str)
    said = pyqtSignal(str)
    failed = pyqtSignal(object)

    def __init__(self, document: Document, dashboard: Dashboard) -> None:
        super().__init__()
        self._document, self._dashboard = document, dashboard
        self.state: Literal["idle", "training", "running"] = "idle"
        self.model: Model | None = None
        self.model_is_saved = True
        #: Files, or "sim". With none, training takes the input.
        self.recordings: list[str] = []
        self.monitor: int | None = None
        self.fast = False
        self.viewing: Viewing | None = None
        self._job: Job | None = None
        self._cancelled = False
        self._applied: dict[str, Any] = {}
        document.changed.connect(self._follow_edits)

    @property
    def run(self) -> Run | None:
        return self.viewing.run if self.viewing and self.state == "running" else None

    def set_model(self, model: Model | None, is_saved: bool = True) -> None:
        self.model, self.model_is_saved = model, is_saved
        self.changed.emit()

    def load_model(self, model: Model) -> None:
        """A bundled graph goes back to the revision that the model was trained with."""
        document = self._document
        if (revision := flowbci.graph_of(model, document.graph)) is not document.graph:
            with document.edit("Go back to the model's graph") as draft:
                vars(draft).update(vars(revision))
        self.set_model(model)

    def model_obstacle(self) -> str | None:
        """Why the model would not do for a run of a graph that is otherwise sound."""
        survey = self._document.survey
        if survey is None or self._document.problems or not survey.needs_model:
            return None
        if self.model is None:
            return "This graph needs training before it can run."
        try:
            survey.check_model(self.model)
        except FlowbciError as error:
            return str(error)
        return None

    def train(self) -> None:
        def succeed(model: Model) -> None:
            self.set_model(model, is_saved=False)
            notes = (f"{node}: {note}" for node, note in model.notes.items())
            self.said.emit("\n".join(["Trained.", *notes, model.summary]).strip())

        self._work_on_recordings(flowbci.train, succeed)

    def evaluate(self, report: Path) -> None:
        """Cross-validate on the training recordings, and open the report in the browser."""

        reads = [*self._document.reads(), *map(Path, self.recordings)]

        def work(*given: Any, **options: Any) -> Evaluation:
            OutputFile(report, kind="report", reads=reads)
            evaluation = flowbci.evaluate(*given, **options)
            options["progress"](1.0, "Drawing the report")
            evaluation.save_report(report)
            return evaluation

        def succeed(evaluation: Evaluation) -> None:
            self.said.emit(f"{evaluation.verdict}\n{evaluation.figures}.\nWrote {report}.")
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(report.absolute())))

        self._work_on_recordings(work, succeed)

    def _work_on_recordings(self, work: Callable[..., Any], succeed: Callable[[Any], None]) -> None:
        """`work` takes what `flowbci.train` does."""
        graph, results = copy.deepcopy(self._document.graph), []
        options: dict[str, Any] = self._document.setup | {"nodes": self._document.types}
        source = options.pop("input", None)
        sources = list(self.recordings) or [source]

        def progress(share: float, doing: str) -> None:
            if self._cancelled:
                raise _Cancelled
            self.progressed.emit(share, doing)

        def job() -> None:
            results.append(work(graph, sources, progress=progress, **options))

        self._cancelled = False
        self._job = Job(job)
        self._job.done.connect(lambda error: self._finish(error, lambda: succeed(results[0])))
        self._enter("training")
        self._job.start()

    def play(self, record: Path | None = None) -> None:
        survey = self._document.survey
        self._start(record, model=self.model if survey and survey.needs_model else None)

    def record(self, path: Path) -> None:
        """Record a calibration, which the next training then takes."""
        if self._start(path, calibrate=True) and str(path) not in self.recordings:
            self.recordings.append(str(path))
            self.changed.emit()

    def _start(self, record: Path | None, **how: Any) -> bool:
        document = self._document
        how |= document.setup | {"nodes": document.types, "fast": self.fast}
        try:
            # The file dialog has asked whether to overwrite.
            run = Run(document.graph, record=record, overwrite=True, **how)
            self.viewing = Viewing(run, run.advance, self._dashboard, self.monitor)
        except FlowbciError as error:
            self.failed.emit(error)
            return False
        self._applied = dict(document.survey.settings) if document.survey else {}
        self._job = self.viewing.job
        self.viewing.finished.connect(
            lambda error: self._finish(error, lambda: self.said.emit(run.result().report()))
        )
        self._enter("running")
        self.viewing.start()
        return True

    def set_paused(self, paused: bool) -> None:
        if self.run:
            self.run.pause() if paused else self.run.resume()
            self.changed.emit()

    def stop(self, wait: float = 0.0) -> None:
        self._cancelled = True
        if self.run:
            self.run.stop()
        if wait and self._job:
            self._job.wait(wait)

    def _enter(self, state: Any) -> None:
        self.state = state
        self.changed.emit()

    def _finish(self, error: BaseException | None, succeed: Callable[[], None]) -> None:
        self._enter("idle")
        if isinstance(error, _Cancelled):
            self.said.emit("Training was cancelled.")
        elif error:
            self.failed.emit(error)
        else:
            succeed()

    def _follow_edits(self) -> None:
        """Pass changes of live settings on to the run, and say which others must wait."""
        run, survey, waiting = self.run, self._document.survey, []
        if not (run and survey):
            return
        # A node with a mistake is missing from the survey, and keeps its last sound settings.
        for name in survey.settings.keys() & self._applied.keys():
            if (value := survey.settings[name]) != self._applied[name]:
                self._applied[name] = value
                try:
                    run.set(name, value)
                except FlowbciError:
                    waiting.append(name)
        if waiting:
            self.said.emit(f"{', '.join(sorted(waiting))}: this takes effect in the next run.")

"""Training and running the document's graph, without ever blocking the editor."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from PyQt5.QtCore import QObject, QUrl, pyqtSignal
from PyQt5.QtGui import QDesktopServices

from flowbci import Evaluation, FlowbciError, Model
from flowbci._evaluation.cross_validation import evaluate_plans
from flowbci._evaluation.report import check_report_name
from flowbci._graph.carried import revision_for
from flowbci._graph.compatibility import build_with_model
from flowbci._graph.plan import Plan
from flowbci._run.calibration import calibration_runner
from flowbci._run.live import adjust
from flowbci._run.recording import record_to
from flowbci._run.runner import Runner
from flowbci._training.sources import training_plans
from flowbci._training.trainer import Progress, Trainer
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
        self._applied: Plan | None = None
        document.changed.connect(self._follow_edits)

    @property
    def runner(self) -> Runner | None:
        return self.viewing.runner if self.viewing and self.state == "running" else None

    def set_model(self, model: Model | None, is_saved: bool = True) -> None:
        self.model, self.model_is_saved = model, is_saved
        self.changed.emit()

    def load_model(self, model: Model) -> None:
        """A bundled graph goes back to the revision that the model was trained with."""
        document = self._document
        if (revision := revision_for(document.graph, model)) is not document.graph:
            with document.edit("Go back to the model's graph") as draft:
                vars(draft).update(vars(revision))
        self.set_model(model)

    def model_obstacle(self) -> str | None:
        """Why the model would not do for a run of a graph that is otherwise sound."""
        plan = self._document.plan
        if plan is None or self._document.problems or not plan.needing_model():
            return None
        if self.model is None:
            return "This graph needs training before it can run."
        try:
            build_with_model(plan, self.model)
        except FlowbciError as error:
            return str(error)
        return None

    def train(self) -> None:
        def succeed(model: Model) -> None:
            self.set_model(model, is_saved=False)
            notes = (f"{node}: {note}" for node, note in model.notes.items())
            self.said.emit("\n".join(["Trained.", *notes, model.summary]).strip())

        self._work_on_recordings(lambda plans, progress: Trainer(plans, progress).train(), succeed)

    def evaluate(self, report: Path) -> None:
        """Cross-validate on the training recordings, and open the report in the browser."""

        def work(plans: list[Plan], progress: Progress) -> Evaluation:
            check_report_name(report, plans[0].reads())
            evaluation = evaluate_plans(plans, None, progress)
            progress(1.0, "Drawing the report")
            evaluation.save_report(report)
            return evaluation

        def succeed(evaluation: Evaluation) -> None:
            self.said.emit(f"{evaluation.verdict}\n{evaluation.figures}.\nWrote {report}.")
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(report.absolute())))

        self._work_on_recordings(work, succeed)

    def _work_on_recordings(
        self, work: Callable[[list[Plan], Progress], Any], succeed: Callable[[Any], None]
    ) -> None:
        graph, registry = copy.deepcopy(self._document.graph), self._document.registry
        overrides, results = self._document.overrides, []
        sources = list(self.recordings) or [overrides.input]

        def progress(share: float, doing: str) -> None:
            if self._cancelled:
                raise _Cancelled
            self.progressed.emit(share, doing)

        def job() -> None:
            plans = training_plans(graph, registry, overrides, sources, progress)
            results.append(work(plans, progress))

        self._cancelled = False
        self._job = Job(job)
        self._job.done.connect(lambda error: self._finish(error, lambda: succeed(results[0])))
        self._enter("training")
        self._job.start()

    def run(self, record: Path | None = None) -> None:
        def prepare(plan: Plan) -> Runner:
            return Runner(
                plan, build_with_model(plan, self.model if plan.needing_model() else None)
            )

        self._start(prepare, record)

    def record(self, path: Path) -> None:
        """Record a calibration, which the next training then takes."""
        if self._start(calibration_runner, path) and str(path) not in self.recordings:
            self.recordings.append(str(path))
            self.changed.emit()

    def _start(self, prepare: Callable[[Plan], Runner], record: Path | None) -> bool:
        def work() -> None:
            with runner:
                runner.advance(fast=fast)

        try:
            self._applied = self._document.make_plan()
            runner, fast = prepare(self._applied), self.fast
            if record:
                record_to(runner, record, overwrite=True)  # the file dialog has asked
            self.viewing = Viewing(runner, work, self._dashboard, self.monitor)
        except FlowbciError as error:
            self.failed.emit(error)
            return False
        self._job = self.viewing.job
        self.viewing.finished.connect(
            lambda error: self._finish(error, lambda: self.said.emit(runner.result().report()))
        )
        self._enter("running")
        self.viewing.start()
        return True

    def set_paused(self, paused: bool) -> None:
        if self.runner:
            self.runner.paused = paused
            self.changed.emit()

    def stop(self, wait: float = 0.0) -> None:
        self._cancelled = True
        if self.runner:
            self.runner.stop()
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
        runner, before, after = self.runner, self._applied, self._document.plan
        if not (runner and before and after):
            return
        waiting = []
        for name in after.steps.keys() & before.steps.keys() & runner.built.nodes.keys():
            old, new = before.steps[name], after.steps[name]
            for key in [
                k for k, v in new.params.items() if old.type is new.type and v != old.params[k]
            ]:
                try:
                    adjust(runner, name, key, new.params[key])
                except FlowbciError:
                    waiting.append(f"{name}.{key}")
        # A node with a mistake is missing from the new plan, and keeps its last sound settings.
        self._applied = dataclasses.replace(after, steps={**before.steps, **after.steps})
        if waiting:
            self.said.emit(f"{', '.join(sorted(waiting))}: this takes effect in the next run.")

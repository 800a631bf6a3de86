"""Training and testing the document's graph, without ever blocking the editor."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from PyQt5.QtCore import QUrl, pyqtSignal
from PyQt5.QtGui import QDesktopServices

import flowbci
from flowbci import Findings, InputError, Model, OutputFile, Paradigm
from flowbci.drivers import Driver
from flowbci.frontend import NodeType
from flowbci_editor._document import edits
from flowbci_editor._document.document import Document
from flowbci_editor._running.model_in_use import ModelInUse
from flowbci_editor._running.results import Results
from flowbci_editor._running.run_windows import Job
from flowbci_editor._running.scripts import ScriptConsent

Progress = Callable[[float, str], None]
_PICKED = ", at a threshold that was picked by hand in a test of another list of recordings"
_OF_ANY_DRIVER = NodeType(Driver).settings
# The shares of the progress bar that are done after training, and then after the test.
_TRAINED, _TESTED = 0.25, 0.9
_TEST_CANCELLED = "The test was cancelled. The new model is in use, and has not been tested."


class _Cancelled(Exception):
    pass


def picture_of(findings: Findings | None) -> bytes:
    return findings.picture(10, 3.2, dpi=160) if findings else b""


class Training(ModelInUse):
    """The part of `Controller` that works in the background, with a progress bar."""

    progressed = pyqtSignal(float, str)
    failed = pyqtSignal(object)

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.state: Literal["idle", "training", "running"] = "idle"
        self._job: Job | None = None
        self._succeed: Callable[[], None] = lambda: None
        self._cancelled, self._on_cancel = False, ""
        self._scripts = ScriptConsent(document)

    @property
    def model_is_of_other_data(self) -> bool:
        if self._model_basis:
            return bool(self._model_basis[:2] != self.basis()[:2])
        known = {Path(name).name for name in self.model.recordings} if self.model else set()
        return bool(known and {Path(name).name for name in self.recordings} - known - {"sim"})

    def basis(self) -> Any:
        document, survey = self._document, self._document.survey
        shared = {k: v for k, v in document.options(training=True).items() if k != "nodes"}
        shared["set"].pop(survey and survey.threshold, None)
        # The rest are the driver's, whatever it is called.
        shared["set"] = {key.rpartition(".")[2]: value for key, value in shared["set"].items()}
        sources = self.recordings or [document.setup.get("input") or "sim"]
        # What any driver can be set to applies to a recording too. The rest shapes a simulated one.
        graph, kinds = (
            document.graph,
            {name: document.type_of(name) for name in document.graph.nodes},
        )
        written = sorted(
            (key, repr(edits.value_of(graph, name, key)))
            for name, kind in kinds.items()
            if kind and issubclass(kind.node_class, Driver | Paradigm)
            for key in graph.nodes[name].params
            if "sim" in sources or key in _OF_ANY_DRIVER
        )
        return (sources, document.setup.get("pool")), shared, survey and survey.fingerprint, written

    def train(self) -> None:
        """Train, keep the model, and then find out how good it is."""
        basis = self.basis()

        def succeed(model: Model) -> None:
            self.results = None
            notes = (f"{node}: {note}" for node, note in model.notes.items())
            self.reported.emit("\n".join(["Trained.", *notes]))
            self.set_model(model, is_saved=False)
            if self.recordings and "sim" not in self.recordings:
                model.save(path := self.sitting.new_file("decoder", ".model"))
                self.set_model(model, path=path)
                self.reported.emit(f"The model is saved as {path}.")
            self._model_basis = basis
            if self._document.can_be_tested:
                self.evaluate(done=share)

        share = _TRAINED if self._document.can_be_tested else 1.0
        self._work(self._bind(flowbci.train), succeed, stop=share)

    def evaluate(self, report: Path | None = None, done: float = 0.0) -> None:
        """Cross-validate on the training recordings. A report is then opened in the browser."""
        reads = [*self._document.reads(), *map(Path, self.recordings)]
        survey, basis, known = self._document.survey, self.basis(), self.results
        threshold = survey.settings[survey.threshold] if survey and survey.threshold else None
        evaluate = self._bind(flowbci.evaluate)
        is_picked = threshold is not None and threshold == self._document.setup.get("picked")
        is_same = self._document.setup.get("picked_on") == self.recordings

        def work(progress: Progress) -> Results:
            if report:
                OutputFile(report, kind="report", reads=reads)
            if not (results := known) or results.basis != basis or not results.move_to(threshold):
                evaluation = evaluate(
                    lambda part, doing: progress(_TESTED * part, f"Testing: {doing}")
                )
                progress(_TESTED, "Trying other thresholds")
                if is_picked and is_same and evaluation.curve():  # so that it says so
                    evaluation = evaluation.at_threshold(threshold or 0.0)
                elif is_picked:
                    evaluation = dataclasses.replace(evaluation, method=evaluation.method + _PICKED)
                picture = picture_of(evaluation.figures.findings)
                results = Results(evaluation, evaluation.curve(), basis, threshold, picture)
            if report:
                progress(_TESTED, "Drawing the report")
                results.evaluation.save_report(report)
            return results

        def succeed(results: Results) -> None:
            self.results = results
            self.reported.emit(str(results))
            if report:
                self._open_report(report)

        self._work(work, succeed, start=done)

    def _open_report(self, path: Path) -> None:
        self.reported.emit(f"Wrote {path}.")
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.absolute())))

    def make_pool(self, folder: Path, path: Path) -> None:
        people = sorted(filter(Path.is_dir, folder.iterdir()))

        def succeed(pool: Model) -> None:
            pool.save(path)
            self._document.remember(pool=str(path.absolute()))
            self.reported.emit(f"Wrote {path}, a pool of {len(people)} people. {pool.summary}")

        self._work(self._bind(flowbci.pool, people), succeed)

    def _bind(self, work: Callable[..., Any], people: Any = None) -> Callable[[Progress], Any]:
        """Give `work` a copy of the graph, the options, and `people` or else the recordings."""
        document = self._document
        graph, options = copy.deepcopy(document.graph), document.options(training=True)
        if (sources := people) is None:
            sources = self.recordings or [document.setup.get("input")]
            options["start_from"] = document.setup.get("pool")
        scripts = self._scripts.ask()

        def call(progress: Progress) -> Any:
            if scripts is None:
                raise _Cancelled
            return work(graph, sources, progress=progress, run_scripts=scripts, **options)

        return call

    def _work(
        self,
        work: Callable[[Progress], Any],
        succeed: Callable[[Any], None],
        start: float = 0.0,
        stop: float = 1.0,
    ) -> None:
        """The work fills the progress bar from `start` to `stop`, and never moves it back."""
        reached = start

        def progress(share: float, doing: str) -> None:
            nonlocal reached
            if self._cancelled:
                raise _Cancelled
            reached = max(reached, start + share * (stop - start))
            self.progressed.emit(reached, doing)

        self._cancelled, results = False, []
        self._job = Job(lambda: results.append(work(progress)))
        self._succeed = lambda: succeed(results[0])
        # Only the test that follows a training starts part of the way along the bar.
        self._on_cancel = _TEST_CANCELLED if start else "Training was cancelled."
        self._job.done.connect(self._finish_work)
        self.state = "training"
        self.progressed.emit(start, "Working")
        self.changed.emit()
        self._job.worker.start()

    def _finish_work(self, error: BaseException | None) -> None:
        self._finish(error, self._succeed)

    def _finish(self, error: BaseException | None, succeed: Callable[[], None]) -> None:
        self.state = "idle"
        try:
            if isinstance(error, _Cancelled):
                self.reported.emit(self._on_cancel)
            elif error:
                self.failed.emit(error)
            else:
                succeed()
        except InputError as failure:
            self.failed.emit(failure)
        self.changed.emit()

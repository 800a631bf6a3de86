"""Training and running the document's graph, without ever blocking the editor."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from PyQt5.QtCore import QObject, QUrl, pyqtSignal
from PyQt5.QtGui import QDesktopServices

import flowbci
from flowbci import Findings, FlowbciError, InputError, Model, OutputFile, Run
from flowbci_editor._document.document import Document
from flowbci_editor._messages import explain, listing
from flowbci_editor._running.dashboard import Dashboard
from flowbci_editor._running.preview import Preview
from flowbci_editor._running.results import Results
from flowbci_editor._running.run_windows import Job, RunWindows
from flowbci_editor._running.sitting import Sitting

Progress = Callable[[float, str], None]
_PICKED = ", at a threshold that was picked by hand from a curve, which may flatter the figures"
# The shares of the progress bar that are done after training, and then after the test.
_TRAINED, _TESTED = 0.25, 0.9
_UNCUED_SECONDS = 120.0


class _Cancelled(Exception):
    pass


def _picture(findings: Findings | None) -> bytes:
    return findings.picture(10, 3.2, dpi=160) if findings else b""


class Controller(QObject):
    """Does one thing at a time. Whatever goes wrong comes out through `failed`."""

    #: Its state, the graph or the user's choices have changed.
    changed = pyqtSignal()
    progressed = pyqtSignal(float, str)
    reported = pyqtSignal(str)
    failed = pyqtSignal(object)

    def __init__(self, document: Document, dashboard: Dashboard) -> None:
        super().__init__()
        self._document, self._dashboard = document, dashboard
        self.sitting, self.preview = Sitting(document), Preview(document)
        self.state: Literal["idle", "training", "running"] = "idle"
        self.model: Model | None = None
        self.model_is_saved = True
        self._model_basis: Any = None
        self.results: Results | None = None
        self.fast = False
        self.windows: RunWindows | None = None
        #: The file that the latest run is or was recorded to, and whether that is a calibration.
        self.recording_to: Path | None = None
        self.is_calibrating = False
        #: The events of that calibration so far, and the run's report once it is over.
        self._events: list[flowbci.Event] = []
        self.outcome = ""
        #: What the judge found of the latest run, if the graph has one, and the plot of that.
        self.findings: tuple[Findings, bytes] | None = None
        self._job: Job | None = None
        self._cancelled = False
        self._applied: dict[str, Any] = {}
        document.changed.connect(self._follow_edits)
        document.changed.connect(self.changed)
        document.remembered.connect(self.changed)

    @property
    def run(self) -> Run | None:
        return self.windows.run if self.windows and self.state == "running" else None

    @property
    def is_recording(self) -> bool:
        return bool(self.run and self.recording_to)

    @property
    def trials(self) -> list[flowbci.Event]:
        """Those that have begun in the latest calibration."""
        return [t for t in self._document.trials(self._events[:]) if t.label != flowbci.REST]

    @property
    def recordings(self) -> list[str]:
        """The files to train on, or "sim"."""
        return list(self._document.setup.get("recordings", []))

    def add_recordings(self, sources: list[str]) -> None:
        whole = (name if name == "sim" else str(Path(name).absolute()) for name in sources)
        self._document.remember(recordings=list(dict.fromkeys([*self.recordings, *whole])))

    def reset(self) -> None:
        """Another graph is open. Its model is the one that it had last time, if any."""
        self.model, self.model_is_saved, self.results = None, True, None
        self.recording_to, self.outcome, self.findings = None, "", None
        self._document.use_model(None)
        try:
            if path := self._document.setup.get("model"):
                self.load_model(Model.load(path), Path(path))
        except InputError as error:
            self.reported.emit(f"The model from last time is not loaded: {explain(error)}")
        self.changed.emit()

    def set_model(
        self, model: Model | None, is_saved: bool = True, path: Path | None = None
    ) -> None:
        self.model, self.model_is_saved, self._model_basis = model, is_saved, None
        self._document.use_model(model)
        self._document.remember(model=path and str(path.absolute()))

    def load_model(self, model: Model, path: Path | None = None) -> None:
        """A bundled graph goes back to the revision that the model was trained with."""
        document, self.results = self._document, None
        if (revision := flowbci.graph_of(model, document.graph)) is not document.graph:
            with document.edit("Go back to the model's graph") as draft:
                vars(draft).update(vars(revision))
        self.set_model(model, path=path)

    @property
    def uses_model(self) -> bool:
        """Whether a run needs a model, or has one that it can do better with."""
        survey = self._document.survey
        return bool(survey and (survey.needs_model or (survey.takes_model and self.model)))

    def model_obstacle(self) -> str | None:
        """Why the model would not do for a run of a graph that is otherwise valid."""
        survey = self._document.survey
        if survey is None or self._document.problems or not self.uses_model:
            return None
        if self.model is None:
            return "This graph needs training before it can run."
        try:
            survey.check_model(self.model)
        except FlowbciError as error:
            if self.awaits_input:
                return "The input is still the simulated user. Choose another under Connect."
            return explain(error)
        return None

    def model_mismatch(self) -> str:
        """Why the model does not fit the graph, or an input that the user has chosen."""
        return "" if self.awaits_input or not self.model else self.model_obstacle() or ""

    def model_in_words(self) -> str:
        if (model := self.model) is None:
            return "None yet"
        file = Path(self._document.setup.get("model", "Not saved")).name
        if model.is_simulated:
            return f"{file}, trained on the SIMULATED user"
        if names := [Path(name).name for name in model.recordings]:
            return f"{file}, trained on {listing(names, 2)}"
        return f"{file}, {len(model.channels)} channel{'s' * (len(model.channels) != 1)}"

    @property
    def awaits_input(self) -> bool:
        """Whether the model is of a real person, while the input is still the simulated user."""
        return bool(self.model and self._document.is_simulated and not self.model.is_simulated)

    @property
    def model_is_of_other_data(self) -> bool:
        if self._model_basis:
            return bool(self._model_basis[:2] != self.basis()[:2])
        known = {Path(name).name for name in self.model.recordings} if self.model else set()
        return bool(known and {Path(name).name for name in self.recordings} - known - {"sim"})

    # Training

    def basis(self) -> Any:
        document, survey = self._document, self._document.survey
        graph = document.graph
        shared = {k: v for k, v in document.options(training=True).items() if k != "nodes"}
        # The input decides whether the paradigm runs, and has no bearing on recorded trials.
        settings = survey and {
            key: value
            for key, value in survey.settings.items()
            if key != survey.threshold
            and key.rpartition(".")[0] not in (survey.driver, *survey.paradigms)
        }
        sources = self.recordings or document.setup.get("input"), document.setup.get("pool")
        return sources, shared, settings, sorted(graph.links)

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

        def work(progress: Progress) -> Results:
            if report:
                OutputFile(report, kind="report", reads=reads)
            if not (results := known) or results.basis != basis or not results.move_to(threshold):
                evaluation = evaluate(
                    lambda part, doing: progress(_TESTED * part, f"Testing: {doing}")
                )
                if is_picked:
                    evaluation = dataclasses.replace(evaluation, method=evaluation.method + _PICKED)
                progress(_TESTED, "Trying other thresholds")
                picture = _picture(evaluation.figures.findings)
                results = Results(evaluation, evaluation.curve(), basis, threshold, picture)
            if report:
                progress(_TESTED, "Drawing the report")
                results.evaluation.save_report(report)
            return results

        def succeed(results: Results) -> None:
            self.results, evaluation = results, results.evaluation
            figures = "" if evaluation.figures.findings else f"\n{evaluation.figures}."
            self.reported.emit(evaluation.verdict + figures)
            if report:
                self._open_report(report)

        self._work(work, succeed, start=done)

    def report_run(self, path: Path) -> None:
        """Write the findings of the latest run as a page, and open it in the browser."""
        assert self.findings
        findings, title = self.findings[0], self._document.graph.title
        recorded = f" It is recorded in {self.recording_to.name}." if self.recording_to else ""

        def work(progress: Progress) -> None:
            OutputFile(path, kind="report", reads=self._document.reads())
            findings.save_report(path, title, f"What happened in one run.{recorded}")

        self._work(work, lambda _: self._open_report(path))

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
        return lambda progress: work(graph, sources, progress=progress, **options)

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
        self._job.done.connect(lambda error: self._finish(error, lambda: succeed(results[0])))
        self.state = "training"
        self.progressed.emit(start, "Working")
        self.changed.emit()
        self._job.worker.start()

    # Running

    def play(self, record: Path | None = None) -> None:
        self._start(record, model=self.model if self.uses_model else None)

    def record(self, path: Path) -> None:
        """Record a calibration, which the next training then takes."""
        survey = self._document.survey
        # At full speed, nobody could stop a calibration with no cues in time.
        is_uncued = (
            survey and survey.needs_no_markers and not (survey.paradigms or survey.live_drivers)
        )
        if self._start(
            path, calibrate=True, duration=_UNCUED_SECONDS if self.fast and is_uncued else None
        ):
            # A practice run on the simulated user must not join a person's calibration.
            if self._document.setup.get("practised", False) != self._document.is_simulated:
                self._document.remember(recordings=[], practised=self._document.is_simulated)
            self.add_recordings([str(path)])

    def _start(self, record: Path | None, **how: Any) -> bool:
        document = self._document
        self.preview.stop()  # an amplifier may have only one user
        is_calibrating = "calibrate" in how
        ending: list[Any] = []

        def work() -> None:
            """A judge may be slow, so it is called once, and not on the editor's thread."""
            run.advance()
            result = run.result()
            found = None if is_calibrating else result.figures.findings
            words = result.report(figures=not is_calibrating)
            ending[:] = words, found and (found, _picture(found))

        try:
            run = Run(document.graph, record=record, fast=self.fast, **how, **document.options())
            self.windows = RunWindows(run, work, self._dashboard, document.setup.get("monitor"))
        except FlowbciError as error:
            self.failed.emit(error)
            return False
        self.recording_to, self.is_calibrating = record, is_calibrating
        self._events, self.outcome, self.findings = [], "", None
        if survey := document.survey:
            self._applied = dict(survey.settings)
            if self.is_calibrating:
                run.watch(f"{survey.driver}.events", self._events.extend)

        def succeed() -> None:
            self.outcome, self.findings = ending
            self.reported.emit(self.outcome)

        def finish(error: BaseException | None) -> None:
            if record and record.exists():  # a recording is kept even if a node has failed
                self.reported.emit(f"Saved to {record}.")
            self._finish(error, succeed)

        self._job = self.windows.job
        self.windows.finished.connect(finish)
        self.state = "running"
        self.changed.emit()
        self.windows.start()
        return True

    def toggle_pause(self) -> None:
        if self.windows and self.run:
            self.windows.toggle_pause()
            self.changed.emit()

    def stop(self, wait: float = 0.0) -> None:
        self._cancelled = True
        if self.run:
            self.run.stop()
        if wait and self._job:
            self._job.wait(wait)

    def _finish(self, error: BaseException | None, succeed: Callable[[], None]) -> None:
        self.state = "idle"
        try:
            if isinstance(error, _Cancelled):
                self.reported.emit("Training was cancelled.")
            elif error:
                self.failed.emit(error)
            else:
                succeed()
        except InputError as failure:
            self.failed.emit(failure)
        self.changed.emit()

    def _follow_edits(self) -> None:
        """Pass changes of live settings on to the run, and say which others must wait."""
        run, survey, waiting = self.run, self._document.survey, []
        if not (run and survey):
            return
        # A node with a mistake is missing from the survey, and keeps its last valid settings.
        for name in survey.settings.keys() & self._applied.keys():
            if (value := survey.settings[name]) != self._applied[name]:
                self._applied[name] = value
                try:
                    run.set(name, value)
                except FlowbciError:
                    waiting.append(name)
        if waiting:
            self.reported.emit(f"{', '.join(sorted(waiting))}: this takes effect in the next run.")

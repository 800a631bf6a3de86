"""Running the document's graph, without ever blocking the editor."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from flowbci import Findings, FlowbciError, OutputFile, Run
from flowbci_editor._document import people
from flowbci_editor._document.document import Document
from flowbci_editor._document.former_names import FormerNames
from flowbci_editor._messages import capitalised, explain
from flowbci_editor._running.calibration import Calibration, checker
from flowbci_editor._running.dashboard import Dashboard
from flowbci_editor._running.preview import Preview
from flowbci_editor._running.run_windows import RunWindows
from flowbci_editor._running.signal_watch import SignalWatch
from flowbci_editor._running.training import Progress, Training, picture_of
from flowbci_editor._running.trouble import STOPPED, Trouble, TroubleWatch

_UNCUED_SECONDS = 120.0


class Controller(Training):
    """Does one thing at a time. Whatever goes wrong comes out through `failed`."""

    def __init__(self, document: Document, dashboard: Dashboard) -> None:
        super().__init__(document)
        self._dashboard, self.preview = dashboard, Preview(document)
        self.fast = False
        self.windows: RunWindows | None = None
        #: The file that the latest run is or was recorded to, and whether that is a calibration.
        self.recording_to: Path | None = None
        self.is_calibrating = False
        #: The run's report once it is over, and the verdict on the latest calibration.
        self.outcome = ""
        self.calibration: Calibration | None = None
        #: The signal of the latest run, if that is live or a calibration.
        self.watch: SignalWatch | None = None
        self._troubles: TroubleWatch | None = None
        self._stopped_by: list[Trouble] = []
        #: What the judge found of the latest run, if the graph has one, and the plot of that.
        self.findings: tuple[Findings, bytes] | None = None
        self._applied: dict[str, Any] = {}
        self._names_in_run = FormerNames(document)
        document.changed.connect(self._follow_edits)

    @property
    def run(self) -> Run | None:
        return self.windows.run if self.windows and self.state == "running" else None

    @property
    def is_recording(self) -> bool:
        return bool(self.run and self.recording_to and not self.run.has_ended)

    def troubles(self) -> list[Trouble]:
        """What is going wrong in the run, or what ended the latest one with a person."""
        return self._troubles.troubles() if self.run and self._troubles else self._stopped_by

    def dismiss_trouble(self) -> None:
        self._stopped_by = []

    def reset(self) -> None:
        self.recording_to, self.outcome, self.findings = None, "", None
        self.calibration, self._stopped_by = None, []
        super().reset()

    def play(self, record: Path | None = None) -> None:
        self._start(record, model=self.model if self.uses_model else None)

    def record(self, path: Path) -> None:
        """Record a calibration, which the next training takes if it has usable trials."""
        survey = self._document.survey
        # At full speed, nobody could stop a calibration with no cues in time.
        is_uncued = (
            survey and survey.needs_no_markers and not (survey.paradigms or survey.live_drivers)
        )
        duration = _UNCUED_SECONDS if self.fast and is_uncued else None
        self._start(path, calibrate=True, duration=duration)

    def use_calibration(self, is_used: bool) -> None:
        """Put the latest calibration among the recordings to train on, or take it out."""
        if not (self.calibration and self.calibration.is_usable) or (
            is_used and self.is_only_practice
        ):
            return
        path, practice = (
            str(self.calibration.path.absolute()),
            people.practice(self._document.setup),
        )
        others = [name for name in self.recordings if name != path]
        if is_used and self.calibration.is_simulated:
            practice.append(path)
        elif is_used:
            others, practice = [name for name in others if name not in practice], []
        recordings = [*others, path] if is_used else others
        self._document.remember(recordings=recordings, practised=practice or None)

    @property
    def is_only_practice(self) -> bool:
        """A calibration of the simulated user neither joins nor replaces a person's recordings."""
        real = {*self.recordings} - {"sim", *people.practice(self._document.setup)}
        return bool(real and self.calibration and self.calibration.is_simulated)

    def resume_sitting(self) -> None:
        """After a kill. A calibration that it cut short is judged, and left for the user to add."""
        document = self._document
        self.sitting.renumber(document.setup.get("sitting") or self.sitting.number)
        under_way = document.setup.get("under_way")
        document.remember(under_way=None)
        if not under_way:
            return
        path = Path(under_way["file"])
        if path.exists():
            self.reported.emit(f"The interrupted recording is kept in {path}.")

        def succeed(found: Calibration) -> None:
            self.calibration = found

        if under_way["is_calibration"]:
            unjudged = Calibration(path, under_way["is_simulated"], was_interrupted=True)
            check = checker(document, unjudged, self._scripts.ask() or {})
            self._work(lambda progress: check(), succeed)

    def _start(self, record: Path | None, **how: Any) -> None:
        document = self._document
        if (scripts := self._scripts.ask()) is None:
            return
        how["run_scripts"] = scripts
        # An amplifier may have only one user, and a page starts the preview again while idle.
        self.state, self.windows = "running", None
        self.preview.stop()
        is_calibrating = "calibrate" in how
        ending, checked = list[Any](), list[Calibration]()

        def work() -> None:
            """A judge may be slow, so it is called once, and not on the editor's thread."""
            try:
                run.advance()
            finally:
                if check:
                    checked.append(check())
            result = run.result()
            found = None if is_calibrating else result.figures.findings
            words = result.report(figures=not is_calibrating)
            ending[:] = words, found and (found, picture_of(found))

        try:
            check = None
            if record and is_calibrating:
                check = checker(document, Calibration(record, document.is_simulated), scripts)
            run = Run(document.graph, record=record, fast=self.fast, **how, **document.options())
            self.windows = RunWindows(run, work, self._dashboard, document.setup.get("monitor"))
        except Exception as error:
            self._finish(error, lambda: None)
            return
        self.recording_to, self.is_calibrating = record, is_calibrating
        self.outcome, self.findings = "", None
        self._watch_over(run)
        if survey := document.survey:
            self._applied, self._names_in_run = dict(survey.settings), FormerNames(document)

        def succeed() -> None:
            self.outcome, self.findings = ending
            self.reported.emit(self.outcome)

        def finish(error: BaseException | None) -> None:
            if record and record.exists():  # a recording is kept even if a node has failed
                self.reported.emit(f"Saved to {record}.")
            if checked:
                [self.calibration] = checked
                self.use_calibration(True)
                self.reported.emit(str(self.calibration))
            if error and (record or run.is_live):
                self._stopped_by = [
                    Trouble(STOPPED, f"The run failed. {capitalised(explain(error))}")
                ]
            document.remember(under_way=None)
            self._finish(error, succeed)

        self._job = self.windows.job
        self.windows.finished.connect(finish)
        self.changed.emit()
        self.windows.start()

    def _watch_over(self, run: Run) -> None:
        """Watch for trouble, and note the recording for `Recovery`."""
        document, is_shown = self._document, run.is_live or self.is_calibrating
        self.watch = SignalWatch(run, document.targets) if is_shown else None
        self._troubles, self._stopped_by = TroubleWatch(run, self.watch), []
        if self.is_calibrating:
            self.calibration = None
        if self.recording_to:
            kind = {"is_calibration": self.is_calibrating, "is_simulated": document.is_simulated}
            document.remember(under_way={"file": str(self.recording_to.absolute()), **kind})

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

    def report_run(self, path: Path) -> None:
        """Write the findings of the latest run as a page, and open it in the browser."""
        assert self.findings
        findings, title = self.findings[0], self._document.graph.title
        recorded = f" It is recorded in {self.recording_to.name}." if self.recording_to else ""

        def work(progress: Progress) -> None:
            OutputFile(path, kind="report", reads=self._document.reads())
            findings.save_report(path, title, f"What happened in one run.{recorded}")

        self._work(work, lambda _: self._open_report(path))

    def _follow_edits(self) -> None:
        """Pass changes of live settings on to the run, and say which others must wait."""
        run, survey, waiting = self.run, self._document.survey, []
        if not (run and survey):
            return
        # A node with a mistake is missing from the survey, and keeps its last valid settings.
        names = self._names_in_run.follow()
        for name, value in survey.settings.items():
            node, _, key = name.rpartition(".")
            # A new node may have the name of one in the run. No node's name begins with a dot.
            in_run = f"{names.get(node, '.' + node)}.{key}"
            if value != self._applied.setdefault(in_run, value):
                self._applied[in_run] = value
                try:
                    run.set(in_run, value)
                except FlowbciError:
                    waiting.append(name)
        if waiting:
            self.reported.emit(f"{', '.join(sorted(waiting))}: this takes effect in the next run.")

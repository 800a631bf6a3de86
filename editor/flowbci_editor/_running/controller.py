"""Running the document's graph, without ever blocking the editor."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import flowbci
from flowbci import Findings, FlowbciError, OutputFile, Run
from flowbci_editor._document.document import Document
from flowbci_editor._running.dashboard import Dashboard
from flowbci_editor._running.preview import Preview
from flowbci_editor._running.run_windows import RunWindows
from flowbci_editor._running.training import Progress, Training, picture_of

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
        #: The events of that calibration so far, and the run's report once it is over.
        self._events: list[flowbci.Event] = []
        self.outcome = ""
        #: What the judge found of the latest run, if the graph has one, and the plot of that.
        self.findings: tuple[Findings, bytes] | None = None
        self._applied: dict[str, Any] = {}
        document.changed.connect(self._follow_edits)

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

    def reset(self) -> None:
        self.recording_to, self.outcome, self.findings = None, "", None
        super().reset()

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
        if (scripts := self._scripts.ask()) is None:
            return False
        how["run_scripts"] = scripts
        self.preview.stop()  # an amplifier may have only one user
        is_calibrating = "calibrate" in how
        ending: list[Any] = []

        def work() -> None:
            """A judge may be slow, so it is called once, and not on the editor's thread."""
            run.advance()
            result = run.result()
            found = None if is_calibrating else result.figures.findings
            words = result.report(figures=not is_calibrating)
            ending[:] = words, found and (found, picture_of(found))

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
        for name in survey.settings.keys() & self._applied.keys():
            if (value := survey.settings[name]) != self._applied[name]:
                self._applied[name] = value
                try:
                    run.set(name, value)
                except FlowbciError:
                    waiting.append(name)
        if waiting:
            self.reported.emit(f"{', '.join(sorted(waiting))}: this takes effect in the next run.")

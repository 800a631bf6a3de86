"""Running the driver alone, to show its signal before anything is recorded."""

from __future__ import annotations

import dataclasses
import threading
from typing import Any

from PyQt5.QtCore import QTimer

from flowbci import Run, clock
from flowbci_editor._document.document import Document
from flowbci_editor._messages import explain, without_place
from flowbci_editor._running.run_windows import Job
from flowbci_editor._running.signal_watch import SignalWatch

_RETRY_SECONDS, _LONGEST_STOP_SECONDS = 2.0, 5.0


class Preview:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._watch: SignalWatch | None = None
        self._is_wanted, self._lock = False, threading.Lock()
        self._job: Job | None = None
        self._chosen: Any = None
        self._retry_at = 0.0
        #: Why there is nothing to see, if that is known.
        self.failure = ""

    @property
    def watch(self) -> SignalWatch | None:
        return watch if (watch := self._watch) and watch.run.has_started else None

    def follow(self) -> None:
        """Start, or start again if the input has changed or ended. Call it often."""
        document, survey = self._document, self._document.survey
        self._is_wanted = True
        driver = document.graph.nodes.get(survey.driver if survey else "")
        keys = "input", "read", "channels", "connection"
        chosen = driver, document.targets, [document.setup.get(key) for key in keys]
        if chosen != self._chosen:
            self.stop()
            self._chosen, self._retry_at, self.failure = chosen, 0.0, ""
        if self._job or document.unconnected or clock() < self._retry_at:
            return
        faults = [p for p in document.problems if not survey or p.node == survey.driver]
        faults = [p for p in faults if p.setting != "targets"]  # they are chosen from what it shows
        if not (survey and driver) or (faults and not document.setup.get("bad")):
            self.failure = without_place(faults[0]) if faults else "This graph has no driver."
            return
        graph = dataclasses.replace(document.graph, nodes={survey.driver: driver}, links=[])
        targets = document.targets
        options = document.options()
        # A dead electrode is not taken for EEG, but must be shown.
        everything = {"bad": [], "targets": [], "all_channels": True}
        options["set"].pop(survey.threshold, None)
        options["set"] |= {f"{survey.driver}.{key}": value for key, value in everything.items()}
        if isinstance(options["input"], dict):
            options["input"] = options["input"].get(survey.driver)

        def listen() -> None:
            with Run(graph, **options) as run:
                with self._lock:
                    if self._job is not job:
                        return
                    self._watch, self.failure = SignalWatch(run, targets), ""
                run.advance()

        def finish(error: BaseException | None) -> None:
            if self._job is job:
                self._job = self._watch = None
                self.failure = explain(error) if error else ""
                self._retry_at = clock() + _RETRY_SECONDS if error else 0.0

        self._job = job = Job(listen)
        job.done.connect(finish)
        job.worker.start()

    def release(self) -> None:
        """Stop, unless another page follows at once. Some amplifiers take long to connect."""
        self._is_wanted = False
        QTimer.singleShot(0, lambda: None if self._is_wanted else self.stop())

    def stop(self) -> None:
        """One that still waits for its source to appear ends by itself, and is not waited for."""
        with self._lock:
            job, watch, self._job, self._watch = self._job, self._watch, None, None
        if job:  # or a queued signal could call `finish` after the garbage collector has emptied it
            job.done.disconnect()
        if job and watch:
            watch.run.stop()
            job.wait(_LONGEST_STOP_SECONDS)

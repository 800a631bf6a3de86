"""Running the driver alone, to show the signal quality of each electrode."""

from __future__ import annotations

import dataclasses
from typing import Any

from flowbci import GraphNode, Run, channel_key, clock, sites
from flowbci_editor._document.document import Document
from flowbci_editor._messages import explain, without_place
from flowbci_editor._running.run_windows import Job

_QUALITY_NODE = "electrode quality"
_RETRY_SECONDS, _LONGEST_STOP_SECONDS = 2.0, 5.0


class Preview:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._run: Run | None = None
        self._job: Job | None = None
        self._chosen: Any = None
        self._retry_at = 0.0
        #: Why there is nothing to see, if that is known.
        self.failure = ""
        #: All that the source has, once it has been heard.
        self.channels: tuple[str, ...] = ()

    def electrodes(self) -> list[Any]:
        """The quality of each, as SignalQuality gives it."""
        if not ((run := self._run) and run.has_started):
            return []
        display: Any = run.displays[_QUALITY_NODE]
        self.channels = display.signal.channels
        others = {channel_key(name) for name, kind in display.signal.non_eeg if kind != "emg"}
        others = (others - set(sites())) | set(map(channel_key, self._document.targets))
        return [q for q in display.snapshot() if channel_key(q.channel) not in others]

    def follow(self) -> None:
        """Start, or start again if the input has changed or ended. Call it often."""
        document, survey = self._document, self._document.survey
        driver = document.graph.nodes.get(survey.driver if survey else "")
        keys = "input", "read", "channels", "connection", "mains"
        chosen = driver, [document.setup.get(key) for key in keys]
        if chosen != self._chosen:
            self.stop()
            self._chosen, self._retry_at, self.failure, self.channels = chosen, 0.0, "", ()
        if self._job or document.unconnected or clock() < self._retry_at:
            return
        faults = [p for p in document.problems if not survey or p.node == survey.driver]
        faults = [p for p in faults if p.setting != "targets"]  # they are chosen from what it shows
        if not (survey and driver) or (faults and not document.setup.get("bad")):
            self.failure = without_place(faults[0]) if faults else "This graph has no driver."
            return
        quality = GraphNode("SignalQuality", {"line_frequency": document.setup.get("mains", 50)})
        graph = dataclasses.replace(
            document.graph,
            nodes={survey.driver: driver, _QUALITY_NODE: quality},
            links=[(f"{survey.driver}.signal", f"{_QUALITY_NODE}.signal")],
        )
        options = document.options()
        # A dead electrode is not taken for EEG, but must be shown.
        everything = {"bad": [], "targets": [], "all_channels": True}
        options["set"] |= {f"{survey.driver}.{key}": value for key, value in everything.items()}
        if isinstance(options["input"], dict):
            options["input"] = options["input"].get(survey.driver)

        def listen() -> None:
            with Run(graph, **options) as run:
                if self._job is job:
                    self._run, self.failure = run, ""
                    run.advance()

        def finish(error: BaseException | None) -> None:
            if self._job is job:
                self._job = self._run = None
                self.failure = explain(error) if error else ""
                self._retry_at = clock() + _RETRY_SECONDS if error else 0.0

        self._job = job = Job(listen)
        job.done.connect(finish)
        job.worker.start()

    def stop(self) -> None:
        job, self._job = self._job, None
        if job:  # or a queued signal could call `finish` after the garbage collector has emptied it
            job.done.disconnect()
        deadline = clock() + _LONGEST_STOP_SECONDS
        while job and job.worker.is_alive() and clock() < deadline:
            if self._run:
                self._run.stop()
            job.wait(0.02)
        self._run = None

"""What the Run menu and the steps' buttons do."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QAction

from flowbci import InputError
from flowbci_editor._document.document import Document
from flowbci_editor._running.controller import Controller
from flowbci_editor._widgets import ask, choose_new_file


class RunMenu:
    def __init__(self, window: Any) -> None:
        self._window, self._workspace = window, window.workspace
        self._document: Document = window.document
        self.controller: Controller = window.controller

    @property
    def worker(self) -> Controller:
        """Pause and Stop reach the tab that is at work, whichever is in front."""
        controller: Controller = (self._window.tabs.busy or self._window).controller
        return controller

    def record(self) -> None:
        """Go to the Calibrate page, or start the calibration if that page is ready."""
        if not self._workspace.pages["Calibrate"].is_ready:
            self._workspace.go_to("Calibrate")
        elif self._window.check_graph() and (path := self._new_file("calibration", ".xdf")):
            self.controller.record(path)

    def train(self) -> None:
        if self._has_data():
            self._workspace.go_to("Train")
            self.controller.train()

    def evaluate(self) -> None:
        if (
            self._has_data()
            and (suggestion := self._new_file("report", ".html"))
            and (path := choose_new_file(self._window, "Write the report to", suggestion))
        ):
            self.controller.evaluate(path)

    def run(self, recorded: bool = False) -> None:
        workspace = self._workspace
        if not self._window.check_graph():
            return
        if obstacle := self.controller.model_obstacle():
            workspace.go_to("Connect" if self.controller.awaits_input else "Train")
            self._window.report(obstacle)
            return
        recorded = recorded or workspace.pages["Run"].is_recorded
        path = self._new_file("run", ".xdf") if recorded else None
        if path or not recorded:
            workspace.go_to("Graph" if workspace.title == "Graph" else "Run")
            self.controller.play(path)
        if self._window.plots.tiles and self.controller.run:
            workspace.make_room_for_plots()

    def follow(self, actions: Mapping[str, QAction]) -> None:
        controller, survey, worker = self.controller, self._document.survey, self.worker
        windows = worker.windows if worker.run else None
        is_idle, is_paused = worker.state == "idle", bool(windows and windows.is_paused)
        for name in ("Record", "Run", "Run and record"):
            actions[name].setEnabled(is_idle and bool(self._document.graph.nodes))
        has_files = bool(controller.recordings) and bool(self._document.problems)
        actions["Train"].setEnabled(is_idle and (has_files or bool(survey and survey.takes_model)))
        actions["Evaluate"].setEnabled(is_idle and self._document.can_be_tested)
        actions["Pause"].setEnabled(bool(windows and windows.can_pause))
        actions["Pause"].setChecked(is_paused)
        actions["Pause"].setIconText("Resume" if is_paused else "Pause")
        actions["Stop"].setEnabled(not is_idle)
        actions["Stop"].setText("Cancel" if worker.state == "training" else "&Stop")

    def _has_data(self) -> bool:
        """Whether there is something to train on. The simulated user is used only after asking."""
        document, controller = self._document, self.controller
        if controller.recordings:
            # Training reads only the files, so an amplifier that is switched off is no obstacle.
            return bool(self._window.try_reload_nodes())
        if document.survey and document.survey.live_drivers:
            self._workspace.go_to("Calibrate")
            self._window.report("There is no recording to train on yet. Calibrate first.")
            return False
        if not self._window.check_graph():
            return False
        question = (
            "There is no recording to train on. Use the simulated user instead? Its figures say "
            "nothing about a real person."
        )
        answers = ["Use the simulated user", "Cancel"]
        return not document.is_simulated or ask(self._window, question, answers) == answers[0]

    def _new_file(self, what: str, suffix: str) -> Path | None:
        try:
            return self.controller.sitting.new_file(what, suffix)
        except InputError as error:
            self._window.show_failure(error)
            return None

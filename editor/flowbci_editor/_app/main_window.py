"""The editor's window."""

from __future__ import annotations

import traceback
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QSize, Qt, QTimer
from PyQt5.QtWidgets import (
    QApplication,
    QDockWidget,
    QFileDialog,
    QFrame,
    QLineEdit,
    QMainWindow,
    QPlainTextEdit,
    QProgressBar,
    QStatusBar,
    QTabWidget,
    QWidget,
)

from flowbci import Catalogue, FlowbciError, GraphError, InputError, NodeError, Problem
from flowbci_editor._app.file_menu import Files
from flowbci_editor._app.icons import icon
from flowbci_editor._app.menus import build_menus
from flowbci_editor._application import preferences
from flowbci_editor._canvas.scene import Scene
from flowbci_editor._canvas.view import Canvas
from flowbci_editor._document.document import Document
from flowbci_editor._document.ends import End
from flowbci_editor._panels.inspector import Inspector
from flowbci_editor._panels.palette import Palette
from flowbci_editor._panels.problems import ProblemList
from flowbci_editor._panels.run_setup import InputChooser, RunSetup
from flowbci_editor._running.controller import Controller
from flowbci_editor._running.dashboard import Dashboard
from flowbci_editor._theme import DARK, LIGHT, apply_theme, theme
from flowbci_editor._widgets import ask, choose_new_file, explain, label, tell


class MainWindow(QMainWindow):
    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__()
        self.document, self.plots = Document(catalogue), Dashboard()
        self.scene = Scene(self.document)
        self.canvas = Canvas(self.scene)
        self.controller = Controller(self.document, self.plots)
        self.files = Files(self, self.document, self._may_leave, self._opened, self._report)
        self.node_palette, self.inspector = Palette(catalogue), Inspector(self.document)
        self.input, self.setup = (
            InputChooser(self.document),
            RunSetup(self.document, self.controller),
        )
        self.problems, self.log = ProblemList(), QPlainTextEdit()
        self.status, self.progress = label(), QProgressBar()
        self.docks: dict[str, QDockWidget] = {}
        self._lay_out()
        self.action = build_menus(
            self, self.files, self.canvas, self.controller, self.input, list(self.docks.values())
        )
        self._connect()
        self._paint_icons()
        self._follow()

    def _lay_out(self) -> None:
        self.setCentralWidget(self.canvas)
        self.log.setReadOnly(True)
        self.log.setFrameShape(QFrame.Shape.NoFrame)
        self.log.setMaximumBlockCount(5000)
        self.progress.setMaximumSize(220, 16)
        self.side, self.below = QTabWidget(), QTabWidget()
        self.side.addTab(self.inspector, "Inspector")
        self.side.addTab(self.setup, "Run setup")
        for widget, title in (
            (self.problems, "Problems"),
            (self.plots, "Plots"),
            (self.log, "Log"),
        ):
            self.below.addTab(widget, title)
        area = Qt.DockWidgetArea
        for title, panel, place in (
            ("Nodes", self.node_palette, area.LeftDockWidgetArea),
            ("Settings", self.side, area.RightDockWidgetArea),
            ("Results", self.below, area.BottomDockWidgetArea),
        ):
            dock = self.docks[title] = QDockWidget(title, self)
            dock.setTitleBarWidget(QWidget())
            dock.setWidget(panel)
            self.addDockWidget(place, dock)
        for tabs in (self.side, self.below):
            tabs.setDocumentMode(True)
        self.setCorner(Qt.Corner.BottomLeftCorner, area.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, area.RightDockWidgetArea)
        room = QApplication.primaryScreen().availableSize() - QSize(8, 40)  # type: ignore[union-attr]
        self.resize(QSize(1600, 950).boundedTo(room))
        self.resizeDocks(
            [self.docks["Nodes"], self.docks["Settings"]], [190, 270], Qt.Orientation.Horizontal
        )
        self.resizeDocks([self.docks["Results"]], [120], Qt.Orientation.Vertical)
        self._bar = QStatusBar()
        self.setStatusBar(self._bar)
        self._bar.addPermanentWidget(self.progress)
        self._bar.addPermanentWidget(self.status)

    def _connect(self) -> None:
        for signal in (
            self.document.changed,
            self.document.history.cleanChanged,
            self.controller.changed,
        ):
            signal.connect(self._follow)
        self.document.changed.connect(self.node_palette.follow_types)
        self.scene.selectionChanged.connect(self._inspect_selection)
        self.node_palette.chosen.connect(self.canvas.add_node)
        self.inspector.renamed.connect(self.canvas.show_node)
        self.problems.chosen.connect(self._go_to)
        self.canvas.said.connect(self.say)
        self.canvas.rename_asked.connect(self.rename)
        self.canvas.link_clicked.connect(self._probe)
        self.controller.said.connect(self._report)
        self.controller.failed.connect(self.show_failure)
        self.controller.progressed.connect(self._show_progress)
        self._ticker = QTimer(self)
        self._ticker.timeout.connect(self._show_pace)

    # What the menus do

    def commit_typing(self) -> None:
        """A shortcut must act on what is in a field, though the field still has the focus."""
        if isinstance(field := QApplication.focusWidget(), QLineEdit) and field.isModified():
            field.editingFinished.emit()
        if note := self.scene.focusItem():
            note.clearFocus()
            QApplication.sendPostedEvents()

    def rename(self) -> None:
        self._bring_up(self.side, self.inspector)
        self.inspector.focus_on(None)

    def search_palette(self) -> None:
        self.docks["Nodes"].show()
        self.node_palette.field.setFocus()
        self.node_palette.field.selectAll()

    def export(self) -> None:
        name, kind = QFileDialog.getSaveFileName(
            self, "Export a picture", "graph", "PNG (*.png);;SVG (*.svg)"
        )
        if name:
            has_suffix = name.lower().endswith((".png", ".svg"))
            try:
                self.scene.export(Path(name if has_suffix else f"{name}.{kind[:3].lower()}"))
            except InputError as error:
                tell(self, str(error))

    def switch_theme(self) -> None:
        apply_theme(LIGHT if theme() is DARK else DARK)
        preferences().setValue("theme", "dark" if theme() is DARK else "light")
        self._paint_icons()
        self.document.changed.emit()

    def record(self) -> None:
        if self._is_sound() and (path := self._choose_recording("calibration.xdf")):
            self.controller.record(path)

    def _choose_recording(self, suggestion: str) -> Path | None:
        return choose_new_file(self, "Record to", Path(suggestion))

    def evaluate(self) -> None:
        suggestion = (self.document.path or Path("report")).with_suffix(".html")
        if self._is_sound() and (path := choose_new_file(self, "Write the report to", suggestion)):
            self.controller.evaluate(path)

    def train(self) -> None:
        if self._is_sound():
            self.controller.train()

    def run(self, recorded: bool = False) -> None:
        if not self._is_sound():
            return
        if obstacle := self.controller.model_obstacle():
            self._bring_up(self.side, self.setup)
            self._report(f"{obstacle} Press Train, or load a model.")
            return
        path = self._choose_recording("run.xdf") if recorded else None
        if path or not recorded:
            self.controller.play(path)
        if self.plots.tiles and self.controller.run:
            self._show_plots()

    def say(self, message: str) -> None:
        self._bar.showMessage(message.partition("\n")[0], 10_000)
        self.log.appendPlainText(message)

    def show_failure(self, error: BaseException) -> None:
        """Mark the node that failed, and show why. The editor goes on."""
        failures = [Problem(explain(error))]
        if isinstance(error, GraphError):
            failures = list(error.problems)
        elif isinstance(error, NodeError):
            failures = [Problem(error.message, error.node)]
        self.say(explain(error))
        if (
            cause := error.__cause__ if isinstance(error, FlowbciError) else error
        ) and not isinstance(cause, FlowbciError):
            self.log.appendPlainText("".join(traceback.format_exception(cause)))
        self.scene.mark(failures)
        self._follow()
        self._bring_up(self.below, self.problems)

    # Keeping the parts in step

    def _follow(self) -> None:
        document, controller, run = self.document, self.controller, self.controller.run
        self.setWindowTitle(f"{document.title}[*] - flowbci")
        self.setWindowModified(document.is_modified)
        found = list(dict.fromkeys([*self.scene.failures, *document.problems]))
        self.problems.show_problems(found)
        self.below.setTabText(0, f"Problems ({len(found)})" if found else "Problems")
        is_idle = controller.state == "idle"
        self.input.setEnabled(is_idle)
        self.progress.setVisible(controller.state == "training")
        for name in ("Record", "Run", "Run and record"):
            self.action[name].setEnabled(is_idle and bool(document.graph.nodes))
        self.action["Train"].setEnabled(
            is_idle and bool(document.survey and document.survey.needs_model)
        )
        self.action["Evaluate"].setEnabled(
            is_idle and bool(document.survey and document.survey.gives_commands)
        )
        self.action["Pause"].setEnabled(bool(run and not run.is_live))
        self.action["Pause"].setChecked(bool(run and run.is_paused))
        self.action["Stop"].setEnabled(not is_idle)
        self.action["Stop"].setText("Cancel" if controller.state == "training" else "&Stop")
        self._ticker.start(250) if run else self._ticker.stop()
        self._show_pace()

    def _show_pace(self) -> None:
        run = self.controller.run
        self.scene.show_shares(run.node_seconds if run else {})
        self.status.setText(run.status if run else "")

    def _show_progress(self, share: float, doing: str) -> None:
        self.progress.setValue(round(100 * share))
        self.status.setText(doing if self.controller.state == "training" else "")

    def _paint_icons(self) -> None:
        self.action["Dark"].setChecked(theme() is DARK)
        for name in ("Record", "Train", "Evaluate", "Run", "Pause", "Stop"):
            self.action[name].setIcon(icon(name.lower()))
        self.setWindowIcon(icon("train"))

    def _inspect_selection(self) -> None:
        nodes = list(self.scene.selection().nodes)
        self.inspector.inspect(nodes[0] if len(nodes) == 1 else None)
        if len(nodes) == 1:
            self.side.setCurrentWidget(self.inspector)

    def _go_to(self, problem: Problem) -> None:
        if problem.node in self.scene.nodes:
            self.canvas.show_node(problem.node)
            if problem.setting in self.inspector.form.fields:
                self.inspector.focus_on(problem.setting)

    def _probe(self, outlet: End) -> None:
        survey = self.document.survey
        carried = survey.outputs.get(str(outlet)) if survey else None
        if self.controller.run and self.controller.viewing and carried:
            self.controller.viewing.probe(str(outlet), carried)
            self._show_plots()
        else:
            self._bar.showMessage(f"{outlet}: {self.scene.carried_by(outlet)[0]}", 10_000)

    def _show_plots(self) -> None:
        self._bring_up(self.below, self.plots)
        if self.below.height() < (tall := round(0.36 * self.height())):
            self.resizeDocks([self.docks["Results"]], [tall], Qt.Orientation.Vertical)
            QTimer.singleShot(0, self.canvas.fit)

    def _report(self, message: str) -> None:
        self.say(message)
        if self.controller.state == "idle":
            self._bring_up(self.below, self.log)

    def _bring_up(self, tabs: QTabWidget, panel: QWidget) -> None:
        self.docks["Settings" if tabs is self.side else "Results"].show()
        tabs.setCurrentWidget(panel)

    def _is_sound(self) -> bool:
        self.scene.mark([])
        self.document.check_again()
        if self.document.problems:
            self._bring_up(self.below, self.problems)
            self.say("Mend the graph's problems first.")
        return not self.document.problems

    def _may_leave(self) -> bool:
        controller = self.controller
        self.commit_typing()
        if (
            controller.state != "idle"
            and ask(self, "Stop what is running?", ["Stop", "Cancel"]) != "Stop"
        ):
            return False
        if not self.files.settle_changes():
            return False
        if not controller.model_is_saved:
            answer = ask(self, "Save the trained model?", ["Save", "Discard", "Cancel"])
            if answer == "Cancel" or (answer == "Save" and not self.setup.save_model()):
                return False
        controller.stop(wait=10)
        QApplication.sendPostedEvents()
        return True

    def _opened(self) -> None:
        self.controller.set_model(None)
        self.plots.clear()
        self.scene.mark([])
        self.scene.clearSelection()
        self._follow()
        self.canvas.fit()
        self.canvas.setFocus()

    def closeEvent(self, event: Any) -> None:
        event.setAccepted(self._may_leave())
        if event.isAccepted():
            self.files.recovery.close()
            self.scene.selectionChanged.disconnect()
            self.document.history.cleanChanged.disconnect()

"""One tab of the editor: a graph with its canvas, its steps and its run."""

from __future__ import annotations

import re
import traceback
from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import (
    QApplication,
    QFileDialog,
    QFrame,
    QLineEdit,
    QMainWindow,
    QMenu,
    QPlainTextEdit,
    QProgressBar,
    QStatusBar,
    QTabWidget,
)

from flowbci import FlowbciError, GraphError, InputError, NodeError, Problem
from flowbci.frontend import Catalogue, Fix, Notice
from flowbci_editor._app.banner import Banner
from flowbci_editor._app.file_menu import Files
from flowbci_editor._app.gallery import Gallery
from flowbci_editor._app.graph_page import GraphPage
from flowbci_editor._app.help_window import PAGES, HelpWindow
from flowbci_editor._app.icons import icon
from flowbci_editor._app.menus import build_menus
from flowbci_editor._app.run_menu import RunMenu
from flowbci_editor._app.workspace import STEPS, Workspace
from flowbci_editor._application import preferences
from flowbci_editor._canvas.scene import Scene
from flowbci_editor._canvas.view import Canvas
from flowbci_editor._document.document import Document
from flowbci_editor._document.ends import End
from flowbci_editor._document.fixes import apply_fix
from flowbci_editor._document.level import Level
from flowbci_editor._messages import explain
from flowbci_editor._panels.inspector import Inspector
from flowbci_editor._panels.palette import Palette
from flowbci_editor._panels.problems import ProblemList
from flowbci_editor._panels.text_box import TextBox
from flowbci_editor._running.controller import Controller
from flowbci_editor._running.dashboard import Dashboard
from flowbci_editor._steps.calibrate_step import CalibratePage
from flowbci_editor._steps.connect_step import ConnectPage
from flowbci_editor._steps.look_step import LookPage
from flowbci_editor._steps.run_step import RunPage
from flowbci_editor._steps.train_step import TrainPage
from flowbci_editor._theme import DARK, LIGHT, apply_theme, theme
from flowbci_editor._widgets import ask, guard_wheel, label, tell, telling_mistakes, tooltip


class MainWindow(QMainWindow):
    #: Brings a notice from any thread to the log.
    notified = pyqtSignal(Notice)
    closed = pyqtSignal()

    def __init__(self, catalogue: Catalogue, tabs: Any) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.tabs, self.menus = tabs, list[QMenu]()
        self.document, self.plots = document, plots = Document(catalogue), Dashboard()
        self.level = level = Level(document)
        self.scene, self.controller = Scene(level), Controller(document, plots)
        self.canvas, self.banner = Canvas(self.scene), Banner(document, self.controller)
        self.files = Files(self, document)
        self.node_palette, self.inspector = Palette(level), Inspector(level)
        self.graph_page = GraphPage(self.canvas, self.files.open)
        self.problems, self.log, self.below = ProblemList(), QPlainTextEdit(), QTabWidget()
        self.status, self.progress, self.help = label(), QProgressBar(), HelpWindow(self)
        self._lay_out()
        self.runs = RunMenu(self)
        self.action = build_menus(self)
        kinds = ConnectPage, CalibratePage, LookPage, TrainPage, RunPage
        steps = {title: kind(self) for title, kind in zip(STEPS, kinds, strict=True)}
        self.workspace.add_pages(
            {"Gallery": Gallery(self.files), "Graph": self.graph_page, **steps}
        )
        self.pages = self.workspace.pages
        guard_wheel(self)
        self._connect()
        self._paint_icons()
        self.workspace.go_to("Gallery")
        self._follow()

    def _lay_out(self) -> None:
        self.log.setReadOnly(True)
        self.log.setFrameShape(QFrame.Shape.NoFrame)
        self.log.setMaximumBlockCount(5000)
        self.progress.setMaximumSize(220, 16)
        self.below.setDocumentMode(True)
        self.below.addTab(self.problems, "Problems")
        self.below.addTab(self.log, "Log")
        panels = {"Nodes": self.node_palette, "Settings": self.inspector, "Results": self.below}
        self.workspace = Workspace(self, panels, self.plots)
        self._bar = QStatusBar()
        self.setStatusBar(self._bar)
        self._bar.addPermanentWidget(self.progress)
        self._bar.addPermanentWidget(self.status)
        self.status.setMinimumWidth(1)  # many kinds of loss must not widen the window

    def _connect(self) -> None:
        document, controller = self.document, self.controller
        controller.changed.connect(self._follow)
        self.notified.connect(self._show_notice)
        self.level.changed.connect(self.node_palette.follow_types)
        self.level.entered.connect(self._follow)
        self.scene.selectionChanged.connect(lambda: self.inspector.inspect(self.scene.only_node()))
        self.node_palette.chosen.connect(self.canvas.add_node)
        self.inspector.renamed.connect(self.canvas.show_node)
        self.problems.chosen.connect(self._go_to)
        self.problems.fix_wanted.connect(self._mend)
        self.banner.input.device_wanted.connect(self._find_device)
        self.canvas.reported.connect(self.say)
        self.canvas.rename_asked.connect(self.rename)
        self.canvas.link_clicked.connect(self._probe)
        self.plots.arranged.connect(lambda layout: document.remember(plots=layout))
        controller.reported.connect(self.report)
        controller.failed.connect(self.show_failure)
        controller.progressed.connect(self._show_progress)
        self._ticker = QTimer(self)
        self._ticker.timeout.connect(self._show_pace)

    # What the menus do

    def commit_typing(self) -> None:
        """A shortcut must act on what is in a field, though the field still has the focus."""
        field = QApplication.focusWidget()
        if isinstance(field, QLineEdit | TextBox) and field.isModified():
            field.editingFinished.emit()
        if note := self.scene.focusItem():
            note.clearFocus()
            QApplication.sendPostedEvents()

    def rename(self) -> None:
        self.workspace.docks["Settings"].show()
        self.inspector.focus_on(None)

    def search_palette(self) -> None:
        self.workspace.go_to("Graph")
        self.workspace.docks["Nodes"].show()
        self.node_palette.field.setFocus()
        self.node_palette.field.selectAll()

    def export(self) -> None:
        name, kind = QFileDialog.getSaveFileName(
            self, "Export a picture", "graph", "PNG (*.png);;SVG (*.svg)"
        )
        if name:
            has_suffix = name.lower().endswith((".png", ".svg"))
            with telling_mistakes(self):
                self.scene.export(Path(name if has_suffix else f"{name}.{kind[:3].lower()}"))

    def switch_theme(self) -> None:
        apply_theme(LIGHT if theme() is DARK else DARK)
        preferences().setValue("theme", "dark" if theme() is DARK else "light")
        self._paint_icons()
        self.document.changed.emit()

    def show_help(self, title: str = "") -> None:
        """With no title, show help on the selected node, or else on the editor."""
        node_type = self.level.type_of(self.scene.only_node() or "")
        if self.node_palette.isAncestorOf(self.focusWidget()):
            node_type = self.node_palette.current()
        if node_type and not title and self.workspace.title == "Graph":
            self.help.show_node(node_type)
        else:
            self.help.show_page(PAGES[title or "The editor"])

    def say(self, message: str) -> None:
        one_line = re.sub(r"(?<=\w)\n(?=\w+.*: )", "; ", message)  # the items of a list
        self._bar.showMessage(" ".join(one_line.split()), 10_000)
        self.log.appendPlainText(message)

    def _show_notice(self, notice: Notice) -> None:
        prefix = "" if notice.level == "info" else f"{notice.level.capitalize()}: "
        self.say(prefix + explain(notice))

    def report(self, message: str) -> None:
        self.say(message)
        if self.controller.state == "idle":
            self.workspace.bring_up(self.log)

    def show_failure(self, error: BaseException) -> None:
        """Mark the node that failed, and show why. The editor goes on."""
        self.tabs.bring_up(self)
        failures, chain = [Problem(explain(error))], (error, error.__cause__)
        cause = next((e for e in chain if not isinstance(e, FlowbciError)), None)
        if isinstance(error, GraphError):
            failures = list(error.problems)
        elif isinstance(error, NodeError):
            message = error.message + (_line_of(cause) if cause else "")
            failures = [Problem(message, error.node, remedy=error.remedy)]
        self.say(explain(error))
        if cause:
            self.log.appendPlainText("".join(traceback.format_exception(cause)))
        self.scene.mark(failures)
        self._follow()
        self.workspace.bring_up(self.problems)
        if self.workspace.title not in ("Graph", "Train"):  # those two show it themselves
            tell(self, explain(error))

    def try_reload_nodes(self) -> bool:
        """Load the user's custom nodes again, or show why they cannot be loaded."""
        self.scene.mark([])
        self._bar.clearMessage()
        try:
            self.tabs.own_nodes.refresh()
        except InputError as error:
            self.show_failure(error)
            return False
        return True

    def check_graph(self) -> bool:
        """Before a run, which is reason enough to connect."""
        self.document.connect_input()
        if not self.try_reload_nodes():
            return False
        if problems := self.document.problems:
            self.show_failure(GraphError(self.document.title, problems))
            self.scene.mark([])
        return not problems

    # Keeping the parts in step

    def _follow(self) -> None:
        document, controller, run = self.document, self.controller, self.controller.run
        in_code = self.tabs.own_nodes.mistakes if document.own_types else []
        self.problems.show_problems(document, [*in_code, *self.scene.failures])
        found = self.problems.problems
        self.below.setTabText(0, f"Problems ({len(found)})" if found else "Problems")
        self.progress.setVisible(controller.state == "training")
        self.banner.follow()
        self.follow_other_tabs()
        self.plots.remembered = document.setup.get("plots", {})
        self.scene.show_training(self._trained_nodes())
        self.workspace.make_room_for_screens(
            controller.windows.screens if controller.windows else []
        )
        self._ticker.start(250) if run else self._ticker.stop()
        self._show_pace()

    def _trained_nodes(self) -> dict[str, bool | None]:
        """Whether each node that needs training has had it, or None if that cannot be told."""
        document, controller = self.document, self.controller
        nodes = document.survey.untrained if document.survey else []
        if not (model := controller.model) or controller.model_mismatch():
            return dict.fromkeys(nodes, False)
        if document.problems:
            return dict.fromkeys(nodes)
        if document.unconnected or controller.awaits_input:  # the model has not been checked
            return {name: name in model.learned or None for name in nodes}
        return dict.fromkeys(nodes, True)

    def follow_other_tabs(self) -> None:
        """While another tab runs, no step of this one may reach for the amplifier."""
        busy = self.tabs.busy
        is_shut = busy not in (None, self) and busy.controller.state == "running"
        self.workspace.shut_steps(f"{busy.document.title} is running." if is_shut else "")
        self.runs.follow(self.action)

    def go_behind(self) -> None:
        self.commit_typing()
        self.controller.preview.stop()
        if self.workspace.title == "Gallery" and not self.is_blank:
            self.workspace.go_to("Graph")

    def come_forward(self) -> None:
        """Another tab may have changed the theme, or a file that this graph uses."""
        self._paint_icons()
        self.tabs.own_nodes.refresh_quietly()

    @property
    def is_blank(self) -> bool:
        document = self.document
        is_used = document.choices_file or document.history.count() or document.is_modified
        return not (is_used or document.graph.nodes or self.controller.model)

    @property
    def holds_work(self) -> bool:
        """Whether closing it would end or lose something."""
        is_saved = self.controller.model_is_saved and not self.document.is_modified
        return self.controller.state != "idle" or not is_saved

    def _show_pace(self) -> None:
        run = self.controller.run
        self.scene.show_shares(run.node_seconds if run else {})
        self.status.setText(run.status if run else "")
        self.status.setToolTip(tooltip(*self.status.text().split("    ")) if run else "")
        windows = self.controller.windows if run else None
        if windows and windows.is_paused != self.action["Pause"].isChecked():
            self.controller.changed.emit()  # it was paused from the person's screen

    def _show_progress(self, share: float, doing: str) -> None:
        self.progress.setValue(round(100 * share))
        self.status.setText(doing if self.controller.state == "training" else "")

    def _paint_icons(self) -> None:
        self.action["Dark"].setChecked(theme() is DARK)
        for name in ("Record", "Train", "Evaluate", "Run", "Pause", "Stop"):
            self.action[name].setIcon(icon(name.lower()))

    def _find_device(self) -> None:
        self.workspace.go_to("Connect")
        self.pages["Connect"].search()

    def _go_to(self, problem: Problem) -> None:
        if problem.node and (name := self.level.reveal(problem.node)):
            self.canvas.show_node(name)
            if problem.setting in self.inspector.form.fields:
                self.inspector.focus_on(problem.setting)

    def _mend(self, fix: Fix) -> None:
        self.level.go_to(())  # a fix changes the whole graph
        for name in apply_fix(self.document, fix, self.scene.positions()):
            self.canvas.show_node(name)
        self.canvas.setFocus()  # the button has gone, and the next field would get the typing

    def _probe(self, outlet: End) -> None:
        carried = self.level.carried(outlet)
        if self.controller.run and self.controller.windows and carried:
            self.controller.windows.probe(self.level.outlet(outlet), carried)
            self.workspace.make_room_for_plots()
        else:
            self._bar.showMessage(f"{outlet}: {self.scene.carried_by(outlet)[0]}", 10_000)

    def may_leave(self) -> bool:
        """Ask about all that closing this tab would end or lose."""
        controller = self.controller
        self.commit_typing()
        if self.holds_work:
            self.tabs.bring_up(self)
        question = "Stop the recording?" if controller.is_recording else "Stop what is running?"
        if controller.state != "idle" and ask(self, question, ["Stop", "Cancel"]) != "Stop":
            return False
        if not self.files.offer_to_save():
            return False
        if not controller.model_is_saved:
            answer = ask(self, "Save the trained model?", ["Save", "Discard", "Cancel"])
            if answer == "Cancel" or (answer == "Save" and not self.pages["Train"].save_model()):
                return False
        return True

    def stop_work(self) -> bool:
        """Whether it has ended, and any recording is closed."""
        self.controller.stop(wait=10)
        QApplication.sendPostedEvents()
        return self.controller.state == "idle"

    def leave(self) -> None:
        self.hide()
        self.controller.preview.stop()
        self.plots.clear()
        self.help.close()
        self.files.recovery.close()
        self.scene.selectionChanged.disconnect()
        self.document.history.cleanChanged.disconnect()
        self.closed.emit()

    def show_new_graph(self) -> None:
        self.scene.mark([])
        self.workspace.go_to("Graph")
        self.tabs.own_nodes.load_remembered()
        self.controller.reset()
        self.scene.clearSelection()
        self._follow()
        QApplication.processEvents()  # the canvas needs its size before the graph is fitted to it
        self.canvas.fit()
        self.canvas.setFocus()

    def closeEvent(self, event: Any) -> None:
        event.setAccepted(self.may_leave())
        if event.isAccepted():
            self.stop_work()
            self.leave()


def _line_of(cause: BaseException) -> str:
    """Where in a user's own code an error arose."""
    libraries = {"site-packages", "flowbci_nodes", "flowbci_editor", "_run"}
    for frame in traceback.extract_tb(cause.__traceback__):
        if libraries.isdisjoint(Path(frame.filename).parts):
            return f"\n{Path(frame.filename).name}, line {frame.lineno}: {frame.line}"
    return ""

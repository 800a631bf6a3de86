"""The menus, the toolbar and the shortcuts."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Protocol

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QAction, QMenu, QToolBar, QWidget

from flowbci import __version__
from flowbci_editor._app.file_menu import Files
from flowbci_editor._app.group_menu import Groups
from flowbci_editor._app.help_window import PAGES
from flowbci_editor._app.run_menu import RunMenu
from flowbci_editor._app.workspace import STEPS, Workspace
from flowbci_editor._canvas.view import Canvas
from flowbci_editor._document import edits
from flowbci_editor._widgets import menu_text, tell

_KEY = QKeySequence.StandardKey


class _Commands(Protocol):
    """What the menus ask of the window, besides what any main window does."""

    def commit_typing(self) -> None: ...
    def export(self) -> None: ...
    def rename(self) -> None: ...
    def search_palette(self) -> None: ...
    def switch_theme(self) -> None: ...
    def load_nodes(self) -> None: ...
    def reload_nodes(self, *more: str) -> None: ...
    def show_help(self, title: str = "") -> None: ...


def build_menus(
    commands: _Commands,
    files: Files,
    canvas: Canvas,
    runs: RunMenu,
    workspace: Workspace,
    banner: QWidget,
) -> dict[str, QAction]:
    """Give the window its actions, and return them by their text."""
    window: Any = commands
    controller = runs.controller
    document, groups = canvas.board.document, Groups(canvas, canvas.board)
    bar: Any = window.menuBar()
    actions: dict[str, QAction] = {}

    def add(menu: QMenu, text: str, act: Callable[[], Any], *keys: Any) -> QAction:
        action = actions[text.replace("&", "").rstrip("…")] = QAction(text, window)
        bindings = (
            QKeySequence.keyBindings(k) if isinstance(k, _KEY) else [QKeySequence(k)] for k in keys
        )
        action.setShortcuts({key.toString(): key for group in bindings for key in group}.values())
        action.triggered.connect(commands.commit_typing)
        action.triggered.connect(lambda: act())
        menu.addAction(action)
        return action

    menu = bar.addMenu("&File")
    add(menu, "&New", files.new, _KEY.New)
    add(menu, "&Gallery", lambda: workspace.go_to("Gallery"))
    add(menu, "&Open…", files.open, _KEY.Open)
    _list_menu(menu.addMenu("Open &recent"), files.recent, files.open)
    menu.addSeparator()
    add(menu, "&Save", files.save, _KEY.Save)
    add(menu, "Save &as…", files.save_as, "Ctrl+Shift+S")
    add(menu, "&Export a picture…", commands.export, "Ctrl+E")
    menu.addSeparator()
    add(menu, "&Quit", window.close, "Ctrl+Q")

    def remove_loose_links() -> None:
        with document.edit("Remove links to missing nodes") as graph:
            edits.remove_loose_links(graph)

    menu = bar.addMenu("&Edit")
    undo: Any = document.history.createUndoAction(window, "&Undo")
    redo: Any = document.history.createRedoAction(window, "&Redo")
    undo.setShortcut("Ctrl+Z")
    redo.setShortcuts(["Ctrl+Shift+Z", "Ctrl+Y"])
    menu.addActions([undo, redo])
    menu.addSeparator()
    canvas.addActions(
        [
            add(menu, "Add a &node…", canvas.offer_nodes, "Ctrl+Space"),
            add(menu, "Add a no&te", canvas.add_note, "Ctrl+T"),
            menu.addSeparator(),
            add(menu, "Cut", canvas.cut, _KEY.Cut),
            add(menu, "&Copy", canvas.copy, _KEY.Copy),
            add(menu, "&Paste", canvas.paste, _KEY.Paste),
            add(menu, "Duplicate", canvas.duplicate, "Ctrl+D"),
            add(menu, "Rena&me", commands.rename, "F2"),
            add(menu, "&Delete", canvas.delete, "Del", "Backspace"),
            add(menu, "&Bypass", canvas.bypass, "Ctrl+B"),
            menu.addSeparator(),
            add(menu, "&Group…", groups.make, "Ctrl+G"),
            add(menu, "Ungroup", groups.undo, "Ctrl+Shift+G"),
            add(menu, "Add a group from a &file…", groups.add),
            menu.addSeparator(),
            add(menu, "Select &all", canvas.select_all, _KEY.SelectAll),
            add(menu, "Arrange from &left to right", canvas.arrange, "Ctrl+L"),
        ]
    )
    canvas.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
    add(menu, "Remove links to missing nodes", remove_loose_links)
    for action in menu.actions():  # on a step's page, a key must not edit a graph out of sight
        action.setShortcutContext(
            Qt.ShortcutContext.WidgetShortcut
            if action in canvas.actions()
            else action.shortcutContext()
        )

    menu = bar.addMenu("&Nodes")
    add(menu, "&Search nodes", commands.search_palette, _KEY.Find)
    add(menu, "&Load nodes…", commands.load_nodes)
    add(menu, "&Reload", commands.reload_nodes, "Ctrl+R")

    menu = bar.addMenu("&View")
    add(menu, "Zoom &in", lambda: canvas.zoom(1.25), _KEY.ZoomIn, "Ctrl+=")
    add(menu, "Zoom &out", lambda: canvas.zoom(0.8), _KEY.ZoomOut)
    add(menu, "&Fit", canvas.fit, "Ctrl+0")
    menu.addSeparator()
    for number, title in enumerate(("Graph", *STEPS)):
        add(menu, f"Go to {title}", functools.partial(workspace.go_to, title), f"Alt+{number}")
    menu.addSeparator()
    add(menu, "&Dark", commands.switch_theme).setCheckable(True)
    menu.addSeparator()
    menu.addActions([dock.toggleViewAction() for dock in workspace.docks.values()])

    menu = bar.addMenu("&Run")
    add(menu, "Re&cord…", runs.record, "F4").setIconText("Calibrate")
    add(menu, "&Train", runs.train, "F6")
    add(menu, "&Evaluate…", runs.evaluate, "F8").setIconText("Report")
    add(menu, "&Run", runs.run, "F5")
    add(
        menu, "&Pause", lambda: controller.set_paused(actions["Pause"].isChecked()), "F7"
    ).setCheckable(True)
    add(menu, "&Stop", controller.stop, "Shift+F5")

    menu.addSeparator()
    add(menu, "Run and recor&d", lambda: runs.run(recorded=True), "Ctrl+F5")

    menu = bar.addMenu("&Help")
    add(menu, "&Help on this", commands.show_help, "F1")
    menu.addSeparator()
    for title in PAGES:
        add(menu, title, functools.partial(commands.show_help, title))
    menu.addSeparator()
    add(
        menu,
        "&About",
        lambda: tell(window, f"This is flowbci {__version__}. It is not a medical device."),
    )

    actions["Arrange from left to right"].setIconText("Arrange")
    on_graph = [actions["Arrange from left to right"], actions["Fit"]]
    workspace.graph_actions = on_graph
    first, second = QToolBar("Input and model"), QToolBar("Steps")
    first.addWidget(banner)
    first.addActions([actions[name] for name in ("Train", "Run", "Pause", "Stop")])
    second.addWidget(workspace.tabs)
    second.addActions(on_graph)
    for toolbar in (first, second):
        toolbar.setMovable(False)
        toolbar.setIconSize(QSize(16, 16))
        toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        toolbar.toggleViewAction().setVisible(False)  # type: ignore[union-attr]
        window.addToolBar(toolbar)
        window.addToolBarBreak()
    workspace.toolbars = [first, second]
    return actions


def _list_menu(menu: Any, items: Callable[[], list[str]], choose: Callable[[str], None]) -> None:
    def fill() -> None:
        menu.clear()
        for item in items():
            menu.addAction(menu_text(item), lambda item=item: choose(item))
        if menu.isEmpty():
            menu.addAction("None").setEnabled(False)

    menu.aboutToShow.connect(fill)

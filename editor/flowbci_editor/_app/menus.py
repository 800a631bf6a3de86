"""The menus, the toolbar and the shortcuts."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QAction, QMenu, QToolBar

from flowbci import __version__
from flowbci_editor._app.help_window import PAGES
from flowbci_editor._app.workspace import STEPS
from flowbci_editor._panels.texts_dialog import TextsDialog
from flowbci_editor._widgets import menu_text, tell

_KEY = QKeySequence.StandardKey


def build_menus(window: Any) -> dict[str, QAction]:
    """Give a tab its menus and actions, and return them by their text."""
    files, canvas, runs, workspace = window.files, window.canvas, window.runs, window.workspace
    document, tabs = window.document, window.tabs
    actions: dict[str, QAction] = {}

    def add_menu(title: str) -> Any:
        window.menus.append(QMenu(title, window))
        return window.menus[-1]

    def add(menu: QMenu, text: str, act: Callable[[], Any], *keys: Any) -> QAction:
        action = actions[text.replace("&", "").rstrip("…")] = QAction(text, window)
        bindings = (
            QKeySequence.keyBindings(k) if isinstance(k, _KEY) else [QKeySequence(k)] for k in keys
        )
        action.setShortcuts({key.toString(): key for group in bindings for key in group}.values())
        action.triggered.connect(window.commit_typing)
        action.triggered.connect(lambda: act())
        menu.addAction(action)
        return action

    def list_recent() -> None:
        recent.clear()
        for path in files.recent():
            recent.addAction(menu_text(path), functools.partial(files.open, path))
        if recent.isEmpty():
            recent.addAction("None").setEnabled(False)

    menu = add_menu("&File")
    add(menu, "&New", files.new, _KEY.New)
    add(menu, "&Gallery", lambda: workspace.go_to("Gallery"))
    add(menu, "&Open…", files.open, _KEY.Open)
    recent = menu.addMenu("Open &recent")
    recent.aboutToShow.connect(list_recent)
    menu.addSeparator()
    add(menu, "&Save", files.save, _KEY.Save)
    add(menu, "Save &as…", files.save_as, "Ctrl+Shift+S")
    add(menu, "&Export a picture…", window.export, "Ctrl+E")
    menu.addSeparator()
    add(menu, "&Close the tab", lambda: tabs.close_tab(window), "Ctrl+W")
    add(menu, "&Quit", tabs.close, "Ctrl+Q")

    menu = add_menu("&Edit")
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
            add(menu, "Rena&me", window.rename, "F2"),
            add(menu, "&Delete", canvas.delete, "Del", "Backspace"),
            add(menu, "&Bypass", canvas.bypass, "Ctrl+B"),
            menu.addSeparator(),
            add(menu, "&Group", canvas.group, "Ctrl+G"),
            add(menu, "Ungroup", canvas.ungroup, "Ctrl+Shift+G"),
            add(menu, "&Open the group", canvas.open_group, "Alt+Down"),
            add(menu, "Leave the group", canvas.go_back_to, "Alt+Up"),
            add(menu, "Save the group to a file…", window.graph_page.save_group),
            add(menu, "Add a group from a &file…", canvas.add_group),
            menu.addSeparator(),
            add(menu, "Select &all", canvas.select_all, _KEY.SelectAll),
            add(menu, "Arrange from &left to right", canvas.arrange, "Ctrl+L"),
        ]
    )
    canvas.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
    add(menu, "Remove links to missing nodes", canvas.remove_loose_links)
    for action in canvas.actions():  # on a step's page, a key must not edit a graph out of sight
        action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)

    menu = add_menu("&Nodes")
    add(menu, "&Search nodes", window.search_palette, _KEY.Find)
    menu.addSeparator()
    add(menu, "&New node…", tabs.own_nodes.new)
    add(menu, "&Edit this node's code", tabs.own_nodes.edit)
    add(menu, "&Load nodes…", tabs.own_nodes.choose)
    add(menu, "&Reload", tabs.own_nodes.load, "Ctrl+R")

    menu = add_menu("&View")
    add(menu, "Zoom &in", lambda: canvas.zoom(1.25), _KEY.ZoomIn, "Ctrl+=")
    add(menu, "Zoom &out", lambda: canvas.zoom(0.8), _KEY.ZoomOut)
    add(menu, "&Fit", canvas.fit, "Ctrl+0")
    menu.addSeparator()
    for number, title in enumerate(("Graph", *STEPS)):
        add(menu, f"Go to {title}", functools.partial(workspace.go_to, title), f"Alt+{number}")
    add(menu, "Next tab", lambda: tabs.go_by(1), "Ctrl+Tab", "Ctrl+PgDown")
    add(menu, "Previous tab", lambda: tabs.go_by(-1), "Ctrl+Shift+Tab", "Ctrl+PgUp")
    menu.addSeparator()
    add(menu, "&Dark", window.switch_theme).setCheckable(True)
    menu.addSeparator()
    menu.addActions([dock.toggleViewAction() for dock in workspace.docks.values()])

    menu = add_menu("&Run")
    add(menu, "Re&cord…", runs.record, "F4").setIconText("Calibrate")
    add(menu, "&Train", runs.train, "F6")
    add(menu, "&Evaluate…", runs.evaluate, "F8").setIconText("Report")
    add(menu, "&Run", runs.run, "F5")
    add(menu, "&Pause", lambda: runs.worker.toggle_pause(), "F7").setCheckable(True)
    add(menu, "&Stop", lambda: runs.worker.stop(), "Shift+F5")
    menu.addSeparator()
    add(menu, "Run and recor&d", lambda: runs.run(recorded=True), "Ctrl+F5")
    add(menu, "The person's te&xts…", lambda: TextsDialog(window, window.document).exec())

    menu = add_menu("&Help")
    add(menu, "&Help on this", window.show_help, "F1")
    menu.addSeparator()
    for title in PAGES:
        add(menu, title, functools.partial(window.show_help, title))
    menu.addSeparator()
    about = f"This is flowbci {__version__}. It is not a medical device."
    add(menu, "&About", lambda: tell(window, about))

    actions["Arrange from left to right"].setIconText("Arrange")
    workspace.graph_actions = [actions["Arrange from left to right"], actions["Fit"]]
    first, second = QToolBar("Input and model"), QToolBar("Steps")
    first.addWidget(window.banner)
    first.addActions([actions[name] for name in ("Train", "Run", "Pause", "Stop")])
    second.addWidget(workspace.tabs)
    second.addActions(workspace.graph_actions)
    second.addWidget(window.banner.task)
    for toolbar in (first, second):
        toolbar.setMovable(False)
        toolbar.setIconSize(QSize(16, 16))
        toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        toolbar.toggleViewAction().setVisible(False)  # type: ignore[union-attr]
        window.addToolBar(toolbar)
        window.addToolBarBreak()
    workspace.toolbars = [first, second]
    return actions

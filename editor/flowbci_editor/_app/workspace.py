"""The window's pages and panels, and which of them are in sight."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from PyQt5.QtCore import QPoint, QRect, QSize, Qt, QTimer
from PyQt5.QtWidgets import (
    QDockWidget,
    QSizePolicy,
    QStackedWidget,
    QTabBar,
    QWidget,
)

from flowbci_editor._running.dashboard import Dashboard
from flowbci_editor._screen.remote import stack_on_top
from flowbci_editor._widgets import column, label, tooltip

STEPS = ("Connect", "Calibrate", "Look", "Train", "Run")
_TITLES = ("Graph", *STEPS)
_SCREEN_WIDTH, _TITLE_BAR = 400, 32


class Workspace:
    """The panels belong to the page of the graph. The plots go along to the Run page."""

    def __init__(self, window: Any, panels: Mapping[str, Any], plots: Dashboard) -> None:
        self._window, self._plots, self._below = window, plots, panels["Results"]
        self.tabs, self._stack, self.pages = QTabBar(), QStackedWidget(), dict[str, Any]()
        self.tabs.setExpanding(False)
        self.tabs.setDocumentMode(True)
        self.tabs.setStyleSheet(
            "QTabBar::tab { min-width: 110px; min-height: 30px; } "
            "QTabBar::tab:selected { color: palette(link); }"
        )
        for number, title in enumerate(_TITLES):
            self.tabs.addTab(f"{number}  {title}" if number else title)
        self.tabs.currentChanged.connect(lambda index: self.go_to(_TITLES[index]))
        self.tabs.tabBarClicked.connect(lambda index: self.go_to((*_TITLES, self.title)[index]))
        window.setCentralWidget(self._stack)
        self._plot_tab = QWidget()
        self._plot_tab.setLayout(column(plots))
        self._below.insertTab(1, self._plot_tab, "Plots")
        words = "The window for the person in the cap opens here. F11 makes it full screen."
        self._screen_room = label(words, wrap=True, muted=True)
        self._screen_room.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._screen_room.setFixedWidth(_SCREEN_WIDTH)
        area, self.docks = Qt.DockWidgetArea, dict[str, QDockWidget]()
        places = {"Settings": area.RightDockWidgetArea, "Results": area.BottomDockWidgetArea}
        for title, panel in {**panels, "Cues": self._screen_room}.items():
            dock = self.docks[title] = QDockWidget(title, window)
            dock.setTitleBarWidget(QWidget())
            dock.setWidget(panel)
            window.addDockWidget(places.get(title, area.LeftDockWidgetArea), dock)
        self._screen_dock = self.docks.pop("Cues")
        self._screen_dock.hide()
        window.setCorner(Qt.Corner.BottomLeftCorner, area.LeftDockWidgetArea)
        window.setCorner(Qt.Corner.BottomRightCorner, area.RightDockWidgetArea)
        self.title, self._has_screen, self._has_sizes = "", False, False
        #: The menus fill these in.
        self.toolbars, self.graph_actions = list[Any](), list[Any]()

    def add_pages(self, pages: Mapping[str, QWidget]) -> None:
        self.pages |= pages
        for page in pages.values():
            self._stack.addWidget(page)

    def go_to(self, title: str) -> None:
        if title == self.title or (title in STEPS and not self.tabs.isTabEnabled(1)):
            return
        self.title = title
        for toolbar in self.toolbars:
            toolbar.setVisible(title in _TITLES or bool(self._window.scene.nodes))
        for action in self.graph_actions:
            action.setVisible(title == "Graph")
        if title in _TITLES:
            self.tabs.setCurrentIndex(_TITLES.index(title))
        holder = self.pages["Run"].room if title == "Run" else self._plot_tab
        holder.layout().addWidget(self._plots)  # type: ignore[union-attr]
        self._stack.setCurrentWidget(self.pages[title])
        for page in self.pages.values():  # a page out of sight must not keep the window wide
            is_shown = page is self.pages[title]
            policy = QSizePolicy.Policy.Preferred if is_shown else QSizePolicy.Policy.Ignored
            page.setSizePolicy(policy, policy)
        self._show_docks()
        if title == "Graph" and not self._has_sizes:  # a hidden dock would not keep its size
            self._has_sizes, sides = True, [self.docks["Nodes"], self.docks["Settings"]]
            self._window.resizeDocks(sides, [190, 270], Qt.Orientation.Horizontal)
            self._window.resizeDocks([self.docks["Results"]], [120], Qt.Orientation.Vertical)
        if title == "Graph" and self.docks["Nodes"].width() >= _SCREEN_WIDTH:
            self._window.resizeDocks([self.docks["Nodes"]], [190], Qt.Orientation.Horizontal)

    def shut_steps(self, reason: str) -> None:
        """With no reason, they are open."""
        if reason and self.title in STEPS:
            self.go_to("Graph")
        for index in range(1, len(_TITLES)):
            self.tabs.setTabEnabled(index, not reason)
            self.tabs.setTabToolTip(index, reason and tooltip(reason))

    def bring_up(self, panel: QWidget) -> None:
        if self.title == "Graph":
            self.docks["Results"].show()
            self._below.setCurrentWidget(self._plot_tab if panel is self._plots else panel)

    def make_room_for_plots(self) -> None:
        self.bring_up(self._plots)
        tall = round(0.36 * self._window.height())
        if self.title == "Graph" and self._below.height() < tall:
            self._window.resizeDocks([self.docks["Results"]], [tall], Qt.Orientation.Vertical)
            QTimer.singleShot(0, self._window.canvas.fit)

    def make_room_for_screens(self, screens: list[Any]) -> None:
        """Place the stimulus windows over an empty strip, so that they cover nothing."""
        screens = [screen for screen in screens if not screen.is_full_screen]
        if bool(screens) == self._has_screen:
            return
        self._has_screen = bool(screens)
        self._show_docks()
        if not screens:
            self._window.resizeDocks([self.docks["Nodes"]], [190], Qt.Orientation.Horizontal)
        self._window.layout().activate()
        room = self._screen_room
        area = QRect(room.mapToGlobal(QPoint(4, _TITLE_BAR)), room.size() - QSize(8, 0))
        stack_on_top(screens, area, _TITLE_BAR)
        if self.title == "Graph":
            QTimer.singleShot(0, self._window.canvas.fit)

    def _show_docks(self) -> None:
        for name, dock in self.docks.items():
            dock.setVisible(self.title == "Graph" and not (name == "Nodes" and self._has_screen))
        self._screen_dock.setVisible(self._has_screen)

"""The top-level window, which holds a whole `MainWindow` for each graph that is open."""

from __future__ import annotations

import functools
import threading
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QColor, QIcon
from PyQt5.QtWidgets import (
    QApplication,
    QMenuBar,
    QSizePolicy,
    QStackedWidget,
    QTabBar,
    QWidget,
)

from flowbci.frontend import Catalogue, Notice
from flowbci_editor._app.icons import icon
from flowbci_editor._app.main_window import MainWindow
from flowbci_editor._app.own_nodes import OwnNodes
from flowbci_editor._panels.fields import tool_button
from flowbci_editor._running.trouble import Trouble, TroubleBanner
from flowbci_editor._theme import theme
from flowbci_editor._widgets import column, menu_text, row, tooltip

# The icon and the word of a tab that is at work.
_SIGNS = {"recording": "record", "running": "run", "training": "train"}


class Tabs(QWidget):
    """Only one tab works at a time: there is one amplifier, and one person to give cues to."""

    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__()
        self.menu_bar, self.bar, self._stack = QMenuBar(), QTabBar(), QStackedWidget()
        #: In the order of the bar.
        self.all: list[MainWindow] = []
        self.own_nodes = OwnNodes(self)
        self._was_busy: MainWindow | None = None
        self.menu_bar.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.bar.setExpanding(False)
        self.bar.setDrawBase(False)
        self.bar.setMovable(True)
        self.bar.setIconSize(QSize(12, 12))
        self.bar.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plus = tool_button("+", "Open the gallery in a new tab", self.add, is_flat=True)
        self.trouble = TroubleBanner(self._troubles, self._dismiss_trouble)
        # The tabs share the row of the menus, since a laptop has little height to spare.
        top = row(self.menu_bar, self.bar, self.plus, None, spacing=8)
        self.setLayout(column(top, self.trouble, [self._stack], spacing=0))
        self.setWindowIcon(icon("train"))
        room = QApplication.primaryScreen().availableSize() - QSize(8, 40)  # type: ignore[union-attr]
        self.resize(QSize(1600, 950).boundedTo(room))
        self.bar.tabMoved.connect(lambda old, new: self.all.insert(new, self.all.pop(old)))
        self.bar.currentChanged.connect(lambda index: self.bring_up(self.all[index]))
        self.add(catalogue)

    @property
    def front(self) -> MainWindow:
        return self._stack.currentWidget()  # type: ignore[return-value]

    @property
    def busy(self) -> MainWindow | None:
        return next((tab for tab in self.all if tab.controller.state != "idle"), None)

    def add(self, catalogue: Catalogue | None = None) -> MainWindow:
        """A new tab, which shows the gallery. It has the custom nodes of the one in front."""
        tab = MainWindow(catalogue or Catalogue(self.front.document.types), self)
        self.all.append(tab)
        self._stack.addWidget(tab)
        # The style's own cross is black, also in the dark theme.
        cross = tool_button("×", "Close this tab", lambda: self.close_tab(tab), is_flat=True)
        cross.setFixedSize(20, 20)
        self.bar.setTabButton(self.bar.addTab(""), QTabBar.ButtonPosition.RightSide, cross)
        tab.controller.changed.connect(self._follow)
        tab.document.history.cleanChanged.connect(self._follow)
        tab.closed.connect(functools.partial(self._remove, tab))
        self._tell_recovery()
        self.bring_up(tab)
        return tab

    def holding(self, file: Path | None) -> MainWindow | None:
        """The tab in which a graph file, or a bundled graph, is open."""
        for tab in self.all:
            if file and (held := tab.document.choices_file) and held.resolve() == file.resolve():
                return tab
        return None

    def bring_up(self, tab: MainWindow) -> None:
        if (old := self.front) is not tab:
            old.go_behind()
            self._stack.setCurrentWidget(tab)
            tab.come_forward()
        self.bar.setCurrentIndex(self.all.index(tab))
        self.menu_bar.clear()  # the shortcuts go with the menus
        for menu in tab.menus:
            self.menu_bar.addMenu(menu)
        for each in self.all:  # a tab out of sight must not keep the window wide
            policy = QSizePolicy.Policy.Preferred if each is tab else QSizePolicy.Policy.Ignored
            each.setSizePolicy(policy, policy)
        self._follow()

    def go_by(self, step: int) -> None:
        self.bring_up(self.all[(self.all.index(self.front) + step) % len(self.all)])

    def close_tab(self, tab: MainWindow) -> None:
        """In the place of the last tab comes the gallery."""
        was_in_front = self.front
        if not tab.may_leave():
            return
        saved = tab.controller.recording_to if tab.controller.is_recording else None
        if not tab.stop_work():
            tab.say("This tab is still finishing its work. Close it again in a moment.")
            return
        if len(self.all) == 1:
            self.add()
        elif was_in_front is not tab:
            self.bring_up(was_in_front)
        tab.leave()
        if saved and saved.exists():
            self.front.say(f"Saved to {saved}.")

    def notify(self, notice: Notice) -> None:
        """Any thread may call this. What comes from another thread is about the work in hand."""
        is_of_work = threading.current_thread() is not threading.main_thread()
        ((is_of_work and self._was_busy) or self.front).notified.emit(notice)

    def _troubles(self) -> list[Trouble]:
        """A run's trouble shows whichever tab is in front."""
        return [trouble for tab in self.all for trouble in tab.controller.troubles()]

    def _dismiss_trouble(self) -> None:
        for tab in self.all:
            tab.controller.dismiss_trouble()

    def _remove(self, tab: MainWindow) -> None:
        if len(self.all) == 1:
            self.hide()
            return
        if tab is self.front:
            self.go_by(-1 if tab is self.all[-1] else 1)
        index = self.all.index(tab)
        del self.all[index]
        self.bar.removeTab(index)
        self._stack.removeWidget(tab)
        tab.deleteLater()
        self._tell_recovery()

    def _tell_recovery(self) -> None:
        for tab in self.all:
            tab.files.recovery.follow_tabs(len(self.all))

    def _follow(self) -> None:
        for index, tab in enumerate(self.all):
            document, controller = tab.document, tab.controller
            doing = "recording" if controller.is_recording else controller.state
            text = document.title + "*" * document.is_modified + f" ({doing})" * (doing in _SIGNS)
            self.bar.setTabText(index, menu_text(text))
            self.bar.setTabIcon(index, icon(_SIGNS[doing]) if doing in _SIGNS else QIcon())
            self.bar.setTabTextColor(
                index, QColor(theme().text if tab is self.front else theme().muted)
            )
            self.bar.setTabToolTip(index, tooltip(str(document.path or document.title)))
        self.setWindowTitle(f"{self.front.document.title}[*] - flowbci")
        self.setWindowModified(self.front.document.is_modified)
        self._was_busy = busy = self.busy
        if self.front is not busy:
            self.front.follow_other_tabs()

    def closeEvent(self, event: Any) -> None:
        """Nothing is closed until every tab's questions are answered."""
        event.setAccepted(all(tab.may_leave() for tab in self.all))
        if event.isAccepted():
            for tab in self.all[::-1]:
                tab.stop_work()
                tab.leave()

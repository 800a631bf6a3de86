"""The windows of `flowbci run` and `flowbci demo`."""

from __future__ import annotations

import signal
from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import QEventLoop, QRect, Qt, QTimer
from PyQt5.QtWidgets import QApplication, QMainWindow, QShortcut, QWidget

from flowbci import Run
from flowbci_editor._application import start_application
from flowbci_editor._running.dashboard import Dashboard, Tile
from flowbci_editor._running.filtered_scope import FilteredScope
from flowbci_editor._running.run_windows import RunWindows
from flowbci_editor._running.signal_watch import SignalWatch
from flowbci_editor._running.trouble import TroubleBanner, TroubleWatch
from flowbci_editor._screen.remote import RemoteScreen, stack_on_top
from flowbci_editor._widgets import column, label
from flowbci_nodes.displays import Scope


class _OperatorWindow(QMainWindow):
    def __init__(self, run: Run, work: Callable[[], None], monitor: int | None) -> None:
        super().__init__()
        dashboard, status = Dashboard(), label()
        self.setWindowTitle(f"{run.title} - flowbci")
        watch = SignalWatch(run) if run.is_live else None
        self.setCentralWidget(body := QWidget())
        banner = TroubleBanner(TroubleWatch(run, watch).troubles)
        body.setLayout(column(banner, [dashboard], spacing=0))
        self.statusBar().addWidget(status)  # type: ignore[union-attr]
        self.resize(1100, 640)
        self.windows = RunWindows(run, work, dashboard, monitor, stacked=True)
        if watch and not any(isinstance(display, Scope) for display in run.displays.values()):
            dashboard.add(Tile("signal", FilteredScope, watch), stacked=True)  # type: ignore[arg-type]
        # The timer also lets Python run its handler for Ctrl-C.
        timer = QTimer(self)
        timer.timeout.connect(lambda: status.setText(self._status()))
        QShortcut(Qt.Key.Key_F7, self).activated.connect(self.windows.toggle_pause)
        timer.start(100)
        self.windows.finished.connect(timer.stop)
        if dashboard.tiles or (run.wants_keys and not self.windows.screens):
            self.show()
            self._make_room(
                [screen for screen in self.windows.screens if not screen.is_full_screen]
            )

    def _status(self) -> str:
        status = self.windows.run.status
        return f"F7 ends the pause.    {status}" if self.windows.is_paused else status

    def _make_room(self, screens: list[RemoteScreen]) -> None:
        if screens:
            room = QApplication.primaryScreen().availableGeometry().adjusted(4, 36, -4, -4)  # type: ignore[union-attr]
            width = min(520, room.width() // 3)
            beside = room.adjusted(width + 8, 0, 0, 0)
            self.setGeometry(QRect(beside.topLeft(), self.size().boundedTo(beside.size())))
            stack_on_top(screens, QRect(room.x(), room.y(), width, room.height()), 36)

    def closeEvent(self, event: Any) -> None:
        event.setAccepted(self.windows.may_close())


def show_run(run: Run, work: Callable[[], None], monitor: int | None) -> None:
    start_application()
    QApplication.setQuitOnLastWindowClosed(False)
    window, loop = _OperatorWindow(run, work, monitor), QEventLoop()
    windows = window.windows
    outcomes: list[BaseException | None] = []
    windows.finished.connect(outcomes.append)
    windows.finished.connect(loop.quit)
    QTimer.singleShot(0, windows.start)
    previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def stop(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)  # a second one ends the program, if a node hangs
        run.stop()

    for number in previous:
        signal.signal(number, stop)
    loop.exec()
    for number, handler in previous.items():
        signal.signal(number, handler or signal.SIG_DFL)
    window.hide()
    window.deleteLater()
    if outcomes[0]:
        raise outcomes[0]

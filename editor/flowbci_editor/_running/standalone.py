"""The windows of `flowbci run` and `flowbci demo`."""

from __future__ import annotations

import signal
from collections.abc import Callable

from PyQt5.QtCore import QEventLoop, QRect, QTimer
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QApplication, QMainWindow

from flowbci import Run
from flowbci_editor._application import start_application
from flowbci_editor._running.dashboard import Dashboard
from flowbci_editor._running.stage import Stage
from flowbci_editor._running.viewing import Viewing
from flowbci_editor._widgets import label


class _OperatorWindow(QMainWindow):
    def __init__(self, run: Run) -> None:
        super().__init__()
        self._runner = run
        self.dashboard, self._status = Dashboard(), label()
        self.setWindowTitle(f"{run.title} - flowbci")
        self.setCentralWidget(self.dashboard)
        self.statusBar().addWidget(self._status)  # type: ignore[union-attr]
        self.resize(1100, 640)
        # The timer also lets Python run its handler for Ctrl-C.
        self._timer = QTimer(self)
        self._timer.timeout.connect(lambda: self._status.setText(run.status))
        self._timer.start(100)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._timer.stop()
        if event and event.spontaneous():
            self._runner.stop()


def _put_side_by_side(window: QMainWindow, stages: list[Stage]) -> None:
    room = QApplication.primaryScreen().availableGeometry().adjusted(4, 36, -4, -4)  # type: ignore[union-attr]
    width = min(520, room.width() // 3)
    if stages and window.isVisible():
        window.setGeometry(
            room.x() + width + 8,
            room.y(),
            min(1100, room.width() - width - 8),
            min(640, room.height()),
        )
        pitch = min(width, room.height() // len(stages))
        for number, stage in enumerate(stages):
            stage.stay_above(QRect(room.x(), room.y() + number * pitch, width, pitch - 36))


def show_run(run: Run, work: Callable[[], None], monitor: int | None) -> None:
    start_application()
    QApplication.setQuitOnLastWindowClosed(False)
    window, loop = _OperatorWindow(run), QEventLoop()
    viewing = Viewing(run, work, window.dashboard, monitor, stacked=True)
    if window.dashboard.tiles or (run.wants_keys and not viewing.stages):
        window.show()
    _put_side_by_side(window, [stage for stage in viewing.stages if not stage.isFullScreen()])
    outcomes: list[BaseException | None] = []
    viewing.finished.connect(outcomes.append)
    viewing.finished.connect(loop.quit)
    QTimer.singleShot(0, viewing.start)
    previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def stop(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)  # a second one ends the program, if a node hangs
        run.stop()

    for number in previous:
        signal.signal(number, stop)
    loop.exec()
    for number, handler in previous.items():
        signal.signal(number, handler or signal.SIG_DFL)
    window.close()
    window.deleteLater()
    if outcomes[0]:
        raise outcomes[0]

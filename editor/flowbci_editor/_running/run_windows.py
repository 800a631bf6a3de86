"""A run on its own thread, with the windows of its displays."""

from __future__ import annotations

import functools
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import QEvent, QObject, Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QPainter
from PyQt5.QtWidgets import QLineEdit, QMessageBox, QShortcut, QWidget, qApp

from flowbci import InputError, NodeError, Run
from flowbci_editor._messages import explain
from flowbci_editor._running.dashboard import Dashboard, Tile
from flowbci_editor._running.viewers import probe_for, viewer_for
from flowbci_editor._screen.keys import key_name
from flowbci_editor._screen.remote import RemoteScreen
from flowbci_editor._window import Window

_CLOSING_SECONDS = 5.0
_QUEUED = Qt.ConnectionType.QueuedConnection


class Job(QObject):
    """Calls `work` on a thread of its own. `done` then gives what it raised, or None.

    Connect `done` to a method of a QObject, or disconnect it before you let go of the job. The
    signal is queued, and crashes if it reaches a closure that the garbage collector has emptied.
    """

    done = pyqtSignal(object)

    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__()
        self._work = work
        self.worker = threading.Thread(target=self._run, name="flowbci", daemon=True)

    def wait(self, seconds: float) -> None:
        if self.worker.ident:
            self.worker.join(seconds)

    def _run(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self.done.emit(error)
        else:
            self.done.emit(None)


class RunWindows(QObject):
    """Opens the windows of a run's displays, and then calls `work`."""

    finished = pyqtSignal(object)

    def __init__(
        self,
        run: Run,
        work: Callable[[], None],
        dashboard: Dashboard,
        monitor: int | None,
        stacked: bool = False,
    ) -> None:
        super().__init__()
        count = len(qApp.screens())
        if monitor is not None and not 1 <= monitor <= count:
            raise InputError(f"there is no monitor {monitor}; choose from 1 to {count}.")
        self.run, self.job, self._dashboard = run, Job(work), dashboard
        self._probe: tuple[Callable[[], None], Tile] | None = None
        self._tiles, self.screens = dict[str, Tile](), list[RemoteScreen]()
        self._monitor = monitor
        self._failure: Exception | None = None
        dashboard.clear()
        for name, display in run.displays.items():
            viewer = viewer_for(display)
            if issubclass(viewer, Window):
                self._tiles[name] = Tile(name, viewer, display)
                dashboard.add(self._tiles[name], stacked)
            else:
                screen = RemoteScreen(run, name, viewer, None if self.screens else monitor)
                self.screens.append(screen)
                screen.set_paused = self._set_paused
                screen.opened.connect(self._work_once_open)
                screen.stop_asked.connect(run.stop)
                screen.close_asked.connect(self.may_close)  # type: ignore[arg-type]
                screen.failed.connect(functools.partial(self._fail, name), _QUEUED)  # type: ignore[call-arg]
        dashboard.restore()
        self.question = _stop_question(run.stop)
        self.job.done.connect(self._finish)
        self._waiting = QTimer(self)
        self._waiting.timeout.connect(self._begin_once_started)
        self._escape = QShortcut(Qt.Key.Key_Escape, dashboard.window())
        self._escape.activated.connect(lambda: self._set_paused(True))
        self._escape.setEnabled(bool(self.screens))

    def start(self) -> None:
        self._waiting.start(5)
        # With Python's own hook, PyQt aborts the process, and any recording, if a widget raises.
        self._excepthook, sys.excepthook = sys.excepthook, self._handle_uncaught
        if signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
            signal.signal(signal.SIGTERM, self._terminate)
        if self.run.wants_keys:
            qApp.installEventFilter(self)
        for screen in self.screens:
            screen.open()
        QTimer.singleShot(0, self._work_once_open)

    def _work_once_open(self) -> None:
        """No cue is given before every screen can show it."""
        is_open = all(screen.is_open and not screen.has_failed for screen in self.screens)
        if is_open and not (self.job.worker.ident or self._failure):
            self.job.worker.start()

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        """Bring the keys of any window to the run. Typing in a field or a dialog is left alone."""
        is_window = isinstance(watched, QWidget) and not isinstance(watched, QLineEdit)
        if not is_window or event.type() != QEvent.Type.KeyPress:
            return False
        is_busy = qApp.activeModalWidget() or qApp.activePopupWidget()
        if is_busy or not (name := key_name(event)):
            return False
        if not event.isAutoRepeat():
            self.run.press(name)
        return True

    @property
    def can_pause(self) -> bool:
        """A run that cannot wait can still take the stimuli away."""
        return self.run.can_pause or bool(self.screens)

    @property
    def is_paused(self) -> bool:
        return self.run.is_paused or any(screen.is_covered for screen in self.screens)

    def toggle_pause(self) -> None:
        self._set_paused(not self.is_paused)

    def _set_paused(self, is_paused: bool) -> None:
        if self.run.can_pause:
            self.run.pause() if is_paused else self.run.resume()
        else:
            for screen in self.screens:
                screen.cover(is_paused)

    def may_close(self) -> bool:
        """Closing a window stops the run. During a live recording, the user is asked first."""
        if self.run.is_recording:
            others = [s for n, s in enumerate(qApp.screens(), 1) if n != self._monitor]
            if self._monitor and others:  # the question is not for the person
                self.question.move(others[0].geometry().center() - self.question.rect().center())
            self.question.show()
            return False
        self.run.stop()
        return True

    def probe(self, link: str, carried: object) -> None:
        """Show what passes through an output, in place of the last link that was probed."""
        viewer = probe_for(carried)
        try:
            unwatch = self.run.watch(link, display := viewer.shows())
        except InputError:  # its node is no part of this run
            return
        if self._probe:
            self._probe[0]()
            self._dashboard.remove(self._probe[1])
        self._probe = unwatch, Tile(link, viewer, display)
        self._dashboard.add(self._probe[1])

    def seek(self, time: float) -> None:
        """A seek creates new display nodes, so each window is given its new one."""
        self._dashboard.timer.stop()
        self._waiting.start(5)
        self.run.seek(time)
        for name, display in self.run.displays.items():
            viewer = viewer_for(display)
            if issubclass(viewer, Window):
                self._tiles[name].show_display(viewer, display)

    def _fail(self, name: str, error: Exception) -> None:
        if not (self.job.worker.ident or self._failure):  # nobody should sit through a black run
            self._failure = InputError(f"node '{name}' cannot be shown: {explain(error)}")
            self.run.stop()
            self.job.done.emit(None)
            return
        failure = NodeError(name, f"could not be drawn: {explain(error)}")
        failure.__cause__ = error
        self._failure = self._failure or failure
        if self.run.has_started:  # any earlier, it would keep a recording from starting
            self.run.fail(failure)

    def _handle_uncaught(self, kind: Any, error: Any, trace: Any) -> None:
        """Qt itself calls a plot's `paintEvent`, so its errors never pass through the tile."""
        held = [value for frame, _ in traceback.walk_tb(trace) for value in frame.f_locals.values()]
        for value in held:
            if isinstance(value, QPainter) and value.isActive():
                value.end()  # the traceback keeps it alive, and it would outlive its widget
        for tile in self._dashboard.tiles:
            if tile.plot and any(value is tile.plot for value in held):
                QTimer.singleShot(0, functools.partial(tile.fail, error))
                return
        self._excepthook(kind, error, trace)

    def _terminate(self, number: int, frame: object) -> None:
        """Let the run close its recording and reset its outputs before the program ends."""
        signal.signal(number, signal.SIG_DFL)
        self.run.stop()
        self.job.wait(_CLOSING_SECONDS)
        signal.raise_signal(number)

    def _begin_once_started(self) -> None:
        if self.run.has_started:
            self._waiting.stop()
            if self._failure:
                self.run.fail(self._failure)
            self._dashboard.timer.start()

    def _finish(self, error: BaseException | None) -> None:
        self._waiting.stop()
        self._dashboard.timer.stop()
        sys.excepthook = self._excepthook
        if signal.getsignal(signal.SIGTERM) == self._terminate:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        qApp.removeEventFilter(self)
        if self.run.has_started:
            self._dashboard.refresh(force=True)
        for screen in self.screens:
            screen.failed.disconnect()  # it is queued, as a job's `done` is
            screen.close()
        self._escape.setEnabled(False)
        self._escape.deleteLater()
        self.question.hide()
        self.question.deleteLater()
        self.screens = []
        self.finished.emit(error or self._failure)


def _stop_question(stop: Callable[[], None]) -> QMessageBox:
    box: Any = QMessageBox(QMessageBox.Icon.Warning, "flowbci", "A recording is under way.")
    box.setWindowFlag(Qt.WindowType.WindowStaysOnTopHint)
    box.setDefaultButton(box.addButton("Keep recording", box.ButtonRole.RejectRole))
    box.addButton("Stop the recording", box.ButtonRole.DestructiveRole).clicked.connect(stop)
    return box

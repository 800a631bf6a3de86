"""A run on its own thread, with its displays on show."""

from __future__ import annotations

import threading
from collections.abc import Callable

from PyQt5.QtCore import QObject, QTimer, pyqtSignal
from PyQt5.QtWidgets import qApp

from flowbci import InputError, NodeError, Run
from flowbci_editor._running.dashboard import Dashboard, Tile
from flowbci_editor._running.key_relay import KeyRelay
from flowbci_editor._running.stage import Stage, check_monitor
from flowbci_editor._running.viewers import probe_for, viewer_for
from flowbci_editor._widgets import explain
from flowbci_editor._window import Stimulus, Window

_SETTLING_MILLISECONDS = 200


class Job(QObject):
    """Calls `work` on a thread of its own. `done` then gives what it raised, or None."""

    done = pyqtSignal(object)

    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__()
        self._work = work
        self._thread = threading.Thread(target=self._run, name="flowbci", daemon=True)

    def start(self) -> None:
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def wait(self, seconds: float) -> None:
        if self._thread.ident:
            self._thread.join(seconds)

    def _run(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self.done.emit(error)
        else:
            self.done.emit(None)


class Viewing(QObject):
    """Opens the windows of a run's displays, then calls `work`. Closing a stage stops the run."""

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
        check_monitor(monitor)
        self.run, self.job, self._dashboard = run, Job(work), dashboard
        self.stages: list[Stage] = []
        self._probe: tuple[Callable[[], None], Tile] | None = None
        self._failure: NodeError | None = None
        self._keys, stimuli = KeyRelay(run), {}
        self._tiles, self._stages = dict[str, Tile](), dict[str, Stage]()
        dashboard.clear()
        for name, display in run.displays.items():
            viewer = viewer_for(display)
            if issubclass(viewer, Window):
                self._tiles[name] = Tile(name, viewer, display)
                dashboard.add(self._tiles[name], stacked)
            else:
                stimuli[name] = viewer(display)
        dashboard.restore()
        for name, stimulus in stimuli.items():
            self._open_stage(name, stimulus, monitor)
        self.job.done.connect(self._finish)
        self._waiting = QTimer(self)
        self._waiting.timeout.connect(self._begin_once_started)

    def start(self) -> None:
        self._waiting.start(5)
        if self.run.wants_keys:
            qApp.installEventFilter(self._keys)
        # The windows draw themselves first, which is slow, before any cue depends on them.
        QTimer.singleShot(_SETTLING_MILLISECONDS if self.stages else 0, self.job.start)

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
        """The run makes its displays anew, so the windows must take up the new ones."""
        self._dashboard.hold()
        for stage in self.stages:
            stage.hold()
        self._waiting.start(5)
        self.run.seek(time)
        for name, display in self.run.displays.items():
            viewer = viewer_for(display)
            if issubclass(viewer, Window):
                self._tiles[name].show_display(viewer, display)
            else:
                self._stages[name].show_stimulus(viewer(display))

    def _open_stage(self, name: str, stimulus: Stimulus, monitor: int | None) -> None:
        stage = self._stages[name] = Stage(name, stimulus, self.run.presenter(name))
        stage.pause_asked.connect(self._switch_pause)
        stage.closed.connect(self.run.stop)
        stage.failed.connect(lambda error: self._stage_failed(name, error))
        stage.open_on(None if self.stages else monitor)
        self.stages.append(stage)

    def _switch_pause(self) -> None:
        if self.run.can_pause:
            self.run.resume() if self.run.is_paused else self.run.pause()

    def _stage_failed(self, name: str, error: Exception) -> None:
        self._failure = NodeError(name, f"could not be drawn: {explain(error)}")
        self._failure.__cause__ = error
        self.run.stop()

    def _begin_once_started(self) -> None:
        if self.run.has_started:
            self._waiting.stop()
            self._dashboard.begin()
            for stage in self.stages:
                stage.begin()

    def _finish(self, error: BaseException | None) -> None:
        self._waiting.stop()
        qApp.removeEventFilter(self._keys)
        if self.run.has_started:
            self._dashboard.freeze()
        for stage in self.stages:
            stage.closed.disconnect()
            stage.close()
            stage.deleteLater()
        self.stages = []
        self.finished.emit(error or self._failure)

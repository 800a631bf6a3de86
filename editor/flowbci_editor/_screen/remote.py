"""The person's screen, as the run's own process knows it."""

from __future__ import annotations

import math
import queue
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
from PyQt5.QtCore import QBuffer, QObject, QRect, pyqtSignal
from PyQt5.QtGui import QPixmap

from flowbci import Event, InputError, Run, clock
from flowbci.labels import FRAMES_MISSED, SCREEN, SHOW_END, SHOW_PAUSED
from flowbci_editor._screen.channel import CLOCK_OFFSET, Update
from flowbci_editor._screen.mirror import Mirror
from flowbci_editor._screen.process import take_process
from flowbci_editor._window import Stimulus

# The run is looked at this often. The screen is told if it has moved on, and otherwise more rarely.
_LOOK_SECONDS, _QUIET_SECONDS = 0.008, 0.1
# A process that gives no sign of life for so long is ended: while it starts, and later.
_STARTING_SECONDS, _HUNG_SECONDS = 60.0, 10.0
_CHANGING = "now", "is_paced", "is_replay"
_PAUSED, _END = Event(0.0, SHOW_PAUSED), Event(0.0, SHOW_END)


class RemoteScreen(QObject):
    """Keeps the screen's process up to date, and brings its reports to the run.

    Threads of its own do both, so neither waits for the operator's windows. A message from the
    process calls the method that is named `_on_` and its first item.
    """

    #: The window is open, and its monitor has been measured.
    opened = pyqtSignal()
    failed = pyqtSignal(Exception)
    close_asked = pyqtSignal()
    stop_asked = pyqtSignal()

    def __init__(self, run: Run, name: str, viewer: type[Stimulus], monitor: int | None) -> None:
        super().__init__()
        self._run, self._name, self._viewer, self._monitor = run, name, viewer, monitor
        self._mirror, self._presenter = Mirror(run.displays[name]), run.presenter(name)
        self.is_open = self.has_failed = False
        self.is_full_screen = monitor is not None
        #: Where it was last put, if it was.
        self.place: QRect | None = None
        #: Whether the stimulus is taken away, in a run that cannot pause.
        self.is_covered = False
        #: What pauses the run or lets it go on. It is called on another thread.
        self.set_paused: Callable[[bool], None] = lambda paused: None
        self.process: Any = None
        self._pauses_heard, self._silence = 0, 0.0
        self._schedule: list[Event] = []
        # The monitor's rate and whether swaps wait: the latest, and any that is still to be told.
        self._measured: tuple[float, bool] | None = None
        self._timing: tuple[float, bool] | None = None
        self._told: tuple[Any, ...] = ()
        self._answers = queue.SimpleQueue[Any]()
        self._is_over, self._is_closed = threading.Event(), threading.Event()

    def open(self) -> None:
        try:
            blueprint = self._mirror.blueprint(self._viewer)
            self.process = take_process(lambda m: getattr(self, f"_on_{m[0]}")(*m[1:]))
            where = self._monitor, self.place
            self.process.channel.send("open", sys.path, Path.cwd(), blueprint, *where)
        except Exception as error:
            self._fail(error)
        threading.Thread(target=self._follow, name="flowbci screen", daemon=True).start()

    def close(self) -> None:
        self._is_over.set()
        self.set_paused = lambda paused: None  # or the windows might be freed on another thread

    def cover(self, is_covered: bool) -> None:
        """Take the stimulus away, or bring it back, while the run goes on. The markers say so."""
        if is_covered != self.is_covered:
            self.is_covered = is_covered
            self._mirror.display.context.mark(SCREEN + ("paused" if is_covered else "resumed"))

    def move_to(self, place: QRect) -> None:
        self.place = place
        if self.process:
            self.process.channel.send("place", place)

    def call(self, function: Callable[[Any], Any]) -> Any:
        """What a function returns for the `PersonWindow`, within the screen's process."""
        self.process.channel.send("call", cloudpickle.dumps(function))
        return self._answers.get(timeout=_STARTING_SECONDS)

    def grab(self) -> QPixmap:
        picture = QPixmap()
        picture.loadFromData(self.call(_bitmap) or b"")
        return picture

    # On the thread that follows the run.

    def _follow(self) -> None:
        looked_at = told_at = clock()
        while not self._is_over.wait(_LOOK_SECONDS):
            # Time for which this process was itself held up is not held against the other.
            self._silence += min(clock() - looked_at, _QUIET_SECONDS)
            looked_at = clock()
            if self.has_failed:
                self._give_up_cues()
            elif self._silence > (limit := _HUNG_SECONDS if self.is_open else _STARTING_SECONDS):
                self._fail(InputError(f"its process has not answered for {limit:g} s."))
                self.process.kill()
            else:
                try:
                    if self._tell(even_if_same=looked_at > told_at + _QUIET_SECONDS):
                        told_at = looked_at
                except Exception as error:
                    self._fail(error)
                    self.process.channel.send("black_out")
        if self.process:
            self.process.channel.send("close")
            is_closed = self._is_closed.wait(_HUNG_SECONDS / 2)
            self.process.release() if is_closed else self.process.kill()

    def _tell(self, even_if_same: bool) -> bool:
        run, presenter, heard = self._run, self._presenter, self._pauses_heard
        display = run.displays[self._name]
        if not (run.has_started and display is run.displays[self._name]):
            return False
        if display is not self._mirror.display:  # a seek makes new nodes
            self._mirror = Mirror(display)
            self.process.channel.send("replace", self._mirror.blueprint(self._viewer))
        is_paused, now = run.is_paused, display.context.now
        start, schedule = presenter.schedule() if presenter else (None, [])
        cover = self._cover(start is not None, display.context.is_halted and not is_paused)
        if (told := (now, cover, heard, schedule)) == self._told and not even_if_same:
            return False
        is_still = is_paused and not run.is_live
        update = Update(
            frame=cloudpickle.dumps(display.snapshot()),
            attributes=self._mirror.changes(),
            context={name: getattr(display.context, name) for name in _CHANGING},
            is_presenter=start is not None,
            start=None if start is None or is_still else start - CLOCK_OFFSET,
            schedule=None if schedule == self._schedule else schedule,
            cover=cover,
            is_paused=is_paused or self.is_covered,
            pauses_heard=heard,
        )
        self._told, self._schedule = told, schedule
        self.process.channel.send("update", update)
        if self._timing and display.context.is_paced:
            timing, self._timing = self._timing, None
            self._tell_operator(*timing)
        return True

    def _cover(self, is_presenter: bool, is_halted: bool) -> Event | None:
        """A hold that was planned comes with the schedule, after the cues that are before it."""
        if self.is_covered:
            return _PAUSED
        if (hold := self._run.hold) is None:
            # Nothing must flicker on while the nodes close, or while a judge works out its figures.
            is_ending = is_halted and not (self._run.state.failure and self._run.is_recording)
            return _END if is_ending else None
        was_covered = not self._told or self._told[1]
        is_sudden = hold.is_trouble or hold.reason == "pause"
        if is_presenter and not (is_sudden or was_covered):
            return None
        left = math.ceil(hold.seconds_left) if hold.seconds_left < math.inf else 0
        return hold.cue._replace(duration=left)

    def _tell_operator(self, rate: float, waits: bool) -> None:
        context = self._mirror.display.context
        if waits:
            message = f"the screen keeps in step with its monitor, at {rate:.2f} Hz."
            context.inform(message, code="monitor", rate=rate)
        else:
            context.warn(
                "the screen does not wait for its monitor, so a clock paces it, at "
                f"{rate:.4g} Hz. A stimulus may then be a frame off without being counted. Turn "
                "vertical sync on in the graphics driver, and use full screen.",
                code="no-vsync",
                rate=rate,
            )

    def _give_up_cues(self) -> None:
        if self._presenter and self._run.has_started:
            now = self._mirror.display.context.now
            self._presenter.unseen([cue for cue in self._presenter.schedule()[1] if cue.time < now])

    def _fail(self, error: Exception) -> None:
        if not (self.has_failed or self._is_over.is_set()):
            self.has_failed = True
            if self._presenter:
                self._presenter.is_ready = False
            self.failed.emit(error)

    # On the thread that listens to the process.

    def _on_state(
        self, is_exposed: bool, is_full_screen: bool, rate: float, waits: bool, monitor: str
    ) -> None:
        self._silence, self.is_full_screen = 0.0, is_full_screen
        if self._presenter:
            if is_exposed:
                self._presenter.set_monitor(monitor)
            self._presenter.is_ready = is_exposed and not self.has_failed
        if is_exposed and (rate, waits) != self._measured:
            self._measured = self._timing = rate, waits
        if not self.is_open:
            self.is_open = True
            self.opened.emit()

    def _on_presented(self, cues: list[Event], moment: float, frame_seconds: float) -> None:
        if self._presenter:
            self._presenter.presented(cues, moment + CLOCK_OFFSET, frame_seconds)

    def _on_unseen(self, cues: list[Event]) -> None:
        if self._presenter:
            self._presenter.unseen(cues)

    def _on_missed(self, count: int, moment: float) -> None:
        if (context := self._mirror.display.context).is_paced:
            context.count("frames missed", count)
            if not context.is_replay:  # its markers are those of the recording
                self._on_mark(f"{FRAMES_MISSED}{count}", moment)

    def _on_mark(self, label: str, moment: float) -> None:
        self._mirror.display.context.mark(label, moment + CLOCK_OFFSET)

    def _on_context(self, method: str, arguments: tuple[Any, ...], named: dict[str, Any]) -> None:
        getattr(self._mirror.display.context, method)(*arguments, **named)

    def _on_key(self, name: str, moment: float) -> None:
        self._run.press(name, moment + CLOCK_OFFSET)

    def _on_pause(self, number: int) -> None:
        self.set_paused(True)
        self._pauses_heard = number

    def _on_resume(self) -> None:
        self.set_paused(False)

    def _on_stop(self) -> None:
        self.stop_asked.emit()

    def _on_close(self) -> None:
        self.close_asked.emit()

    def _on_answer(self, answer: Any) -> None:
        self._answers.put(answer)

    def _on_closed(self) -> None:
        self._is_closed.set()

    def _on_failed(self, text: str, trace: str) -> None:
        error = InputError(text)
        error.add_note(trace)
        self._fail(error)

    def _on_gone(self) -> None:
        self._fail(InputError("its process has ended unexpectedly."))
        self._is_closed.set()


def _bitmap(window: Any) -> bytes:
    window.picture().save(buffer := QBuffer(), "BMP")
    return buffer.data().data()


def stack_on_top(screens: list[RemoteScreen], area: QRect, title_bar: int) -> None:
    """Put the windows in a column, and keep them in front."""
    for number, screen in enumerate(screens):
        pitch = min(area.height() // len(screens), area.width())
        screen.move_to(QRect(area.x(), area.y() + number * pitch, area.width(), pitch - title_bar))

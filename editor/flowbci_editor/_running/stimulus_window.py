"""The window that shows the stimuli to the participant, and the timing of its frames."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import QRect, QRectF, Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QGuiApplication, QOpenGLContext, QPainter
from PyQt5.QtWidgets import QOpenGLWidget, QWidget

from flowbci import Event, clock
from flowbci.frontend import Presenter
from flowbci.labels import SHOW_BLANK
from flowbci_editor._widgets import column
from flowbci_editor._window import Stimulus


class _GLSurface(QOpenGLWidget):
    """Says when its buffers were swapped, which waits for the monitor where the driver does."""

    def __init__(self, draw: Callable[[QWidget], None], presented: Callable[[], None]) -> None:
        super().__init__()
        self._draw = draw
        smooth = self.format()
        smooth.setSamples(4)
        self.setFormat(smooth)
        self.frameSwapped.connect(presented)

    def paintGL(self) -> None:
        self._draw(self)

    def present(self) -> None:
        self.update()


class _RasterSurface(QWidget):
    """Without OpenGL, a frame counts as presented once the window system has it."""

    def __init__(self, draw: Callable[[QWidget], None], presented: Callable[[], None]) -> None:
        super().__init__()
        self._draw, self._presented = draw, presented

    def paintEvent(self, event: Any) -> None:
        self._draw(self)

    def present(self) -> None:
        self.repaint()
        self._presented()


def stack_on_top(windows: list[StimulusWindow], area: QRect, title_bar: int) -> None:
    """Put the windows in a column, and keep them in front: a click must not hide the cues."""
    for number, window in enumerate(windows):
        pitch = min(area.height() // len(windows), area.width())
        window.setWindowFlag(Qt.WindowType.WindowStaysOnTopHint)
        window.setGeometry(area.x(), area.y() + number * pitch, area.width(), pitch - title_bar)
        window.show()


class StimulusWindow(QWidget):
    """Shows one stimulus. F11 or a double click switches full screen, and Escape leaves it.

    Shift+F5 stops the run and F7 pauses it, as in the editor.
    """

    stop_asked = pyqtSignal()
    pause_asked = pyqtSignal()
    failed = pyqtSignal(Exception)

    def __init__(self, title: str, stimulus: Stimulus, presenter: Presenter | None) -> None:
        super().__init__()
        self.setWindowTitle(f"{title} - flowbci")
        self.resize(520, 400)
        self.cue = Event(0.0, SHOW_BLANK)
        self._stimulus, self._presenter = stimulus, presenter
        self.may_close: Callable[[], bool] = lambda: True
        self._cue_moment = clock()
        self._frame: Any = None
        self._drawn: Any = None
        self._begun: tuple[Event, ...] = ()
        # The cues that wait to be drawn, and those that wait for their frame to be presented.
        self._to_draw: list[Event] = []
        self._to_present: list[Event] = []
        has_screen = QGuiApplication.platformName() not in ("offscreen", "minimal")
        has_gl = has_screen and QOpenGLContext().create()
        self._surface = (_GLSurface if has_gl else _RasterSurface)(self._draw, self._presented)
        self.setLayout(column(self._surface))
        self.timer = QTimer(self)
        self.timer.setTimerType(Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.tick)

    @property
    def frame_seconds(self) -> float:
        screen = self.screen()
        return 1 / ((screen.refreshRate() if screen else 0) or 60)

    def open_on(self, monitor: int | None) -> None:
        """Full screen on a monitor, counted from 1, or else as an ordinary window."""
        if monitor is None:
            self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
            self.show()
        else:
            self.setGeometry(QGuiApplication.screens()[monitor - 1].geometry())
            self._set_full_screen(True)

    def show_stimulus(self, stimulus: Stimulus) -> None:
        self._stimulus, self._drawn, self._begun = stimulus, None, ()

    def begin(self) -> None:
        self.timer.start(max(1, int(500 * self.frame_seconds)))

    def tick(self) -> None:
        handle = self.window().windowHandle()  # type: ignore[union-attr]
        if self._to_draw or self._to_present or not (handle and handle.isExposed()):
            return
        try:
            moment, self._frame = clock(), self._stimulus.display.snapshot()
            self._stimulus.refresh_rate = 1 / self.frame_seconds
            if self._presenter and self._presenter.is_active:
                self._to_draw = self._presenter.due(moment + self.frame_seconds / 2)
                cue = self._stimulus.display.on_show(self._to_draw, self.cue)
            else:
                recent = getattr(self._frame, "recent", ())
                self._stimulus.begin([cue for cue in recent if cue not in self._begun])
                self._begun = recent
                cue = getattr(self._frame, "cue", self.cue)
            if cue != self.cue:
                self.cue, self._cue_moment = cue, moment
            appearance = self._stimulus.appearance(cue, moment - self._cue_moment, self._frame)
        except Exception as error:
            self._fail(error)
            return
        if self._to_draw or appearance != self._drawn:
            self._drawn = appearance
            self._surface.present()

    def _draw(self, surface: QWidget) -> None:
        painter = QPainter(surface)
        try:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(surface.rect(), Qt.GlobalColor.black)
            unit = max(1, min(surface.width(), surface.height())) / 1000
            painter.translate(surface.width() / 2, surface.height() / 2)
            painter.scale(unit, unit)
            width, height = surface.width() / unit, surface.height() / unit
            if self._drawn is not None:
                area = QRectF(-width / 2, -height / 2, width, height)
                since = clock() - self._cue_moment
                self._stimulus.paint(painter, area, self.cue, since, self._frame)
            self._to_present, self._to_draw = self._to_present + self._to_draw, []
        except Exception as error:
            self._fail(error)
        finally:
            painter.end()

    def _presented(self) -> None:
        if self._presenter and self._to_present:
            try:
                self._stimulus.begin(self._to_present)
                self._presenter.presented(self._to_present, clock(), self.frame_seconds)
            except Exception as error:
                self._fail(error)
        self._to_present = []

    def _fail(self, error: Exception) -> None:
        self.timer.stop()
        self._drawn = None
        self.failed.emit(error)

    def _set_full_screen(self, full: bool) -> None:
        self.setCursor(Qt.CursorShape.BlankCursor if full else Qt.CursorShape.ArrowCursor)
        self.showFullScreen() if full else self.showNormal()

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_F7:
            self.pause_asked.emit()
        elif event.key() == Qt.Key.Key_F5 and event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.stop_asked.emit()
        elif event.key() in (Qt.Key.Key_F11, Qt.Key.Key_Escape):
            self._set_full_screen(event.key() == Qt.Key.Key_F11 and not self.isFullScreen())

    def mouseDoubleClickEvent(self, event: Any) -> None:
        self._set_full_screen(not self.isFullScreen())

    def closeEvent(self, event: Any) -> None:
        event.setAccepted(self.may_close())

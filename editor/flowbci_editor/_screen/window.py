"""The person's window, within the screen's process."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import QEvent, QRect, Qt, QTimer
from PyQt5.QtGui import QGuiApplication, QImage, QPainter, QWindow

from flowbci import clock
from flowbci_editor._screen.channel import CLOCK_OFFSET
from flowbci_editor._screen.keys import key_name
from flowbci_editor._screen.pacing import FramePacer
from flowbci_editor._screen.stage import Stage
from flowbci_editor._screen.surfaces import surface_for
from flowbci_editor._window import Stimulus

# A window that has not appeared by then does not hold up the run.
_APPEARING_SECONDS = 3.0
_STATE_SECONDS = 0.5


class PersonWindow(QWindow):
    """F11 or a double click switches full screen. Escape pauses, and a second one leaves it.

    Shift+F5 stops the run, and F7 pauses it or goes on, as in the editor.
    """

    def __init__(self, stimulus: Stimulus, send: Callable[..., None]) -> None:
        super().__init__()
        self.setTitle("flowbci")
        self.resize(520, 400)
        self._send, self._surface = send, surface_for(self)
        self.pacer = FramePacer(self._surface.swap)
        self.stage = Stage(stimulus, self.pacer, send)
        self._is_measured, self._opened_at = False, clock()
        self._state: tuple[Any, ...] = ()
        self._state_at = 0.0
        self.screenChanged.connect(lambda _: setattr(self, "_is_measured", False))
        # Each frame waits for its time, and Qt's events are handled between them.
        self.timer = QTimer(self)
        self.timer.timeout.connect(self._play)
        self.timer.start(0)

    def open_on(self, monitor: int | None, place: QRect | None) -> None:
        """Full screen on a monitor, counted from 1, or else as an ordinary window."""
        if monitor is None:
            self.setProperty("_q_showWithoutActivating", True)
            self.show() if place is None else self.place(place)
        else:
            screen = QGuiApplication.screens()[monitor - 1]
            self.setScreen(screen)
            self.setGeometry(screen.geometry())
            self._set_full_screen(True)

    def place(self, place: QRect) -> None:
        """It is also kept in front, since a click must not hide the cues."""
        self.setFlag(Qt.WindowType.WindowStaysOnTopHint)
        self.setGeometry(place)
        self.show()

    def picture(self) -> QImage:
        image = QImage(self.size(), QImage.Format.Format_RGB32)
        self.stage.paint(image, self.size())
        return image

    def black_out(self) -> None:
        """Stop for good. The window stays, since what is behind it is the operator's."""
        if self.timer.isActive():
            self.timer.stop()
            if self.isExposed():
                self._draw_black()
                self._surface.swap()

    def _play(self) -> None:
        if self.isExposed() and not self._is_measured:
            if self._state:  # it has come to another monitor, and the cues must wait
                self._state = (False, *self._state[1:])
                self._send("state", *self._state)
            self._warm_up()
            screen = self.screen()
            self.pacer.measure((screen.refreshRate() if screen else 0) or 60, self._draw_black)
            self._is_measured = True
            self.stage.redraw()
        self.stage.play(self._surface.canvas if self.isExposed() else None)
        # The state is also the sign of life.
        rate, waits = 1 / self.pacer.period, self.pacer.waits
        state = self.isExposed(), self._is_full_screen, rate, waits, self._monitor()
        is_open = self._is_measured or clock() > self._opened_at + _APPEARING_SECONDS
        if is_open and (state != self._state or clock() > self._state_at + _STATE_SECONDS):
            self._state, self._state_at = state, clock()
            self._send("state", *state)

    def _monitor(self) -> str:
        """All that a photodiode's delay depends on. A desktop may hold a window back by a frame."""
        if not (screen := self.screen()):
            return ""
        names = screen.manufacturer(), screen.model(), screen.serialNumber(), screen.name()
        size = screen.size() * screen.devicePixelRatio()
        mode = f"{size.width()} x {size.height()} at {screen.refreshRate():.0f} Hz"
        place = "full screen" if self._is_full_screen else "in a window"
        return f"{' '.join(filter(None, names))} ({mode}, {place})".strip()

    def _warm_up(self) -> None:
        """The first text, shape and image each take several frames, to load a font or a shader."""
        image, box = QImage(8, 8, QImage.Format.Format_RGB32), QRect(0, 0, 40, 40)
        image.fill(Qt.GlobalColor.black)
        painter = QPainter(self._surface.canvas()[0])
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.setBrush(Qt.GlobalColor.black)
        painter.drawText(box.center(), "0")
        painter.drawEllipse(box)
        painter.drawImage(box, image)
        painter.end()

    def _draw_black(self) -> None:
        device, size = self._surface.canvas()
        painter = QPainter(device)
        painter.fillRect(0, 0, size.width(), size.height(), Qt.GlobalColor.black)
        painter.end()

    @property
    def _is_full_screen(self) -> bool:
        return self.windowState() == Qt.WindowState.WindowFullScreen

    def _set_full_screen(self, full: bool) -> None:
        self.setCursor(Qt.CursorShape.BlankCursor if full else Qt.CursorShape.ArrowCursor)
        self.showFullScreen() if full else self.showNormal()

    def exposeEvent(self, event: Any) -> None:
        self.stage.redraw()

    def resizeEvent(self, event: Any) -> None:
        self.stage.redraw()

    def keyPressEvent(self, event: Any) -> None:
        key, is_paused = event.key(), self.stage.is_paused
        if event.isAutoRepeat():
            return
        if key in (Qt.Key.Key_Escape, Qt.Key.Key_F7) and not is_paused:
            self.stage.pause()
        elif key == Qt.Key.Key_F7:
            self._send("resume")
        elif key == Qt.Key.Key_F5 and event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._send("stop")
        elif key in (Qt.Key.Key_F11, Qt.Key.Key_Escape):
            self._set_full_screen(key == Qt.Key.Key_F11 and not self._is_full_screen)
        elif name := key_name(event):
            self._send("key", name, clock() - CLOCK_OFFSET)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        self._set_full_screen(not self._is_full_screen)

    def event(self, event: Any) -> bool:
        if event.type() == QEvent.Type.Close:  # that is for the operator to decide
            event.ignore()
            self._send("close")
            return True
        return super().event(event)

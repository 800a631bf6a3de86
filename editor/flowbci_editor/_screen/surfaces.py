"""The two ways to get a picture onto a monitor: through OpenGL, or else the window system."""

from __future__ import annotations

import ctypes
from typing import Any

from PyQt5.QtCore import QPoint, QRect, QSize
from PyQt5.QtGui import (
    QBackingStore,
    QGuiApplication,
    QOpenGLContext,
    QOpenGLPaintDevice,
    QPaintDevice,
    QRegion,
    QSurface,
    QSurfaceFormat,
    QWindow,
)

_GL_COLOR_BUFFER_BIT = 0x4000


class GLSurface:
    def __init__(self, window: QWindow, context: QOpenGLContext) -> None:
        self._window, self._context = window, context
        self._device: Any = None
        window.setSurfaceType(QSurface.SurfaceType.OpenGLSurface)
        window.setFormat(context.format())

    def canvas(self) -> tuple[QPaintDevice, QSize]:
        window = self._window
        self._context.makeCurrent(window)
        if self._device is None:
            self._device = QOpenGLPaintDevice()
            self._clear = self._function(b"glClear", ctypes.c_uint)
            self._finish = self._function(b"glFinish")
        self._device.setSize(window.size() * window.devicePixelRatio())
        self._device.setDevicePixelRatio(window.devicePixelRatio())
        return self._device, window.size()

    def swap(self) -> None:
        """A driver may only queue a swap. Drawing after it cannot finish until it has happened."""
        self._context.swapBuffers(self._window)
        self._context.makeCurrent(self._window)
        self._clear(_GL_COLOR_BUFFER_BIT)
        self._finish()

    def _function(self, name: bytes, *arguments: Any) -> Any:
        # PyQt wraps the functions of only some versions of OpenGL.
        address: Any = self._context.getProcAddress(name)
        kind = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)
        return kind(None, *arguments)(int(address))


class RasterSurface:
    """Without OpenGL, a frame counts as presented once the window system has it."""

    def __init__(self, window: QWindow) -> None:
        self._window, self._store = window, QBackingStore(window)
        self._is_painting = False

    def canvas(self) -> tuple[QPaintDevice, QSize]:
        size = self._window.size()
        if self._is_painting:  # the last picture was never shown
            self._store.endPaint()
        self._is_painting = True
        if self._store.size() != size:
            self._store.resize(size)
        self._store.beginPaint(QRegion(QRect(QPoint(), size)))
        return self._store.paintDevice(), size  # type: ignore[return-value]

    def swap(self) -> None:
        self._is_painting = False
        self._store.endPaint()
        self._store.flush(QRegion(QRect(QPoint(), self._store.size())))


def surface_for(window: QWindow) -> GLSurface | RasterSurface:
    wanted, context = QSurfaceFormat(), QOpenGLContext()
    wanted.setSamples(4)
    wanted.setStencilBufferSize(8)
    wanted.setSwapInterval(1)
    context.setFormat(wanted)
    has_screen = QGuiApplication.platformName() not in ("offscreen", "minimal")
    return GLSurface(window, context) if has_screen and context.create() else RasterSurface(window)

"""The multichannel scope."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QComboBox, QHBoxLayout, QVBoxLayout

from flowbci import REST, Array
from flowbci.labels import marks_bad
from flowbci_editor import theme
from flowbci_editor.windows._paint import _PaintedWindow
from flowbci_nodes.displays import Scope

_SCALES = (5, 10, 20, 50, 100, 200, 500, 1000)
_PAGE = 16
_TOP, _BOTTOM, _RIGHT = 30, 22, 12


class ScopeWindow(_PaintedWindow):
    """Draws the traces into pixels itself, so the cost follows the window's size, not the rate."""

    shows = Scope
    probes = True
    interval = 0.025

    def __init__(self, display: Any) -> None:
        super().__init__(display)
        self._adapted = 0.0
        unit = display.signal.unit
        self.chooser = QComboBox()
        self.chooser.addItems(["Auto scale", *(f"{scale} {unit}".strip() for scale in _SCALES)])
        self.chooser.setToolTip("The distance from one channel to the next")
        #: The wheel zooms in time, unless the window's owner handles it.
        self.can_zoom, self._zoom = True, 1.0
        self.pages, count = QComboBox(), len(display.signal.channels)
        self.pages.addItem(f"All {count} channels")
        self.pages.addItems(
            f"Channels {n + 1} to {min(n + _PAGE, count)}" for n in range(0, count, _PAGE)
        )
        self.pages.setToolTip("The page of channels. Page Up and Page Down turn it")
        self.pages.setCurrentIndex(count > 2 * _PAGE)
        for box in (self.pages, self.chooser):
            box.currentIndexChanged.connect(lambda: self.update())
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        strip = QHBoxLayout()
        strip.addStretch()
        strip.addWidget(self.pages)
        strip.addWidget(self.chooser)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 4, 0)
        layout.addLayout(strip)
        layout.addStretch()
        self.pages.setHidden(count <= _PAGE)

    @property
    def rows(self) -> slice:
        page = self.pages.currentIndex()
        return slice((page - 1) * _PAGE, page * _PAGE) if page else slice(None)

    @property
    def seconds(self) -> float:
        return float(self.display.seconds / self._zoom)

    def wheelEvent(self, event: Any) -> None:
        event.setAccepted(self.can_zoom)
        if self.can_zoom:
            self._zoom = min(max(self._zoom * 1.003 ** event.angleDelta().y(), 1), 20)
            self.update()

    def keyPressEvent(self, event: Any) -> None:
        if step := {Qt.Key.Key_PageUp: -1, Qt.Key.Key_PageDown: 1}.get(event.key()):
            self.pages.setCurrentIndex((self.pages.currentIndex() + step) % self.pages.count())
        event.setAccepted(bool(step))

    def _names(self) -> list[str]:
        pairs = zip(self.display.signal.channels, self.display.signal.kinds, strict=True)
        return [name if kind == "eeg" else f"{name} ({kind})" for name, kind in pairs][self.rows]

    def paintEvent(self, event: QPaintEvent | None) -> None:
        colours, names, seconds = theme(), self._names(), self.seconds
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor(colours.surface))
        metrics = painter.fontMetrics()
        left = min(170, 14 + max(map(metrics.horizontalAdvance, names)))
        area = QRectF(left, _TOP, self.width() - left - _RIGHT, self.height() - _TOP - _BOTTOM)
        if self._frame is None or min(area.width(), area.height()) < 8:
            return
        signal, events, now = self._frame
        signal = signal.with_data(signal.data[self.rows]).between(now - seconds, now)

        def x_of(time: float) -> float:
            return area.right() - (now - time) / seconds * area.width()

        for span in (event for event in events if event.duration and event.label != REST):
            start, end = np.clip([x_of(span.time), x_of(span.end)], area.left(), area.right())
            shade = QColor(colours.error if marks_bad(span.label) else colours.nth(1))
            shade.setAlpha(34)
            painter.fillRect(QRectF(start, area.top(), end - start, area.height()), shade)
        self._draw_axes(painter, area, x_of, now)
        if len(signal) > 1:
            self._draw_traces(painter, area, signal, x_of)
        painter.setPen(QPen(QColor(colours.nth(1)), 1))
        free_from = [-math.inf] * 3
        for marker in [event for event in events if event.end >= now - seconds][-400:]:
            x = max(x_of(marker.time), area.left())
            painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
            line = next((n for n, free in enumerate(free_from) if free < x), None)
            if line is not None:
                width, height = metrics.horizontalAdvance(marker.label) + 6, metrics.height()
                box = QRectF(x + 1, area.top() + line * height, width, height)
                painter.fillRect(box, QColor(colours.surface))
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, marker.label)
                free_from[line] = box.right()

    def _draw_axes(self, painter: QPainter, area: QRectF, x_of: Any, now: float) -> None:
        colours, names, seconds = theme(), self._names(), self.seconds
        metrics, pitch = painter.fontMetrics(), area.height() / len(names)
        painter.setPen(QColor(colours.text))
        right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        for row in range(0, len(names), math.ceil(0.85 * metrics.height() / pitch)):
            box = QRectF(0, area.top() + (row + 0.5) * pitch - 10, area.left() - 6, 20)
            painter.drawText(box, right, names[row])
        step = _round_up(seconds * 70 / area.width())
        for number in range(max(0, math.ceil((now - seconds) / step)), int(now / step) + 1):
            x = x_of(number * step)
            painter.setPen(QPen(QColor(colours.line), 1, Qt.PenStyle.DotLine))
            painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
            painter.setPen(QColor(colours.muted))
            box = QRectF(x - 40, area.bottom(), 80, _BOTTOM)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, f"{number * step:g} s")

    def _draw_traces(self, painter: QPainter, area: QRectF, signal: Any, x_of: Any) -> None:
        colours, ratio = theme(), self.devicePixelRatioF()
        begins = max(area.left(), x_of(signal.start / signal.rate))
        ends = min(area.right(), x_of((signal.start + len(signal)) / signal.rate))
        width, height = max(1, round((ends - begins) * ratio)), round(area.height() * ratio)
        low, high = envelope(signal.data, width)
        with np.errstate(invalid="ignore"):  # a sample may be infinite
            middle = row_quantile(low[:, ::8] + high[:, ::8], 0.5) / 2
            swings = row_quantile(np.abs(high[:, ::8] - middle), 0.95)
        scale = self._scale(row_quantile(swings.T, 0.5).item())
        pitch = height / len(low)
        centres = (np.arange(len(low))[:, None] + 0.5) * pitch
        top, bottom = (centres - np.clip((x - middle) / scale, -3, 3) * pitch for x in (high, low))
        pixels = rasterise(top, bottom + max(0, ratio - 1), height)
        image = QImage(pixels.data, width, height, width, QImage.Format.Format_Indexed8)  # type: ignore[call-overload]
        image.setColorTable([0, QColor(colours.nth(0)).rgba(), QColor(colours.text).rgba()])
        painter.drawImage(QRectF(begins, area.top(), width / ratio, height / ratio), image)
        painter.setPen(QColor(colours.muted))
        legend = f"{scale:g} {self.display.signal.unit} between channels".replace("  ", " ")
        painter.drawText(
            QRectF(8, 0, area.width(), _TOP - 4), Qt.AlignmentFlag.AlignVCenter, legend
        )

    def _scale(self, swing: float) -> float:
        if self.chooser.currentIndex():
            return _SCALES[self.chooser.currentIndex() - 1]
        # The scale changes only when it is far off, so that the traces keep a steady size.
        if swing > 0 and not 2 * swing <= self._adapted <= 9 * swing:
            self._adapted = _round_up(3 * swing)
        return self.display.scale or self._adapted or 1.0


def envelope(data: Array, columns: int) -> tuple[Array, Array]:
    """The least and greatest value of each channel in each column, joined up with the next."""
    places = np.linspace(0, data.shape[1] - 1, columns + 1)
    before = np.minimum(places.astype(int), data.shape[1] - 2)
    edges = data[:, before] + (places - before) * (data[:, before + 1] - data[:, before])
    low, high = np.minimum(edges[:, :-1], edges[:, 1:]), np.maximum(edges[:, :-1], edges[:, 1:])
    firsts, lasts = np.ceil(places[:-1]).astype(int), places[1:].astype(int)
    if data.shape[1] > columns + 1:
        for offset in range((lasts - firsts).max() + 1):
            inner = data[:, np.minimum(firsts + offset, lasts)]
            np.minimum(low, inner, out=low)
            np.maximum(high, inner, out=high)
    return low, high


def row_quantile(rows: Array, share: float) -> Array:
    """A column of each row's quantile among its known values. `nanquantile` is much slower."""
    known = np.count_nonzero(~np.isnan(rows), axis=1, keepdims=True)
    return np.take_along_axis(np.sort(rows), (share * np.maximum(known - 1, 0)).astype(int), axis=1)


def rasterise(top: Array, bottom: Array, height: int) -> Array:
    """Pixels, 1 and 2 for alternate channels, that fill each column from `top` to `bottom`."""
    width = top.shape[1]
    pixels = np.zeros(height * width, dtype=np.uint8)
    for shade in (1, 2):
        upper, lower = top[shade - 1 :: 2], bottom[shade - 1 :: 2]
        known = np.isfinite(upper + lower)
        first, last = (np.clip(y[known], 0, height - 1).astype(np.int32) for y in (upper, lower))
        lengths = last - first + 1
        starts = first * width + np.nonzero(known)[1]
        steps = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
        pixels[np.repeat(starts, lengths) + steps * width] = shade
    return pixels.reshape(height, width)


def _round_up(value: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= value)

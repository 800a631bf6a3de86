"""Spatial patterns, drawn on heads."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPainterPath, QPaintEvent, QPen
from scipy.interpolate import RBFInterpolator

from flowbci import Array
from flowbci_editor import Window, theme
from flowbci_editor.windows._paint import draw_head, start_painting
from flowbci_nodes.displays import Topography

_PIXELS = 96
_BLUE, _WHITE, _RED = (33, 102, 172), (247, 247, 247), (178, 24, 43)
# Further than this from every electrode nothing is known, and the colour fades to white.
_REACH = 0.45


class TopographyWindow(Window):
    shows = Topography
    interval = 1.0

    _maps: Sequence[tuple[Any, QImage]] = ()
    _lack = "Waiting for the run to start"

    def refresh(self, frame: Any) -> None:
        if not self._maps:
            self._lack = "No patterns: link a trained spatial filter, on 10-05 electrodes."
            self._maps = [(head, _image(head.positions, head.weights)) for head in frame]
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if not (count := len(self._maps)):
            start_painting(self, self._lack)
            return
        painter = start_painting(self)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)

        def radius_with(columns: int) -> float:
            tall = self.height() / math.ceil(count / columns) - 20
            return min(self.width() / columns / 2.3, tall / 2.2)

        columns = max(range(1, count + 1), key=radius_with)
        width, height = self.width() / columns, self.height() / math.ceil(count / columns)
        radius = max(4, radius_with(columns))
        for number, (head, image) in enumerate(self._maps):
            line, place = divmod(number, columns)
            centre = QPointF((place + 0.5) * width, (line + 0.5) * height - 6)
            _draw_map(painter, centre, radius, head.positions, image)
            painter.setPen(QColor(theme().text))
            caption = QRectF(place * width, centre.y() + radius, width, 18)
            painter.drawText(caption, Qt.AlignmentFlag.AlignCenter, head.source)


def _draw_map(
    painter: QPainter, centre: QPointF, radius: float, positions: Array, image: QImage
) -> None:
    def at(right: float, front: float) -> QPointF:
        return centre + QPointF(right, -front) * radius

    scalp = QPainterPath()
    scalp.addEllipse(centre, radius, radius)
    painter.setClipPath(scalp)
    painter.drawImage(QRectF(at(-1, 1), at(1, -1)), image)
    painter.setClipping(False)
    draw_head(painter, centre, radius)
    painter.setPen(QPen(QColor("#333333"), max(1.5, radius / 30), cap=Qt.PenCapStyle.RoundCap))
    for right, front in positions:
        painter.drawPoint(at(right, front))


def _image(positions: Array, weights: Array) -> QImage:
    steps = np.linspace(-1, 1, _PIXELS)
    grid = np.stack(np.meshgrid(steps, -steps), axis=2).reshape(-1, 2)
    scaled = weights / (np.abs(weights).max() or 1)
    values = RBFInterpolator(positions, scaled, kernel="linear", smoothing=1e-6)(grid)
    nearest = np.linalg.norm(grid[:, None] - positions, axis=2).min(axis=1)
    values *= np.exp(-((nearest / _REACH) ** 4))
    shades = [
        np.interp(values, (-1, 0, 1), levels) for levels in zip(_BLUE, _WHITE, _RED, strict=True)
    ]
    pixels = np.stack(shades, axis=1).astype(np.uint8).tobytes()
    return QImage(pixels, _PIXELS, _PIXELS, 3 * _PIXELS, QImage.Format.Format_RGB888).copy()

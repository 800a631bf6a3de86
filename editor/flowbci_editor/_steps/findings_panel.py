"""What a judge has found of a closed loop: its summary, figures, table and plot."""

from __future__ import annotations

from typing import Any

import numpy as np
from PyQt5.QtCore import QPoint, QRect, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPixmap
from PyQt5.QtWidgets import QWidget

from flowbci import Findings
from flowbci_editor._steps.page import heading
from flowbci_editor._theme import theme
from flowbci_editor._widgets import Table, column, label, row


class _Picture(QWidget):
    """Fills its room as far as it can without being stretched."""

    def __init__(self) -> None:
        super().__init__()
        self.image = QPixmap()

    def paintEvent(self, event: Any) -> None:
        if not self.image.isNull():
            size = self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
            image = self.image.scaled(
                size * self.devicePixelRatioF(),
                transformMode=Qt.TransformationMode.SmoothTransformation,
            )
            corner = QPoint((self.width() - size.width()) // 2, 0)
            QPainter(self).drawPixmap(QRect(corner, size), image)


class FindingsPanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.summary, self.note = heading(scale=1.15), label(wrap=True, muted=True)
        self.figures, self.table, self.picture = Table(6), Table(5), _Picture()
        tables = row(self.figures, [self.table], spacing=12)
        for table in (self.figures, self.table):
            tables.setAlignment(table, Qt.AlignmentFlag.AlignTop)
        self.setLayout(column(self.summary, self.note, tables, [self.picture], spacing=6))
        self._shown: tuple[Any, ...] = ()
        self.hide()  # or its page would make the window too tall when it is first shown

    def show_findings(self, findings: Findings, picture: bytes, summary: str, note: str) -> None:
        self.summary.setText(summary)
        self.note.setText(note)
        if self._shown == (shown := (id(findings), findings, theme())):
            return
        self._shown, rows, cells = shown, findings.rows(), findings.cells() or [[]]
        headings = "", "Result", "95% range", "Chance"
        used = [n for n in range(len(headings)) if any(words[n] for words in rows)]
        self.figures.fill([headings[n] for n in used], [[r[n] for n in used] for r in rows])
        self.table.fill(cells[0], cells[1:])
        for table in (self.figures, self.table):
            table.setVisible(bool(table.rowCount()))
        self.picture.image = _in_theme(picture)
        self.picture.update()


def _in_theme(picture: bytes) -> QPixmap:
    """A judge draws on white, in colours of its own. This keeps their hues in either theme."""
    image = QImage.fromData(picture).convertToFormat(QImage.Format.Format_RGBX8888)
    if not image.isNull():
        bits: Any = image.bits()
        bits.setsize(image.sizeInBytes())
        pixels = np.frombuffer(bits, np.uint8).reshape(-1, 4)[:, :3]
        # Each colour is a mix of white, black and a pure hue.
        white, top = pixels.min(axis=1, keepdims=True), pixels.max(axis=1, keepdims=True)
        paper, ink = (
            np.array(QColor(c).getRgb()[:3], np.float32) / 255
            for c in (theme().surface, theme().text)
        )
        pixels[:] = np.minimum(white * paper + (255 - top) * ink + (pixels - white), 255).round()
    return QPixmap.fromImage(image)

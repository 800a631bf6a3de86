"""The start page: a card for each bundled graph."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QPixmap
from PyQt5.QtWidgets import (
    QFrame,
    QGridLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QWidget,
)

from flowbci import Graph, bundled_graphs
from flowbci_editor._app.file_menu import Files
from flowbci_editor._steps.page import heading
from flowbci_editor._widgets import button, column, label, menu_text, row, tooltip

_CARD_WIDTH, _CARD_HEIGHT, _PICTURE_WIDTH = 380, 122, 150
# The simplest come first. Any others follow.
_ORDER = "graz-mi monitor neurofeedback p300-speller ssvep mi-best p300-best erp cvep"


def _card(name: str, path: Path, choose: Callable[[], None]) -> QPushButton:
    card, picture, graph = button("", choose), QLabel(), Graph.load(path)
    card.setMinimumWidth(_CARD_WIDTH)
    card.setFixedHeight(_CARD_HEIGHT)
    card.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    card.setAccessibleName(name)
    card.setToolTip(tooltip(graph.description))
    if not (pixmap := QPixmap(str(path.parent / "pictures" / f"{name}.png"))).isNull():
        pixmap.setDevicePixelRatio(pixmap.width() / _PICTURE_WIDTH)
        picture.setPixmap(pixmap)
    picture.setFixedWidth(_PICTURE_WIDTH)
    sentence = label(graph.description.partition(". ")[0].rstrip(".") + ".", wrap=True)
    sentence.setAlignment(Qt.AlignmentFlag.AlignTop)
    words = column(label(name, bold=True), [sentence])
    card.setLayout(row(picture, words, margin=8, spacing=10))
    return card


class Gallery(QScrollArea):
    def __init__(self, files: Files) -> None:
        super().__init__()
        self._files, self._grid, self._recent = files, QGridLayout(), row()
        self.cards: dict[str, QPushButton] = {}
        self._columns = 0
        starts = row(
            button("Open a graph or an OpenViBE scenario…", files.open),
            button("Draw a new graph", files.new),
            self._recent,
            None,
        )
        words = "Each of these works as it is, on a simulated user or with your own cap."
        title, body = heading("What would you like to do?", 1.5), QWidget()
        body.setLayout(column(title, starts, label(words), self._grid, None, margin=16, spacing=8))
        self.setWidget(body)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def showEvent(self, event: Any) -> None:
        graphs = bundled_graphs()
        for name in (*_ORDER.split(), *sorted(graphs)):
            if name in graphs and name not in self.cards:
                choose = functools.partial(self._files.open, name)
                self.cards[name] = _card(name, graphs[name], choose)
        while item := self._recent.takeAt(0):
            item.widget().deleteLater()  # type: ignore[union-attr]
        for path in self._files.recent()[:3]:
            reopen = functools.partial(self._files.open, path)
            self._recent.addWidget(button(menu_text(Path(path).name), reopen))
        self._columns = 0
        self._arrange()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._arrange()

    def _arrange(self) -> None:
        if (columns := max(1, (self.width() - 50) // (_CARD_WIDTH + 8))) != self._columns:
            self._columns = columns
            for number, card in enumerate(self.cards.values()):
                self._grid.addWidget(card, *divmod(number, columns))

"""Searching the node types, and the pop-up that adds one where the pointer is."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from PyQt5.QtCore import QEvent, QObject, Qt, pyqtSignal
from PyQt5.QtWidgets import QFrame, QLineEdit, QListWidget, QWidget

from flowbci.frontend import Catalogue, NodeType
from flowbci_editor._canvas.nodes import PortItem, port_specs
from flowbci_editor._document.edits import INSIDE
from flowbci_editor._widgets import column, label

MIME_TYPE = "application/x-flowbci-node-type"


def search(catalogue: Catalogue, words: str, among: Iterable[str]) -> list[str]:
    """The types that mention every word: first in their name, then in a keyword, then anywhere."""
    wanted = words.lower().split()

    def has_all(*texts: str) -> bool:
        text = " ".join(texts).lower()
        return all(word in text or word in text.replace("-", "") for word in wanted)

    def mentions(name: str) -> bool:
        kind = catalogue[name]
        joined = (keyword.replace(" ", "") for keyword in kind.keywords)
        return has_all(name, kind.category, kind.summary, kind.details, *kind.keywords, *joined)

    def rank(name: str) -> tuple[bool, ...]:
        kind, begins = catalogue[name], name.lower().startswith("".join(wanted))
        is_keyword = any(map(has_all, kind.keywords))
        return kind.category == "OpenViBE", not begins, not has_all(name), not is_keyword

    # Aliases and the groups inside a graph file serve only the graphs that use them already.
    offered = (name for name in among if not (catalogue[name].is_alias or name.startswith(INSIDE)))
    return sorted(filter(mentions, offered), key=rank)


def first_port(node_type: NodeType, other: PortItem) -> str:
    """The first port that could be linked to `other`, or "" if there is none."""
    ports = port_specs(node_type, not other.is_output)
    return next((port.name for port in ports if set(port.streams) & set(other.streams)), "")


class QuickAdd(QFrame):
    """Type to narrow the list, and press Enter or click to choose."""

    chosen = pyqtSignal(str)

    def __init__(self, parent: QWidget, catalogue: Catalogue, among: list[str], text: str) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self._catalogue, self._among = catalogue, among
        self.field, self.results = QLineEdit(text), QListWidget()
        self._help = label(wrap=True, muted=True)
        self.field.setPlaceholderText("Add a node")
        self.field.textChanged.connect(self._search)
        self.field.returnPressed.connect(self._choose)
        self.field.installEventFilter(self)
        self.results.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.results.itemClicked.connect(self._choose)
        self.results.currentTextChanged.connect(self._explain)
        self._help.setFixedHeight(3 * self._help.fontMetrics().lineSpacing())
        self._help.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setLayout(column(self.field, self.results, self._help, margin=6))
        self.resize(280, 300)
        self._search(text)
        self.field.setFocus()

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        arrows = Qt.Key.Key_Up, Qt.Key.Key_Down
        if is_arrow := event.type() == QEvent.Type.KeyPress and event.key() in arrows:
            self.results.keyPressEvent(event)
        return is_arrow

    def _search(self, text: str) -> None:
        self.results.clear()
        self.results.addItems(search(self._catalogue, text, self._among))
        self.results.setCurrentRow(0)
        self._explain(item.text() if (item := self.results.currentItem()) else "")

    def _explain(self, name: str) -> None:
        self._help.setText(self._catalogue[name].summary if name else "No node matches.")

    def _choose(self) -> None:
        if item := self.results.currentItem():
            name = item.text()
            self.close()
            self.chosen.emit(name)

"""The pop-up that adds a node where the pointer is."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import QEvent, QObject, Qt, pyqtSignal
from PyQt5.QtWidgets import QFrame, QLineEdit, QListWidget, QWidget

from flowbci.frontend import Catalogue, NodeType
from flowbci_editor._canvas.nodes import PortItem, port_specs
from flowbci_editor._widgets import column, label

MIME_TYPE = "application/x-flowbci-node-type"


def first_port(node_type: NodeType, other: PortItem) -> str:
    """The first port that could be linked to `other`, or "" if there is none."""
    ports = port_specs(node_type, not other.is_output)
    return next((port.name for port in ports if set(port.streams) & set(other.streams)), "")


class QuickAdd(QFrame):
    """Type to narrow the list, and press Enter or click to choose."""

    chosen = pyqtSignal(str)

    def __init__(
        self, parent: QWidget, catalogue: Catalogue, search: Callable[[str], list[str]], text: str
    ) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self._catalogue, self._find = catalogue, search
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
        self.results.addItems(self._find(text))
        self.results.setCurrentRow(0)
        self._explain(item.text() if (item := self.results.currentItem()) else "")

    def _explain(self, name: str) -> None:
        self._help.setText(self._catalogue[name].summary if name else "No node matches.")

    def _choose(self) -> None:
        if item := self.results.currentItem():
            name = item.text()
            self.close()
            self.chosen.emit(name)

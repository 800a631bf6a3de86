"""The node types by category, with a search and each one's help."""

from __future__ import annotations

from collections.abc import Iterable

from PyQt5.QtCore import QMimeData, Qt, pyqtSignal
from PyQt5.QtWidgets import (
    QAbstractItemView,
    QFrame,
    QLineEdit,
    QPlainTextEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from flowbci.frontend import NodeType
from flowbci_editor._canvas.categories import category_icon
from flowbci_editor._canvas.quick_add import MIME_TYPE
from flowbci_editor._canvas.search import search
from flowbci_editor._document.level import Level
from flowbci_editor._widgets import column, tooltip

# In the order in which data meets them. Other categories follow.
_ORDER = (
    "Drivers Filters Spatial Epochs Features Classifiers Decisions Paradigms Displays Outputs Flow"
)


class _Tree(QTreeWidget):
    def mimeData(self, items: Iterable[QTreeWidgetItem]) -> QMimeData:
        data = QMimeData()
        data.setData(MIME_TYPE, next(iter(items)).text(0).encode())
        return data


class Palette(QWidget):
    chosen = pyqtSignal(str)

    def __init__(self, level: Level) -> None:
        super().__init__()
        self._level = level
        self.field, self.tree, self.help = QLineEdit(), _Tree(), QPlainTextEdit()
        self.field.setPlaceholderText("Search nodes")
        self.field.setClearButtonEnabled(True)
        self.field.textChanged.connect(self._search)
        self.field.returnPressed.connect(self._choose)
        self.tree.setHeaderHidden(True)
        self.tree.setIndentation(12)
        self.tree.setDragDropMode(QAbstractItemView.DragDropMode.DragOnly)
        self.tree.itemActivated.connect(self._choose)
        self.tree.currentItemChanged.connect(self._explain)
        self.help.setReadOnly(True)
        self.help.setFrameShape(QFrame.Shape.NoFrame)
        self.help.setMaximumHeight(150)
        self.help.setPlaceholderText("Drag a node to the canvas, or double-click it.")
        self.setLayout(column(self.field, self.tree, self.help, margin=4))
        self._search("")

    def follow_types(self) -> None:
        """List the types again if they have changed, as when a graph brings groups of its own."""
        if self._listed != list(self._level.types):
            self._search(self.field.text())

    def current(self) -> NodeType | None:
        item = self.tree.currentItem()
        return self._level.types.get(item.text(0)) if item and item.parent() else None

    def _search(self, words: str) -> None:
        self._listed = list(self._level.types)
        self.tree.clear()
        found = search(self._level.types, words, self._listed, self._level.graph)
        categories = {name: self._level.types[name].category for name in found}
        groups: dict[str, QTreeWidgetItem] = {}
        order = list(dict.fromkeys(categories.values()))  # that of the best match is first
        if not words.strip():
            order.sort(key=lambda c: (c == "OpenViBE", [*_ORDER.split(), c].index(c), c))
        for category in order:
            groups[category] = group = QTreeWidgetItem(self.tree, [category])
            group.setIcon(0, category_icon(category))
            group.setFlags(Qt.ItemFlag.ItemIsEnabled)
            bold = group.font(0)
            bold.setBold(True)
            group.setFont(0, bold)
        for name in found:
            item = QTreeWidgetItem(groups[categories[name]], [name])
            item.setToolTip(0, tooltip(self._level.types[name].summary))
            if words and name == found[0]:
                self.tree.setCurrentItem(item)
        for category, group in groups.items():
            group.setExpanded(bool(words) or category != "OpenViBE")

    def _explain(self) -> None:
        if node_type := self.current():
            ports = "\n".join(f"{row[0]}: {row[2]} ({row[1]})" for row in node_type.port_rows())
            details = (" ".join(paragraph.split()) for paragraph in node_type.details.split("\n\n"))
            parts = [node_type.unavailable, node_type.summary, ports, *details]
            self.help.setPlainText("\n\n".join(filter(None, parts)))

    def _choose(self) -> None:
        if node_type := self.current():
            self.chosen.emit(node_type.name)

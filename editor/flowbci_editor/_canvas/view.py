"""The canvas's gestures: selecting, moving, linking, adding, zooming and panning."""

from __future__ import annotations

import json
import math
from typing import Any

from PyQt5.QtCore import QPoint, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QCursor, QPainter, QPen, QPolygonF
from PyQt5.QtWidgets import QApplication, QFrame, QGraphicsItem, QGraphicsView, QToolTip

from flowbci import Graph
from flowbci.frontend import GraphNote
from flowbci_editor._canvas.linking import LinkDrag
from flowbci_editor._canvas.nodes import WIDTH, NodeItem, PortItem
from flowbci_editor._canvas.notes import NoteItem
from flowbci_editor._canvas.quick_add import MIME_TYPE, QuickAdd, first_port
from flowbci_editor._canvas.scene import Scene
from flowbci_editor._canvas.wires import LinkItem
from flowbci_editor._document import edits
from flowbci_editor._document.edits import Selection
from flowbci_editor._document.ends import End
from flowbci_editor._document.layout import COLUMN_WIDTH, Position, snap
from flowbci_editor._theme import theme
from flowbci_editor._widgets import tooltip

_ZOOM_LIMITS = 0.05, 3.0
_HINT = (
    "Start typing to add a node, such as Simulator, or drag one from the palette.\n"
    "Then drag from one of its ports to empty canvas to add the next.\n\n"
    "File > New from bundled graph opens a whole BCI."
)


class Canvas(QGraphicsView):
    said = pyqtSignal(str)
    link_clicked = pyqtSignal(End)
    rename_asked = pyqtSignal()
    group_opened = pyqtSignal(str)

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.board, self._document = scene, scene.document
        self.popup: QuickAdd | None = None
        self._drag: LinkDrag | None = None
        self._pan_from: QPoint | None = None
        self._pressed_at, self._pointer = QPoint(), QPoint(80, 80)
        self._positions: dict[str, Position] = {}
        self._holds_space = False
        self.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setDragMode(QGraphicsView.DragMode.RubberBandDrag)
        self.setResizeAnchor(QGraphicsView.ViewportAnchor.AnchorViewCenter)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self.setMouseTracking(True)
        self.setAcceptDrops(True)

    # What menus and other panels ask for

    def add_node(
        self, node_type: str, corner: QPointF | None = None, link: PortItem | None = None
    ) -> None:
        """Add a node at `corner`, or else after the selected one, and link it to any port."""
        with self._document.edit(f"Add {node_type}") as graph:
            edits.move(graph, self.board.positions(), {})
            name = edits.add_node(
                graph,
                node_type,
                self._free_place() if corner is None else snap(corner.x(), corner.y()),
            )
            if link:
                kind = self._document.types[node_type]
                new = End(name, first_port(kind, link.stream, not link.is_output))
                origin, target = (link.outlet, new) if link.is_output else (new, link.outlet)
                edits.connect(graph, origin, target, self._document.types)
        self.show_node(name)

    def show_node(self, name: str) -> None:
        self.board.select(Selection([name]))
        self.ensureVisible(self.board.nodes[name], 30, 30)
        self.setFocus()

    def offer_nodes(self, text: str = "", link: PortItem | None = None) -> None:
        """Pop up the list of node types at the pointer; with a port, only those that fit it."""
        corner, among = self.mapToScene(self._pointer), None
        if link:
            types = self._document.types.items()
            among = [
                name for name, own in types if first_port(own, link.stream, not link.is_output)
            ]
            corner -= QPointF(0 if link.is_output else WIDTH, 50)
        self.popup = QuickAdd(self, self._document.types, among, text)
        self.popup.chosen.connect(lambda node_type: self.add_node(node_type, corner, link))
        screen, place = self.screen().availableGeometry(), self.mapToGlobal(self._pointer)  # type: ignore[union-attr]
        self.popup.move(min(place.x(), screen.right() - 280), min(place.y(), screen.bottom() - 300))
        self.popup.show()

    def add_note(self) -> None:
        with self._document.edit("Add a note") as graph:
            graph.notes.append(GraphNote("Note", self._pointer_place()))
        self.setFocus()
        self.board.notes[-1].begin_editing()

    def delete(self) -> None:
        with self._document.edit("Delete") as graph:
            edits.remove(graph, self.board.selection())

    def bypass(self) -> None:
        with self._document.edit("Bypass") as graph:
            edits.bypass(graph, self.board.selection().nodes)

    def copy(self) -> None:
        if (part := self._selected_part()).nodes or part.notes:
            QApplication.clipboard().setText(json.dumps(part.to_dict(), indent=2))  # type: ignore[union-attr]

    def cut(self) -> None:
        self.copy()
        self.delete()

    def paste(self) -> None:
        try:
            part = Graph.from_dict(json.loads(QApplication.clipboard().text()))  # type: ignore[union-attr]
        except (ValueError, RecursionError):
            self.said.emit("The clipboard holds no nodes.")
        else:
            self._insert("Paste", part, self._pointer_place())

    def duplicate(self) -> None:
        boxes = [
            item.sceneBoundingRect()
            for item in self.board.selectedItems()
            if not isinstance(item, LinkItem)
        ]
        if boxes:
            below = snap(
                min(box.left() for box in boxes) + 4, max(box.bottom() for box in boxes) + 30
            )
            self._insert("Duplicate", self._selected_part(), below)

    def select_all(self) -> None:
        self.board.select(Selection(self.board.nodes, (), range(len(self.board.notes))))

    def arrange(self) -> None:
        with self._document.edit("Arrange") as graph:
            edits.move(graph, self.board.arrangement(), {})
        self.fit()

    def zoom(self, factor: float, around: QPoint | None = None) -> None:
        around = around or self.rect().center()
        anchor, scale = self.mapToScene(around), self.transform().m11()
        factor = min(max(scale * factor, _ZOOM_LIMITS[0]), _ZOOM_LIMITS[1]) / scale
        self.scale(factor, factor)
        self._pan(around - self.mapFromScene(anchor))

    def fit(self) -> None:
        area = self.board.itemsBoundingRect().adjusted(-16, -16, 16, 16)
        scale = min(1.0, self.width() / area.width(), self.height() / area.height())
        self.zoom(scale / self.transform().m11())
        self.centerOn(area.center())

    def _selected_part(self) -> Graph:
        placed = edits.draft_of(self._document.graph)
        edits.move(placed, self.board.positions(), {})
        return edits.extract(placed, self.board.selection())

    def _insert(self, verb: str, part: Graph, corner: Position) -> None:
        with self._document.edit(verb) as graph:
            added = edits.insert(graph, part, corner)
        self.board.select(added)

    def _pointer_place(self) -> Position:
        point = self.mapToScene(self._pointer)
        return snap(point.x(), point.y())

    def _free_place(self) -> Position:
        chosen = [self.board.nodes[name] for name in self.board.selection().nodes]
        centre = self.mapToScene(self.rect().center()) - QPointF(WIDTH / 2, 40)
        corner = chosen[-1].pos() + QPointF(COLUMN_WIDTH, 0) if chosen else centre
        while any(
            isinstance(i, NodeItem)
            for i in self.board.items(QRectF(corner.x(), corner.y() - 20, WIDTH, 130))
        ):
            corner += QPointF(0, 20)
        return snap(corner.x(), corner.y())

    def _pan(self, shift: QPoint) -> None:
        for bar, pixels in (
            (self.horizontalScrollBar(), shift.x()),
            (self.verticalScrollBar(), shift.y()),
        ):
            if bar:
                bar.setValue(bar.value() - pixels)

    def _item_at(self, point: QPoint) -> QGraphicsItem | None:
        items = [
            i for i in self.items(point) if isinstance(i, PortItem | NodeItem | LinkItem | NoteItem)
        ]
        return items[0] if items else None

    # Gestures

    def mousePressEvent(self, event: Any) -> None:
        self._pressed_at = self._pointer = event.pos()
        item, is_left = self._item_at(event.pos()), event.button() == Qt.MouseButton.LeftButton
        self._positions = self.board.positions()
        if event.button() == Qt.MouseButton.MiddleButton or (is_left and self._holds_space):
            self._pan_from = event.pos()
        elif is_left and isinstance(item, PortItem) and item.stream and not self._drag:
            self._drag = LinkDrag(self.board, item)
        elif is_left:
            super().mousePressEvent(event)
        elif item and not item.isSelected():
            self.board.clearSelection()
            item.topLevelItem().setSelected(True)  # type: ignore[union-attr]

    def mouseMoveEvent(self, event: Any) -> None:
        self._pointer = event.pos()
        if self._pan_from is not None:
            self._pan(event.pos() - self._pan_from)
            self._pan_from = event.pos()
        elif self._drag:
            port = self._drag.target(self._item_at(event.pos()))
            self._drag.move_to(
                port.scenePos() if port and port.fits else self.mapToScene(event.pos())
            )
            refusal = self._drag.refusal(port) if port else None
            QToolTip.showText(event.globalPos(), tooltip(refusal) if refusal else "", self)
        else:
            super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: Any) -> None:
        self._pointer, item = event.pos(), self._item_at(event.pos())
        has_moved = (
            event.pos() - self._pressed_at
        ).manhattanLength() > QApplication.startDragDistance()
        if self._pan_from is not None:
            self._pan_from = None
        elif drag := self._drag:
            self._drag, port = None, drag.target(item)
            drag.finish()
            if port and (refusal := drag.refusal(port)):
                self.said.emit(f"Cannot link {drag.port.outlet} and {port.outlet}: {refusal}")
            elif port:
                self._document.connect_ports(*drag.ends(port.outlet))
            elif has_moved and not isinstance(item, NodeItem | PortItem):
                self.offer_nodes(link=drag.port)
        else:
            super().mouseReleaseEvent(event)
            self.board.commit_moves(self._positions)
            if isinstance(item, LinkItem) and not has_moved:
                self.link_clicked.emit(item.ports[0].outlet)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        item = self._item_at(event.pos())
        self._positions = self.board.positions()
        if item is None:
            self._pointer = event.pos()
            self.offer_nodes()
        elif isinstance(item, NodeItem) and self._document.graph.nodes[item.name].is_group:
            self.group_opened.emit(item.name)
        elif isinstance(item, NodeItem):
            self.rename_asked.emit()
        else:
            super().mouseDoubleClickEvent(event)

    def wheelEvent(self, event: Any) -> None:
        # A touchpad scrolls in pixels, and pans; a wheel turns in steps, and zooms.
        if event.pixelDelta().isNull() or event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.zoom(1.0015 ** event.angleDelta().y(), event.pos())
        else:
            self._pan(event.pixelDelta())

    def keyPressEvent(self, event: Any) -> None:
        is_plain = not event.modifiers() & (
            Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier
        )
        if self.board.focusItem():
            super().keyPressEvent(event)
        elif event.key() == Qt.Key.Key_Escape and self._drag:
            self._drag.finish()
            self._drag = None
        elif event.key() == Qt.Key.Key_Space:
            self._holds_space = True
        elif is_plain and event.text().isalpha():
            self.offer_nodes(event.text())
        else:
            super().keyPressEvent(event)

    def keyReleaseEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Space and not event.isAutoRepeat():
            self._holds_space = False
        super().keyReleaseEvent(event)

    def enterEvent(self, event: Any) -> None:
        self._pointer = self.mapFromGlobal(QCursor.pos())

    def dragEnterEvent(self, event: Any) -> None:
        event.setAccepted(event.mimeData().hasFormat(MIME_TYPE))

    def dragMoveEvent(self, event: Any) -> None:
        self.dragEnterEvent(event)

    def dropEvent(self, event: Any) -> None:
        node_type = bytes(event.mimeData().data(MIME_TYPE)).decode()
        if node_type in self._document.types:
            self.add_node(node_type, self.mapToScene(event.pos()) - QPointF(WIDTH / 2, 20))
            event.accept()

    def drawBackground(self, painter: Any, rect: QRectF) -> None:
        look = theme()
        painter.fillRect(rect, QColor(look.canvas))
        if self.transform().m11() > 0.45:
            xs, ys = (
                range(math.floor(low / 40) * 40, math.ceil(high), 40)
                for low, high in ((rect.left(), rect.right()), (rect.top(), rect.bottom()))
            )
            painter.setPen(QPen(QColor(look.line), 1.6))
            painter.drawPoints(QPolygonF([QPointF(x, y) for x in xs for y in ys]))
        if not self.board.nodes:
            painter.save()
            painter.resetTransform()
            painter.setPen(QColor(look.muted))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, _HINT)
            painter.restore()

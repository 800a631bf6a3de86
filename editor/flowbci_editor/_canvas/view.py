"""The canvas's gestures: selecting, moving, linking, adding, zooming and panning."""

from __future__ import annotations

import functools
import json
import math
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QPoint, QPointF, QRect, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QCursor, QPainter, QPen, QPolygonF
from PyQt5.QtWidgets import (
    QApplication,
    QFileDialog,
    QFrame,
    QGraphicsItem,
    QGraphicsView,
    QToolTip,
)

from flowbci import Graph
from flowbci.frontend import GraphNote, NodeType, set_usual
from flowbci_editor._canvas.inserting import Insertion, insertion_at
from flowbci_editor._canvas.linking import LinkDrag
from flowbci_editor._canvas.links import LinkItem
from flowbci_editor._canvas.nodes import WIDTH, NodeItem, PortItem
from flowbci_editor._canvas.notes import NoteItem
from flowbci_editor._canvas.quick_add import MIME_TYPE, QuickAdd, first_port
from flowbci_editor._canvas.scene import Scene
from flowbci_editor._canvas.search import Socket, search
from flowbci_editor._document import edits, grouping
from flowbci_editor._document.edits import Selection
from flowbci_editor._document.ends import End
from flowbci_editor._document.layout import COLUMN_WIDTH, Position, snap
from flowbci_editor._theme import theme
from flowbci_editor._widgets import telling_mistakes, tooltip

_ZOOM_LIMITS = 0.05, 3.0
_HINT = (
    "Start typing to add a node, such as Simulator, or drag one from the palette.\n"
    "Then drag from one of its ports to empty canvas to add the next.\n\n"
    "File > Gallery opens a whole BCI."
)


class Canvas(QGraphicsView):
    reported = pyqtSignal(str)
    link_clicked = pyqtSignal(End)
    rename_asked = pyqtSignal()

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.graph_scene, self._level = scene, scene.level
        self.popup: QuickAdd | None = None
        self._drag: LinkDrag | None = None
        self._insertion: Insertion | None = None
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
        self.setMouseTracking(True)
        self.setAcceptDrops(True)
        # A double-click's release must not move one level's nodes to the places of another's.
        self._level.entered.connect(lambda: self._positions.clear())

    # What menus and other panels ask for

    def add_node(
        self,
        node_type: str,
        corner: QPointF | None = None,
        link: PortItem | Insertion | None = None,
    ) -> None:
        """Add a node at `corner`, or else after the selected one, and link it if asked."""
        place = self._free_place() if corner is None else snap(corner.x(), corner.y())
        with self._level.edit(f"Add {node_type}") as graph:
            edits.move(graph, self.graph_scene.positions(), {})
            name = edits.add_node(graph, node_type, place)
            suited = set_usual(graph, name, self._level.types)
            if isinstance(link, Insertion):
                link.apply(graph, self.graph_scene, name, place)
            elif link:
                new = End(name, first_port(self._level.types[node_type], link))
                origin, target = (link.outlet, new) if link.is_output else (new, link.outlet)
                edits.connect(graph, origin, target, self._level.types)
        if suited:
            self.reported.emit(f"Set up for the paradigm: {', '.join(suited)}.")
        self.show_node(name)

    def show_node(self, name: str) -> None:
        self.graph_scene.select(Selection([name]))
        self.ensureVisible(self.graph_scene.nodes[name], 30, 30)
        self.setFocus()

    def offer_nodes(self, text: str = "", link: PortItem | None = None) -> None:
        """Pop up the list of node types at the pointer; with a port, only those that fit it."""
        corner, types = self.mapToScene(self._pointer), self._level.types
        among = [name for name in types if link is None or first_port(types[name], link)]
        graph, socket = self._level.graph, None
        if link:
            corner -= QPointF(0 if link.is_output else WIDTH, 50)
            socket = Socket(graph.nodes[link.outlet.node].type, link.outlet.port, link.is_output)
        self.popup = QuickAdd(self, types, lambda w: search(types, w, among, graph, socket), text)
        self.popup.chosen.connect(lambda node_type: self.add_node(node_type, corner, link))
        screen, place = self.screen().availableGeometry(), self.mapToGlobal(self._pointer)  # type: ignore[union-attr]
        self.popup.move(min(place.x(), screen.right() - 280), min(place.y(), screen.bottom() - 300))
        self.popup.show()

    def add_note(self) -> None:
        with self._level.edit("Add a note") as graph:
            graph.notes.append(GraphNote("Note", self._pointer_place()))
        self.setFocus()
        self.graph_scene.notes[-1].begin_editing()

    def delete(self) -> None:
        with self._level.edit("Delete") as graph:
            edits.remove(graph, self._chosen())

    def bypass(self) -> None:
        with self._level.edit("Bypass") as graph:
            edits.bypass(graph, self._chosen().nodes)

    def copy(self) -> None:
        if (part := self._selected_part()).nodes or part.notes:
            # It may be pasted into a graph in another folder.
            edits.rebase_paths(part, self._level.types, self._level.graph.folder, None)
            QApplication.clipboard().setText(json.dumps(part.to_dict(), indent=2))  # type: ignore[union-attr]

    def cut(self) -> None:
        self.copy()
        self.delete()

    def paste(self) -> None:
        try:
            part = Graph.from_dict(json.loads(QApplication.clipboard().text()))  # type: ignore[union-attr]
        except (ValueError, RecursionError):
            self.reported.emit("The clipboard holds no nodes.")
        else:
            graph = self._level.graph
            edits.rebase_paths(part, self._level.types, graph.folder, graph.path and graph.folder)
            self._insert("Paste", part, self._pointer_place())

    def duplicate(self) -> None:
        items = (
            item for item in self.graph_scene.selectedItems() if not isinstance(item, LinkItem)
        )
        if boxes := [item.sceneBoundingRect() for item in items]:
            left, bottom = min(box.left() for box in boxes), max(box.bottom() for box in boxes)
            self._insert("Duplicate", self._selected_part(), snap(left + 4, bottom + 30))

    def group(self) -> None:
        if not (chosen := self._chosen()).nodes:
            self.reported.emit("Select the nodes to group first.")
            return
        with telling_mistakes(self):
            with self._level.edit("Group") as graph:
                edits.move(graph, self.graph_scene.positions(), {})
                name = grouping.make_group(graph, chosen, self._level.types)
            self.graph_scene.select(Selection([name]))

    def open_group(self, name: str | None = None) -> None:
        """Show what is inside a group, or else inside the selected one."""
        name = name or self.graph_scene.only_node()
        if name and self._level.graph.nodes[name].is_group:
            with telling_mistakes(self):
                self._level.go_to((*self._level.route, name))
        else:
            self.reported.emit("Select a group first.")

    def go_back_to(self, depth: int = -1) -> None:
        """Leave the open group, or all but so many of those that are open."""
        if left := self._level.route[depth:]:
            self._level.go_to(self._level.route[:depth])
            self.graph_scene.select(Selection(left[:1]))
            self.setFocus()

    def ungroup(self) -> None:
        level, added = self._level, list[str]()
        chosen = [n for n in self.graph_scene.selection().nodes if level.graph.nodes[n].is_group]
        if not chosen:
            self.reported.emit("Select a group first.")
        with telling_mistakes(self), level.edit("Ungroup") as graph:
            for name in chosen:
                added += grouping.ungroup(graph, name, level.types).nodes
        self.graph_scene.select(Selection(added))

    def add_group(self) -> None:
        graph = self._level.graph
        if name := QFileDialog.getOpenFileName(self, "Add a group", "", "*.json")[0]:
            place = edits.path_for_file(Path(name), graph.path.parent if graph.path else None)
            with telling_mistakes(self):
                graph.group(place)
                self.add_node(place)

    def remove_loose_links(self) -> None:
        with self._level.edit("Remove links to missing nodes") as graph:
            edits.remove_loose_links(graph)

    def select_all(self) -> None:
        self.graph_scene.select(
            Selection(self.graph_scene.nodes, (), range(len(self.graph_scene.notes)))
        )

    def arrange(self) -> None:
        with self._level.edit("Arrange") as graph:
            edits.move(graph, self.graph_scene.arrangement(), {})
        self.fit()

    def zoom(self, factor: float, around: QPoint | None = None) -> None:
        around = around or self.rect().center()
        anchor, scale = self.mapToScene(around), self.transform().m11()
        factor = min(max(scale * factor, _ZOOM_LIMITS[0]), _ZOOM_LIMITS[1]) / scale
        self.scale(factor, factor)
        self._pan(around - self.mapFromScene(anchor))

    def fit(self) -> None:
        area = self.graph_scene.drawn_area().adjusted(-12, -12, 12, 12)
        scale = min(1.0, self.width() / area.width(), self.height() / area.height())
        self.zoom(scale / self.transform().m11())
        self.centerOn(area.center())

    def _chosen(self) -> Selection:
        return self._level.real(self.graph_scene.selection())

    def _selected_part(self) -> Graph:
        placed = edits.draft_of(self._level.graph)
        edits.move(placed, self.graph_scene.positions(), {})
        return edits.extract(placed, self._chosen())

    def _insert(self, verb: str, part: Graph, corner: Position) -> None:
        with self._level.edit(verb) as graph:
            added = edits.insert(graph, part, corner)
        self.graph_scene.select(added)
        seen = self.mapToScene(self.rect()).boundingRect()
        boxes = [self.graph_scene.nodes[name].sceneBoundingRect() for name in added.nodes]
        area = functools.reduce(QRectF.united, boxes, QRectF())
        if area.width() > seen.width() or area.height() > seen.height():
            self.fit()
        elif boxes:
            self.ensureVisible(area, 10, 10)

    def _pointer_place(self) -> Position:
        point = self.mapToScene(self._pointer)
        return snap(point.x(), point.y())

    def _free_place(self) -> Position:
        chosen = [self.graph_scene.nodes[name] for name in self.graph_scene.selection().nodes]
        centre = self.mapToScene(self.rect().center()) - QPointF(WIDTH / 2, 40)
        corner = chosen[-1].pos() + QPointF(COLUMN_WIDTH, 0) if chosen else centre
        while any(
            isinstance(i, NodeItem)
            for i in self.graph_scene.items(QRectF(corner.x(), corner.y() - 20, WIDTH, 130))
        ):
            corner += QPointF(0, 20)
        return snap(corner.x(), corner.y())

    def _pan(self, shift: QPoint) -> None:
        across: Any = self.horizontalScrollBar()
        down: Any = self.verticalScrollBar()
        across.setValue(across.value() - shift.x())
        down.setValue(down.value() - shift.y())
        if not self.graph_scene.nodes:  # the hint does not scroll with the rest
            self.graph_scene.update()

    def _item_at(self, point: QPoint) -> QGraphicsItem | None:
        kinds = PortItem | NodeItem | LinkItem | NoteItem
        return next((item for item in self.items(point) if isinstance(item, kinds)), None)

    # Gestures

    def mousePressEvent(self, event: Any) -> None:
        self._pressed_at = self._pointer = event.pos()
        item, is_left = self._item_at(event.pos()), event.button() == Qt.MouseButton.LeftButton
        self._positions = self.graph_scene.positions()
        if event.button() == Qt.MouseButton.MiddleButton or (is_left and self._holds_space):
            self._pan_from = event.pos()
        elif is_left and isinstance(item, PortItem) and item.streams and not self._drag:
            self._drag = LinkDrag(self.graph_scene, item)
        elif is_left:
            super().mousePressEvent(event)
        elif item and not item.isSelected():
            self.graph_scene.clearSelection()
            item.topLevelItem().setSelected(True)  # type: ignore[union-attr]

    def mouseMoveEvent(self, event: Any) -> None:
        self._pointer = event.pos()
        if self._pan_from is not None:
            self._pan(event.pos() - self._pan_from)
            self._pan_from = event.pos()
        elif self._drag:
            port = self._drag.target(self._item_at(event.pos()))
            end = port.scenePos() if port and port.fits else self.mapToScene(event.pos())
            self._drag.move_to(end)
            refusal = self._drag.refusal(port) if port else None
            QToolTip.showText(event.globalPos(), tooltip(refusal) if refusal else "", self)
        else:
            super().mouseMoveEvent(event)
            grabbed = self.graph_scene.mouseGrabberItem()
            if isinstance(grabbed, NodeItem | NoteItem) and not grabbed.hasFocus():
                self._follow_drag(event)

    def _follow_drag(self, event: Any) -> None:
        scene = self.graph_scene
        moving = {node for node in scene.nodes.values() if node.isSelected()}
        scene.wiring.follow_drag(moving)
        name = scene.only_node() or ""
        is_linked = any(End.parse(end).node == name for link in scene.links for end in link)
        if name and not is_linked and self._has_moved(event):
            self._aim(self._level.type_of(name), scene.nodes[name].body(), event.pos())
        else:
            self._aim(None)

    def _aim(
        self, node_type: NodeType | None, area: QRectF | None = None, pointer: QPoint | None = None
    ) -> None:
        """Light up the wire that a node of this type would go into, if it were dropped now."""
        self._insertion = None
        if node_type and area is not None and pointer is not None:
            place = self.mapToScene(pointer)
            self._insertion = insertion_at(self.graph_scene, node_type, area, place)
        self.graph_scene.light_up(self._insertion.link if self._insertion else None)

    def _has_moved(self, event: Any) -> bool:
        distance = (event.pos() - self._pressed_at).manhattanLength()
        return distance > QApplication.startDragDistance()

    def mouseReleaseEvent(self, event: Any) -> None:
        self._pointer, item = event.pos(), self._item_at(event.pos())
        has_moved, insertion = self._has_moved(event), self._insertion
        self._aim(None)
        if self._pan_from is not None:
            self._pan_from = None
        elif drag := self._drag:
            self._drag, port = None, drag.target(item)
            drag.finish()
            if port and (refusal := drag.refusal(port)):
                self.reported.emit(f"Cannot link {drag.port.outlet} and {port.outlet}: {refusal}")
            elif port:
                origin, target = drag.ends(port.outlet)
                with self._level.edit(f"Link {origin} to {target}") as graph:
                    edits.connect(graph, origin, target, self._level.types)
            elif has_moved and not isinstance(item, NodeItem | PortItem):
                self.offer_nodes(link=drag.port)
        elif insertion and (name := self.graph_scene.only_node()):
            super().mouseReleaseEvent(event)
            node = self.graph_scene.nodes[name]
            with self._level.edit(f"Insert {name}") as graph:
                insertion.apply(graph, self.graph_scene, name, snap(node.x(), node.y()))
        else:
            super().mouseReleaseEvent(event)
            self.graph_scene.commit_moves(self._positions)
            if isinstance(item, LinkItem) and not has_moved:
                self.link_clicked.emit(item.ports[0].outlet)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        item = self._item_at(event.pos())
        self._positions = self.graph_scene.positions()
        if item is None:
            self._pointer = event.pos()
            self.offer_nodes()
        elif isinstance(item, NodeItem) and self._level.graph.nodes[item.name].is_group:
            self.open_group(item.name)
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
        modifiers = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier
        if self.graph_scene.focusItem():
            super().keyPressEvent(event)
        elif event.key() == Qt.Key.Key_Escape and self._drag:
            self._drag.finish()
            self._drag = None
        elif event.key() == Qt.Key.Key_Escape:
            self.go_back_to()
        elif event.key() == Qt.Key.Key_Space:
            self._holds_space = True
        elif event.text().isalpha() and not event.modifiers() & modifiers:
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
        area = self.mapToScene(QRect(-14, -14, 28, 28).translated(event.pos())).boundingRect()
        self._aim(self._dragged_type(event), area, event.pos())

    def dragLeaveEvent(self, event: Any) -> None:
        self._aim(None)

    def dropEvent(self, event: Any) -> None:
        self.dragMoveEvent(event)
        insertion = self._insertion
        self._aim(None)
        if node_type := self._dragged_type(event):
            corner = self.mapToScene(event.pos()) - QPointF(WIDTH / 2, 20)
            wire = self._item_at(event.pos())
            self.add_node(node_type.name, corner, insertion)
            if isinstance(wire, LinkItem) and not (insertion or wire.tags):
                self.reported.emit(
                    f"{node_type.name} is not linked in, since it cannot both take what "
                    f"{wire.ports[0].outlet} gives ({wire.ports[0].stream}) and feed "
                    f"{wire.ports[1].outlet}."
                )

    def _dragged_type(self, event: Any) -> NodeType | None:
        return self._level.types.get(bytes(event.mimeData().data(MIME_TYPE)).decode())

    def drawBackground(self, painter: Any, rect: QRectF) -> None:
        colours = theme()
        painter.fillRect(rect, QColor(colours.canvas))
        if self.transform().m11() > 0.45:
            xs, ys = (
                range(math.floor(low / 40) * 40, math.ceil(high), 40)
                for low, high in ((rect.left(), rect.right()), (rect.top(), rect.bottom()))
            )
            painter.setPen(QPen(QColor(colours.line), 1.6))
            painter.drawPoints(QPolygonF([QPointF(x, y) for x in xs for y in ys]))
        if not self.graph_scene.nodes:
            painter.save()
            painter.resetTransform()
            painter.setPen(QColor(colours.muted))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, _HINT)
            painter.restore()

"""Keeping the canvas's items in step with the document."""

from __future__ import annotations

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from PyQt5.QtCore import QBuffer, QPointF, QRectF, QSizeF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter
from PyQt5.QtSvg import QSvgGenerator
from PyQt5.QtWidgets import QGraphicsScene

from flowbci import InputError, OutputFile, Problem
from flowbci.frontend import NodeType
from flowbci_editor._canvas.captions import caption_of
from flowbci_editor._canvas.links import LinkItem
from flowbci_editor._canvas.nodes import NodeItem, PortSpec, port_specs
from flowbci_editor._canvas.notes import NoteItem
from flowbci_editor._canvas.wiring import Wiring
from flowbci_editor._document import edits
from flowbci_editor._document.edits import Link, Selection
from flowbci_editor._document.ends import End, number_of
from flowbci_editor._document.layout import Position, arrange, snap
from flowbci_editor._document.level import Level
from flowbci_editor._messages import explain, listing
from flowbci_editor._theme import theme
from flowbci_editor._widgets import tooltip

_MOST_PIXELS = 8000


class Scene(QGraphicsScene):
    def __init__(self, level: Level) -> None:
        super().__init__()
        self.level = level
        self.nodes: dict[str, NodeItem] = {}
        self.links: dict[Link, LinkItem] = {}
        self.notes: list[NoteItem] = []
        self.wiring = Wiring()
        #: What went wrong in the last run, which is marked until the next.
        self.failures: list[Problem] = []
        # The items are few and move often, so an index would cost more than it saves.
        self.setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        level.changed.connect(self.follow)
        self.selectionChanged.connect(self._follow_selection)
        self.follow()

    def follow(self) -> None:
        chosen = self.selection()
        self.blockSignals(True)
        self._follow_nodes()
        self._follow_links()
        self._follow_notes()
        self._lay_out_wires()
        self.blockSignals(False)
        self.mark(self.failures)
        self.update()
        room = self.itemsBoundingRect().adjusted(-4000, -4000, 4000, 4000)
        self.setSceneRect(room | self.sceneRect())
        if self.selection() != chosen:
            self.selectionChanged.emit()

    def mark(self, failures: list[Problem]) -> None:
        self.failures = failures
        found = defaultdict(list)
        for problem in (*self.level.on_canvas(failures), *self.level.problems):
            found[problem.node].append(explain(dataclasses.replace(problem, node=None)))
        for name, item in self.nodes.items():
            node_type = self.level.type_of(name)
            item.show_problems(found[name], node_type.summary if node_type else "")

    def show_shares(self, seconds: Mapping[str, float]) -> None:
        total, drawn = sum(seconds.values()) or 1.0, defaultdict[str, float](float)
        for name, spent in seconds.items():
            drawn[self.level.owner(name)] += spent
        for name, item in self.nodes.items():
            share = round(drawn[name] / total, 2) if name in drawn else None
            if share != item.share:
                item.share = share
                item.update()

    def show_training(self, is_trained: Mapping[str, bool | None]) -> None:
        """A group has the word that all its trainable nodes have."""
        states = defaultdict[str, set[bool | None]](set)
        for name, state in is_trained.items():
            states[self.level.owner(name)].add(state)
        for name, item in self.nodes.items():
            item.is_trained = states[name].pop() if len(states[name]) == 1 else None
        self.update()

    def only_node(self) -> str | None:
        """The selected node, if there is just one."""
        nodes = list(self.selection().nodes)
        return nodes[0] if len(nodes) == 1 else None

    def selection(self) -> Selection:
        return Selection(
            [name for name, item in self.nodes.items() if item.isSelected()],
            [link for link, item in self.links.items() if item.isSelected()],
            [item.number for item in self.notes if item.isSelected()],
        )

    def select(self, chosen: Selection) -> None:
        self.blockSignals(True)
        for name, node in self.nodes.items():
            node.setSelected(name in chosen.nodes)
        for link, item in self.links.items():
            item.setSelected(link in chosen.links)
        for note in self.notes:
            note.setSelected(note.number in chosen.notes)
        self.blockSignals(False)
        self.selectionChanged.emit()

    def drawn_area(self) -> QRectF:
        """What the nodes, wires and tags take up. Notes count only if there is nothing else."""
        boxes = [node.sceneBoundingRect() for node in self.nodes.values()]
        boxes += (link.shape().boundingRect() for link in self.links.values())
        return functools.reduce(QRectF.united, boxes) if boxes else self.itemsBoundingRect()

    def light_up(self, link: Link | None) -> None:
        """Show which wire a node would be inserted into."""
        for key, item in self.links.items():
            if item.is_drop_target != (key == link):
                item.is_drop_target = key == link
                item.update()

    def arrangement(self) -> dict[str, Position]:
        heights = {name: item.box.height() for name, item in self.nodes.items()}
        return arrange(self.level.graph, heights.__getitem__, self.level.is_labels_or_feedback)

    def positions(self) -> dict[str, Position]:
        """Where the nodes are now, including those that the file gives no position."""
        nodes = self.level.graph.nodes
        return {n: nodes[n].position or snap(i.x(), i.y()) for n, i in self.nodes.items()}

    def commit_moves(self, before: Mapping[str, Position]) -> None:
        graph = self.level.graph
        nodes = {
            n: snap(i.x(), i.y())
            for n, i in self.nodes.items()
            if n in before and i.pos() != QPointF(*before[n])
        }
        notes = {
            item.number: snap(item.x(), item.y())
            for item in self.notes
            if item.pos() != QPointF(*graph.notes[item.number].position)
        }
        if nodes or notes:
            with self.level.edit("Move") as draft:
                edits.move(draft, {**before, **nodes} if nodes else {}, notes)
            self.follow()  # a move of less than the grid is no edit, and springs back
        else:
            self._lay_out_wires()  # a drag may have ended where it began

    def export(self, path: Path) -> None:
        """Draw the whole graph into a PNG or an SVG file."""
        area = self.itemsBoundingRect().adjusted(-24, -24, 24, 24)
        is_svg = path.suffix.lower() == ".svg"
        scale = 1 if is_svg else min(2, _MOST_PIXELS / max(area.width(), area.height()))
        target = QRectF(QPointF(), QSizeF((area.size() * scale).toSize()))
        image, svg = QImage(target.size().toSize(), QImage.Format.Format_RGB32), QSvgGenerator()
        content = QBuffer()
        content.open(QBuffer.OpenModeFlag.WriteOnly)
        svg.setOutputDevice(content)
        svg.setTitle("A flowbci graph")
        svg.setSize(target.size().toSize())
        svg.setViewBox(target)
        painter, chosen = QPainter(), self.selection()
        if is_written := painter.begin(svg if is_svg else image):
            self.select(Selection())
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(target, QColor(theme().canvas))
            self.render(painter, target, area)
            painter.end()
            self.select(chosen)
        if not (is_written and (is_svg or image.save(content, "PNG"))):
            raise InputError(f"cannot draw the graph for {path}.")
        with OutputFile(path, reads=self.level.document.reads()).open() as file:
            file.write(content.data().data())

    def _lay_out_wires(self) -> None:
        notes = (note.sceneBoundingRect() for note in self.notes)
        self.wiring.lay_out(self.nodes.values(), self.links.values(), notes)

    def _follow_selection(self) -> None:
        self.wiring.reveal()
        self.update()

    def _follow_nodes(self) -> None:
        graph = self.level.graph
        named = defaultdict[tuple[str, bool], list[str]](list)
        for origin, target in (map(End.parse, link) for link in graph.links):
            named[origin.node, True].append(origin.port)
            named[target.node, False].append(target.port)
        old, self.nodes = self.nodes, {}
        for name, node in graph.nodes.items():
            inputs, outputs = (self._ports(name, side, named[name, side]) for side in (False, True))
            if name in old and old[name].signature == (node.type, inputs, outputs):
                self.nodes[name] = old.pop(name)
            else:
                self.nodes[name] = NodeItem(name, node.type, inputs, outputs)
                self.addItem(self.nodes[name])
        for item in old.values():
            self.removeItem(item)
        is_placed = all(node.position for node in graph.nodes.values())
        fallback = {} if is_placed else self.arrangement()
        for name, node in graph.nodes.items():
            self.nodes[name].caption = caption_of(self.level, name)
            self.nodes[name].setPos(*(node.position or fallback[name]))
            is_generic = any(len(spec.streams) > 1 for spec in self.nodes[name].signature[1])
            if is_generic and (node_type := self.level.types.get(node.type)):
                self._narrow_generic_ports(name, node_type)

    def _narrow_generic_ports(self, name: str, node_type: NodeType) -> None:
        survey = self.level.document.survey
        if survey and (running := survey.types.get(self.level.whole_name(name))):
            node_type = NodeType(running)
        for is_output in (False, True):
            for spec in port_specs(node_type, is_output):
                self.nodes[name].ports[spec.name, is_output].streams = spec.streams

    def _ports(self, name: str, is_output: bool, linked: list[str]) -> tuple[PortSpec, ...]:
        """The declared ports, and any others that links name, so that no link is hidden."""
        node_type = self.level.type_of(name)
        specs = {spec.name: spec for spec in port_specs(node_type, is_output)} if node_type else {}
        return tuple((specs | {key: PortSpec(key) for key in linked if key not in specs}).values())

    def _follow_links(self) -> None:
        old, self.links = self.links, {}
        for link in dict.fromkeys(self.level.graph.links):
            origin, target = map(End.parse, link)
            if origin.node not in self.nodes or target.node not in self.nodes:
                continue
            nodes = self.nodes[origin.node], self.nodes[target.node]
            if link in old and old[link].nodes == nodes:
                item = old.pop(link)
            else:
                ports = nodes[0].ports[origin.port, True], nodes[1].ports[target.port, False]
                is_aside = self.level.is_labels_or_feedback(origin, target)
                item = LinkItem(number_of(link[1]), nodes, ports, is_aside)
                self.addItem(item)
            self.links[link] = item
            unused = self.level.why_unused(target)
            item.is_used = not unused
            item.setToolTip(tooltip(" → ".join(link), unused, *self.carried_by(origin)))
        for item in old.values():
            self.removeItem(item)

    def carried_by(self, outlet: End) -> list[str]:
        """What the engine says that an output carries."""
        if (info := self.level.carried(outlet)) is None:
            return ["What it carries is not known here."]
        names = getattr(info, "channels", ()) or getattr(info, "names", ())
        return [f"{type(info).__name__.removesuffix('Info')}: {info}", listing(names, 16)]

    def _follow_notes(self) -> None:
        notes = self.level.graph.notes
        while len(self.notes) > len(notes):
            gone = self.notes.pop()
            gone.edited.disconnect()
            self.removeItem(gone)
        while len(self.notes) < len(notes):
            self.notes.append(NoteItem(len(self.notes)))
            # Queued, since the edit may remove the very item that is losing the focus.
            self.notes[-1].edited.connect(self._note_edited, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]
            self.addItem(self.notes[-1])
        for item, note in zip(self.notes, notes, strict=True):
            item.setDefaultTextColor(QColor(theme().text))
            item.show_text(note.text)
            item.setPos(*note.position)

    def _note_edited(self, number: int, text: str) -> None:
        if number < len(self.notes):
            with self.level.edit("Edit a note") as graph:
                edits.set_note(graph, number, text)

"""The part of the document that is on the canvas: the whole graph, or a group that is open."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from PyQt5.QtCore import QObject, pyqtSignal

from flowbci import Feedback, Graph, InputError, Problem
from flowbci.frontend import Catalogue, NodeType, Survey
from flowbci_editor._document import edges, edits, grouping
from flowbci_editor._document.document import Document
from flowbci_editor._document.edits import Selection
from flowbci_editor._document.ends import End
from flowbci_editor._document.layout import Position
from flowbci_editor._messages import explain

Route = tuple[str, ...]


class Level(QObject):
    """Here a node has its own name. In the document's survey and in a run it is "group/node"."""

    changed = pyqtSignal()
    #: Another group is about to be shown, and is now shown.
    leaving, entered = pyqtSignal(), pyqtSignal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        #: The group nodes that lead here from the whole graph.
        self.route: Route = ()
        #: A group has groups of its own, and so a catalogue of its own.
        self._inner_types, self._loaded = document.types, document.loads
        self._rules: Survey | None = None
        self._places: dict[Route, dict[str, Position | None]] = {}
        document.changed.connect(self._follow)
        self._follow()

    def go_to(self, route: Route) -> None:
        """A group that cannot be read raises an `InputError`."""
        grouping.along(self.document.graph, route, self.document.types)
        self.document.route = route
        self._follow()

    def reveal(self, whole_name: str) -> str:
        """Open the group that holds a node, as far as that can be done, and give the node."""
        self.go_to(())
        with contextlib.suppress(InputError):
            while (name := self.owner(whole_name)) and self.whole_name(name) != whole_name:
                self.go_to((*self.route, name))
        return self.owner(whole_name)

    @property
    def outer_node(self) -> Any:
        """The node that the open group is, if one is open."""
        return self._graphs[-2].nodes[self.route[-1]] if self.route else None

    @contextlib.contextmanager
    def edit(self, text: str) -> Iterator[Graph]:
        """As the document's, but the draft is of what is drawn."""
        route, graphs, drawn = self.route, self._graphs, self.graph
        yield (draft := edits.draft_of(drawn))
        for kind, name in edges.names_in(draft).items():
            if draft.nodes[name].position != drawn.nodes[edges.names_in(drawn)[kind]].position:
                self._places.setdefault(route, {})[kind] = draft.nodes[name].position
        if repr(draft) == repr(drawn):
            return
        if edges.names_in(drawn):
            draft = edges.without_edges(draft, graphs[-1])
        self._commit(text, graphs, draft)

    def _commit(self, text: str, graphs: list[Graph], draft: Graph) -> None:
        """Put a changed version of the last of `graphs` into each of those that hold it."""
        for outer, name, before in reversed(list(zip(graphs, self.route, graphs[1:]))):  # noqa: B905
            inner, draft = draft, edits.draft_of(outer)
            grouping.change_group(draft, name, before, inner)
        with self.document.edit(text) as whole:
            vars(whole).update(vars(draft))
        if self._graphs[0] is graphs[0]:  # only a group's inputs or outputs were moved
            self._follow()

    def ports(self, kind: str) -> list[str]:
        """The names of the open group's inputs, or of its outputs."""
        return list(self._graphs[-1].inputs if kind == edges.INPUTS else self._graphs[-1].outputs)

    def rename_port(self, kind: str, old: str, new: str) -> None:
        """Rename an input or an output of the open group, and the links that come to it."""
        graphs, side = self._graphs, "inputs" if kind == edges.INPUTS else "outputs"
        ports = getattr(graphs[-1], side)
        if new == old or old not in ports:
            return
        Graph.check_name(new)
        if new in ports or new == edges.SPARE or "[" in new:
            raise InputError(f"this group cannot have another port called '{new}'.")
        renamed = {new if port == old else port: ends for port, ends in ports.items()}
        setattr(draft := edits.draft_of(graphs[-1]), side, renamed)
        if self.route:
            outer, name = edits.draft_of(graphs[-2]), self.route[-1]
            grouping.change_group(outer, name, graphs[-1], draft)
            grouping.rename_port(outer, End(name, old), new, is_output=side == "outputs")
            graphs, draft = graphs[:-1], outer
        self._commit(f"Rename {old}", graphs, draft)

    def real(self, chosen: Selection) -> Selection:
        """Without the nodes that stand for a group's ports, which cannot be copied or deleted."""
        standing = edges.names_in(self.graph).values()
        return dataclasses.replace(chosen, nodes=[n for n in chosen.nodes if n not in standing])

    # What the engine says, in this level's names

    def type_of(self, name: str) -> NodeType | None:
        kind = self.graph.nodes[name].type if name in self.graph.nodes else ""
        return self._edge_types.get(kind) or self.types.get(kind)

    def whole_name(self, name: str) -> str:
        return "/".join((*self.route, name))

    def owner(self, whole_name: str) -> str:
        """The node here that a node of a run is, or is inside. Empty if there is none."""
        prefix, standing = self.whole_name(""), edges.names_in(self.graph).values()
        name = whole_name.removeprefix(prefix) if whole_name.startswith(prefix) else ""
        while name and (name not in self.graph.nodes or name in standing):
            name = name.rpartition("/")[0]
        return name

    def on_canvas(self, problems: Iterable[Problem]) -> list[Problem]:
        """Those of the nodes here. One inside a group is assigned to the group's node."""
        return [
            dataclasses.replace(problem, node=name)
            if self.whole_name(name) == problem.node
            else Problem(explain(problem), name)
            for problem in problems
            if (name := self.owner(problem.node or ""))
        ]

    def outlet(self, end: End) -> str:
        """What a run calls an output. That of the group's inputs is the one that feeds it."""
        route, graphs = list(self.route), self._graphs[:-1]
        is_input = end.node == edges.names_in(self.graph).get(edges.INPUTS)
        while is_input and route:
            outer, target = graphs.pop(), End(route.pop(), end.port)
            if links := [link for link in outer.links if End.parse(link[1]) == target]:
                end, is_input = End.parse(links[0][0]), False
            else:
                ports = (p for p, ends in outer.inputs.items() if target in map(End.parse, ends))
                end = End("", next(ports, ""))
        return "" if is_input else "/".join((*route, str(end)))

    def carried(self, end: End) -> Any:
        """The description of what an output carries, or None."""
        survey = self.document.survey
        return survey.outputs.get(self.outlet(end)) if survey else None

    def refusal(self, origin: End, target: End) -> str | None:
        """Why these ports cannot be linked. It works even if the input cannot be opened."""
        standing = edges.names_in(self.graph).values()
        if origin.node not in standing and target.node not in standing:
            self._rules = self._rules or Survey(self._graphs[-1], nodes=self.types, connect=False)
            return self._rules.refusal(str(origin), str(target))
        source, sink = self.type_of(origin.node), self.type_of(target.node)
        if origin.node in standing and target.node in standing:
            return "a group's input must go to one of its nodes."
        if (origin, target) in (tuple(map(End.parse, link)) for link in self.graph.links):
            return "these ports are linked already."
        gives = source.outputs.get(origin.port) if source else None
        takes = sink.inputs.get(target.port) if sink else None
        if not (gives and takes):
            return "one of these ports is unknown."
        if set(gives.streams).isdisjoint(takes.streams):
            return f"this input takes {takes.stream.__name__}, not {gives.stream.__name__}."
        return None

    def why_unused(self, target: End) -> str:
        """Empty, unless a setting turns this input off, or all those behind a group's input."""

        def needs(graph: Graph, prefix: str, end: End) -> list[Any]:
            found = unused.get(f"{prefix}{end.node}.{end.port}")
            if any(name.startswith(inside := f"{prefix}{end.node}/") for name in unused):
                group = graph.group(graph.nodes[end.node].type)
                ends = map(End.parse, group.inputs.get(end.port, ()))
                return [need for inner in ends for need in needs(group, inside, inner)]
            return [found]

        unused = self.document.survey.unused_inputs if self.document.survey else {}
        found = needs(self.graph, self.whole_name(""), target)
        return "Not used unless '{}' is {}.".format(*found[0]) if found and all(found) else ""

    def is_labels_or_feedback(self, origin: End, target: End) -> bool:
        """Whether a link carries labels or feedback, and so runs against the graph's flow."""
        source, sink = self.type_of(origin.node), self.type_of(target.node)
        port = sink.inputs.get(target.port) if sink else None
        is_feedback = bool(source and issubclass(source.node_class, Feedback))
        return is_feedback or bool(port and port.training_only)

    def _follow(self) -> None:
        document, route = self.document, self.document.route
        while True:  # an edit, or another program, may have taken the group away
            try:
                graphs = grouping.along(document.graph, route, document.types)
                break
            except InputError:
                route = route[:-1]
        if has_moved := route != self.route:
            self.leaving.emit()
        self._graphs, self.route, document.route = graphs, route, route
        self.graph, self.types = graphs[-1], document.types
        self._edge_types: dict[str, NodeType] = {}
        self._rules = None if route else document.survey
        if route:
            if has_moved or self._loaded != document.loads:
                self._inner_types, self._loaded = Catalogue(document.types), document.loads
            self.types = self._inner_types
            self.types.follow(graphs[-1])
        if route or graphs[-1].is_group:
            self.graph = edges.with_edges(graphs[-1], self._places.get(route, {}))
            self._edge_types = self._find_edge_types()
        self.problems = self.on_canvas(document.problems)
        self.changed.emit()
        if has_moved:
            self.entered.emit()

    def _find_edge_types(self) -> dict[str, NodeType]:
        def port_at(written: str, side: str) -> Any:
            node, port = End.parse(written)
            ports: Mapping[str, Any] = getattr(self.type_of(node), side, {})
            return ports.get(port)

        group, linked = self._graphs[-1], list[list[str]]([[], []])
        if self.route:
            outer = edges.with_edges(self._graphs[-2], {})
            for link in outer.links:
                for side, end in enumerate(map(End.parse, link)):
                    linked[side] += [end.port] if end.node == self.route[-1] else []
        inputs = {p: port_at(next(iter(ends), ""), "inputs") for p, ends in group.inputs.items()}
        outputs = {port: port_at(end, "outputs") for port, end in group.outputs.items()}
        return {
            edges.INPUTS: edges.edge_type(edges.INPUTS, inputs, linked[1]),
            edges.OUTPUTS: edges.edge_type(edges.OUTPUTS, outputs, linked[0]),
        }

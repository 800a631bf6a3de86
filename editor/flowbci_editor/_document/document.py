"""The graph that is being edited, its undo history, and what the engine says of it."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtWidgets import QUndoCommand, QUndoStack

from flowbci import Feedback, Graph, InputError, Node, Problem, bundled_graphs
from flowbci._graph.links import LinkRules, Outlet
from flowbci._graph.plan import IS_GROUP, Built, Plan, make_plan
from flowbci._graph.registry import Registry
from flowbci._graph.settings import Overrides
from flowbci._io.files import check_writable
from flowbci_editor._document import edits
from flowbci_editor._document.group_types import Types


class _Edit(QUndoCommand):
    """Swaps two versions of the graph, which share all that the edit left alone."""

    def __init__(self, document: Document, text: str, after: Graph) -> None:
        super().__init__(text.replace("&", "&&"))
        self._document, self._before, self._after = document, document.graph, after

    def redo(self) -> None:
        self._document._show(self._after)

    def undo(self) -> None:
        self._document._show(self._before)


class Document(QObject):
    """`changed` follows every edit, once `problems` and `built` have been worked out again."""

    changed = pyqtSignal()

    def __init__(self, registry: Registry) -> None:
        super().__init__()
        #: The types that the engine knows, and those with the groups as well.
        self.registry, self.types = registry, Types(registry)
        self.history = QUndoStack(self)
        self.overrides = Overrides()
        self.path: Path | None = None
        self.plan: Plan | None = None
        self.built: Built | None = None
        self.problems: list[Problem] = []
        self.reset(Graph())

    def reset(self, graph: Graph, is_saved: bool = True) -> None:
        """Start on another graph. A bundled one is only a pattern, and has no file to save to."""
        self.path = None if graph.path in bundled_graphs().values() else graph.path
        self.history.clear()
        if not is_saved:
            self.history.resetClean()
        self._show(graph)

    @property
    def is_modified(self) -> bool:
        return not self.history.isClean()

    @property
    def title(self) -> str:
        return self.path.name if self.path else self.graph.name or "Untitled"

    @contextlib.contextmanager
    def edit(self, text: str) -> Iterator[Graph]:
        """A draft to change. If it ends up different, it becomes one step of the undo history."""
        draft = edits.draft_of(self.graph)
        yield draft
        if repr(draft) != repr(self.graph):  # unlike ==, this tells 1 from 1.0, and sees order
            self.history.push(_Edit(self, text, draft))

    def save(self, path: Path) -> None:
        own, old = self.graph.path, self.graph.folder
        check_writable(path, reads=(f for f in self.reads() if not (own and f == own.absolute())))
        draft = edits.draft_of(self.graph)
        if old.absolute() != path.parent.absolute():
            edits.rebase_paths(draft, self.types, old, path.parent)
        draft.save(path)
        self.path = path
        with self.edit("Move the graph's paths") as moved:
            moved.nodes = draft.nodes
        self.history.setClean()
        self.check_again()

    def reads(self) -> list[Path]:
        """The files that the graph is made of, and that a run of it reads."""
        return self.plan.reads() if self.plan else []

    def set_overrides(self, **changes: Any) -> None:
        self.overrides = dataclasses.replace(self.overrides, **changes)
        self.check_again()

    def check_again(self) -> None:
        """Files and streams come and go, though the graph stays the same."""
        self._show(self.graph)

    def type_of(self, name: str) -> type[Node] | None:
        return self.types.get(self.graph.nodes[name].type) if name in self.graph.nodes else None

    def rules(self) -> LinkRules:
        return LinkRules(self.graph, self.types)

    def connect_ports(self, origin: Outlet, target: Outlet) -> None:
        """Add a link, in place of any that the input cannot keep, or raise `InputError`."""
        rules = self.rules()
        if refusal := rules.refusal(origin, target):
            raise InputError(refusal)
        with self.edit(f"Link {origin} to {target}") as graph:
            edits.connect(graph, origin, target, replacing=not rules.takes_many(target))

    def is_minor(self, origin: Outlet, target: Outlet) -> bool:
        """Whether a link carries labels or feedback, and so runs against the graph's flow."""
        source, sink = self.type_of(origin.node), self.type_of(target.node)
        port = sink._declared.inputs.get(target.port) if sink else None
        return bool(port and port.training_only) or bool(source and issubclass(source, Feedback))

    def owner(self, name: str) -> str:
        """The node on the canvas that a node of the plan is, or is inside."""
        while name not in self.graph.nodes and "/" in name:
            name = name.rpartition("/")[0]
        return name

    def inner(self, outlet: Outlet) -> Outlet:
        """The output of the plan that an output on the canvas stands for."""
        return self.plan.aliases.get(outlet, outlet) if self.plan else outlet

    def as_drawn(self, problems: Iterable[Problem]) -> list[Problem]:
        """The problems, with those inside a group laid at its door."""
        return [
            Problem(str(p), self.owner(p.node)) if p.node and self.owner(p.node) != p.node else p
            for p in problems
        ]

    def make_plan(self) -> Plan:
        return make_plan(self.graph, self.registry, self.overrides)

    def _show(self, graph: Graph) -> None:
        self.graph = dataclasses.replace(graph, path=self.path)
        self.types.follow(self.graph)
        try:
            self.plan = self.make_plan()
            self.built, problems = self.plan.survey()
        except InputError as error:
            self.plan, self.built, problems = None, None, [Problem(str(error))]
        mistakes = (problem for problem in problems if problem != IS_GROUP)
        self.problems = self.as_drawn(mistakes) if graph.nodes else []
        self.changed.emit()

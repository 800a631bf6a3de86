"""The graph that is being edited, its undo history, and what the engine says of it."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtWidgets import QUndoCommand, QUndoStack

from flowbci import Feedback, Graph, InputError, OutputFile, Problem, Recording, bundled_graphs
from flowbci.frontend import Catalogue, NodeType, Survey
from flowbci_editor._document import edits, set_up
from flowbci_editor._document.ends import End
from flowbci_editor._document.shelf import Opened, Shelf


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
    """`changed` follows every edit, once `problems` and `survey` have been worked out again."""

    changed = pyqtSignal()
    #: A choice has changed that has no bearing on the graph's soundness.
    noted = pyqtSignal()

    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__()
        self.types = catalogue
        self.history = QUndoStack(self)
        #: What the user has chosen for this graph. It is kept from one opening to the next.
        self.setup: dict[str, Any] = {}
        self._shelf = Shelf()
        #: The graph file under which `setup` is kept, which may be a bundled one.
        self.choices_file: Path | None = None
        self.path: Path | None = None
        self.survey: Survey | None = None
        self._rules: Survey | None = None
        self.problems: list[Problem] = []
        self.reset(Graph())

    def reset(
        self, graph: Graph, is_saved: bool = True, setup: dict[str, Any] | None = None
    ) -> None:
        """Start on another graph. A bundled one is only a pattern, and has no file to save to."""
        self.path = None if graph.path in bundled_graphs().values() else graph.path
        self.choices_file, self.setup = graph.path, setup or set_up.recall(graph.path)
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
        OutputFile(path, reads=(f for f in self.reads() if not (own and f == own.absolute())))
        draft = edits.draft_of(self.graph)
        if old.absolute() != path.parent.absolute():
            edits.rebase_paths(draft, self.types, old, path.parent)
        draft.save(path)
        self.path = self.choices_file = path
        set_up.keep(path, self.setup)
        with self.edit("Move the graph's paths") as moved:
            moved.nodes = draft.nodes
        self.history.setClean()
        self.check_again()

    def reads(self) -> list[Path]:
        """The files that the graph is made of, and that a run of it reads."""
        return self.survey.files if self.survey else []

    def set_up(self, **changes: Any) -> None:
        """Change what a run is given: input, channels, bad, rename, durations, read, connection."""
        if isinstance(source := changes.get("input"), str) and source != "sim":
            changes["used"] = list(dict.fromkeys([source, *self.setup.get("used", ())]))[:5]
        if "input" in changes and changes["input"] != self.setup.get("input"):
            changes.setdefault("connection", None)
        self._choose(changes)
        self.check_again()

    def note_down(self, **changes: Any) -> None:
        self._choose(changes)
        self.noted.emit()

    def _choose(self, changes: dict[str, Any]) -> None:
        self.setup = {
            key: value for key, value in (self.setup | changes).items() if value is not None
        }
        set_up.keep(self.choices_file, self.setup)

    def open(self, source: str | Recording) -> Opened:
        return self._shelf.open(source, self.setup.get("read", {}))

    def options(self, training: bool = False) -> dict[str, Any]:
        """The keywords of a run, or of training. An input that cannot be read raises."""
        setup, source = self.setup, self.setup.get("input")
        options = {key: setup[key] for key in set_up.OPTIONS if setup.get(key)}
        settings = {key: setup[key] for key in ("bad", "durations") if setup.get(key)}
        if not training:
            is_shared = any("." in hint for hint in setup.get("read", ()))  # by several drivers
            options["input"] = (
                self.open(str(source)).recording
                if set_up.is_file(source) and not is_shared
                else source
            )
            settings |= setup.get("connection", {}) if set_up.is_device(source) else {}
        driver = settings and Survey(self.graph, nodes=self.types, input="sim").driver
        sets = {f"{driver}.{key}": value for key, value in settings.items() if driver}
        return options | {"set": sets, "nodes": self.types}

    @property
    def renames(self) -> dict[str, str]:
        return dict(self.types["Simulator"].settings["rename"].parse(self.setup.get("rename", {})))

    @property
    def threshold_setting(self) -> str | None:
        """The setting that holds the commands' threshold, unless it is inside a group."""
        setting = self.survey.threshold if self.survey else None
        return setting if setting and "/" not in setting else None

    @property
    def threshold(self) -> float | None:
        """None if training chooses it."""
        setting = self.threshold_setting
        return self.survey.settings[setting] if self.survey and setting else None

    def set_threshold(self, value: Any) -> None:
        if setting := self.threshold_setting:
            with self.edit("Set the threshold") as graph:
                edits.set_setting(graph, setting.partition(".")[0], "threshold", value, None)

    @property
    def is_simulated(self) -> bool:
        driver = self.survey.types.get(self.survey.driver) if self.survey else None
        return bool(getattr(driver, "is_simulated", False))

    def input_in_words(self) -> str:
        survey, source = self.survey, self.setup.get("input")
        if source is None and survey and (driver := survey.types.get(survey.driver)):
            scheme, setting = (getattr(driver, key) for key in ("scheme", "address_setting"))
            address = survey.settings.get(f"{survey.driver}.{setting}")
            source = (
                address
                if isinstance(address, Path)
                else f"{scheme}:{address}"
                if address
                else scheme or survey.driver
            )
        return "None" if source is None else set_up.in_words(source)

    def reload_nodes(self, *more: str) -> bool:
        """Take up any edits of the user's own nodes, and check the graph again."""
        has_changed = self.types.reload(*more)
        self.check_again()
        return has_changed

    def check_again(self) -> None:
        """Files and streams come and go, though the graph stays the same."""
        self._show(self.graph)

    def type_of(self, name: str) -> NodeType | None:
        return self.types.get(self.graph.nodes[name].type) if name in self.graph.nodes else None

    def refusal(self, origin: End, target: End) -> str | None:
        """Why these ports cannot be linked. That is known even while the input is amiss."""
        self._rules = self._rules or Survey(self.graph, nodes=self.types)
        return self._rules.refusal(str(origin), str(target))

    def connect_ports(self, origin: End, target: End) -> None:
        """Add a link, in place of any that the input cannot keep, or raise `InputError`."""
        if refusal := self.refusal(origin, target):
            raise InputError(refusal)
        with self.edit(f"Link {origin} to {target}") as graph:
            edits.connect(graph, origin, target, self.types)

    def is_for_training(self, target: End) -> bool:
        sink = self.type_of(target.node)
        return bool(sink and target.port in sink.inputs and sink.inputs[target.port].training_only)

    def is_minor(self, origin: End, target: End) -> bool:
        """Whether a link carries labels or feedback, and so runs against the graph's flow."""
        source = self.type_of(origin.node)
        is_feedback = bool(source and issubclass(source.node_class, Feedback))
        return is_feedback or self.is_for_training(target)

    def owner(self, name: str) -> str:
        """The node on the canvas that a node of the plan is, or is inside."""
        while name not in self.graph.nodes and "/" in name:
            name = name.rpartition("/")[0]
        return name

    def as_drawn(self, problems: Iterable[Problem]) -> list[Problem]:
        """The problems, with those inside a group laid at its door."""
        return [
            Problem(str(p), self.owner(p.node)) if p.node and self.owner(p.node) != p.node else p
            for p in problems
        ]

    def _show(self, graph: Graph) -> None:
        self.graph = dataclasses.replace(graph, path=self.path)
        self.types.follow(self.graph)
        try:
            self.survey = Survey(self.graph, **self.options())
            problems = self.survey.problems
        except InputError as error:
            self.survey, problems = None, [Problem(str(error))]
        self._rules = self.survey
        self.problems = self.as_drawn(problems) if graph.nodes else []
        self.changed.emit()

"""The graph that is being edited, its undo history, and what the engine says of it."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import json
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtWidgets import QUndoCommand, QUndoStack

from flowbci import (
    Event,
    Graph,
    InputError,
    Model,
    OutputFile,
    Problem,
    Recording,
    bundled_graphs,
    intentions,
    read_recording,
)
from flowbci.drivers import Driver, RecordingDriver
from flowbci.frontend import Catalogue, NodeType, Survey, cued_trials, with_file_label
from flowbci_editor._document import choices, edits
from flowbci_editor._document.ends import End
from flowbci_editor._messages import explain, receiving_notices


class _Edit(QUndoCommand):
    """Swaps two versions of the graph, which share the parts that the edit did not change."""

    def __init__(self, document: Document, text: str, after: Graph) -> None:
        super().__init__(text.replace("&", "&&"))
        self._document, self._before, self._after = document, document.graph, after
        self._route = document.route

    def redo(self) -> None:
        self._show(self._after)

    def undo(self) -> None:
        self._show(self._before)

    def _show(self, graph: Graph) -> None:
        self._document.route = self._route  # so that the change is seen
        if repr(_unplaced(graph)) == repr(_unplaced(self._document.graph)):
            self._document.show_moved(graph)
        else:
            self._document.show(graph)


def _unplaced(graph: Graph) -> Graph:
    nodes = {name: dataclasses.replace(node, position=None) for name, node in graph.nodes.items()}
    return dataclasses.replace(graph, nodes=nodes, notes=[])


class Document(QObject):
    """`changed` follows every edit, once `problems` and `survey` have been worked out again."""

    changed = pyqtSignal()
    #: A choice has changed that does not affect validation.
    remembered = pyqtSignal()

    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__()
        self.types = catalogue
        self.history = QUndoStack(self)
        #: What the user has chosen for this graph. It is kept from one opening to the next.
        self.setup: dict[str, Any] = {}
        # Each recording is opened once, and not again at every edit.
        self._read = functools.lru_cache(maxsize=4)(_read)
        #: The graph file under which `setup` is kept, which may be a bundled one.
        self.choices_file: Path | None = None
        self.path: Path | None = None
        self.survey: Survey | None = None
        #: How often the custom nodes have changed.
        self.loads = 0
        self.model: Model | None = None
        self.problems: list[Problem] = []
        self.reset(Graph())

    def reset(
        self, graph: Graph, is_saved: bool = True, setup: dict[str, Any] | None = None
    ) -> None:
        """Start on another graph. A bundled one is a template, and has no file to save to."""
        self.path = None if graph.path in bundled_graphs().values() else graph.path
        self.choices_file, self.setup = graph.path, setup or choices.recall(graph.path)
        #: A file may name any server, so none is contacted until the user asks.
        self.may_connect = False
        #: The group nodes that lead to the group that is open.
        self.route: tuple[str, ...] = ()
        self.history.clear()
        if not is_saved:
            self.history.resetClean()
        self.show(graph)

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
            after = self._written_threshold(draft) if "threshold" in self.setup else None
            if after is not None and after != self._written_threshold(self.graph):
                self._choose({"threshold": None})  # or the edit would have no effect
            self.history.push(_Edit(self, text, draft))

    def save(self, path: Path) -> None:
        graph_file, old = self.graph.path and self.graph.path.absolute(), self.graph.folder
        OutputFile(path, reads=(file for file in self.reads() if file != graph_file))
        draft = edits.draft_of(self.graph)
        if old.absolute() != path.parent.absolute():
            edits.rebase_paths(draft, self.types, old, path.parent)
        draft.save(path)
        self.path = self.choices_file = path
        choices.keep(path, self.setup)
        with self.edit("Move the graph's paths") as moved:
            moved.nodes, moved.groups = draft.nodes, draft.groups
        self.history.setClean()
        self.revalidate()

    def reads(self) -> list[Path]:
        """The files that the graph is made of, and that a run of it reads."""
        return self.survey.files if self.survey else []

    def configure(self, **changes: Any) -> None:
        """Change what a run is given: input, bad, durations, connection, or one of `OPTIONS`."""
        if isinstance(source := changes.get("input"), str) and source != "sim":
            changes["used"] = list(dict.fromkeys([source, *self.setup.get("used", ())]))[:5]
        if "input" in changes and changes["input"] != self.setup.get("input"):
            changes.setdefault("connection", None)
        self.may_connect |= "input" in changes
        self._choose(changes)
        self.revalidate()

    def connect_input(self) -> None:
        """The user has asked for the graph's live sources."""
        self.may_connect = True
        if self.unconnected:
            self.revalidate()

    @property
    def unconnected(self) -> bool:
        return bool(self.survey and self.survey.unconnected)

    def remember(self, **changes: Any) -> None:
        self._choose(changes)
        self.remembered.emit()

    def _choose(self, changes: dict[str, Any]) -> None:
        self.setup = {
            key: value for key, value in (self.setup | changes).items() if value is not None
        }
        choices.keep(self.choices_file, self.setup)

    def open(self, source: str | Recording) -> tuple[Recording, list[str]]:
        """A recording, read with the user's hints, and the reader's warnings."""
        if isinstance(source, Recording):
            return source, []
        version = None
        with contextlib.suppress(OSError):
            version = Path(source).stat().st_mtime_ns, Path(source).stat().st_size
        found = self._read(source, json.dumps(self.setup.get("read", {}), default=str), version)
        if isinstance(found, InputError):
            raise found
        return found

    def options(self, training: bool = False) -> dict[str, Any]:
        """The keywords of a run, or of training. An input that cannot be read raises."""
        setup, source = self.setup, self.setup.get("input")
        options = {key: setup[key] for key in choices.OPTIONS if setup.get(key)}
        settings = {key: setup[key] for key in ("bad", "durations") if setup.get(key)}
        if not training:
            is_shared = any("." in hint for hint in setup.get("read", ()))  # by several drivers
            is_cached = choices.is_file(source) and not is_shared
            options["input"] = self.open(str(source))[0] if is_cached else source
            # The labels are for the training recordings, and the input need not be one of them.
            opened = options["input"]
            if not (
                isinstance(opened, Recording) and with_file_label((), opened, self.file_labels)
            ):
                options.pop("label", None)
            settings |= setup.get("connection", {}) if choices.is_device(source) else {}
        sets = {}
        if settings or "threshold" in setup:
            parts = Survey(self.graph, nodes=self.types, input="sim", connect=False)
            sets = {f"{parts.driver}.{key}": v for key, v in settings.items() if parts.driver}
            if "threshold" in setup and parts.threshold:
                sets[parts.threshold] = setup["threshold"]
        return options | {"set": sets, "nodes": self.types}

    @property
    def renames(self) -> dict[str, str]:
        return dict(NodeType(Driver).settings["rename"].parse(self.setup.get("rename", {})))

    @property
    def file_labels(self) -> dict[str, str]:
        return dict(NodeType(RecordingDriver).settings["label"].parse(self.setup.get("label", {})))

    @property
    def can_be_tested(self) -> bool:
        survey = self.survey
        return self.task == "continuous" or bool(
            survey and (survey.gives_commands or survey.has_judge)
        )

    @property
    def needs_markers(self) -> bool:
        return self.task != "continuous" and not (self.survey and self.survey.needs_no_markers)

    def trials(self, events: Iterable[Event], classes: Collection[str] = ()) -> list[Event]:
        """The trials that the graph's task finds among events, with any rest."""
        if not self.needs_markers:
            return []
        return cued_trials(events, classes) if self.task == "cued" else intentions(events)

    @property
    def targets(self) -> list[str]:
        """The channels that a continuous graph estimates."""
        survey = self.survey
        return list(survey.settings.get(f"{survey.driver}.targets", ())) if survey else []

    def use_model(self, model: Model | None) -> None:
        """With a model, it is no mistake that the input lacks a target's sensor."""
        self.model = model
        if self.targets:
            self.revalidate()

    def set_targets(self, names: list[str]) -> None:
        if self.survey and self.survey.driver in self.graph.nodes:
            with self.edit("Choose the target") as graph:
                edits.set_list(graph, self.survey.driver, "targets", names)

    @property
    def threshold_setting(self) -> str | None:
        """The setting that holds the commands' threshold."""
        return self.survey.threshold if self.survey and self.task != "cued" else None

    @property
    def threshold(self) -> float | None:
        """None if training chooses it."""
        setting = self.threshold_setting
        return self.survey.settings[setting] if self.survey and setting else None

    def set_threshold(self, value: Any) -> None:
        """Give the person a threshold of their own. The graph keeps its own for other people."""
        if (setting := self.threshold_setting) and self.survey:
            node, key = End.parse(setting)
            check = NodeType(self.survey.types[node]).settings[key].parse
            self.configure(threshold=None if value is edits.UNSET else check(value))

    def _written_threshold(self, graph: Graph) -> Any:
        with contextlib.suppress(InputError):
            survey = Survey(graph, nodes=self.types, input="sim", connect=False)
            return survey.settings.get(survey.threshold or "")
        return None

    @property
    def is_simulated(self) -> bool:
        return bool(self.survey and self.survey.is_simulated)

    @property
    def is_replay(self) -> bool:
        return bool(self.survey and self.survey.driver in self.survey.replaying)

    def input_in_words(self) -> str:
        survey, source = self.survey, self.setup.get("input")
        if source is None and survey and (driver := survey.types.get(survey.driver)):
            scheme, setting = (getattr(driver, key) for key in ("scheme", "address_setting"))
            address = survey.settings.get(f"{survey.driver}.{setting}")
            if isinstance(address, Path):
                return address.name
            source = f"{scheme}:{address}" if address else scheme or survey.driver
        return "None" if source is None else choices.in_words(source)

    @property
    def own_types(self) -> set[str]:
        """The user's custom types that the graph uses, also inside its groups."""
        used = {node.type for node in self.graph.nodes.values()}
        used |= {kind.__name__ for kind in self.survey.types.values()} if self.survey else set()
        return {n for n in used if n in self.types and self.types[n].category == "Custom"}

    def reload_nodes(self, *more: str) -> bool:
        """Load the custom nodes again, and validate. Only a file that the graph needs may raise."""
        self.loads += (has_changed := self.types.reload(*more, needed=self.own_types))
        self.revalidate()
        return has_changed

    def revalidate(self) -> None:
        """Validate the same graph again, since its files and streams may have changed."""
        self.show(self.graph)

    def type_of(self, name: str) -> NodeType | None:
        return self.types.get(self.graph.nodes[name].type) if name in self.graph.nodes else None

    @property
    def warnings(self) -> list[Problem]:
        """The mistakes that the graph runs with."""
        return self.survey.warnings if self.survey else []

    def show(self, graph: Graph) -> None:
        """Make `graph` the current one and validate it, without a step in the undo history."""
        self.graph = dataclasses.replace(graph, path=self.path)
        self.types.follow(self.graph)
        try:
            options: Any = self.options() | {"connect": self.may_connect}
            self.survey = Survey(self.graph, **options)
            if self.model and any(p.setting == "targets" for p in self.survey.problems):
                self.survey = Survey(self.graph, model=self.model, **options)
            problems = self.survey.problems
        except InputError as error:
            self.survey, problems = None, [Problem(error.text, remedy=error.remedy)]
        self.problems = problems if graph.nodes else []
        self.task = self._find_task() if graph.nodes else ""
        self.changed.emit()

    def show_moved(self, graph: Graph) -> None:
        """As `show`, where only places and notes differ. Checking a large graph takes a while."""
        if any(problem.fix for problem in (*self.problems, *self.warnings)):
            self.show(graph)  # a fix depends on the places
        else:
            self.graph = dataclasses.replace(graph, path=self.path)
            self.changed.emit()

    def _find_task(self) -> str:
        """Empty if a mistake hides it. An input that is missing must not hide it."""
        survey = self.survey
        if not (survey and (survey.is_simulated or not (survey.problems or survey.unconnected))):
            with contextlib.suppress(InputError):
                survey = Survey(self.graph, nodes=self.types, input="sim", connect=False)
        # The other two are also what is left of any graph that has lost a node to a mistake.
        is_known = survey and (not survey.problems or survey.task in ("cued", "continuous"))
        return survey.task if survey and is_known else ""


def _read(source: str, hints: str, version: object) -> tuple[Recording, list[str]] | InputError:
    """`version` is only part of the cache's key. An error is returned, so that it is cached too."""
    warnings: list[str] = []
    with receiving_notices(lambda notice: warnings.append(explain(notice))):
        try:
            return read_recording(source, **json.loads(hints)), warnings
        except InputError as error:
            return error

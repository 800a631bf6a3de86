"""A plan: a graph with its settings and links resolved, from which fresh nodes are built."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flowbci._errors import Problem
from flowbci._flow.recording import Recording, is_simulated
from flowbci._flow.stimulations import spellings
from flowbci._graph.graph import Graph
from flowbci._graph.links import Outlet
from flowbci._graph.parts import Parts
from flowbci._graph.registry import Registry
from flowbci._graph.wiring import Step, Wiring
from flowbci._io.files import files_of
from flowbci._io.model import Model, Pool
from flowbci._node.node import declaration
from flowbci._node.script import ScriptFile


@dataclass(frozen=True, kw_only=True)
class Plan(Wiring):
    """The sound nodes of a graph in running order, and the problems with the others.

    In `graph`, the groups have given way to their nodes. A view is a plan whose `steps` differ
    from `all_steps`.
    """

    graph: Graph
    registry: Registry
    all_steps: Mapping[str, Step]
    #: The driver that gives the clock, and what the caller gave each driver to replay.
    driver: str
    recordings: Mapping[str, Recording]
    problems: tuple[Problem, ...]
    #: The output that each output of a group stands for.
    aliases: Mapping[Outlet, Outlet]
    #: The graph as it was given, and what the caller has set.
    written: Graph
    sets: Mapping[str, Any]
    overridden: Set[tuple[str, str]]
    #: The files that the graph, its groups, its custom nodes and its recording are read from.
    files: tuple[Path, ...]
    #: Why each node that this view does not run is left out.
    left_out: Mapping[str, str] = field(default_factory=dict)
    #: The script of each node that has one, unless it cannot be read.
    scripts: Mapping[str, ScriptFile] = field(default_factory=dict)
    #: The topics that the user has heard of. Every build of the plan shares them.
    told: set[str] = field(default_factory=set)
    #: By driver, the live connection that a run has opened before building its nodes.
    connections: Mapping[str, Any] = field(default_factory=dict)
    #: In training: the pool that is being made or started from, and the model of the latter.
    pool: Pool | None = None
    start: Model | None = None

    @functools.cached_property
    def parts(self) -> Parts:
        return Parts(self, self.driver)

    @functools.cached_property
    def whole(self) -> Plan:
        """The plan with every node and link as it was drawn."""
        return dataclasses.replace(self, steps=self.all_steps, left_out={})

    @functools.cached_property
    def spellings(self) -> dict[str, str]:
        """The name of each stimulation code that some setting calls by its name."""
        return spellings(step.params for step in self.steps.values())

    @property
    def title(self) -> str:
        return self.graph.title

    @property
    def recording(self) -> Recording | None:
        return self.recordings.get(self.driver)

    @property
    def is_simulated(self) -> bool:
        return bool(self.parts.simulators) or is_simulated(self.recordings.values())

    def embedded(self) -> list[tuple[str, str, Path]]:
        """The node, the setting and the path of each file that a model takes a copy of."""
        return [
            (name, setting, path)
            for name, setting, path in self.paths(written=False)
            if declaration(self.steps[name].type).parameters[setting].embedded
        ]

    @property
    def pretrained(self) -> list[str]:
        """The files of weights from outside training that the commands or the result rest on."""
        ends = [*self.parts.commands, *filter(None, [self.parts.result])]
        return [
            getattr(value, "name", str(value))
            for step in (self.steps[name] for name in self.upstream(ends))
            for setting, value in step.params.items()
            if value and declaration(step.type).parameters[setting].pretrained
        ]

    def paths(self, written: bool) -> list[tuple[str, str, Path]]:
        """The node, the setting and the path of each file that is written, or else read."""
        return [
            (name, setting, path)
            for name, step in self.steps.items()
            for setting, value in step.params.items()
            for path in (value if isinstance(value, list | tuple) else [value])
            if isinstance(path, Path)
            and declaration(step.type).parameters[setting].writes == written
        ]

    def reads(self, model: Model | None = None) -> list[Path]:
        """Every file that a run reads."""
        named = [file for _, _, path in self.paths(written=False) for file in files_of(path)]
        models = [m.path for m in (model, self.start) if m and m.path]
        return [*self.files, *named, *models]

"""A plan: a graph with its settings and links resolved, from which fresh nodes are built."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import functools
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx

from flowbci._errors import GraphError, InputError, Problem, SettingError, explain
from flowbci._flow.chunks import Events, Scores, samples_until
from flowbci._flow.infos import BatchInfo, EventsInfo, Info, SignalInfo
from flowbci._flow.label_mask import LabelMask
from flowbci._flow.recording import Recording, is_simulated
from flowbci._flow.stimulations import spellings
from flowbci._graph.graph import Graph
from flowbci._graph.links import Outlet
from flowbci._io.files import check_unread, files_of
from flowbci._io.model import Model, Pool, details
from flowbci._node.context import Clock, Context, Phase
from flowbci._node.driver import Driver
from flowbci._node.node import Node, attach, declaration
from flowbci._node.ports import Commands, Output
from flowbci._node.recording_driver import RecordingDriver
from flowbci._node.roles import Adaptive, Feedback, Paradigm, PoolAdapter


@dataclass(frozen=True)
class Step:
    """One node of a plan."""

    type: type[Node]
    params: Mapping[str, Any]
    sources: Mapping[str, tuple[Outlet, ...]]

    def make(self) -> Node:
        return self.type(**copy.deepcopy(self.params))

    @property
    def run_sources(self) -> dict[str, tuple[Outlet, ...]]:
        """The links that carry data in a run: all but the labels."""
        ports = declaration(self.type).run_inputs
        return {port: self.sources[port] for port in ports if port in self.sources}


@dataclass(frozen=True)
class GraphInstance:
    """The described nodes of one run, in running order."""

    nodes: dict[str, Node]
    infos: dict[Outlet, Info]
    clock: Clock
    model: Model | None = None
    #: What hides the answers from the decoder. Only a graph that has learned nothing may lack one.
    blindfold: LabelMask | None = None


@dataclass(frozen=True)
class Plan:
    """The sound nodes of a graph in running order, and the problems with the others.

    In `graph`, the groups have given way to their nodes.
    """

    graph: Graph
    steps: Mapping[str, Step]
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
    #: The topics that the user has heard of. Every build of the plan shares them.
    told: set[str] = dataclasses.field(default_factory=set)
    #: In training: the pool that is being made or started from, and the model of the latter.
    pool: Pool | None = None
    start: Model | None = None

    @property
    def title(self) -> str:
        return self.graph.title

    @property
    def recording(self) -> Recording | None:
        return self.recordings.get(self.driver)

    @property
    def drivers(self) -> list[str]:
        """Every driver, with the one that gives the clock first."""
        found = (name for name, step in self.steps.items() if issubclass(step.type, Driver))
        return sorted(found, key=lambda name: name != self.driver)

    @property
    def is_simulated(self) -> bool:
        types = (self.steps[name].type for name in self.drivers)
        is_made_up = any(getattr(own, "is_simulated", False) for own in types)
        return is_made_up or is_simulated(self.recordings.values())

    def embedded(self) -> list[tuple[str, str, Path]]:
        """The node, the setting and the path of each file that a model takes a copy of."""
        declared = {name: declaration(step.type).parameters for name, step in self.steps.items()}
        return [own for own in self.paths(written=False) if declared[own[0]][own[1]].embedded]

    def upstream(self, outlets: Iterable[Outlet], stop: Collection[Outlet] = ()) -> list[str]:
        """The nodes that `outlets` depend on in a run, without going past `stop`, in order."""
        ends = {outlet for outlet in outlets if outlet.node in self.steps}
        flow = nx.restricted_view(self._flow, stop, ()) if stop else self._flow
        needed = {node for end in ends if end in flow for node in nx.ancestors(flow, end)}
        return [name for name in self.steps if name in needed]

    @functools.cached_property
    def _flow(self) -> nx.DiGraph[str | Outlet]:
        """How data flows in a run: from each node to its outlets, and from those to their users."""
        flow: nx.DiGraph[str | Outlet] = nx.DiGraph()
        for name, step in self.steps.items():
            flow.add_edges_from(
                (name, Outlet(name, port)) for port in declaration(step.type).outputs
            )
            flow.add_edges_from((o, name) for own in step.run_sources.values() for o in own)
        return flow

    @functools.cached_property
    def _spellings(self) -> dict[str, str]:
        return spellings(step.params for step in self.steps.values())

    def output(self, outlet: Outlet) -> Output[Any]:
        return declaration(self.steps[outlet.node].type).outputs[outlet.port]

    def command_outlets(self) -> list[Outlet]:
        return [
            Outlet(name, port.name)
            for name, step in self.steps.items()
            for port in declaration(step.type).outputs.values()
            if isinstance(port, Commands)
        ]

    def answers(self) -> Outlet:
        """The labels that the commands are judged by: the last that any node is trained on."""
        deciders = self.upstream(self.command_outlets())
        for step in (self.steps[name] for name in reversed(deciders)):
            for port in step.sources.keys() - step.run_sources.keys():
                return step.sources[port][0]
        return Outlet(self.driver, "events")

    def command_labels(self, built: GraphInstance) -> tuple[str, ...]:
        """The labels that the commands can have, or none if they can have any."""
        infos: list[Any] = [built.infos[outlet] for outlet in self.command_outlets()]
        is_known = all(info.labels for info in infos)
        return tuple(dict.fromkeys(label for info in infos for label in info.labels if is_known))

    def scores_outlet(self) -> Outlet | None:
        """The last scores that the commands rest on, or with no commands the last of all."""
        names = self.upstream(self.window_outlets() or self.command_outlets()) or list(self.steps)
        outlets = (
            Outlet(n, port)
            for n in reversed(names)
            for port in declaration(self.steps[n].type).outputs
        )
        return next((outlet for outlet in outlets if self.output(outlet).stream is Scores), None)

    def window_outlets(self) -> list[Outlet]:
        """The windows that the commands are decided on; none if some command needs none."""
        found = [
            [
                source
                for port, sources in self.steps[outlet.node].run_sources.items()
                for source in sources
                if issubclass(self.output(source).stream.info_type, BatchInfo)
                and not declaration(self.steps[outlet.node].type).inputs[port].optional
            ]
            for outlet in self.command_outlets()
        ]
        return [*dict.fromkeys(outlet for own in found for outlet in own)] if all(found) else []

    def cued_inputs(self) -> dict[str, list[str]]:
        """By node, the inputs through which markers and cues reach the decoder."""
        sources = [
            Outlet(name, port)
            for name, step in self.steps.items()
            if issubclass(step.type, Driver | Paradigm)
            for port in declaration(step.type).outputs
        ]
        cues = {outlet for outlet in sources if self.output(outlet).stream is Events}
        found = {
            name: [port for port, own in self.steps[name].run_sources.items() if cues & set(own)]
            for name in self.upstream(self.command_outlets(), stop=sources)
        }
        return {name: ports for name, ports in found.items() if ports}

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

    def feeders(self, name: str) -> list[str]:
        """The nodes that the input of node `name` depends on in a run."""
        sources = self.steps[name].run_sources.values()
        return self.upstream(outlet for outlets in sources for outlet in outlets)

    def personal(self) -> list[str]:
        """The nodes that come before a pool's adapter, and so work on each person's own cap."""
        adapters = (n for n, step in self.steps.items() if issubclass(step.type, PoolAdapter))
        return [*dict.fromkeys(feeder for name in adapters for feeder in self.feeders(name))]

    def needing_model(self) -> list[str]:
        needing = []
        for name, step in self.steps.items():
            with contextlib.suppress(Exception):  # `build` reports a node that cannot be made
                node = step.make()
                if node.needs_model and not (isinstance(node, Adaptive) and node.runs_untrained):
                    needing.append(name)
        return needing

    def without(self, names: Iterable[str]) -> Plan:
        """The plan less these nodes, and less all that cannot work without them."""
        needs: nx.DiGraph[str] = nx.DiGraph(
            [
                (outlet.node, name)
                for name, step in self.steps.items()
                for port, outlets in step.run_sources.items()
                for outlet in outlets
                if not declaration(step.type).inputs[port].optional
            ]
        )
        needs.add_nodes_from(names := list(names))
        gone = {name for layer in nx.bfs_layers(needs, names) for name in layer}
        steps = {
            name: dataclasses.replace(
                step,
                sources={p: o for p, o in step.sources.items() if gone.isdisjoint(n for n, _ in o)},
            )
            for name, step in self.steps.items()
            if name not in gone
        }
        return dataclasses.replace(self, steps=steps)

    def build(
        self,
        phase: Phase = "run",
        learned: Mapping[str, Mapping[str, Any]] | None = None,
        channels: Mapping[str, Sequence[str]] | None = None,
        problems: Iterable[Problem] = (),
        model: Model | None = None,
        now: float = 0.0,
    ) -> GraphInstance:
        """Make and describe every node, or raise a `GraphError` with all that is wrong.

        `channels` are those of training, by driver; the one that gives the clock is under "".
        `problems` are any that the caller knows already. The run will begin at `now`.
        """
        built, found = self.survey(phase, learned, channels, model, now)
        if found := [*problems, *found]:
            raise GraphError(self.title, found)
        return built

    def survey(
        self,
        phase: Phase = "run",
        learned: Mapping[str, Mapping[str, Any]] | None = None,
        channels: Mapping[str, Sequence[str]] | None = None,
        model: Model | None = None,
        now: float = 0.0,
    ) -> tuple[GraphInstance, list[Problem]]:
        """The nodes that can be made and described, and all that is wrong with the others."""
        built = GraphInstance({}, {}, Clock(now), model)
        found = [*self.problems, *self._clashes(model)]
        for name, step in self.steps.items():
            inputs = _input_infos(step, built.infos)
            if inputs is None:
                continue
            context = Context(phase, frozenset(step.sources), name, built.clock, _told=self.told)
            context.folder = self.graph.folder
            if model and name in details(model).settings:
                context.trained_with = details(model).settings[name].params
            try:
                node = step.make()
                context._files = _model_files(step, name, model, context)
                if isinstance(node, Driver):
                    node._is_follower, node._spellings = name != self.driver, self._spellings
                    node._trained_channels = (channels or {}).get(name * node._is_follower, ())
                if isinstance(node, PoolAdapter) and (
                    pool := details(model).pool if model else self.pool
                ):
                    node.pool_signal = SignalInfo(rate=pool.rate, channels=tuple(pool.channels))
                if isinstance(node, RecordingDriver):
                    node._recording = self.recordings.get(name)
                    node._leader = getattr(built.nodes.get(self.driver), "_source", None)
                outputs = attach(node, inputs, (learned or {}).get(name), context)
            except Exception as error:
                found.append(as_problem(error, name, self.recordings.get(name)))
                continue
            built.nodes[name] = node
            built.infos.update({Outlet(name, port): info for port, info in outputs.items()})
        found += _short_lags(built, built.infos.get(Outlet(self.driver, "signal")))
        return built, found

    def _clashes(self, model: Model | None) -> list[Problem]:
        """A node may not write to a file that the run reads."""
        taken, found = self.reads(model), []
        for name, setting, path in self.paths(written=True):
            try:
                check_unread(path, taken)
            except InputError as error:
                found.append(Problem(str(error), name, setting))
        return found


def as_problem(error: Exception, node: str, recording: Recording | None = None) -> Problem:
    where = f"{recording.name}: " if recording else ""
    if isinstance(error, SettingError):
        return Problem(where + error.message, node, error.setting, error.remedy)
    if isinstance(error, InputError):
        return Problem(error.text, node, remedy=error.remedy)
    return Problem(f"the node failed while checking its input: {explain(error)}", node)


def _model_files(step: Step, name: str, model: Model | None, context: Context) -> dict[Path, bytes]:
    """The model's copies of the files that a node's settings still name."""
    found = {}
    embedded = details(model).embedded if model else {}
    # A node that had no part in training, such as a simulator, must agree with those that had.
    copies = {key: own for files in embedded.values() for key, own in files.items()}
    for setting, (file, content) in (copies | dict(embedded.get(name, {}))).items():
        if isinstance(path := step.params.get(setting), Path) and path.name == file:
            found[path] = content
            is_newer = path.is_file() and path.read_bytes() != content
            if is_newer and context.is_news(f"file {path}"):
                context.warn(
                    f"{path} has changed since training. The model's own copy is used; train "
                    "again to use the new one."
                )
    return found


def _short_lags(built: GraphInstance, signal: Info | None) -> list[Problem]:
    if not isinstance(signal, SignalInfo):
        return []
    return [
        Problem(
            f"{node.lag:g} s is too short: give at least a sample, {1 / signal.rate:g} s.", name
        )
        for name, node in built.nodes.items()
        if isinstance(node, Feedback)
        and declaration(node).outputs
        and samples_until(node.lag, signal.rate) < 1
    ]


def _input_infos(step: Step, infos: Mapping[Outlet, Info]) -> dict[str, Any] | None:
    """The description of each linked input, or None if a mistake upstream hides one."""
    described: dict[str, Any] = {}
    for name, port in declaration(step.type).inputs.items():
        outlets = step.sources.get(name, ())
        found: list[Info]
        if port.optional and port.many and not outlets:
            continue
        if port.stream is Events:
            # These are known even where they are fed back, or their source has a mistake.
            found = [infos.get(outlet, EventsInfo()) for outlet in outlets] or [EventsInfo()]
        elif outlets and all(outlet in infos for outlet in outlets):
            found = [infos[outlet] for outlet in outlets]
        elif port.optional and not outlets:
            continue
        else:
            return None
        described[name] = tuple(found) if port.many else found[0]
    return described

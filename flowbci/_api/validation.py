"""What can be known of a graph without running it."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any, Unpack

from flowbci._api.arguments import (
    GraphLike,
    ModelLike,
    Nodes,
    Options,
    as_graph,
    as_model,
    for_checking,
    options_with,
    outlets_of,
    plan_for,
    plan_with,
)
from flowbci._errors import GraphError, Problem
from flowbci._flow.chunks import Events
from flowbci._flow.infos import Info
from flowbci._graph.catalogue import Catalogue, registry_of
from flowbci._graph.compatibility import build_with_model
from flowbci._graph.graph import Graph
from flowbci._graph.identity import fingerprint
from flowbci._graph.instance import build, survey
from flowbci._graph.links import LinkRules, Outlet
from flowbci._graph.mistakes import Mistakes
from flowbci._graph.planning import IS_GROUP
from flowbci._graph.renaming import named_for
from flowbci._graph.schema import graph_schema as schema_of
from flowbci._graph.scripts import with_scripts
from flowbci._graph.stored_graph import revision_for, trained_graph
from flowbci._io.model import Model
from flowbci._node.driver import Source
from flowbci._node.node import Node, declaration
from flowbci._run.calibration import dry_run


def validate(
    graph: GraphLike,
    *,
    input: Any = None,
    model: ModelLike | None = None,
    **options: Unpack[Options],
) -> tuple[Problem, ...]:
    """Find every problem that would keep a graph from running.

    Parameters
    ----------
    graph : str, Path, Graph or dict
        A file, the name of a bundled graph, or a graph itself.
    input : optional
        What takes the place of the graph's driver, as for `run`.
    model : str, Path or Model, optional
        The model is checked only if one is given.
    **options
        See `Options`.

    Returns
    -------
    tuple of Problem
        Empty if there is none. A file that cannot be read raises an `InputError` instead. The
        mistakes that a graph runs with are the `warnings` of a `flowbci.frontend.Survey`.

    Examples
    --------
    >>> print(*validate("graz-mi", set={"band.order": 0}))
    node 'band', 'order': found 0, but it should be greater than or equal to 1.
    """
    try:
        describe(graph, input=input, model=model, **options)
    except GraphError as error:
        return error.problems
    return ()


def describe(
    graph: GraphLike,
    *,
    input: Any = None,
    model: ModelLike | None = None,
    **options: Unpack[Options],
) -> dict[str, Info]:
    """Say what each output of a graph carries, or raise a `GraphError` if the graph is wrong.

    Parameters
    ----------
    graph, input, model
        As for `validate`.
    **options
        See `Options`.

    Returns
    -------
    dict
        A description, such as a `SignalInfo`, for each "node.port".

    Examples
    --------
    >>> print(describe("graz-mi")["band.out"])
    16 channels at 256 Hz
    """
    loaded = as_model(model)
    plan = plan_with(graph, loaded, input, for_checking(options))
    if IS_GROUP in plan.problems:
        return {}  # what it carries depends on where it is used
    instance = build_with_model(plan, loaded) if loaded else build(plan)
    return {name: instance.infos[outlet] for name, outlet in outlets_of(instance).items()}


class Survey:
    """All that can be known of a graph that may be unfinished, as an editor needs it.

    A node inside a group is named "group/node". An input that cannot be opened raises an
    `InputError`; any other mistake is one of the `problems`.

    Parameters
    ----------
    graph, input
        As for `validate`.
    model : Model, optional
        With one, the graph is described as it would run with it, and needs no target's channel.
    connect : bool
        If false, no live source is asked what it delivers. Whatever depends on its signal, such as
        a channel's name or the fit of a model, is then not checked.
    **options
        See `Options`.

    Attributes
    ----------
    problems : list of Problem
        All that keeps the graph from running with its input. Other mistakes are `warnings`.
    outputs : dict
        What each "node.port" carries, where no mistake hides it.
    settings : dict
        The value of each "node.setting", with variables and defaults filled in, for the nodes
        whose settings are sound.
    task : str
        What the graph is judged as: "self-paced", "cued", "continuous" or "feedback".
    drivers, paradigms : list of str
        The nodes of those kinds that run.
    left_out : dict
        The nodes that do not run with this input, and why.
    is_simulated : bool
        Whether the signal is made up.
    live_drivers : list of str
        The nodes that wait for a real source, which may come and go.
    unconnected : list of str
        Those of them that were not asked, because `connect` is false.
    replaying : list of str
        The drivers that read a recording.
    unused_inputs : dict
        Each "node.port" whose link a setting turns off, with the setting and value that it needs.
    gives_commands : bool
        Whether any node gives commands.
    has_judge, needs_no_markers : bool
        Whether it has a `Judge`, and whether it is such a graph and learns from no labels.
    driver : str
        The driver that gives the clock, or "" if there is none.
    types : dict
        The class of each sound node. For a driver, it is the one that the input has put there.
    threshold : str or None
        The setting that holds the commands' threshold, as "node.threshold", if there is one.
    """

    def __init__(
        self,
        graph: GraphLike,
        *,
        input: Any = None,
        model: Model | None = None,
        connect: bool = True,
        **options: Unpack[Options],
    ) -> None:
        graph = as_graph(graph)
        added = options_with(model, graph, options) if model else options
        self._plan = plan = plan_for(graph, input, for_checking(added))
        self.unconnected = [] if connect else list(plan.parts.live_drivers)
        model = model and named_for(plan, model)
        self._instance, found = survey(plan, model=model, skipped=self.unconnected)
        self._nodes = options.get("nodes") or ()
        self.problems = [self._mistakes.with_fix(p) for p in found if p != IS_GROUP]
        self.outputs = {n: self._instance.infos[o] for n, o in outlets_of(self._instance).items()}
        steps = plan.steps.items()
        self.settings = {f"{n}.{key}": v for n, step in steps for key, v in step.params.items()}
        self.driver, self.types = plan.driver, {name: step.type for name, step in steps}
        parts = plan.parts
        self.task, self.gives_commands = self._instance.task, bool(parts.commands)
        self.has_judge, self.needs_no_markers = bool(parts.judges), parts.needs_no_markers
        self.drivers, self.live_drivers = parts.drivers, parts.live_drivers
        self.paradigms, self.left_out = parts.paradigms, plan.left_out
        self.replaying = parts.replaying
        self.unused_inputs = {
            f"{name}.{key}": port.when
            for name, step in steps
            for key, port in declaration(step.type).inputs.items()
            if port.when and key not in step.sources
        }
        nodes = self._instance.nodes
        self.is_simulated = plan.is_simulated or any(
            nodes[name].is_simulated for name in parts.drivers if name in nodes
        )
        self.threshold = parts.threshold_node and f"{parts.threshold_node}.threshold"

    @functools.cached_property
    def warnings(self) -> list[Problem]:
        """The mistakes that the graph runs with, such as cues that do not reach the driver."""
        known = {(problem.node, problem.setting) for problem in self.problems}
        found = self._mistakes.warnings(self._instance.infos)
        return [warning for warning in found if (warning.node, warning.setting) not in known]

    @functools.cached_property
    def _mistakes(self) -> Mistakes:
        return Mistakes(self._plan, registry_of(self._nodes))

    @functools.cached_property
    def needs_model(self) -> bool:
        """Whether the graph must be trained before it can run."""
        return bool(self.untrained)

    @functools.cached_property
    def takes_model(self) -> bool:
        """Whether it needs a model, or is a closed loop that does better with one."""
        return bool(self._plan.parts.taking_model)

    @functools.cached_property
    def untrained(self) -> list[str]:
        """The nodes that need a model."""
        return list(self._plan.parts.needing_model)

    @functools.cached_property
    def fingerprint(self) -> str:
        """Text that changes with any node, setting or link that a test on recordings depends on.

        It stays the same through renaming and grouping, and with another input or threshold.
        """
        return fingerprint(self._plan, ignored=[self.threshold or ""])

    def calibration(self) -> tuple[str, float, Events]:
        """Say what a calibration will ask of the user.

        Returns
        -------
        instructions : str
            What to do. It is empty if no paradigm would run.
        seconds : float
            How long it lasts, without any waits for a key. Infinity if that is not known.
        cues : Events
            Its cues. Their order may differ from run to run.
        """
        return dry_run(self._plan)

    @property
    def files(self) -> list[Path]:
        """The files that the graph is made of, and that a run of it reads."""
        return self._plan.reads()

    @property
    def scripts(self) -> dict[Path, str]:
        """The text of each script that a run would need permission for, as it is on disk now."""
        plan = with_scripts(self._plan.whole, False)
        return {plan.steps[n].params["script"].absolute(): f.text for n, f in plan.scripts.items()}

    def source(self, name: str) -> Source | None:
        """Say what a driver can deliver.

        Parameters
        ----------
        name : str
            A node's name.

        Returns
        -------
        Source or None
            None if the node is no driver, or has a problem.
        """
        node = self._instance.nodes.get(name)
        return node.probe() if node and name in self.drivers else None

    def check_model(self, model: Model) -> None:
        """Raise a `GraphError` that names the difference, if a model does not fit the graph.

        Parameters
        ----------
        model : Model
            The model that a run would use.
        """
        if not self.unconnected:
            build_with_model(self._plan, model)

    def refusal(self, origin: str, target: str) -> str | None:
        """Say why a new link would not be sound.

        Parameters
        ----------
        origin, target : str
            The output and the input, each as "node.port".

        Returns
        -------
        str or None
            The reason, or None if they can be linked.
        """
        return self._rules.refusal(Outlet.parse(origin), Outlet.parse(target))

    @functools.cached_property
    def _rules(self) -> LinkRules:
        catalogue = Catalogue(self._nodes)
        catalogue.follow(self._plan.written)
        return LinkRules(
            self._plan.written, {name: kind.node_class for name, kind in catalogue.items()}
        )


def graph_of(model: ModelLike, graph: GraphLike | None = None) -> Graph:
    """Find the graph that a model runs with.

    Parameters
    ----------
    model : str, Path or Model
        A trained model.
    graph : str, Path, Graph or dict, optional
        The graph that the user has named, if any.

    Returns
    -------
    Graph
        `graph`, unless it is a bundled one that has changed since the model was trained. Then, or
        with no `graph`, it is the one that the model was trained with.
    """
    loaded = model if isinstance(model, Model) else Model.load(model)
    return trained_graph(loaded) if graph is None else revision_for(as_graph(graph), loaded)


def node_types(nodes: Nodes = ()) -> dict[str, type[Node]]:
    """List every node type that a graph may name.

    Parameters
    ----------
    nodes : path, class, or a list of them
        Custom nodes, to list beside the installed ones.

    Returns
    -------
    dict
        Each type's class, by its name. A `Catalogue` has their descriptions.
    """
    return dict(registry_of(nodes))


def graph_schema(nodes: Nodes = ()) -> dict[str, Any]:
    """Give the JSON Schema of graph files, for completion and checking in a text editor.

    Parameters
    ----------
    nodes : path, class, or a list of them
        Custom nodes, to allow beside the installed ones.

    Returns
    -------
    dict
        The schema, as plain data.
    """
    return schema_of(registry_of(nodes))

"""The graph inside a model, and which revision of a bundled graph a model is run with."""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from flowbci._errors import InputError
from flowbci._graph.graph import Graph, bundled_graphs, bundled_groups, first_revision
from flowbci._graph.plan import Plan
from flowbci._io.model import Model, StoredGraph, details
from flowbci._notices import inform


def to_stored(graph: Graph) -> StoredGraph:
    """A valid graph with all its groups, so that it needs no other graph file."""
    types = sorted({node.type for node in graph.nodes.values() if node.is_group})
    is_ours = graph.path in [*bundled_graphs().values(), *bundled_groups().values()]
    has_folder = not is_ours and (graph.path or graph.folder != Path())
    return StoredGraph(
        content=_as_json(graph.to_dict()),
        folder=str(graph.folder.absolute()) if has_folder else "",
        groups={name: to_stored(graph.group(name)) for name in types},
    )


def stored_sets(plan: Plan) -> dict[str, Any]:
    """What was set in training, but for the drivers, whose settings are about that input."""
    drivers = tuple(f"{name}." for name in plan.parts.drivers)
    return _as_json({key: value for key, value in plan.sets.items() if not key.startswith(drivers)})


def bundled_name(graph: Graph) -> str:
    """The name of the bundled graph that this is, unchanged but perhaps for its layout."""
    for name, path in bundled_graphs().items():
        if _without_layout(graph) == _without_layout(Graph.load(path)):
            return name
    return ""


def trained_graph(model: Model) -> Graph:
    """The graph that the model was trained with."""
    if origin := details(model).origin:
        return _unpack(origin.graph, model, origin.bundled or model.graph)
    if model.graph in bundled_graphs():
        return revision_for(Graph.load(bundled_graphs()[model.graph]), model)
    raise InputError(
        f"{details(model).title} is from a flowbci whose models held no graph. Name its graph "
        f"too; it was trained with '{model.graph}'."
    )


def revision_for(graph: Graph, model: Model) -> Graph:
    """`graph`, or if it is a bundled one, the revision of it that the model was trained with."""
    name, revision, origin = bundled_name(graph), graph, details(model).origin
    if name and origin and origin.bundled == name:
        revision = trained_graph(model)
    elif name and not origin and (path := first_revision(name)):
        revision = dataclasses.replace(Graph.load(path), path=None, _title=name)
    if revision is graph or _with_groups(revision) == _with_groups(graph):
        return graph
    message = f"Using {name} as it was when {details(model).title} was trained."
    inform("earlier-revision", f"{message} Train again to have the newest.", graph=name)
    return revision


def _unpack(stored: StoredGraph, model: Model, title: str) -> Graph:
    graph = Graph.from_dict(stored.content, f"the graph in {details(model).title}")
    folder = Path(stored.folder)
    if model.path and not folder.is_dir():  # it has come from another machine
        folder = model.path.parent
    groups = {name: _unpack(group, model, name) for name, group in stored.groups.items()}
    return dataclasses.replace(graph, _title=title, _folder=folder, _groups=groups)


def _with_groups(graph: Graph) -> Any:
    return _without_layout(graph), to_stored(graph).groups


def _without_layout(graph: Graph) -> Any:
    nodes = {name: (node.type, node.params, node.bypassed) for name, node in graph.nodes.items()}
    return _as_json([graph.variables, nodes, sorted(map(list, graph.links))])


def _as_json(value: Any) -> Any:
    def plain(other: Any) -> Any:
        return other.tolist() if isinstance(other, np.ndarray | np.generic) else str(other)

    return json.loads(json.dumps(value, default=plain))

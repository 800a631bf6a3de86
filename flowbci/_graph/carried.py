"""The graph inside a model, and which revision of a bundled graph a model is run with."""

from __future__ import annotations

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from flowbci._errors import InputError
from flowbci._graph.graph import Graph, bundled_graphs, bundled_groups, first_revision
from flowbci._graph.plan import Plan
from flowbci._io.model import CarriedGraph, Model


def carry(graph: Graph) -> CarriedGraph:
    """A sound graph with all its groups, so that it needs no other graph file."""
    types = sorted({node.type for node in graph.nodes.values() if node.is_group})
    is_ours = graph.path in [*bundled_graphs().values(), *bundled_groups().values()]
    has_folder = not is_ours and (graph.path or graph.folder != Path())
    return CarriedGraph(
        content=_as_json(graph.to_dict()),
        folder=str(graph.folder.absolute()) if has_folder else "",
        groups={name: carry(graph.group(name)) for name in types},
    )


def carried_sets(plan: Plan) -> dict[str, Any]:
    """What was set in training, but for the drivers, whose settings are about that input."""
    drivers = tuple(f"{name}." for name in plan.drivers)
    return _as_json({key: own for key, own in plan.sets.items() if not key.startswith(drivers)})


def bundled_name(graph: Graph) -> str:
    """The name of the bundled graph that this is, unchanged but perhaps for its layout."""
    for name, path in bundled_graphs().items():
        if _essence(graph) == _essence(Graph.load(path)):
            return name
    return ""


def own_graph(model: Model) -> Graph:
    """The graph that the model was trained with."""
    if model._origin:
        return _unpack(model._origin.graph, model, model._origin.bundled or model.graph)
    if model.graph in bundled_graphs():
        return revision_for(Graph.load(bundled_graphs()[model.graph]), model)
    raise InputError(
        f"{model._source} is from a flowbci whose models held no graph. Name its graph too; it "
        f"was trained with '{model.graph}'."
    )


def revision_for(graph: Graph, model: Model) -> Graph:
    """`graph`, or if it is a bundled one, the revision of it that the model was trained with."""
    name, revision = bundled_name(graph), graph
    if name and model._origin and model._origin.bundled == name:
        revision = own_graph(model)
    elif name and not model._origin and (path := first_revision(name)):
        revision = Graph.load(path)
        revision.path, revision._title = None, name
    if revision is graph or _whole(revision) == _whole(graph):
        return graph
    logging.getLogger("flowbci").info(
        "Using %s as it was when %s was trained. Train again to have the newest.",
        name,
        model._source,
    )
    return revision


def _unpack(carried: CarriedGraph, model: Model, title: str) -> Graph:
    graph = Graph.from_dict(carried.content, f"the graph in {model._source}")
    graph._title, graph._folder = title, Path(carried.folder)
    if model._file and not graph._folder.is_dir():  # it has come from another machine
        graph._folder = model._file.parent
    graph._groups = {name: _unpack(own, model, name) for name, own in carried.groups.items()}
    return graph


def _whole(graph: Graph) -> Any:
    return _essence(graph), carry(graph).groups


def _essence(graph: Graph) -> Any:
    nodes = {name: (node.type, node.params, node.bypassed) for name, node in graph.nodes.items()}
    return _as_json([graph.variables, nodes, sorted(map(list, graph.links))])


def _as_json(value: Any) -> Any:
    def plain(other: Any) -> Any:
        return other.tolist() if isinstance(other, np.ndarray | np.generic) else str(other)

    return json.loads(json.dumps(value, default=plain))

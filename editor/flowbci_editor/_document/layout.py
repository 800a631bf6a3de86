"""Placing nodes in columns from left to right, with few crossings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from statistics import fmean

import networkx as nx

from flowbci import Graph
from flowbci_editor._document.ends import End

COLUMN_WIDTH = 230
_GAP = 30
_GRID = 10

Position = tuple[float, float]


def snap(x: float, y: float) -> Position:
    return round(x / _GRID) * _GRID, round(y / _GRID) * _GRID


def arrange(
    graph: Graph,
    height_of: Callable[[str], float],
    is_ignored: Callable[[End, End], bool],
) -> dict[str, Position]:
    """A position for every node. `is_ignored` picks the links that do not shape the layout."""
    feeders: dict[str, list[str]] = {name: [] for name in graph.nodes}
    for origin, target in (map(End.parse, link) for link in graph.links):
        if {origin.node, target.node} <= feeders.keys() and not is_ignored(origin, target):
            feeders[target.node].append(origin.node)
    depths = _depths(feeders)
    columns = defaultdict(list)
    for name in graph.nodes:
        columns[depths[name]].append(name)
    tops: dict[str, float] = {}
    for depth in sorted(columns):
        # Place each node level with the nodes that feed it, and push overlapping ones apart.
        targets = {}
        for name in columns[depth]:
            near = [tops[f] for f in feeders[name] if depths[f] == depth - 1 and f in tops]
            targets[name] = fmean(near) if near else 0.0
        floor = -float("inf")
        for name in sorted(targets, key=targets.__getitem__):
            tops[name] = max(targets[name], floor)
            floor = tops[name] + height_of(name) + _GAP
        drift = fmean(tops[name] - target for name, target in targets.items())
        for name in targets:
            tops[name] -= drift
    highest = min(tops.values(), default=0)
    return {name: snap(depths[name] * COLUMN_WIDTH, tops[name] - highest) for name in graph.nodes}


def _depths(feeders: dict[str, list[str]]) -> dict[str, int]:
    """The longest way from a source to each node. A cycle is cut at its first node."""
    links: nx.DiGraph[str] = nx.DiGraph([(f, name) for name in feeders for f in feeders[name]])
    links.add_nodes_from(feeders)
    while not nx.is_directed_acyclic_graph(links):
        links.remove_edge(*nx.find_cycle(links)[-1])
    return {n: depth for depth, row in enumerate(nx.topological_generations(links)) for n in row}

"""Placing nodes: all of them in columns with few crossings, or one between two others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from statistics import fmean

import networkx as nx

from flowbci import Graph
from flowbci_editor._document.ends import End

COLUMN_WIDTH = 260
_GAP = 40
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


def make_room(
    graph: Graph,
    places: Mapping[str, Position],
    heights: Mapping[str, float],
    origin: str,
    new: str,
    target: str,
) -> dict[str, Position]:
    """The positions once `new` stands between two nodes. What is in its way moves to the right."""
    (dropped_x, y), others = (
        places[new],
        sorted(places.keys() - {new}, key=lambda n: (places[n], n)),
    )
    is_forward = places[origin][0] < places[target][0]
    # A node that was dropped nearly in line with a neighbour is put in line.
    level = min((places[target][1], places[origin][1]), key=lambda top: abs(top - y))
    moved = {**places, new: (dropped_x, level if abs(level - y) < heights[new] else y)}

    def share_a_row(one: str, other: str) -> bool:
        drop = moved[other][1] - moved[one][1]
        return -heights[other] - _GAP / 2 < drop < heights[one] + _GAP / 2

    before = [n for n in others if places[n][0] < dropped_x and share_a_row(n, new)]
    if is_forward:
        before = [origin, *(n for n in before if places[n][0] < places[target][0])]
    x = max([dropped_x, *(places[n][0] + COLUMN_WIDTH for n in before)])
    moved[new] = x, moved[new][1]
    links = {(End.parse(start).node, End.parse(end).node) for start, end in graph.links}
    pushed: list[str] = []
    for name in (n for n in others if n not in before):
        left, top = places[name]
        least = [left]
        if share_a_row(new, name) or (is_forward and name == target):
            least.append(x + COLUMN_WIDTH)
        for other in pushed:
            gap = left - places[other][0]
            if share_a_row(other, name) or (gap > 0 and (other, name) in links):
                least.append(moved[other][0] + min(gap, COLUMN_WIDTH))
        if max(least) > left:
            moved[name] = max(least), top
            pushed.append(name)
    return moved


def _depths(feeders: dict[str, list[str]]) -> dict[str, int]:
    """The longest way from a source to each node. A cycle is cut at its first node."""
    links: nx.DiGraph[str] = nx.DiGraph([(f, name) for name in feeders for f in feeders[name]])
    links.add_nodes_from(feeders)
    while not nx.is_directed_acyclic_graph(links):
        links.remove_edge(*nx.find_cycle(links)[-1])
    return {n: depth for depth, row in enumerate(nx.topological_generations(links)) for n in row}

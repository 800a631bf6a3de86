"""Mending a problem, as one step of the undo history."""

from __future__ import annotations

from collections.abc import Mapping

from flowbci.frontend import Fix
from flowbci_editor._document import edits
from flowbci_editor._document.document import Document
from flowbci_editor._document.ends import End
from flowbci_editor._document.layout import COLUMN_WIDTH, Position, snap

# No node is taller than this.
_ROW_HEIGHT = 150


def apply_fix(document: Document, fix: Fix, places: Mapping[str, Position]) -> list[str]:
    """`places` are those on the canvas. Gives the new nodes, each put in the nearest free spot."""
    added = [name for name in fix.nodes if name not in document.graph.nodes]
    known = {name: node.position or places.get(name) for name, node in fix.nodes.items()}
    taken = {name: place for name, place in known.items() if place}
    links = [(End.parse(origin).node, End.parse(target).node) for origin, target in fix.links]
    # A node that was added on the way to another comes first among the links.
    for name in dict.fromkeys([*(end for _, end in links if end in added), *added]):
        if name not in taken:
            before = [(taken[a], 1) for a, b in links if b == name and a in taken]
            after = [(taken[b], -1) for a, b in links if a == name and b in taken]
            (x, y), side = next(iter(before + after), (min(taken.values(), default=(0, 0)), -1))
            taken[name] = _free_spot(x + side * COLUMN_WIDTH, y, taken)
    with document.edit(fix.title) as graph:
        graph.nodes, graph.links = dict(fix.nodes), list(fix.links)
        edits.move(graph, taken, {})
    return added


def _free_spot(x: float, y: float, taken: Mapping[str, Position]) -> Position:
    while any(
        abs(x - a) < COLUMN_WIDTH - 40 and abs(y - b) < _ROW_HEIGHT for a, b in taken.values()
    ):
        y += 10
    return snap(x, y)

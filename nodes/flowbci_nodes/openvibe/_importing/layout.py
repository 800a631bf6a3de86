"""From places in the Designer, where data flows downward, to places on our canvas."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping

from flowbci import Graph
from flowbci.frontend import GraphNote
from flowbci_nodes.openvibe._importing.scenario import Place, Scenario

_COLUMN, _ROW, _LINE = 230, 140, 18
# The usual distance in the Designer from one box to the next along the flow.
_DESIGNER_STEP = 64


def lay_out(graph: Graph, scenario: Scenario, places: Mapping[str, Place]) -> None:
    """Keep the boxes' order and rough places, turned so that data flows to the right."""
    ends = [
        (scenario.boxes[o.box].place, scenario.boxes[t.box].place)
        for t, o in scenario.links.items()
    ]
    along = max((1, 0), key=lambda axis: sum(b[axis] - a[axis] for a, b in ends))
    corner = [min((place[axis] for place in places.values()), default=0) for axis in (0, 1)]

    def turned(place: Place) -> tuple[int, int]:
        column = round((place[along] - corner[along]) / _DESIGNER_STEP)
        return column, round((place[1 - along] - corner[1 - along]) / 10) * 10

    targets = {name: turned(places[name]) if name in places else (0, 0) for name in graph.nodes}
    # Boxes that stood close together would share a column, though one feeds the other.
    pairs = [[end.partition(".")[0] for end in link] for link in graph.links]
    pairs = [pair for pair in pairs if all(name in places and name in targets for name in pair)]
    for origin, target in sorted(pairs, key=lambda pair: places[pair[0]][along]):
        if places[origin][along] < places[target][along]:
            targets[target] = max(targets[target][0], targets[origin][0] + 1), targets[target][1]
    columns = {x: n for n, x in enumerate(sorted({column for column, _ in targets.values()}))}
    floors: dict[int, int] = {}
    for name, (column, y) in sorted(targets.items(), key=lambda item: item[1]):
        y = max(y, floors.get(column, y))
        graph.nodes[name].position, floors[column] = (columns[column] * _COLUMN, y), y + _ROW
    below: dict[int, int] = {}
    for text, place in sorted(scenario.comments, key=lambda comment: turned(comment[1])[::-1]):
        slot = sum(column <= turned(place)[0] for column in list(columns)[1:]) // 2
        y, text = below.get(slot, max(floors.values(), default=0) + _LINE), wrapped(text, 56)
        if text:
            graph.notes.append(GraphNote(text, (2 * slot * _COLUMN, y)))
            below[slot] = y + _LINE * (text.count("\n") + 3)


def put_above(graph: Graph, text: str) -> None:
    text = wrapped(text, 140)
    graph.notes.append(GraphNote(text, (0, -_LINE * (text.count("\n") + 4))))


def wrapped(text: str, width: int) -> str:
    return "\n".join(textwrap.fill(line, width) for line in text.splitlines())

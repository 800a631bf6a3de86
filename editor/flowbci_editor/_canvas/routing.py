"""Finding a way for each wire: round the nodes, beside other wires, and with few bends.

A route is made of horizontal and vertical segments. Whatever is in the way is a rectangle that
makes travel through it dearer, so there is a cheapest route even among nodes that overlap.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

Point = tuple[float, float]
#: Left, top, right and bottom.
Box = tuple[float, float, float, float]

#: How far a wire goes straight from a port before it may turn.
STUB = 12
# The distance between the lanes that wires take, and the least distance between two wires.
_LANE, _APART = 8, 6
# Costs, in pixels of free travel: of a bend, and of each pixel along or across another wire.
_BEND, _ALONG, _ACROSS = 30, 60, 2
# A wire likes to share a trunk with the others of its bundle.
_SHARED = 0.6
_MOST_BENDS = 8
# How far beyond its ends a route is looked for: first nearby, and further if that is blocked.
_REACHES, _BLOCKED = (150, 700), 600
_NO_OWNER = -1


class Router:
    """Holds what is in the way. Wires of the same `bundle` may lie on each other."""

    def __init__(self) -> None:
        # A row for each rectangle: its box, its horizontal and vertical cost, and its owner.
        self._areas = np.empty((0, 7))
        self._owners: dict[Hashable, int] = {}

    def avoid(self, boxes: Iterable[Box], cost: float, margin: float = 0) -> None:
        self._add(
            (left - margin, top - margin, right + margin, bottom + margin, cost, cost, _NO_OWNER)
            for left, top, right, bottom in boxes
        )

    def occupy(self, routes: Iterable[tuple[Hashable, Sequence[Point]]]) -> None:
        """Keep the wires of other bundles off these routes, each of which comes with its bundle."""
        self._add(
            (
                min(x0, x1) - _APART,
                min(y0, y1) - _APART,
                max(x0, x1) + _APART,
                max(y0, y1) + _APART,
                *((_ALONG, _ACROSS) if y0 == y1 else (_ACROSS, _ALONG)),
                self._owner(bundle),
            )
            for bundle, points in routes
            for (x0, y0), (x1, y1) in itertools.pairwise(points)
        )

    def route(self, bundle: Hashable, start: Point, end: Point) -> list[Point]:
        """The corners of a wire that leaves `start` and reaches `end`, both towards the right."""
        first, last = (start[0] + STUB, start[1]), (end[0] - STUB, end[1])
        low, high = np.minimum(first, last), np.maximum(first, last)
        owner = self._owner(bundle)
        if start[1] == end[1] and start[0] < end[0]:
            between = self._within(low, high)
            if not ((between[:, 4] > _ACROSS) & (between[:, 6] != owner)).any():
                self.occupy([(bundle, [start, end])])
                return [start, end]
        for reach in _REACHES:
            corners, cost = self._search(owner, first, last, low - reach, high + reach)
            if cost < 2 * (high - low).sum() + _BLOCKED:
                break
        points = _without_needless([start, *corners, end])
        self.occupy([(bundle, points)])
        return points

    def _owner(self, bundle: Hashable) -> int:
        return self._owners.setdefault(bundle, len(self._owners))

    def _add(self, rows: Iterable[Sequence[float]]) -> None:
        self._areas = np.vstack([self._areas, np.array(list(rows)).reshape(-1, 7)])

    def _within(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        areas = self._areas
        return areas[((areas[:, :2] < high) & (areas[:, 2:4] > low)).all(axis=1)]

    def _search(
        self, owner: int, first: Point, last: Point, low: np.ndarray, high: np.ndarray
    ) -> tuple[list[Point], float]:
        areas = self._within(low, high)
        is_own = areas[:, 6] == owner
        trunks, areas = areas[is_own, :4] + np.array([1, 1, -1, -1]) * _APART, areas[~is_own]
        return _best_way(first, last, (*low, *high), areas[:, :6].tobytes(), trunks.tobytes())


@functools.lru_cache(maxsize=1024)
def _best_way(
    first: Point, last: Point, bounds: Box, packed_areas: bytes, packed_trunks: bytes
) -> tuple[list[Point], float]:
    """It is cached, since an edit leaves the surroundings of most wires as they were."""
    areas = np.frombuffer(packed_areas).reshape(-1, 6)
    trunks = np.frombuffer(packed_trunks).reshape(-1, 4)
    xs, ys = (
        _lanes(areas[:, [a, a + 2]], [first[a], last[a], *trunks[:, a]], bounds[a], bounds[a + 2])
        for a in (0, 1)
    )
    travel = (
        _travel_costs(xs, ys, areas[:, [0, 1, 2, 3, 4]], trunks),
        _travel_costs(ys, xs, areas[:, [1, 0, 3, 2, 5]], trunks[:, [1, 0, 3, 2]]),
    )
    cells = [(int(ys.searchsorted(y)), int(xs.searchsorted(x))) for x, y in (first, last)]
    path, cost = _cheapest(travel, *cells)
    return [(float(xs[column]), float(ys[row])) for row, column in path], cost


def _lanes(edges: np.ndarray, exact: list[float], low: float, high: float) -> np.ndarray:
    """The coordinates that a wire may run at. Open space needs none, so a grid stays small."""
    near = np.unique(np.round(edges / _LANE))[:, None] + np.arange(-2, 3)
    lanes = np.unique(np.concatenate([near.ravel() * _LANE, exact]))
    return lanes[(low <= lanes) & (lanes <= high)]


def _travel_costs(
    along: np.ndarray, across: np.ndarray, areas: np.ndarray, trunks: np.ndarray
) -> np.ndarray:
    """For each lane in `across`, the cost of travel from its beginning to each place in `along`."""
    rates = np.ones((len(across), len(along)))  # of the step that ends at each place
    for start, lane, stop, other_side in trunks.tolist():
        if lane == other_side:
            rates[np.ix_(across == lane, (start < along) & (along <= stop))] = _SHARED
    spans = (
        across.searchsorted(areas[:, 1], "right"),
        across.searchsorted(areas[:, 3]),
        along.searchsorted(areas[:, 0], "right"),
        along.searchsorted(areas[:, 2]) + 1,
        areas[:, 4],
    )
    for top, bottom, left, right, cost in zip(*(span.tolist() for span in spans), strict=True):
        rates[top:bottom, left:right] += cost
    return np.cumsum(rates * np.diff(along, prepend=along[0]), axis=1)


def _cheapest(
    travel: tuple[np.ndarray, np.ndarray], start: tuple[int, int], end: tuple[int, int]
) -> tuple[list[tuple[int, int]], float]:
    """The cells at which the cheapest route turns, and its cost.

    `reached[n]` is the least cost of getting to each cell with n segments. These are horizontal
    and vertical by turns, so each table is the transpose of the last, swept along its rows.
    """
    reached = [np.full(travel[0].shape, np.inf)]
    reached[0][start] = 0
    best, count = np.inf, 0
    for bends in range(_MOST_BENDS + 1):
        costs, before = travel[bends % 2], reached[-1]
        forward = np.minimum.accumulate(before - costs, axis=1) + costs
        backward = np.minimum.accumulate((before + costs)[:, ::-1], axis=1)[:, ::-1] - costs
        reached.append(np.minimum(forward, backward).T)
        if bends % 2 == 0:
            cost = reached[-1].T[end] + bends * _BEND
            if cost < best:
                best, count = cost, bends + 1
            elif best < _BLOCKED:
                break
    path, (lane, place) = [end], end
    for bends in reversed(range(count)):
        costs = travel[bends % 2][lane]
        place = int(np.argmin(reached[bends][lane] + np.abs(costs - costs[place])))
        path.append((place, lane) if bends % 2 else (lane, place))
        lane, place = place, lane
    return path[::-1], best


def _without_needless(points: list[Point]) -> list[Point]:
    """Leave out the points that are no corners."""
    kept = points[:1]
    for point, after in itertools.pairwise(points[1:]):
        if not any(kept[-1][axis] == point[axis] == after[axis] for axis in (0, 1)):
            kept.append(point)
    return [*kept, points[-1]]

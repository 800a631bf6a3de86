"""Deciding which links are wires and which are tags, and where each of them goes."""

from __future__ import annotations

import math
import time
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import product
from typing import Any

from PyQt5.QtCore import QRectF

from flowbci_editor._canvas.links import TAG_HEIGHT, LinkItem, Tag, tag_width
from flowbci_editor._canvas.nodes import NodeItem, PortItem
from flowbci_editor._canvas.routing import STUB, Box, Point, Router

# Events that go further than this, or backward, would cross half the graph.
_FAR, _LEVEL = 300, 60
# A tag's distance from its port, and the widths to which it is cut if room is short.
_TAG_GAP, _TAG_WIDTHS = 9, (66, 56, 46, 36, 28)
# The time that one step of a drag may spend on routes. The other wires are curves meanwhile.
_DRAG_SECONDS = 0.006


class Wiring:
    def __init__(self) -> None:
        self._nodes: Sequence[NodeItem] = ()
        self._links: Sequence[LinkItem] = ()
        self._notes: Sequence[QRectF] = ()
        self._router = Router()
        self._bundles: dict[LinkItem, PortItem] = {}
        self._laid_out: object = None

    def lay_out(
        self, nodes: Iterable[NodeItem], links: Iterable[LinkItem], notes: Iterable[QRectF]
    ) -> None:
        """Place every tag and wire. The same graph always gives the same picture."""
        self._nodes, self._notes = list(nodes), list(notes)
        # Short wires have the least choice, so they choose first.
        self._links = sorted(links, key=_span)
        tagged = _wanting_tags(self._links)
        state = [(node, node.pos()) for node in self._nodes], self._links, self._notes, tagged
        if state == self._laid_out:
            return
        self._laid_out = state
        # A link whose tags find no room, or are in a wire's only way, is a wire too.
        while crowded := self._place_tags(tagged) or self._route_wires():
            tagged = [link for link in tagged if link not in crowded]
        for link in self._links:
            if link.tags:
                link.set_route(())
            elif link.number < math.inf:
                link.place_number([other for other in self._links if _are_near(link, other)])
        self.reveal()

    def reveal(self) -> None:
        """Find the routes of the tagged links that have come to show them."""
        for link in self._links:
            if link.tags and link.shows_route and not link.corners:
                self._route(link)

    def follow_drag(self, moving: Collection[NodeItem]) -> None:
        """Keep the wires of nodes that are being dragged at their ports. Others stay put."""
        self._laid_out, loose = None, []
        for link in self._links:
            if any(node in moving for node in link.nodes):
                shifted = _shifted(link)
                link.set_route(shifted)
                if link.shows_route and not shifted:
                    loose.append(link)
        if loose:
            deadline = time.perf_counter() + _DRAG_SECONDS
            self._start_router()
            for link in loose:
                if time.perf_counter() < deadline:
                    self._route(link)

    def _route(self, link: LinkItem) -> None:
        link.set_route(self._router.route(self._bundles[link], *link.ends()))

    def _route_wires(self) -> list[LinkItem]:
        """Give the links whose tags a wire could not avoid."""
        for link in self._links:
            link.corners = ()
        self._start_router()
        wires = [link for link in self._links if not link.tags]
        for link in wires:
            self._route(link)
        return [
            link
            for link in self._links
            for box in (tag.box.adjusted(3, 3, -3, -3) for tag in link.tags)
            if any(w.boundingRect().intersects(box) and w.shape().intersects(box) for w in wires)
        ]

    def _start_router(self) -> None:
        self._router = router = Router()
        self._bundles = _bundles(self._links)
        bodies = [_box(node.body()) for node in self._nodes]
        router.avoid(bodies, 1000, margin=7)  # with their ports
        router.avoid(bodies, 0.5, margin=15)
        router.avoid(bodies, 0.05, margin=30)
        router.avoid(((left, top - 18, right, top) for left, top, right, _ in bodies), 20)  # status
        tags = {_box(tag.box) for link in self._links for tag in link.tags}
        router.avoid(sorted(tags), 200, margin=3)
        router.avoid(map(_box, self._notes), 3, margin=4)
        wires = [(self._bundles[link], link) for link in self._links if not link.tags]
        router.occupy((bundle, link.corners) for bundle, link in wires)
        # The way into each port is kept free for its wire, unless several must share it.
        users = {(bundle, port) for bundle, link in wires for port in link.ports}
        count = Counter(port for _, port in users)
        router.occupy((bundle, _stub(port)) for bundle, port in users if count[port] == 1)

    def _place_tags(self, tagged: Sequence[LinkItem]) -> list[LinkItem]:
        """Give the links for whose tags there is no room."""
        taken = [node.body().adjusted(-7, -15, 7, 2) for node in self._nodes] + [*self._notes]
        for link in self._links:
            link.tags = ()
        for link in set(self._links).difference(tagged):
            for (x0, y), (x1, _) in map(_stub, link.ports):
                taken.append(QRectF(x0 - 6, y - 6, x1 - x0 + 12, 12))
        # A tag that is not level with its port is less plain, so the inputs' many tags go first.
        at_inputs = {link: _free_tag(link.ports[1], link.nodes[0].name, taken) for link in tagged}
        targets = defaultdict(set)
        for link in tagged:
            targets[link.ports[0]].add(link.nodes[1].name)
        at_outputs = {
            port: _free_tag(port, f"{len(names)} nodes" if len(names) > 1 else min(names), taken)
            for port, names in targets.items()
        }
        for link in tagged:
            if (first := at_outputs[link.ports[0]]) and (last := at_inputs[link]):
                link.tags = first, last
        return [link for link in tagged if not link.tags]


def _free_tag(port: PortItem, text: str, taken: list[QRectF]) -> Tag | None:
    """A tag that covers nothing, level with its port or just beside. Its place is then taken."""
    around = QRectF(-90, -30, 180, 60).translated(port.scenePos())
    near, whole = list(filter(around.intersects, taken)), tag_width(text)
    widths, aside = [min(whole, limit) for limit in _TAG_WIDTHS], TAG_HEIGHT + 2
    # Level with another port, it would seem to belong to that one.
    node: Any = port.parentItem()
    rows = [other.y() - port.y() for other in node.ports.values() if other.x() == port.x()]
    drops = [drop for drop in (aside, -aside) if all(abs(drop - y) > TAG_HEIGHT / 2 for y in rows)]
    for width, drop in (*product(widths, [0]), *product(widths, drops)):
        left = _TAG_GAP if port.is_output else -_TAG_GAP - width
        tag = Tag(port, text, QRectF(left, drop - TAG_HEIGHT / 2, width, TAG_HEIGHT))
        if not any(map(tag.box.intersects, near)):
            taken.append(tag.box.adjusted(-4, -1, 4, 1))
            return tag
    return None


def _wanting_tags(links: Sequence[LinkItem]) -> list[LinkItem]:
    """As wires, far events, labels and feedback would cross the graph, and hide its flow."""

    def is_within(link: LinkItem, drop: float) -> bool:
        start, end = (port.scenePos() for port in link.ports)
        return start.x() + 10 < end.x() < start.x() + _FAR and abs(end.y() - start.y()) < drop

    minor = [link for link in links if link.is_aside or link.ports[0].stream == "Events"]
    # An output that has a tag anyway keeps a wire only to the next node in its row.
    outputs = {link.ports[0] for link in minor if not is_within(link, _FAR)}
    return [link for link in minor if link.ports[0] in outputs and not is_within(link, _LEVEL)]


def _bundles(links: Sequence[LinkItem]) -> dict[LinkItem, PortItem]:
    """The port that each link has in common with those that it may share a trunk with.

    A trunk either forks or gathers. One that did both would show links that do not exist.
    """
    forks = Counter(link.ports[0] for link in links if not link.tags)

    def gathers(link: LinkItem) -> bool:
        # A numbered wire stays apart, so that it is plain whose number it is.
        return not link.tags and forks[link.ports[0]] == 1 and link.number == math.inf

    return {link: link.ports[1 if gathers(link) else 0] for link in links}


def _shifted(link: LinkItem) -> Sequence[Point]:
    """Its route, moved along, if both ends have moved alike. Otherwise it has none."""
    if not link.corners:
        return ()
    start, end = link.ends()
    dx, dy = (start[axis] - link.corners[0][axis] for axis in (0, 1))
    moved = [(x + dx, y + dy) for x, y in link.corners]
    return moved if math.dist(moved[-1], end) < 0.01 else ()


def _stub(port: PortItem) -> tuple[Point, Point]:
    """The straight piece of wire at a port, from left to right."""
    x, y = port.scenePos().x() - (0 if port.is_output else STUB), port.scenePos().y()
    return (x, y), (x + STUB, y)


def _span(link: LinkItem) -> float:
    return (link.ports[1].scenePos() - link.ports[0].scenePos()).manhattanLength()


def _are_near(link: LinkItem, other: LinkItem) -> bool:
    return link.boundingRect().intersects(other.boundingRect())


def _box(rect: QRectF) -> Box:
    return rect.left(), rect.top(), rect.right(), rect.bottom()

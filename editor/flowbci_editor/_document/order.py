"""The order of the links into one input, which a new name or a group must not change."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable, Sequence

from flowbci import Graph, InputError
from flowbci_editor._document.ends import End, number_of

Link = tuple[str, str]
# Groups that hold themselves, or bypassed nodes in a ring, lead nowhere.
_LONGEST_WAY = 32


def links_into(graph: Graph, target: End, called: Callable[[str], str] = str) -> list[Link]:
    """An input's links in the order in which its node gets them: by number, and then by name."""

    def place(link: Link) -> tuple[float, str, str]:
        origin = _true_origin(graph, End.parse(link[0]))
        return number_of(link[1]), called(origin.node), origin.port

    links = [link for link in graph.links if End.parse(link[1]) == target]
    return sorted(links, key=place) if len(links) > 1 else links


def shared_inputs(graph: Graph) -> list[End]:
    """Those that have several links."""
    counts = Counter(End.parse(link[1]) for link in graph.links)
    return [target for target, count in counts.items() if count > 1]


def number(graph: Graph, links: Sequence[Link]) -> None:
    """Give the links into one input this order, whatever their nodes are called."""
    numbered = {old: (old[0], f"{End.parse(old[1])}[{n}]") for n, old in enumerate(links, 1)}
    graph.links = [numbered.get(link, link) for link in graph.links]


def keep(graph: Graph, was_called: Callable[[str], str]) -> None:
    """Number the links that would otherwise change places, now that nodes have other names."""
    for target in shared_inputs(graph):
        if (before := links_into(graph, target, was_called)) != links_into(graph, target):
            number(graph, before)


def _true_origin(graph: Graph, end: End) -> End:
    """The output as a run knows it, with no groups and no bypassed nodes."""
    prefix = ""
    with contextlib.suppress(InputError, KeyError, StopIteration):
        for _ in range(_LONGEST_WAY):
            if (node := graph.nodes[end.node]).bypassed:
                end = End.parse(next(a for a, b in graph.links if End.parse(b).node == end.node))
            elif node.is_group:
                graph = graph.group(node.type)
                end, prefix = End.parse(graph.outputs[end.port]), f"{prefix}{end.node}/"
            else:
                break
    return End(prefix + end.node, end.port)

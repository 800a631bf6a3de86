"""Searching the node types. Among equal matches, the one that the bundled graphs use most leads."""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from flowbci import Graph, bundled_graphs
from flowbci.frontend import Catalogue, NodeType
from flowbci_editor._document.edits import INSIDE
from flowbci_editor._document.ends import End

_OPENVIBE = "OpenViBE"
# How well a type matches the words, from the best.
_NAME, _TERM, _NAME_BEGINS, _IN_NAME, _IN_KEYWORD, _IN_HELP = range(6)


class Socket(NamedTuple):
    """A port of a type of node."""

    type: str
    port: str
    is_output: bool


def search(
    catalogue: Catalogue,
    words: str,
    among: Iterable[str],
    graph: Graph | None = None,
    linked_to: Socket | None = None,
) -> list[str]:
    """The types that mention every word, the usual choice for this graph and this port first."""
    # Aliases and the groups inside a graph file serve only the graphs that use them already.
    offered = (name for name in among if not (catalogue[name].is_alias or name.startswith(INSIDE)))
    matches = {name: _match(catalogue[name], words.lower().split()) for name in offered}
    uses, partners = _usage()[0], _partners(catalogue, linked_to)
    wants_openvibe = graph is not None and _is_made_of_openvibe(catalogue, graph)

    def rank(name: str) -> tuple[Any, ...]:
        match, is_openvibe = matches[name], catalogue[name].category == _OPENVIBE
        family = (match == _IN_HELP, not is_openvibe) if wants_openvibe else (is_openvibe,)
        return match != _NAME, family, match, -partners[name], -uses[name]

    return sorted((name for name, match in matches.items() if match is not None), key=rank)


def _match(kind: NodeType, words: list[str]) -> int | None:
    def has_all(*texts: str) -> bool:
        text = " ".join(texts).lower()
        return all(word in text or word in text.replace("-", "") for word in words)

    if not (typed := _squeezed("".join(words))):
        return _IN_NAME if has_all(kind.name) else None
    name, keywords = _squeezed(kind.name), list(map(_squeezed, kind.keywords))
    stem = re.sub("(ing|y)$", "", typed)  # "epoching" and "classify"
    tests = {
        _NAME: typed == name,
        # "filter" asks for one of the Filters, and not for a node that happens to be called so.
        _TERM: typed in keywords or (len(stem) > 3 and kind.category.lower().startswith(stem)),
        _NAME_BEGINS: name.startswith(typed),
        _IN_NAME: has_all(kind.name),
        _IN_KEYWORD: any(map(has_all, (*kind.keywords, *keywords))),
        _IN_HELP: has_all(kind.name, kind.category, kind.summary, kind.details, *kind.keywords),
    }
    return next((match for match, holds in tests.items() if holds), None)


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _is_made_of_openvibe(catalogue: Catalogue, graph: Graph) -> bool:
    """An imported scenario has flowbci's own displays and drivers too, so a third is enough."""
    kinds = [catalogue[node.type] for node in graph.nodes.values() if node.type in catalogue]
    return 3 * sum(kind.category == _OPENVIBE for kind in kinds) > len(kinds)


def _partners(catalogue: Catalogue, socket: Socket | None) -> Counter[str]:
    """How often each type is linked to such a port in this category. The very type counts twice."""
    partners = Counter[str]()
    if socket and socket.type in catalogue:
        category = catalogue[socket.type].category
        for (own, partner), count in _usage()[1].items():
            is_alike = own.type in catalogue and catalogue[own.type].category == category
            if is_alike and (own.port, own.is_output) == (socket.port, socket.is_output):
                partners[partner] += 2 * count if own.type == socket.type else count
    return partners


@functools.cache
def _usage() -> tuple[Counter[str], Counter[tuple[Socket, str]]]:
    """In how many bundled graphs and groups each type is, and is linked to each socket."""
    graphs = [Graph.load(path) for path in bundled_graphs().values()]
    groups = {n.type: g.group(n.type) for g in graphs for n in g.nodes.values() if n.is_group}
    uses, links = Counter[str](), Counter[tuple[Socket, str]]()
    for graph in (*graphs, *groups.values()):
        types = {name: node.type for name, node in graph.nodes.items()}
        uses.update(set(types.values()))
        ends = [tuple(map(End.parse, link)) for link in graph.links]
        links.update({(Socket(types[a.node], a.port, True), types[b.node]) for a, b in ends})
        links.update({(Socket(types[b.node], b.port, False), types[a.node]) for a, b in ends})
    return uses, links

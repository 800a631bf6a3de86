"""The node types that a graph may name, as a palette lists them."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from flowbci._errors import InputError
from flowbci._graph.graph import Graph, bundled_groups
from flowbci._graph.group_type import group_type
from flowbci._graph.groups import filled_in
from flowbci._graph.registry import NodeSource, Registry
from flowbci._node.description import NodeType
from flowbci._node.node import Node


class Catalogue(Mapping[str, NodeType]):
    """A mapping from each type's name to its `NodeType`. The option `nodes` takes one too.

    Parameters
    ----------
    nodes : path, class, or a list of them
        Custom nodes, to list beside the installed ones.

    Examples
    --------
    >>> Catalogue()["Butterworth"].settings["order"].default
    4
    """

    def __init__(self, nodes: NodeSource | Iterable[NodeSource] = ()) -> None:
        self._load(registry_of(nodes))

    def _load(self, registry: Registry) -> None:
        self.registry = registry
        self._types = {n: NodeType(t, n, registry.categories[n]) for n, t in registry.items()}
        self._groups: dict[str, Graph] = {}

    def reload(self, *more: NodeSource, needed: Collection[str] | None = None) -> bool:
        """Read the files of custom nodes again. If one cannot be loaded, nothing changes.

        Parameters
        ----------
        *more : path or class
            Further custom nodes.
        needed : collection of str, optional
            The types that are in use. A file that gave none of them, and cannot be loaded, then
            gives only a warning. Its nodes stay as they were, and the other files are read.

        Returns
        -------
        bool
            Whether any type has changed. Call `follow` again if so.
        """
        given = {source: list[type[Node]]() for source in more} | self.registry.given
        spare = {
            source: types
            for source, types in given.items()
            if needed is not None and not any(kind.__name__ in needed for kind in types)
        }
        registry = Registry(dict.fromkeys([*self.registry.sources, *more]), spare)
        if has_changed := registry != self.registry:
            self._load(registry)
        return has_changed

    @property
    def files(self) -> list[Path]:
        """The files that its custom nodes were loaded from."""
        return sorted(self.registry.files)

    def __getitem__(self, name: str) -> NodeType:
        return self._types[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._types)

    def __len__(self) -> int:
        return len(self._types)

    def follow(self, graph: Graph) -> None:
        """List groups too, in the category "Groups": the bundled ones, and those of a graph.

        Parameters
        ----------
        graph : Graph
            Its groups take the place of those of the graph that was followed before.
        """
        used = (node.type for node in graph.nodes.values() if node.is_group)
        before, self._groups = self._groups, {}
        for name in dict.fromkeys([*bundled_groups(), *used]):
            with contextlib.suppress(InputError):  # validation says what is wrong with it
                self._groups[name] = graph.group(name)
        for name in before.keys() - self._groups.keys():
            del self._types[name]
        for name, group in self._groups.items():
            if before.get(name) != group:
                self._types[name] = NodeType(group_type(group, self.registry), name, "Groups")

    def expand(self, graph: Graph, name: str) -> Graph:
        """Give what is inside a group, as it would stand outside.

        Parameters
        ----------
        graph : Graph
            A graph that uses the group.
        name : str
            The name of the group's node in it.

        Returns
        -------
        Graph
            The group, with that node's settings in the place of its variables.
        """
        node = graph.nodes[name]
        group, types = graph.group(node.type), self.registry
        nodes = {key: filled_in(n, group, node.params, types) for key, n in group.nodes.items()}
        return dataclasses.replace(group, nodes=nodes, variables={})


def registry_of(nodes: NodeSource | Iterable[NodeSource] | None) -> Registry:
    if isinstance(nodes, Registry):
        return nodes
    return nodes.registry if isinstance(nodes, Catalogue) else Registry(nodes or ())

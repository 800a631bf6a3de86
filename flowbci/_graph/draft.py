"""A copy of a graph on which a fix is drawn, with the nodes that are usual for its paradigm."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import re
from collections.abc import Mapping
from typing import Any

from flowbci._errors import InputError
from flowbci._flow.chunks import Epochs, Events, Features, Scores, Signal
from flowbci._graph.catalogue import registry_of
from flowbci._graph.graph import Graph, GraphNode
from flowbci._graph.group_type import group_type
from flowbci._graph.links import Outlet, reachable, with_streams
from flowbci._node.driver import Driver
from flowbci._node.node import Node, declaration
from flowbci._node.ports import Labels
from flowbci._node.roles import Paradigm

#: The streams of a decoder in their order, and the usual node from each to the next.
STREAMS: tuple[type, ...] = (Signal, Epochs, Features, Scores, Events)
STAGES = ("Epocher", "BandPower", "LDA", "Command")
_WITH_NO_PARADIGM = {"Butterworth": {"low": 1, "high": 40}}


class Network:
    """A graph's nodes and links, which may be unfinished. A node of unknown type is a `Node`."""

    def __init__(self, graph: Graph, types: Mapping[str, type[Node]]) -> None:
        self.nodes, self.links = dict(graph.nodes), list(graph.links)
        self.types = {name: types.get(name, Node) for name in graph.nodes}

    def of(self, role: type) -> list[str]:
        found = (name for name, kind in self.types.items() if issubclass(kind, role))
        return [name for name in found if not self.nodes[name].bypassed]

    def inputs(self, name: str) -> Mapping[str, Any]:
        return declaration(self.types[name]).inputs

    def outputs(self, name: str) -> Mapping[str, Any]:
        return declaration(self.types[name]).outputs

    def ends(self) -> list[tuple[Outlet, Outlet]]:
        pairs = ((Outlet.parse(origin), Outlet.parse(target)) for origin, target in self.links)
        return [(a, b) for a, b in pairs if a.node in self.nodes and b.node in self.nodes]

    def origins(self, name: str, port: str) -> list[Outlet]:
        return [origin for origin, target in self.ends() if target == (name, port)]

    def downstream(self, name: str, stop: Any = ()) -> set[str]:
        """The node and all that it feeds in a run, without going past the nodes in `stop`."""
        fed: dict[str, list[str]] = {}
        for origin, target in self.ends():
            port = self.inputs(target.node).get(target.port)
            if origin.node not in stop and not (port and port.training_only):
                fed.setdefault(origin.node, []).append(target.node)
        return reachable([name], lambda node: fed.get(node, ()))

    def loose_ends(self, stream: type) -> list[Outlet]:
        """The outputs of a type that belong to nodes from which no such stream is taken."""
        taken = {
            a.node
            for a, b in self.ends()
            if self.outputs(b.node)
            and getattr(self.outputs(a.node).get(a.port), "stream", None) is stream
        }
        return [
            Outlet(name, key)
            for name in self.nodes
            for key, port in self.outputs(name).items()
            if port.streams == (stream,) and name not in taken
        ]


class Draft(Network):
    """The graph as it is written, so a group is one node."""

    def __init__(self, graph: Graph, registry: Mapping[str, type[Node]]) -> None:
        types = {name: registry[n.type] for name, n in graph.nodes.items() if n.type in registry}
        for name, node in graph.nodes.items():
            if node.is_group:
                with contextlib.suppress(InputError):
                    types[name] = group_type(graph.group(node.type), registry)
        super().__init__(graph, with_streams(graph, types))
        self._registry = registry
        self.driver = next(iter(self.of(Driver)), "")
        paradigms: list[Any] = self.of(Paradigm)
        self.paradigm = paradigms[0] if len(paradigms) == 1 else ""
        kind: Any = self.types.get(self.paradigm, Paradigm)
        self.usual: Mapping[str, Mapping[str, Any]] = kind.usual_nodes or _WITH_NO_PARADIGM

    def usual_type(self, role: type) -> str | None:
        known = (name for name in self.usual if name in self._registry)
        return next((name for name in known if issubclass(self._registry[name], role)), None)

    def stage(self, stream: type) -> str:
        """The usual type of node that takes this stream towards a command."""
        wanted = STREAMS[STREAMS.index(stream) + 1]
        for name in filter(self._registry.__contains__, self.usual):
            declared = declaration(self._registry[name])
            taken, given = (
                next(iter(p.values()), None) for p in (declared.inputs, declared.outputs)
            )
            if taken and given and (taken.stream, given.stream) == (stream, wanted):
                return name
        return STAGES[STREAMS.index(stream)]

    def usual_settings(self, node_type: str) -> dict[str, Any]:
        """Those that differ from the type's defaults. A variable of the paradigm's stays one."""
        found = {}
        for key, value in self.usual.get(node_type, {}).items():
            if not (setting := declaration(self._registry[node_type]).parameters.get(key)):
                continue
            if value == f"${{{key}}}":
                default = declaration(self.types[self.paradigm]).parameters[key].default
                value = self.nodes[self.paradigm].params.get(key, default)
            value = value[0] if isinstance(value, tuple) else value
            if value != setting.default:
                found[key] = list(value) if isinstance(value, list) else value
        return found

    def usual_feeder(self, name: str, port: str) -> str | None:
        """The type of node that usually feeds an input, or "Driver" for the driver's events."""
        return (
            self.usual.get(self.nodes[name].type, {}).get(port)
            if port in self.inputs(name)
            else None
        )

    def set(self, name: str, settings: Mapping[str, Any]) -> None:
        node = self.nodes[name]
        self.nodes[name] = dataclasses.replace(node, params={**node.params, **settings})

    def link(self, origin: Outlet, target: Outlet) -> None:
        if not self.inputs(target.node)[target.port].many:
            self.links = [link for link in self.links if Outlet.parse(link[1]) != target]
        self.links.append((str(origin), str(target)))

    def link_markers(self, name: str) -> None:
        """Give the driver's events to each free input that learns from them or cuts at them."""
        for key, port in self.inputs(name).items():
            is_wanted = isinstance(port, Labels) or self.usual_feeder(name, key) == "Driver"
            if is_wanted and self.driver and not self.origins(name, key):
                self.link(Outlet(self.driver, "events"), Outlet(name, key))

    def add(self, node_type: str, after: Outlet | None = None) -> Outlet:
        """Add a node that takes `after`, with what must come between. Gives its first output."""
        stem = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", node_type).lower()
        names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
        name = next(name for name in names if name not in self.nodes)
        self.nodes[name] = GraphNode(node_type, self.usual_settings(node_type))
        self.types[name] = self._registry[node_type]
        if after:
            port = next(iter(self.inputs(name)))
            between = self.usual_feeder(name, port)
            if between and between != self.nodes[after.node].type:
                after = self.add(between, after)
            self.link(after, Outlet(name, port))
        self.link_markers(name)
        return Outlet(name, next(iter(self.outputs(name)), ""))

    def replace(self, name: str, node_type: str) -> None:
        """Put a node of another type in the place of one with a single output."""
        first = self.origins(name, next(iter(self.inputs(name))))[0]
        targets = [link[1] for link in self.links if Outlet.parse(link[0]).node == name]
        self.links = [
            ends for ends in self.links if name not in (Outlet.parse(e).node for e in ends)
        ]
        position = self.nodes.pop(name).position
        del self.types[name]
        new = self.add(node_type, first)
        self.nodes[new.node].position = position
        self.links += [(str(new), target) for target in targets]


def set_usual(graph: Graph, added: str, nodes: Any = ()) -> list[str]:
    """Give a node that has just been added the settings that are usual with the graph's paradigm.

    If the node is that paradigm, the nodes that have no settings yet get theirs.

    Parameters
    ----------
    graph : Graph
        It is changed in place.
    added : str
        The new node's name.
    nodes : path, class, or a list of them
        Custom nodes, or a `Catalogue`.

    Returns
    -------
    list of str
        The nodes that were given settings.
    """
    draft, changed = Draft(graph, registry_of(nodes)), []
    for name in graph.nodes if added == draft.paradigm else [added]:
        node = graph.nodes[name]
        if draft.paradigm and not node.params and (usual := draft.usual_settings(node.type)):
            graph.nodes[name] = dataclasses.replace(node, params=usual)
            changed.append(name)
    return changed

"""A graph while it is being put together, and what flows through it."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from flowbci import Epochs, Events, Features, Graph, GraphNode, Signal
from flowbci_nodes.openvibe._tokens import Reference

#: An outlet with this prefix is an input of the graph that is being built.
OUTSIDE = "@"
MARKERS = f"{OUTSIDE}markers"


class Flow(NamedTuple):
    """An outlet, and what is known of the stream that it gives."""

    outlet: str
    stream: type
    #: For a signal, the samples in OpenViBE's chunks, if that is known.
    chunk: int | None = None
    #: Whether OpenViBE's matrices have only one dimension here.
    is_flat: bool = False
    #: The paradigm whose cues these are, if any.
    origin: str = ""


def declared(outlet: str, kind: str) -> Flow | None:
    """What a port of this kind carries, where nothing more is known."""
    streams = {"signal": Signal, "stimulations": Events, "vector": Features}
    flow = Flow(outlet, streams.get(kind, Epochs), is_flat=kind == "vector")
    return None if kind == "other" else flow


def free_name(label: str, taken: Collection[str]) -> str:
    stem = "_".join(re.findall(r"\w+", unicodedata.normalize("NFC", label).lower()))[:40] or "box"
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    return next(name for name in names if name not in taken)


class GraphBuilder:
    def __init__(self) -> None:
        self.graph = Graph()
        #: The outlet with a paradigm's cues, which should go to the driver.
        self.cues = ""

    def add(self, label: str, node_type: str, params: Mapping[str, Any]) -> str:
        name = free_name(label, self.graph.nodes)
        self.graph.nodes[name] = GraphNode(node_type, dict(params))
        return name

    def link(self, origin: str, target: str) -> None:
        if origin.startswith(OUTSIDE):
            self.graph.inputs.setdefault(origin.removeprefix(OUTSIDE), []).append(target)
        elif (origin, target) not in self.graph.links:
            self.graph.links.append((origin, target))

    def insert(
        self,
        label: str,
        part: GraphBuilder,
        given: Mapping[str, str],
        wanted: Mapping[str, str],
        params: dict[str, Any] | None = None,
    ) -> tuple[str, dict[str, str]]:
        """Add `part` as one node: its only one, or else a group, whose settings are `params`.

        `given` has the outlet for each of its inputs, and `wanted` has its own outlet for each of
        its outputs. Returns the node's name, and the outlet that each of those outputs has here.
        """
        inner, outside = part.graph, {OUTSIDE + port: outlet for port, outlet in given.items()}
        outlets = {port: outside[end] for port, end in wanted.items() if end in outside}
        ports = {port: end for port, end in wanted.items() if not end.startswith(OUTSIDE)}
        if not inner.nodes:
            return "", outlets
        if params is None and (len(inner.nodes) == 1 or not (inner.inputs or ports)):
            for node in inner.nodes.values():
                name = self.add(label, node.type, node.params)
            outlets |= {port: f"{name}.{end.partition('.')[2]}" for port, end in ports.items()}
            ends = {p: [end.partition(".")[2] for end in inner.inputs[p]] for p in inner.inputs}
        else:
            inner.outputs = ports
            name = self.add(label, "", _lift(inner) if params is None else params)
            self.graph.nodes[name].type, self.graph.groups[name] = f"group:{name}", inner
            outlets |= {port: f"{name}.{port}" for port in ports}
            ends = {port: [port] for port in inner.inputs}
        for port in (port for port in ends if port in given):
            for end in ends[port]:
                self.link(given[port], f"{name}.{end}")
        return name, outlets


def _lift(group: Graph) -> dict[str, Any]:
    """Turn the settings of a group's nodes into its variables, so that its form shows them."""
    params: dict[str, Any] = {}
    for node in group.nodes.values():
        for key, value in node.params.items():
            name = free_name(key, [taken for taken in params if params[taken] != value])
            params[name], node.params[key] = value, f"${{{name}}}"
            group.variables[name] = value.value if isinstance(value, Reference) else value
    return params

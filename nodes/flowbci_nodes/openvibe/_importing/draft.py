"""A graph while it is being put together, and what flows through it."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from flowbci import Epochs, Events, Features, Graph, GraphNode, Signal
from flowbci_nodes.openvibe._importing.tokens import Reference

#: An outlet that begins so is one of the drawing's own inputs.
OUTSIDE = "@"
MARKERS = f"{OUTSIDE}markers"


class Flow(NamedTuple):
    outlet: str
    stream: type
    #: For a signal, the samples in OpenViBE's chunks, if that is known.
    chunk: int | None = None
    #: Whether OpenViBE's matrices have only one dimension here.
    is_flat: bool = False
    #: The paradigm whose cues these are, if any; for a classifier's values, their probabilities.
    origin: str = ""


def declared(outlet: str, kind: str) -> Flow | None:
    """What a port of this kind carries, where nothing more is known."""
    streams = {"signal": Signal, "stimulations": Events, "vector": Features}
    return (
        None
        if kind == "other"
        else Flow(outlet, streams.get(kind, Epochs), is_flat=kind == "vector")
    )


def free_name(wish: str, taken: Collection[str]) -> str:
    stem = "_".join(re.findall(r"\w+", unicodedata.normalize("NFC", wish).lower()))[:40] or "box"
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    return next(name for name in names if name not in taken)


class Drawing:
    def __init__(self) -> None:
        self.graph = Graph()
        #: The outlet with a paradigm's cues, which should go to the driver.
        self.cues = ""

    def add(self, wish: str, node_type: str, params: Mapping[str, Any]) -> str:
        name = free_name(wish, self.graph.nodes)
        self.graph.nodes[name] = GraphNode(node_type, dict(params))
        return name

    def link(self, origin: str, target: str) -> None:
        if origin.startswith(OUTSIDE):
            self.graph.inputs.setdefault(origin.removeprefix(OUTSIDE), []).append(target)
        elif (origin, target) not in self.graph.links:
            self.graph.links.append((origin, target))

    def insert(
        self,
        wish: str,
        part: Drawing,
        given: Mapping[str, str],
        wanted: Mapping[str, str],
        params: dict[str, Any] | None = None,
    ) -> tuple[str, dict[str, str]]:
        """Add `part` as one node: its only one, or else a group, whose settings are `params`.

        `given` has the outlet for each of its inputs, and `wanted` names its outlets. Returns the
        node's name, and what each of those outlets is called here.
        """
        inner, outlets = part.graph, {OUTSIDE + port: outlet for port, outlet in given.items()}
        ports = {outlet: port for port, outlet in wanted.items() if not outlet.startswith(OUTSIDE)}
        if not inner.nodes:
            return "", outlets
        if params is None and (len(inner.nodes) == 1 or not (inner.inputs or ports)):
            for node in inner.nodes.values():
                name = self.add(wish, node.type, node.params)
            outlets |= {own: f"{name}.{own.partition('.')[2]}" for own in ports}
            ends = {p: [end.partition(".")[2] for end in own] for p, own in inner.inputs.items()}
        else:
            inner.outputs = {port: outlet for outlet, port in ports.items()}
            name = self.add(wish, "", _lift(inner) if params is None else params)
            self.graph.nodes[name].type, self.graph.groups[name] = f"group:{name}", inner
            outlets |= {outlet: f"{name}.{port}" for outlet, port in ports.items()}
            ends = {port: [port] for port in inner.inputs}
        for port in (port for port in ends if port in given):
            for end in ends[port]:
                self.link(given[port], f"{name}.{end}")
        return name, outlets


def _lift(group: Graph) -> dict[str, Any]:
    """Make the settings of a group's nodes its own, so that they are in sight on its node."""
    params: dict[str, Any] = {}
    for node in group.nodes.values():
        for key, value in node.params.items():
            name = free_name(key, [own for own in params if params[own] != value])
            params[name], node.params[key] = value, f"${{{name}}}"
            group.variables[name] = value.value if isinstance(value, Reference) else value
    return params

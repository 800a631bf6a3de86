"""Opening what the caller gave as the input, and planning a graph with it."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

from flowbci._errors import InputError, suggest
from flowbci._graph.graph import Graph
from flowbci._graph.plan import Plan
from flowbci._graph.planning import make_plan
from flowbci._graph.registry import Registry
from flowbci._graph.settings import Overrides
from flowbci._io.recordings import read_recording
from flowbci._node.driver import RecordingDriver


def open_plan(graph: Graph, registry: Registry, overrides: Overrides) -> Plan:
    opened = _open(overrides.input, registry, overrides.read)
    return make_plan(graph, registry, dataclasses.replace(overrides, input=opened))


def _open(source: Any, registry: Registry, hints: Mapping[str, Any]) -> Any:
    """A recording, or else the text that names another driver."""
    schemes = registry.drivers().keys() - {"", RecordingDriver.scheme}
    scheme, _, address = source.partition(":") if isinstance(source, str) else ("", "", "")
    if source is None or scheme in schemes:
        return source
    if len(scheme) > 1 and address and not os.path.lexists(source):
        hint = suggest(scheme, sorted(schemes), "other inputs")
        raise InputError(f"'{source}' is not a file, and no driver is called so. {hint}")
    return read_recording(source, **hints)

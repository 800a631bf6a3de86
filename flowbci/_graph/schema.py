"""The JSON Schema of graph files, which is generated from the nodes' declarations."""

from __future__ import annotations

from typing import Any

from flowbci._graph.graph import bundled_groups
from flowbci._graph.registry import Registry
from flowbci._graph.syntax import GraphForm
from flowbci._node.node import Node, declaration


def graph_schema(registry: Registry) -> dict[str, Any]:
    """The JSON Schema of graph files, with the settings of every registered node type."""
    schema = GraphForm.model_json_schema()
    node = schema["$defs"].pop("_NodeForm") | {"title": "Node"}
    names = sorted([*registry, *bundled_groups()])
    node["properties"]["type"]["anyOf"] = [{"enum": names}, {"pattern": r"\.json$|^group:"}]
    node["allOf"] = [
        {
            "if": {"properties": {"type": {"const": name}}},
            "then": {"properties": {"params": _params_schema(registry[name])}},
        }
        for name in sorted(registry)
    ]
    schema["$defs"] |= {"node": node, "variable": {"type": "string", "pattern": r"\$\{[^}]+\}"}}
    schema["properties"]["nodes"]["additionalProperties"] = {"$ref": "#/$defs/node"}
    schema["properties"]["groups"]["additionalProperties"] = {"$ref": "#"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _params_schema(node_type: type[Node]) -> dict[str, Any]:
    properties = {
        name: {"description": parameter.help, **_or_variable(parameter.adapter.json_schema())}
        for name, parameter in declaration(node_type).parameters.items()
    }
    return {"properties": properties, "additionalProperties": False}


def _or_variable(schema: dict[str, Any]) -> dict[str, Any]:
    """`schema`, with a reference to a variable allowed in place of it or of any part of it."""
    if "$defs" in schema:  # a table, whose rows must stand here to be found
        rows = schema["$defs"][schema["items"]["$ref"].rpartition("/")[2]]
        rows["properties"] = {name: _or_variable(cell) for name, cell in rows["properties"].items()}
        schema = {key: value for key, value in schema.items() if key != "$defs"} | {"items": rows}
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            schema = schema | {key: _or_variable(schema[key])}
    if "anyOf" in schema:
        schema = schema | {"anyOf": list(map(_or_variable, schema["anyOf"]))}
    return {"anyOf": [schema, {"$ref": "#/$defs/variable"}]}

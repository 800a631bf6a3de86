"""What a node type declares, for palettes, forms and reference pages."""

from __future__ import annotations

import functools
import inspect
import json
from typing import Any

from flowbci._node.node import Node, declaration, is_alias, unavailable
from flowbci._node.params import REQUIRED, Parameter
from flowbci._node.ports import stream_names

_LIMIT_WORDS = {
    "gt": "above {:g}",
    "ge": "at least {:g}",
    "lt": "below {:g}",
    "le": "at most {:g}",
    "min_length": "at least {:g} {}",
    "max_length": "at most {:g} {}",
}
_SETTING_KEYS = ("name", "required", "default", "unit", "options", "allowed", "help", "live")


class Setting:
    """One setting of a `NodeType`.

    Attributes
    ----------
    name, help, unit, picker : str
        As `Param` declared them.
    live : bool
        Whether it may change during a run.
    required : bool
        Whether it has no default.
    default : object
        The default as a graph file would give it, or None if it is required.
    kinds : set of type
        The outer types that a value may have, such as `{list, NoneType}`.
    options : list
        The values to choose from, if there are only a few.
    allowed : str
        Those values, or else the limits, in words.
    columns : dict
        If it is a table, the pydantic field of each column, with its `default` and `description`.
    """

    def __init__(self, _parameter: Parameter) -> None:
        self._parameter = declared = _parameter
        self.name, self.help, self.unit, self.picker = (
            declared.name,
            declared.help,
            declared.unit,
            declared.picker,
        )
        self.live, self.required, self.kinds = (
            declared.live,
            declared.default is REQUIRED,
            declared.kinds,
        )
        self.default = None if self.required else self.parse(declared.default)
        self.columns = declared.columns
        schema = declared.adapter.json_schema()
        self.options = [v for form in schema.get("anyOf", [schema]) for v in form.get("enum", [])]
        piece = "character" if self.kinds <= {str, type(None)} else "item"
        limits = [
            _LIMIT_WORDS[kind].format(limit, piece + "s" * (limit != 1))
            for kind, limit in declared.limits.items()
        ]
        self.allowed = ", ".join(map(str, self.options or limits))

    def parse(self, value: Any) -> Any:
        """Check a value, or raise a `SettingError` that says what is wrong with it.

        Parameters
        ----------
        value : object
            A value, or text as a user would type it.

        Returns
        -------
        object
            The value as a graph file would give it.
        """
        return self._parameter.to_json(self._parameter.check(value))


class NodeType:
    """What a node's class declares. A `Catalogue` has one for each type.

    Parameters
    ----------
    node_class : type
        A subclass of `Node`.
    name : str, optional
        What a graph file calls it; by default the name of the class.
    category : str
        Its place in the palette.

    Attributes
    ----------
    node_class, name, category
        As they were given.
    summary, details : str
        The first paragraph of its docstring, and the rest.
    unavailable : str or None
        Why it cannot be used here, and what to install.
    keywords : tuple of str
        Other words that a search should find it by.
    trainable : bool
        Whether it learns anything.
    is_alias : bool
        Whether it is kept only so that older graphs open. A palette leaves it out.
    inputs, outputs : dict
        The ports by name. Each has a `help`, the `streams` that it can carry, and the first of
        those as its `stream`. An input also has `optional`, `many` and `training_only`.
    """

    def __init__(self, node_class: type[Node], name: str = "", category: str = "Custom") -> None:
        self.node_class, self.name, self.category = (
            node_class,
            name or node_class.__name__,
            category,
        )
        summary, _, self.details = inspect.cleandoc(node_class.__doc__ or "").partition("\n\n")
        self.summary, self.unavailable = " ".join(summary.split()), unavailable(node_class)
        declared = declaration(node_class)
        self.inputs, self.outputs = declared.inputs, declared.outputs
        keywords = node_class.keywords
        self.keywords = keywords if isinstance(keywords, tuple) else ()  # or it is a setting's name
        self.trainable, self.is_alias = bool(declared.learned), is_alias(node_class)

    @functools.cached_property
    def settings(self) -> dict[str, Setting]:
        """Its settings by name."""
        return {name: Setting(p) for name, p in declaration(self.node_class).parameters.items()}

    def to_dict(self) -> dict[str, Any]:
        """Give all of it as plain data.

        Returns
        -------
        dict
            What `flowbci nodes TYPE --json` prints.
        """

        def port(declared: Any, *keys: str) -> dict[str, Any]:
            types = [stream.__name__ for stream in declared.streams]
            return _picked(declared, "name", "help", *keys) | {"type": types[0], "types": types}

        heading = "name", "category", "summary", "details", "unavailable", "trainable"
        return _picked(self, *heading) | {
            "inputs": [port(p, "optional", "many", "training_only") for p in self.inputs.values()],
            "outputs": list(map(port, self.outputs.values())),
            "params": [_picked(setting, *_SETTING_KEYS) for setting in self.settings.values()],
        }

    def port_rows(self) -> list[tuple[str, str, str, str]]:
        """Give the ports in words, for a table.

        Returns
        -------
        list of tuple
            The name, kind, type and meaning of each.
        """
        words = {"optional": "optional", "many": "several links", "training_only": "training only"}
        rows = []
        for side, ports in (("input", self.inputs.values()), ("output", self.outputs.values())):
            for port in ports:
                kind = ", ".join([side, *(v for k, v in words.items() if getattr(port, k, False))])
                rows.append((port.name, kind, stream_names(port), port.help))
        return rows

    def setting_rows(self) -> list[tuple[str, str, str, str]]:
        """Give the settings in words, for a table.

        Returns
        -------
        list of tuple
            The name, default, allowed values and meaning of each.
        """
        return [
            (
                setting.name + (f" ({setting.unit})" if setting.unit else ""),
                "required" if setting.required else json.dumps(setting.default),
                setting.allowed,
                setting.help,
            )
            for setting in self.settings.values()
        ]


def _picked(holder: object, *keys: str) -> dict[str, Any]:
    return {key: getattr(holder, key) for key in keys}

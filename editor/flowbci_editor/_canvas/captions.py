"""The text that a node shows on the canvas."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from flowbci.frontend import Setting
from flowbci_editor._document import edits
from flowbci_editor._document.level import Level


class Caption(NamedTuple):
    kind: str = ""
    category: str = ""
    settings: str = ""
    is_bypassed: bool = False


def caption_of(level: Level, name: str) -> Caption:
    node, node_type, document = level.graph.nodes[name], level.type_of(name), level.document
    survey, name_in_run = document.survey, level.whole_name(name)
    if node_type is None:
        return Caption(f"{node.type} (unknown)", is_bypassed=node.bypassed)
    kind = "Group" if node.type.startswith(edits.INSIDE) else node.type.removeprefix(edits.BUNDLED)
    # There is no survey if the input cannot be opened.
    is_driver = name_in_run == survey.driver if survey else node_type.category == "Drivers"
    if is_driver and document.setup.get("input") is not None:
        # The input has taken the driver's place, so the node's type and settings are not in use.
        driver = survey.types.get(name_in_run) if survey else None
        kind = driver.__name__ if driver else "Input"
        return Caption(kind, node_type.category, document.input_in_words())
    parts = (
        _in_brief(node_type.settings[key], edits.value_of(level.graph, name, key))
        for key in node.params
        if key in node_type.settings
    )
    text, variables = ", ".join(filter(None, parts)), level.graph.variables
    text = edits.REFERENCE.sub(lambda found: str(variables.get(found[1], found[0])), text)
    return Caption(kind, node_type.category, text, node.bypassed)


def _in_brief(setting: Setting, value: object) -> str:
    if isinstance(value, bool):
        return f"{setting.name} {'on' if value else 'off'}"
    if isinstance(value, int | float):
        return f"{setting.name} {value:g} {setting.unit}".strip()
    if isinstance(value, list) and not any(isinstance(item, dict | list) for item in value):
        return "/".join(map(str, value[:8]))
    return (Path(value).name if Path in setting.kinds else value) if isinstance(value, str) else ""

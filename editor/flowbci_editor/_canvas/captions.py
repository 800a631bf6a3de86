"""What a node says of itself on the canvas."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from flowbci_editor._document import edits
from flowbci_editor._document.document import Document


class Caption(NamedTuple):
    kind: str = ""
    category: str = ""
    settings: str = ""
    is_bypassed: bool = False


def caption_of(document: Document, name: str) -> Caption:
    node, own, survey = document.graph.nodes[name], document.type_of(name), document.survey
    if own is None:
        return Caption(f"{node.type} (unknown)", is_bypassed=node.bypassed)
    kind = "Group" if node.type.startswith(edits.INSIDE) else node.type.removeprefix(edits.BUNDLED)
    if (
        own.category == "Drivers"
        and document.setup.get("input") is not None
        and (not survey or name == survey.driver)
    ):
        # The input has taken the driver's place, so its own type and settings are not in use.
        driver = survey.types.get(name) if survey else None
        return Caption(
            driver.__name__ if driver else "Input", own.category, document.input_in_words()
        )
    parts = []
    for key, written in node.params.items():
        reference = edits.REFERENCE.fullmatch(str(written))
        value = document.graph.variables.get(reference[1]) if reference else written
        if key in own.settings and (
            text := _in_brief(key, value, own.settings[key].unit, Path in own.settings[key].kinds)
        ):
            parts.append(text)
    return Caption(kind, own.category, ", ".join(parts), node.bypassed)


def _in_brief(key: str, value: object, unit: str, is_path: bool) -> str:
    if isinstance(value, bool):
        return f"{key} {'on' if value else 'off'}"
    if isinstance(value, int | float):
        return f"{key} {value:g} {unit}".strip()
    if isinstance(value, list) and not any(isinstance(own, dict | list) for own in value):
        return "/".join(map(str, value[:8]))
    return (Path(value).name if is_path else value) if isinstance(value, str) else ""

"""References to a graph's variables: "${low}"."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from flowbci._errors import SettingError, suggest

REFERENCE = re.compile(r"\$\{([^}]*)\}")


def substitute(value: Any, variables: Mapping[str, Any], setting: str) -> Any:
    """`value` with its references filled in. One that stands alone keeps its variable's type."""

    def look_up(reference: re.Match[str]) -> Any:
        name = reference[1]
        if name not in variables:
            hint = suggest(name, variables, "variables")
            raise SettingError(setting, f"there is no variable '{name}'. {hint}")
        return variables[name]

    if isinstance(value, list):
        return [substitute(item, variables, setting) for item in value]
    if isinstance(value, dict):
        return {key: substitute(item, variables, setting) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    if whole := REFERENCE.fullmatch(value.strip()):
        return look_up(whole)
    return REFERENCE.sub(lambda reference: str(look_up(reference)), value)

"""Between a setting's value in the file and the text that the user types for it."""

from __future__ import annotations

import json
from typing import Any

from flowbci import SettingError
from flowbci.frontend import Setting


def to_text(value: Any) -> str:
    """Lists and mappings of plain words as the command line writes them, and the rest as JSON."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, list) and all(map(_is_word, value)):
        return ", ".join(map(to_text, value))
    if isinstance(value, dict) and all(map(_is_word, [*value, *value.values()])):
        return ", ".join(f"{key}={to_text(item)}" for key, item in value.items())
    return json.dumps(tidy(value), ensure_ascii=False)


def from_text(text: str, setting: Setting | None) -> Any:
    """The value to store. Text that is wrong is stored as typed, for validation to point at."""
    if setting is None or "${" in text:
        try:
            return json.loads(text or "null")
        except (ValueError, RecursionError):
            return [word.strip() for word in text.split(",")] if "," in text else text
    try:
        return tidy(setting.parse(text))
    except SettingError:
        return text


def _is_word(value: Any) -> bool:
    if isinstance(value, str):
        return bool(value) and value == value.strip() and not set(value) & set(",=[{")
    return isinstance(value, int | float)


def tidy(value: Any) -> Any:
    """8 rather than 8.0, as a person would write it."""
    if isinstance(value, list):
        return list(map(tidy, value))
    if isinstance(value, dict):
        return {key: tidy(item) for key, item in value.items()}
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if is_whole else value

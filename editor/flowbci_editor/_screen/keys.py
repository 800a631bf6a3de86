"""The names by which a run knows the keys."""

from __future__ import annotations

from typing import Any

from PyQt5.QtCore import Qt

_NAMED = "space", "enter", "left", "right", "up", "down"
_NAMES = {getattr(Qt.Key, f"Key_{name.title()}"): name for name in _NAMED}
_NAMES[Qt.Key.Key_Return] = "enter"


def key_name(event: Any) -> str:
    """The name of the key that was pressed, or "" if it is not one for a run."""
    modifiers = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier
    name: str = _NAMES.get(event.key(), event.text())
    return name if name.isprintable() and not event.modifiers() & modifiers else ""

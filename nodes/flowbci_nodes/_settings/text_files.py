"""Small text files that settings name, as people save them."""

from __future__ import annotations

import json
from pathlib import Path

from flowbci import Node, SettingError


def read_text(node: Node, setting: str, most_bytes: int) -> str:
    path: Path = getattr(node, setting)
    try:
        is_large = path.is_file() and path.stat().st_size > most_bytes
        content = b"" if is_large else node.context.read_file(path)
    except SettingError as error:
        raise SettingError(setting, error.message) from None
    if is_large:
        raise SettingError(setting, f"{path} is over the limit of {most_bytes >> 20} MiB.")
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text or text.startswith(("{\\rtf", "%PDF")):
        raise SettingError(setting, f"{path} is not plain text. Save it as .txt or .csv.")
    return text

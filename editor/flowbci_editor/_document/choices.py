"""What the user has chosen for a graph, such as its input and its model, and keeping that."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QStandardPaths

from flowbci import Recording
from flowbci_editor._application import preferences

#: The choices that `flowbci.Run` takes as they are.
OPTIONS = ("channels", "rename", "label", "read")
# These matter only after a kill, so only `Recovery` keeps them.
_PASSING = ("under_way", "sitting")


def usual_folder() -> Path:
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    return Path(documents or Path.home()) / "flowbci"


def recall(graph_file: Path | None) -> dict[str, Any]:
    try:
        found = json.loads(preferences().value(_key(graph_file), "{}")) if graph_file else {}
    except (TypeError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


def keep(graph_file: Path | None, setup: Mapping[str, Any]) -> None:
    if graph_file:
        kept = {key: value for key, value in storable(setup).items() if key not in _PASSING}
        preferences().setValue(_key(graph_file), json.dumps(kept, default=str))


def storable(setup: Mapping[str, Any]) -> dict[str, Any]:
    return dict(setup) | {"input": _storable(setup.get("input"))}


def in_words(source: Any) -> str:
    if isinstance(source, Mapping):
        return ", ".join(f"{name}: {in_words(item)}" for name, item in source.items())
    if source == "sim":
        return "Simulated user"
    name = source.name if isinstance(source, Recording) else str(source)
    return name if is_device(name) else Path(name).name


def is_device(source: Any) -> bool:
    return isinstance(source, str) and bool(re.match(r"\w{2,}:", source))


def is_file(source: Any) -> bool:
    return isinstance(source, str) and source != "sim" and not is_device(source)


def _storable(source: Any) -> Any:
    if isinstance(source, Mapping):
        return {name: _storable(item) for name, item in source.items()}
    name = source.name if isinstance(source, Recording) else source
    return str(Path(name).absolute()) if is_file(name) else name


def _key(graph_file: Path) -> str:
    return "set-up/" + hashlib.sha256(os.fsencode(graph_file.absolute())).hexdigest()[:24]

"""Nodes that run a user's script, and the permission that they need for it."""

from __future__ import annotations

import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flowbci._errors import Remedy, SettingError
from flowbci._node.context import services_of
from flowbci._node.node import Node
from flowbci._node.params import Param

_MOST_BYTES = 2**22


class NotAllowed(SettingError):
    """The user has not let this script run."""


def not_allowed(path: Path) -> NotAllowed:
    remedy = Remedy("Read it, and if you trust it, allow it with {}.", "run_scripts")
    return NotAllowed(None, f"it runs the script {path}, and that needs your permission.", remedy)


@dataclass
class ScriptFile:
    """A script as it was when the graph was planned. Every build of that plan shares this."""

    text: str
    is_allowed: bool
    memo: dict[Any, Any] = field(default_factory=dict)


class Script(Node):
    """A node that runs the code in a file, which it may do only with the option `run_scripts`."""

    _abstract = True

    script: Path = Param(help="The script, relative to the graph's folder.")
    seed: int | None = Param(
        0,
        ge=0,
        lt=2**32,
        help="Decides the script's random numbers. With 0, each run on a real person gets a new "
        "seed, and with null every run does. A replay takes the seed from its recording.",
    )

    @property
    def text(self) -> str:
        """The script, for checking it. To run it, call `text_to_run`."""
        file = services_of(self.context).script
        return file.text if file else read_script(self.script)

    @property
    def memo(self) -> dict[Any, Any]:
        """What the node's copies in one run or training share, such as a dry run's result."""
        file = services_of(self.context).script
        return file.memo if file else {}

    def text_to_run(self) -> str:
        """Give the script, or raise a `SettingError` if the user has not allowed it.

        `describe` may call this too. While a graph is only being checked, the node and those after
        it are then left undescribed.

        Returns
        -------
        str
            The text that was allowed, whatever is in the file by now.
        """
        text, file = self.text, services_of(self.context).script
        if not (file and file.is_allowed):
            raise not_allowed(self.script)
        return text


def read_script(path: Path) -> str:
    if not os.path.isfile(path):  # noqa: PTH113  (a name that is too long does not raise here)
        raise SettingError("script", f"there is no file {path}. Copy the script there.")
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise SettingError("script", f"cannot read {path}: {error.strerror}.") from None
    if len(content) > _MOST_BYTES:
        raise SettingError("script", f"{path} is over the limit of {_MOST_BYTES >> 20} MiB.")
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return re.sub(r"\r\n?", "\n", text)

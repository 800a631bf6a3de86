"""Expanding wildcards in paths, which Windows' shells leave to the program."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from flowbci import InputError

_WILDCARD = re.compile(r"[*?]|\[.+\]")
_DRIVER = re.compile(r"[\w-]{2,}:")  # as in lsl:NAME; one letter is a drive


def expand(arguments: Iterable[str]) -> list[str]:
    """The arguments in their order, with each pattern replaced by its matches, sorted."""
    return [name for argument in arguments for name in _expand(argument)]


def _expand(argument: str) -> list[str]:
    path = Path(argument)
    parts = path.parts[1:] if path.anchor else path.parts
    is_pattern = any(map(_WILDCARD.search, parts)) and not _DRIVER.match(argument)
    if not is_pattern or os.path.lexists(argument):
        return [argument]
    found = [Path(path.anchor)]
    for part in parts:
        found = [folder / name for folder in found for name in _names_in(folder, part)]
    if argument.endswith(("/", os.sep)):
        found = [match for match in found if match.is_dir()]
    if not found:
        raise InputError(f"no file or folder matches {argument}. Check the folder and the pattern.")
    # By their parts as text, so that the order is the same on every system.
    return [str(match) for match in sorted(set(found), key=lambda match: match.parts)]


def _names_in(folder: Path, part: str) -> list[str]:
    """Brackets are a choice of characters only if no name has them as they stand."""
    if os.path.lexists(folder / part):
        return [part]
    if part == "**":
        return ["", *_matching(folder, "**/")] if folder.is_dir() else []
    return _matching(folder, part.replace("[", "[[]")) or _matching(folder, part)


def _matching(folder: Path, pattern: str) -> list[str]:
    # Like a shell, and unlike Path.glob, this leaves out hidden files.
    return glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207

"""The tokens and variables in a scenario's settings, and the files that settings name."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from flowbci import InputError, Remedy
from flowbci_nodes.openvibe._xml import is_file

VARIABLE = re.compile(r"\$var\{([^{}]*)\}", re.IGNORECASE)
_INNERMOST = re.compile(r"\$(\w*)\{([^{}]*)\}")
_MOST_TOKENS, _LONGEST_SETTING = 200, 2**22
# Escaped characters are mapped to Unicode's private area while the tokens are expanded.
_HIDE = {ord(character): 0xE000 + n for n, character in enumerate("\\${}")}
_SHOW = {hidden: plain for plain, hidden in _HIDE.items()}
_FOLDER_TOKENS = ("player_scenariodirectory", "__volatile_scenariodir")


@dataclass(frozen=True)
class Reference:
    """A setting's value, and how the graph writes it if it can keep the variables in it."""

    value: Any
    written: str


class Variables:
    """A variable is kept only if every use of it can be a reference. The others are `fixed`."""

    def __init__(self, values: dict[str, str]) -> None:
        self.values, self.fixed = values, set[str]()
        self.kept: dict[str, Any] = {}

    def filled(self, text: str, fix: bool = True) -> str:
        def look_up(found: re.Match[str]) -> str:
            if found[1] not in self.values:
                raise InputError(f"the scenario has no variable '{found[1]}'.")
            if fix:
                self.fixed.add(found[1])
            return self.values[found[1]]

        for _ in range(8):
            sizes = (len(self.values.get(name, "")) for name in VARIABLE.findall(text))
            if len(text) + sum(sizes) > _LONGEST_SETTING:
                break
            text, count = VARIABLE.subn(look_up, text)
            if not count:
                return text
        raise InputError("its variables refer to each other without end, or are too long.")

    def can_keep(self, text: str) -> bool:
        names = VARIABLE.findall(text)
        values = (self.values.get(name, "$") for name in names)
        is_plain = all(re.fullmatch(r"[\w +.-]+", value) for value in values)
        return bool(names) and is_plain and all(re.fullmatch(r"\w[\w ()-]*", n) for n in names)

    def resolve(self, value: Any) -> Any:
        if not isinstance(value, Reference):
            return value
        if self.fixed & set(names := re.findall(r"\$\{([^}]*)\}", value.written)):
            self.fixed |= set(names)
            return value.value
        for name in names:
            is_number = isinstance(value.value, int | float)
            self.kept.setdefault(name, value.value if is_number else self.values[name])
        return value.written


class Tokens:
    def __init__(
        self, folder: Path, given: Mapping[str, str], environment: Mapping[str, str] = os.environ
    ) -> None:
        self.given, self._environment = dict(given), environment
        self.folder = Path(os.path.abspath(folder))  # noqa: PTH100  (links stay as they are)
        self.known = {"acquisitionserver_hostname": "localhost"}
        self.known |= dict.fromkeys(_FOLDER_TOKENS, self.folder.as_posix())
        self.known |= {name.lower(): value for name, value in given.items()}

    def expand(self, text: str, note: Callable[..., None], warn: Callable[..., None]) -> str:
        def look_up(found: re.Match[str]) -> str:
            kind, name = found[1].lower(), found[2]
            remedy = Remedy("Give it with {}.", "set", f"{name}=")
            if kind == "core" and name.lower() in ("date", "time"):
                value = f"{{{name.lower()}}}"
            elif kind in ("env", "environment"):
                note(f"{found[0]} was taken from this computer's environment.")
                value = self._environment.get(name, "")
            elif not kind and name.lower() in self.known:
                value = self.known[name.lower()]
            elif not kind and name.lower().startswith("path_"):
                note(f"{found[0]} is taken to be the scenario's folder.", remedy)
                value = self.folder.as_posix()
            else:
                warn(f"{found[0]} is not known here, and is empty.", remedy)
                value = ""
            return value.translate(_HIDE)

        # Before any other character, a backslash is taken for that of a Windows path.
        text = re.sub(r"\\([\\${}])", lambda found: found[1].translate(_HIDE), text)
        for _ in range(_MOST_TOKENS):
            text, count = _INNERMOST.subn(look_up, text, count=1)
            if not count:
                return text.translate(_SHOW).replace("${", "$ {")
        raise InputError(f"a setting has over {_MOST_TOKENS} tokens.")

    def local_path(self, text: str) -> Path | None:
        """A path on this machine. None if it is another system's, or on the network."""
        text = text.replace("\\", "/").replace("\0", "")
        is_shared = text.startswith("//") and not text.startswith(self.folder.as_posix())
        if is_shared or (re.match(r"[A-Za-z]:", text) and os.name != "nt"):
            return None
        return Path(os.path.normpath(self.folder / text))

    def nearby(self, text: str) -> Path | None:
        """A file that ends like this path, in or under the scenario's folder."""
        parts = [
            part for part in PurePosixPath(text.replace("\\", "/")).parts[-4:] if part.strip("/.")
        ]
        tails = [parts[n:] for n in range(len(parts))] + [["signals", *parts[-1:]]]
        places = (_in_any_case(self.folder, tail) for tail in tails if ":" not in "".join(tail))
        return next(filter(is_file, places), None)


def _in_any_case(folder: Path, parts: list[str]) -> Path:
    """Join `parts` to `folder`, ignoring their case as Windows does."""
    for part in parts:
        with contextlib.suppress(OSError, ValueError):
            if not (folder / part).exists():
                alike = (
                    file.name for file in folder.iterdir() if file.name.lower() == part.lower()
                )
                part = next(alike, part)
        folder /= part
    return folder

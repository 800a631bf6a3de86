"""A Lua interpreter that is shut off from the system."""

from __future__ import annotations

import importlib
import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flowbci import InputError

#: The processor time for which a script may keep the floor. A live run gives up after 10 s.
MOST_SECONDS = 3.0
_MOST_BYTES = 2**28
# What Lua 5.1 can read, but does not have or takes in another way.
_ONLY_LATER = re.compile(
    r"\b(utf8\.|_ENV\b|rawlen\b|string\.(un)?pack\b|table\.(unpack|pack|move)\b"
    r"|math\.(type|tointeger|maxinteger|mininteger|ult)\b)"
)
_LATER_ESCAPE = re.compile(r"\\x[0-9a-fA-F]{2}|\\u\{")
_COMMENT_OR_STRING = re.compile(
    r"""(?:--)?\[(=*)\[.*?(?:\]\1\]|\Z)|--[^\n]*|(["'])(?:\\.|(?!\2)[^\\\n])*\2?""", re.DOTALL
)
_FOR_EITHER = re.compile(r"\btable\.unpack\s+or\s+unpack\b|\bunpack\s+or\s+table\.unpack\b")


def decoded(text: bytes) -> str:
    return text.decode(errors="replace")


def as_code(text: str) -> bytes:
    """As Lua takes a file: without a first line such as #!/usr/bin/lua."""
    return re.sub(r"\A#.*", "", text).encode()


class Interpreter:
    """`host` has what sandbox.lua asks of Python. Lua's strings are bytes."""

    def __init__(self, version: str, host: Mapping[str, Any]) -> None:
        lupa = importlib.import_module(f"lupa.lua{version.replace('.', '')}")
        self._lua_error, self._deadline = lupa.LuaError, 0.0
        self._lua = lupa.LuaRuntime(
            encoding=None,
            register_eval=False,
            register_builtins=False,
            unpack_returned_tuples=True,
            attribute_filter=_refuse,
            max_memory=_MOST_BYTES,
        )
        offered = {**host, "is_overdue": lambda: time.thread_time() > self._deadline}
        table = self._lua.table_from({name.encode(): value for name, value in offered.items()})
        compile_named = self._lua.eval("function(s) return (loadstring or load)(s, '=flowbci') end")
        sandbox = compile_named(Path(__file__).with_name("sandbox.lua").read_bytes())
        self._player = dict(sandbox(table).items())

    def call(self, name: str, *arguments: bytes) -> bool:
        """Call one of the player's functions, and say whether the script has come to its end."""
        self._deadline = time.thread_time() + MOST_SECONDS
        try:
            outcome, message = self._player[name.encode()](*arguments)
        except self._lua_error as error:
            outcome, message = b"failed", (str(error) or "not enough memory").encode()
        if outcome == b"stuck":
            raise InputError(
                f"{with_line(message)}: the script was stopped here, since it ran for "
                f"{MOST_SECONDS:g} s without a break. A loop that waits must call box:sleep()."
            )
        if outcome == b"failed":
            raise InputError(f"{with_line(message).rstrip('.')}.")
        return bool(outcome == b"ended")

    def close(self) -> None:
        self._player[b"close_files"]()


def version_for(text: str, name: str, wanted: str) -> str:
    """The Lua that a script was written for. It is compiled, and is not run.

    Most were written for 5.1, where 10 / 2 prints as 5 and any number may stand for a whole one.
    """
    order = ["5.4", "5.1"] if _needs_later(text) else ["5.1", "5.4"]
    errors = {}
    for version in order if wanted == "auto" else [wanted]:
        try:
            Interpreter(version, {}).call("check", as_code(text), name.encode())
            return version
        except InputError as error:
            errors[version] = error
    raise errors[max(errors)]


def _needs_later(text: str) -> bool:
    """Only code counts. A word in a comment or a path must not change how numbers are printed."""
    quoted = (found[0] for found in _COMMENT_OR_STRING.finditer(text) if found[2])
    if any(_LATER_ESCAPE.search(string.replace("\\\\", " ")) for string in quoted):
        return True
    return bool(_ONLY_LATER.search(_FOR_EITHER.sub(" ", _COMMENT_OR_STRING.sub(" ", text))))


def with_line(message: bytes) -> str:
    return re.sub(r"\A(.+?):(\d+)(?=:|\Z)", r"\1, line \2", decoded(message))


def _refuse(*attribute: object) -> None:
    raise AttributeError("a script cannot reach Python")

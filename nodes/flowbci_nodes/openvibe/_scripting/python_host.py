"""One Python script in a namespace of its own, with its printing and its exceptions caught."""

from __future__ import annotations

import collections
import contextlib
import functools
import importlib
import io
import random
import re
import sys
import threading
import traceback
import warnings
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from flowbci import InputError
from flowbci_nodes.openvibe._scripting import chunks
from flowbci_nodes.openvibe._scripting.base import stimulation_codes

PYTHON_2 = (
    "It is written for Python 2, and flowbci runs only Python 3. Convert it first: write "
    "print(x), indent with either tabs or spaces, and use // where a division should round down."
)
_PYTHON_2_LINE = re.compile(
    r"""\b(print|exec) +[^\s(=]|\bexcept +[\w.]+ *, *\w+ *:|\braise +\w+ *,|<>|`|\bur['"]"""
    r"|\dL\b|\b0\d+\b"
)
_PYTHON_2_NAME = re.compile(
    r"'(xrange|unicode|basestring|raw_input|unichr|long|execfile|reduce|has_key|iter(items|keys"
    r"|values)|Tkinter|cPickle|Queue|ConfigParser|urllib2|c?StringIO|thread)'"
)
# A script's own modules import from these what the script itself finds ready.
_OWN_MODULES = ("openvibe", "StimulationsCodes")


def compiled(text: str, path: Path) -> CodeType:
    """The script is only compiled here, and is not run."""
    try:
        with warnings.catch_warnings(action="ignore"):  # such as those on the \ in a Windows path
            return compile(text, str(path), "exec", dont_inherit=True)
    except SyntaxError as error:
        is_old = isinstance(error, TabError) or _PYTHON_2_LINE.search(error.text or "")
        place = f"{path.name}, line {error.lineno}" if error.lineno else path.name
        advice = f" {PYTHON_2}" if is_old else ""
        raise InputError(f"{place}: {error.msg.partition('. Did')[0]}.{advice}") from None
    except (ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"{path.name} cannot be read as Python: {error}.") from None


class _Diverted:
    """Stands for standard output, and keeps what one thread writes while that is `diverting`."""

    def __init__(self, stream: Any, kept: list[str]) -> None:
        self.stream, self._kept, self.diverting = stream, kept, threading.current_thread()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        if threading.current_thread() is self.diverting:
            self._kept.append(text)
        elif self.stream:
            self.stream.write(text)
        return len(text)


class _Neighbours:
    """The modules that scripts import from their folder. The boxes that run together share them.

    Python would keep them for ever, so that a run would begin with what the dry run's noise or the
    last run had left in them, and would miss an edit.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._names = folder, set[str]()
        self.users = weakref.WeakSet[object]()

    def join(self, user: object) -> None:
        if not self.users:
            for name in self._names:
                sys.modules.pop(name, None)
            self._names.clear()
            importlib.invalidate_caches()
        self.users.add(user)

    def note(self, names: Iterable[str]) -> None:
        """`names` are of new modules. An environment below the folder is left alone."""
        for name in names:
            top = sys.modules.get(first := name.partition(".")[0])
            file = getattr(top, "__file__", None)
            places = [file] if file else getattr(top, "__path__", [])
            own = self._folder / f"{first}.py", self._folder / first
            if any(Path(place) in own or Path(place).parent in own for place in places):
                self._names.add(name)


_neighbours_in = functools.cache(_Neighbours)


class PythonHost:
    """Use it within `floor`. What the script prints is added to `printed`."""

    def __init__(self, text: str, path: Path, seed: int, printed: list[str]) -> None:
        self._code, self._path, self._printed = compiled(text, path), path, printed
        self._chance: Any = None
        if "random" in text:
            self._chance = random.Random(seed).getstate(), np.random.RandomState(seed).get_state()
        self._folder = str(path.absolute().parent)
        self.doing = "while it was loaded"
        self._neighbours = _neighbours_in(path.absolute().parent)
        self._neighbours.join(self)

    def leave(self) -> None:
        """The script will not be called again."""
        self._neighbours.users.discard(self)

    def load(self) -> Any:
        """Run the file, and return its box."""
        offered = {name: kind for name, kind in vars(chunks).items() if name.startswith("OV")}
        offered["OpenViBE_stimulation"] = dict(stimulation_codes())
        for name in _OWN_MODULES:
            vars(sys.modules.setdefault(name, ModuleType(name))).update(offered)
        names = {
            "__name__": "__main__",
            "__file__": str(self._path.absolute()),
            "sys": sys,
            "traceback": traceback,
            "collections": collections,
            "StringIO": io.StringIO,
            **offered,
        }
        exec(self._code, names)
        if not isinstance(box := names.get("box"), chunks.OVBox):
            raise InputError(
                f"{self._path.name} makes no box. It should end with a line such as "
                "box = MyOVBox(), whose class derives from OVBox."
            )
        if not {"input", "output", "setting"} <= vars(box).keys():
            raise InputError(
                f"{self._path.name}: the box's __init__ must call OVBox.__init__(self)."
            )
        return box

    @contextlib.contextmanager
    def floor(self) -> Iterator[None]:
        """Meanwhile the script has its own standard output, random numbers and modules."""
        sys.stdout = diverted = _Diverted(sys.stdout, self._printed)
        sys.path.append(self._folder)
        self._swap_chance()
        count = len(sys.modules)
        try:
            yield
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(self.explain(error)) from error
        finally:
            self._swap_chance()
            if len(sys.modules) > count:  # a dict keeps its order, so the new ones are last
                self._neighbours.note(list(sys.modules)[count:])
            with contextlib.suppress(ValueError):
                sys.path.remove(self._folder)
            diverted.diverting = None  # type: ignore[assignment]
            if sys.stdout is diverted:
                sys.stdout = diverted.stream

    def _swap_chance(self) -> None:
        if self._chance:
            other = random.getstate(), np.random.get_state()  # noqa: NPY002
            random.setstate(self._chance[0])
            np.random.set_state(self._chance[1])  # noqa: NPY002
            self._chance = other

    def explain(self, error: BaseException) -> str:
        frames = traceback.walk_tb(error.__traceback__)
        lines = [n for frame, n in frames if frame.f_code.co_filename == self._code.co_filename]
        place = f"{self._path.name}, line {lines[-1]}" if lines else self._path.name
        is_missing = isinstance(error, NameError | AttributeError | ImportError)
        advice = f" {PYTHON_2}" if is_missing and _PYTHON_2_NAME.search(str(error)) else ""
        return f"{place}, {self.doing}: {type(error).__name__}: {str(error).rstrip('.')}.{advice}"

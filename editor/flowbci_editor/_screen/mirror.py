"""Keeping a copy of a display node in the screen's process, for its Stimulus to read."""

from __future__ import annotations

import contextlib
import pickle
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import cloudpickle

from flowbci import Context, Display, clock
from flowbci.frontend import Catalogue
from flowbci_editor._screen.channel import CLOCK_OFFSET
from flowbci_editor._window import Stimulus

_UNCHANGING = bool, int, float, str, bytes, type(None)
# A large attribute is compared with its copy less often, so that none costs more than this.
_BYTES_A_SECOND = 2e6
_CONTEXT = "name", "phase", "linked", "folder", "trained_with", "translations"


class Blueprint(NamedTuple):
    """All that another process needs to make a Stimulus."""

    #: The user's own files of nodes, which cannot be imported by name.
    files: list[str]
    classes: bytes
    attributes: Mapping[str, bytes]
    context: dict[str, Any]


class Mirror:
    """Finds what has changed in a display since its copy was last told."""

    def __init__(self, display: Display) -> None:
        self.display = display
        # By attribute: its value, that value pickled, and when to look at it again.
        self._sent: dict[str, tuple[Any, bytes, float]] = {}

    def blueprint(self, viewer: type[Stimulus]) -> Blueprint:
        kind = type(self.display)
        modules = (sys.modules.get(base.__module__) for base in (*kind.__mro__, *viewer.__mro__))
        files = {
            file
            for module in modules
            if module and not module.__spec__ and module.__name__ != "__main__"
            if (file := getattr(module, "__file__", None))
        }
        context = {name: getattr(self.display.context, name) for name in _CONTEXT}
        context["trained_with"] = dict(context["trained_with"])
        return Blueprint(sorted(files), cloudpickle.dumps((kind, viewer)), self.changes(), context)

    def changes(self) -> dict[str, bytes]:
        changed, moment = {}, clock()
        for name, value in vars(self.display).copy().items():
            before, sent, due = self._sent.get(name, (self, b"", moment))
            is_same = value is before and isinstance(value, _UNCHANGING)
            if is_same or moment < due or name == "context":
                continue
            try:
                pickled = cloudpickle.dumps(value)
            except Exception:  # such as a lock or an open port; or a list that is being changed
                self._sent[name] = value, sent, moment + 1
                continue
            self._sent[name] = value, pickled, moment + len(pickled) / _BYTES_A_SECOND
            if pickled != sent:
                changed[name] = pickled
        return changed


class _RemoteContext(Context):
    """Stands in for the node's `Context`. What it is told goes to the real one."""

    # The copy is told these, in place of looking them up in a run.
    name: str = ""
    now: float = 0.0
    is_paced: bool = False
    is_replay: bool = False

    def __init__(self, values: Mapping[str, Any], send: Callable[..., None]) -> None:
        super().__init__()
        vars(self).update(values)
        self._send = send

    def count(self, what: str, number: int = 1, *, of: Iterable[str] = ()) -> None:
        self._send("context", "count", (what, number), {"of": list(of)})

    def inform(self, *arguments: Any, **facts: Any) -> None:
        self._send("context", "inform", arguments, facts)

    def warn(self, *arguments: Any, **facts: Any) -> None:
        self._send("context", "warn", arguments, facts)

    def mark(self, label: str, moment: float | None = None) -> None:
        self._send("mark", label, (clock() if moment is None else moment) - CLOCK_OFFSET)


def stimulus_from(blueprint: Blueprint, send: Callable[..., None]) -> Stimulus:
    for file in blueprint.files:
        Catalogue([file])
    kind, viewer = pickle.loads(blueprint.classes)
    display = object.__new__(kind)
    display.context = _RemoteContext(blueprint.context, send)
    update_copy(display, blueprint.attributes)
    stimulus: Stimulus = viewer(display)
    return stimulus


def update_copy(display: Any, attributes: Mapping[str, bytes]) -> None:
    for name, value in attributes.items():
        with contextlib.suppress(Exception):  # it matters only if the stimulus reads it
            vars(display)[name] = pickle.loads(value)

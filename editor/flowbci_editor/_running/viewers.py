"""Finding the window for a display node, among those that packages register."""

from __future__ import annotations

import functools
import inspect
import logging
import sys
from collections.abc import Iterable
from importlib.metadata import entry_points
from typing import Any

from PyQt5.QtGui import QFontDatabase

from flowbci import Display
from flowbci.frontend import NodeType, Notice
from flowbci_editor._messages import explain
from flowbci_editor._widgets import column, label
from flowbci_editor._window import Stimulus, Window

ENTRY_POINT_GROUP = "flowbci.windows"


class TextWindow(Window):
    """For a display that has no window of its own: what it would draw in a terminal."""

    interval = 0.1

    def __init__(self, display: Any) -> None:
        super().__init__(display)
        self.words = label()
        self.words.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.setLayout(column(self.words, None, margin=8))

    def refresh(self, frame: Any) -> None:
        self.words.setText(self.display.text(60))


@functools.cache
def _registered() -> dict[type[Display], type[Window] | type[Stimulus]]:
    found: dict[type[Display], type[Window] | type[Stimulus]] = {}
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            members = vars(entry.load()).values()
        except Exception as error:  # one broken plug-in must not keep the others from loading
            message = f"cannot load {entry.value}: {explain(error)}"
            logging.getLogger("flowbci").warning(Notice("broken-plugin", message))
            continue
        found |= _viewers_among(members)
    return found


def _viewers_among(members: Iterable[Any]) -> dict[type[Display], type[Window] | type[Stimulus]]:
    classes = (member for member in members if inspect.isclass(member))
    return {c.shows: c for c in classes if issubclass(c, Window | Stimulus) and hasattr(c, "shows")}


def viewer_for(display: Display | type[Display]) -> type[Window] | type[Stimulus]:
    """A window may also stand beside its node, as in a user's own file of nodes."""
    for base in (display if isinstance(display, type) else type(display)).__mro__:
        beside = getattr(sys.modules.get(base.__module__), "__dict__", {}).values()
        if viewer := (_viewers_among(beside) | _registered()).get(base):
            return viewer
    return TextWindow


def probe_for(carried: object) -> type[Window]:
    """The window that shows a link with this description."""
    return next(
        viewer
        for shown, viewer in _registered().items()
        if issubclass(viewer, Window)
        and viewer.probes
        and isinstance(carried, next(iter(NodeType(shown).inputs.values())).stream.info_type)
    )

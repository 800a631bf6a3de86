"""Kinds of node that the engine treats specially: paradigms, displays and feedback."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from flowbci._flow.chunks import Event, Events
from flowbci._node.node import Node
from flowbci._node.ports import Input, Output


class Paradigm(Node):
    """Tells the user what to do, by the stream's clock. It does not run on a recording."""

    clocked = True

    cues = Output(Events, help="What to intend and what to show.")

    #: When the run is over. Set it as soon as it is known, and ahead of that time.
    ends_at: float = math.inf


class Display(Node):
    """Publishes what is to be shown; a window or the terminal looks whenever it can.

    `process` sets `frame`. Viewers run on another thread, so replace the frame and never change
    it in place. Work that only a viewer needs belongs in `snapshot`, off the run's thread.
    """

    frame: Any = None

    def snapshot(self) -> Any:
        """What to show now. It is called on the viewer's thread."""
        return self.frame

    def text(self, width: int) -> str:
        """What to show now, as plain text for a terminal that is `width` characters wide."""
        return ""


class Screen(Display):
    """A display that the user looks at.

    If its cues are also the driver's, its window decides when they happen: each joins the events
    stamped with the time at which its frame was presented.
    """

    clocked = True

    cues = Input(Events, help="The paradigm's cues.")

    @staticmethod
    def on_show(cues: Iterable[Event], before: Event) -> Event:
        """The `show/` or `flash/` cue that the screen holds after `cues`, or else `before`."""
        visible = (cue for cue in cues if cue.label.startswith(("show/", "flash/")))
        # A blank of the same moment only clears the screen for the other cue.
        return max(visible, key=lambda cue: (cue.time, cue.label != "show/blank"), default=before)


class Feedback(Node):
    """A node whose output lags its input, so that a cycle may pass through it.

    At each step `release` comes first and gives the output; `process` later takes the input.
    """

    @property
    def lag(self) -> float:
        """The least time in seconds from input to output. No step is longer than this."""
        raise NotImplementedError

    def release(self) -> Events | None:
        """The events that are due by `context.now`."""
        raise NotImplementedError

"""The base classes of what shows a display node."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QPainter
from PyQt5.QtWidgets import QWidget

from flowbci import Display, Event


class Window(QWidget):
    """A plot for the operator. Register its module under the entry point `flowbci.windows`.

    Parameters
    ----------
    display : Display
        The node to show. It is also an attribute.
    """

    #: The display node that it shows.
    shows: ClassVar[type[Display]]
    #: The seconds from one `refresh` to the next, on average, if drawing keeps up.
    interval: ClassVar[float] = 0.03
    #: Whether it opens for a clicked link of the type of that node's first input.
    probes: ClassVar[bool] = False

    def __init__(self, display: Any) -> None:
        super().__init__()
        self.display = display

    def refresh(self, frame: Any) -> None:
        """Show the display's latest snapshot.

        Parameters
        ----------
        frame : object
            What the display's `snapshot` gave.
        """
        raise NotImplementedError


class Stimulus:
    """What the user in the cap sees. It is registered like a `Window`.

    For a `Screen` node, `cue` is the `show/` or `flash/` cue to draw, and `since` the seconds that
    it has been on show. Draw from these: the snapshot's own idea of the cue is for the terminal.
    `since` grows by whole frames of the monitor.

    It runs in the screen's own process. Its `display` is a copy of the node, whose attributes and
    snapshot are kept up to date. Its `context` passes on `count`, `mark`, `inform` and `warn`.

    Parameters
    ----------
    display : Display
        The node to show. It is also an attribute.
    """

    shows: ClassVar[type[Display]]
    #: The frames a second of the monitor that it is on, as measured where that is possible.
    refresh_rate: float = 60.0
    #: The monitor's frame that is being drawn. The count goes on through missed frames.
    monitor_frame: int = 0
    #: The texts that it passes to `say`, for the editor to offer for translation.
    texts: ClassVar[Sequence[str]] = ()

    def __init__(self, display: Any) -> None:
        self.display = display

    def say(self, text: str) -> str:
        """Put a text into the person's language, as the node's `context.translate` does.

        Parameters
        ----------
        text : str
            The whole text.

        Returns
        -------
        str
            What to draw.
        """
        return self.display.context.translate(text)

    def appearance(self, cue: Event, since: float, frame: Any) -> Hashable:
        """All that the picture depends on. It is drawn again only when this changes.

        Parameters
        ----------
        cue, since, frame
            As for `paint`.

        Returns
        -------
        hashable
            Such as a tuple.
        """
        return cue, since

    def begin(self, cues: Sequence[Event]) -> None:
        """Start whatever is not drawn, such as a sound. It is called as the cues' frame appears.

        Parameters
        ----------
        cues : list of Event
            All the cues of that frame.
        """

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        """Draw on black.

        Parameters
        ----------
        painter : QPainter
            What to draw with.
        area : QRectF
            It is centred on 0, and is 1000 units across its shorter side.
        cue : Event
            The `show/` or `flash/` cue to draw.
        since : float
            The seconds that it has been on show.
        frame : object
            What the display's `snapshot` gave.
        """
        raise NotImplementedError

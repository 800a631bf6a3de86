"""Kinds of node that the engine treats specially: paradigms, displays, slow nodes and so on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Literal

from flowbci._errors import SettingError
from flowbci._flow.chunks import Event, Events
from flowbci._flow.infos import SignalInfo
from flowbci._node.node import Node
from flowbci._node.params import Param
from flowbci._node.ports import Input, Output
from flowbci.labels import SHOW_BLANK, VISIBLE

_LONGEST_LATENCY = 60


class Paradigm(Node):
    """Tells the user what to do, by the stream's clock.

    On a recording, the file's events stand in for its cues. It then runs only if a link takes
    another of its outputs.

    Attributes
    ----------
    usual_nodes : dict
        By type, the settings of the nodes that usually go with it, with its screen among them. The
        editor starts such a node with them, and a graph that disagrees gets a warning. A number is
        only a start, a tuple gives several values that will do, and "${name}" is the paradigm's
        own setting of that name. An input's name gives the type that feeds it, or "Driver".
    """

    clocked = True
    usual_nodes: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    cues = Output(Events, help="What to intend and what to show.")

    #: When the run is over. Set it as soon as it is known, and ahead of that time.
    ends_at: float = math.inf

    def instructions(self) -> str:
        """Say what the user should do, for the prompt before a calibration.

        Returns
        -------
        str
            A few sentences, addressed to the user.
        """
        return (
            "Follow the cues on the screen. Sit still, and blink as little as you comfortably can."
        )

    def repeat_from(self, time: float, given: Sequence[Event]) -> bool:
        """Go back to the start of a trial that was spoilt, if that is possible.

        A paradigm's `context.now` leaves out the time for which it was held. If this returns True,
        that clock is set back too. Otherwise the trial is marked bad, and the cues go on.

        Parameters
        ----------
        time : float
            The time to go on from.
        given : list of Event
            The cues that it has given since then.

        Returns
        -------
        bool
            Whether it will give them again. A `ScriptedParadigm` does.
        """
        return False


class Display(Node):
    """Publishes what is to be shown; a window or the terminal looks whenever it can.

    `process` sets `frame`. Viewers run on another thread, so replace the frame and never change
    it in place. Work that only a viewer needs belongs in `snapshot`, off the run's thread.
    """

    frame: Any = None

    def snapshot(self) -> Any:
        """What to show now. It is called on the viewer's thread.

        Returns
        -------
        object
            By default the `frame`.
        """
        return self.frame

    def text(self, width: int) -> str:
        """What to show now, in a terminal.

        Parameters
        ----------
        width : int
            The characters in a line.

        Returns
        -------
        str
            Plain text, which may have several lines.
        """
        return ""


class Screen(Display):
    """A display that the user looks at.

    If its cues are also the driver's, its window decides when they happen: each joins the events
    stamped with the time at which its frame was presented.
    """

    clocked = True

    cues = Input(Events, help="The paradigm's cues.")
    photodiode: Literal["none", "top-left", "top-right", "bottom-left", "bottom-right"] = Param(
        "none",
        help="A corner in which a small patch turns white with each stimulus, for a photodiode.",
    )

    @staticmethod
    def on_show(cues: Iterable[Event], before: Event) -> Event:
        """Find what the screen holds after some cues.

        Parameters
        ----------
        cues : iterable of Event
            The new cues.
        before : Event
            What it held until now.

        Returns
        -------
        Event
            The last `show/` or `flash/` cue among them, or else `before`.
        """
        visible = sorted(cue for cue in cues if cue.label.startswith(VISIBLE))
        # A blank of the same moment only clears the screen for the other cue.
        return max(visible, key=lambda cue: (cue.time, cue.label != SHOW_BLANK), default=before)


class Recorded(Node):
    """A node whose inputs are written to the run's recording, each link as a stream of its own."""

    _abstract = True

    def process(self, *args: Any, **kwargs: Any) -> None:
        """Do nothing, since the engine keeps the inputs."""


class Judge(Recorded):
    """Gives the figures of a closed loop, for which there are no right classes.

    A graph with such a node has the task "feedback". What comes to its inputs is kept until the
    run ends, and is in the run's recording, so that it can be judged again from there.
    """

    _abstract = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if any(port.many for port in cls._declared.inputs.values()):
            raise TypeError(f"{cls.__name__} is a Judge, so each of its inputs takes one link.")

    def judge(self, *args: Any, **kwargs: Any) -> Any:
        """Work out the figures. It may be called during a run too, when little or nothing has come.

        Parameters
        ----------
        *args, **kwargs
            For each input, a list with one chunk for each unbroken stretch of data, as for `fit`.
            A subclass names them after its inputs.

        Returns
        -------
        Findings
            The figures, with a table and a plot for the report.
        """
        raise NotImplementedError


class KeyListener(Node):
    """A node that hears the keys that are pressed in a run's windows, or in its terminal."""

    @property
    def wants_keys(self) -> bool:
        """Whether it listens, with the settings that it has."""
        return True

    def press(self, key: str, moment: float) -> None:
        """Answer a key, usually with `context.mark`. It is called on the viewer's thread.

        Parameters
        ----------
        key : str
            Its name in lower case, such as "a", "space", "enter" or "left".
        moment : float
            When it was pressed, by `flowbci.clock`.
        """
        raise NotImplementedError


class SlowNode(Node):
    """A node that takes long over its work, and so does it beside the loop, on its own thread.

    Its result is due `latency` after its input, in stream time, live and in replay alike. The rest
    of the graph waits for it only if it is not ready by then. What comes in while it works is
    given to its next call as one chunk.

    Attributes
    ----------
    latency : float
        The seconds from an input to its result. It may be declared as a `Param`. At 0 the node
        runs within the loop like any other.
    """

    latency: float = 0.0

    def _seconds_late(self) -> float:
        if not (isinstance(self.latency, int | float) and 0 <= self.latency <= _LONGEST_LATENCY):
            wanted = f"it should be from 0 to {_LONGEST_LATENCY} s"
            raise SettingError("latency", f"found {self.latency!r}, but {wanted}.")
        return self.latency


class Feedback(Node):
    """A node whose output lags its input, so that a cycle may pass through it.

    At each step `release` comes first and gives the output; `process` later takes the input.
    """

    #: When the run is over, for a node that ends it. That is at least `lag` after the cause.
    ends_at: float = math.inf

    @property
    def lag(self) -> float:
        """The least time in seconds from input to output. No step is longer than this."""
        raise NotImplementedError

    def release(self) -> Any:
        """Give the output of this step. A `DelayLine` can hold it until then.

        Returns
        -------
        chunk or None
            What is due by `context.now`.
        """
        raise NotImplementedError


class Adaptive(Node):
    """A node that goes on learning during a run, from its input alone.

    It must be causal like any other, so that a replay learns just the same.
    """

    @property
    def runs_untrained(self) -> bool:
        """Whether it can also start from nothing, where there is no model or only a pool."""
        return False

    def adapted(self) -> dict[str, Any]:
        """Give what the run has taught it, for the next sitting to start from.

        Returns
        -------
        dict
            New values for some of its `Learned` attributes, by name.
        """
        return {}


class PoolAdapter(Node):
    """A node that brings one person's signal to the channels and the rate of a pool.

    What comes before it in the graph belongs to that person, and is no part of the pool.

    Attributes
    ----------
    pool_signal : SignalInfo or None
        The pool's rate and channels, from `describe` on. None if no pool is in use.
    """

    pool_signal: SignalInfo | None = None

"""Bases for paradigms that are written as a script of cues and waits."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from flowbci._flow.chunks import TIME_TOLERANCE, Event, Events
from flowbci._node.node import declaration
from flowbci._node.params import Param
from flowbci._node.ports import Input
from flowbci._node.roles import Paradigm
from flowbci.labels import SHOW, SHOW_BLANK, SHOW_CHOSEN, TRIAL_END, is_plain

#: A trial lasts at least this long after a stimulus, since the response to it does.
RESPONSE_SECONDS = 1.0


@dataclass
class Trial:
    """The stretch of a script that is given again as a whole, if it is spoilt."""

    start: float
    end: float = math.inf
    is_counted: bool = True


class HoldSettings(NamedTuple):
    """The settings of a `ScriptedParadigm` that the run reads. Any other has these defaults."""

    reading_time: float | None = None
    countdown_from: int = 3
    break_every: int = 0
    break_length: float | None = 30.0


class ScriptedParadigm(Paradigm):
    """A paradigm whose `script` plans the cues ahead. Each is given when its time comes.

    Attributes
    ----------
    time : float
        The stream time that the script has reached.
    planned : collections.deque of Event
        The cues that have not been given yet.
    random : numpy.random.Generator
        Random numbers that follow the `seed`.
    """

    _abstract = True
    seed: int | None = Param(
        0,
        ge=0,
        help="The same seed gives the same random order of trials. A real person gets a new order "
        "in each run if this is left at 0. Give null for a new order on the simulated user too.",
    )
    reading_time: float | None = Param(
        None,
        ge=0,
        le=3600,
        unit="s",
        help="How long the person is shown the instruction at the start. By default it depends on "
        "the length of the text. Give 0 for no instruction.",
    )
    countdown_from: int = Param(
        3,
        ge=0,
        le=60,
        help="A countdown of this many seconds comes before the cues begin or go on.",
    )
    break_every: int = Param(
        0, ge=0, help="Give the person a break after this many trials. Give 0 for no breaks."
    )
    break_length: float | None = Param(
        30.0,
        gt=0,
        le=3600,
        unit="s",
        help="How long each break lasts. Give null to wait until the operator resumes.",
    )

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # A subclass may use these names for its own ends, as settings or as attributes.
        ours, its = declaration(ScriptedParadigm).parameters, declaration(self).parameters
        names = (name for name in HoldSettings._fields if its.get(name) is ours[name])
        self._hold_settings = HoldSettings(**{name: vars(self)[name] for name in names})

    def script(self) -> None:
        """Plan the whole run, with `cue`, `show` and `wait`. The run ends where the script does."""
        raise NotImplementedError

    def cue(self, label: str, duration: float = 0.0) -> None:
        """Plan an event at the script's present time.

        Parameters
        ----------
        label, duration : str, float
            Those of the event. The script does not wait for it.
        """
        self.planned.append(Event(self.time, label, round(duration, 6)))

    def wait(self, seconds: float) -> None:
        """Move the script's time on.

        Parameters
        ----------
        seconds : float
            By how much.
        """
        self.time: float = round(self.time + seconds, 6)

    def show(self, what: str, seconds: float) -> None:
        """Put something on the screen, and wait.

        Parameters
        ----------
        what, seconds : str, float
            The label after `show/`, and how long to wait.
        """
        self.cue(SHOW + what)
        self.wait(seconds)

    @contextmanager
    def trial(self, *, is_counted: bool = True) -> Iterator[None]:
        """Make one trial of the cues that are planned inside a `with` block.

        If a pause or a fault spoils it, it is given again from its first cue. A break comes only
        before a trial. In a script that never calls this, each trial ends with a class's marker,
        and takes in all the cues since the trial before it.

        Parameters
        ----------
        is_counted : bool
            Turn this off for what is given again whole, but is no trial, such as a baseline.

        Returns
        -------
        context manager
            The trial ends with it, at the script's time.
        """
        # The bundled paradigms call this through `super()`, since their users' subclasses may have
        # a `trial` of their own.
        marked, trial = self._marked_trials, Trial(self.time, is_counted=is_counted)
        while marked and marked[-1].start >= self.time:  # it is being planned again
            marked.pop()
        marked.append(trial)
        yield
        trial.end = self.time
        for cue in reversed(self.planned):
            if cue.time < max(trial.start, self.time - RESPONSE_SECONDS):
                break
            if not cue.duration and is_plain(cue.label):
                trial.end = max(trial.end, cue.time + RESPONSE_SECONDS)

    def shuffled(self, labels: Sequence[str], repeats: int = 1) -> list[str]:
        """Put trials in a random order.

        Parameters
        ----------
        labels, repeats : list of str, int
            The kinds of trial, and how many of each.

        Returns
        -------
        list of str
            The label of each trial.
        """
        return self.random.permutation(list(labels) * repeats).tolist()

    def between(self, shortest: float, longest: float) -> float:
        """Draw a random length of time.

        Parameters
        ----------
        shortest, longest : float
            Its limits in seconds.

        Returns
        -------
        float
            Seconds, to the millisecond.
        """
        return round(self.random.uniform(shortest, longest), 3)

    def start(self) -> None:
        self.random = self.context.random(self.seed)
        self.planned: deque[Event] = deque()
        self.time = 0.0
        self._marked_trials: list[Trial] = []
        self.plan()

    def plan(self) -> None:
        """Run the `script` and set `ends_at`. Override this to plan only a part at a time."""
        self.script()
        self.ends_at = self.time

    def repeat_from(self, time: float, given: Sequence[Event]) -> bool:
        self.planned.extendleft(reversed(given))
        return True

    def process(self) -> Events | None:
        due = []
        while self.planned and self.planned[0].time <= self.context.now + TIME_TOLERANCE:
            due.append(self.planned.popleft())
        return Events(due) if due else None


class ReactiveParadigm(ScriptedParadigm):
    """A paradigm in which a command ends the trial.

    Attributes
    ----------
    time, planned, random
        As for `ScriptedParadigm`.
    """

    _abstract = True
    commands = Input(Events, optional=True, help="The commands, fed back through a Delay.")

    def reactive_script(self) -> Generator[float, Event | None, None]:
        """Plan each trial in full, and then listen: `command = yield began`.

        If a command comes between the time that was yielded and the script's `time`, the cues
        after it are withdrawn, and the script goes on from the time of the command. If none comes,
        as in a calibration, the script is sent None.

        Returns
        -------
        generator
            The run ends where it does.
        """
        raise NotImplementedError

    def show_outcome(self, command: Event | None, seconds: float) -> None:
        """End the trial, show what was chosen, and wait.

        Parameters
        ----------
        command, seconds : Event or None, float
            What the script was sent, and how long to show it.
        """
        self.cue(TRIAL_END)
        self.cue(SHOW_CHOSEN + command.label if command else SHOW_BLANK)
        self.wait(seconds)

    def plan(self) -> None:
        self._script, self._heard_until = self.reactive_script(), 0.0
        self._resume(None)
        while self._listening_since is not None and "commands" not in self.context.linked:
            self._resume(None)

    def repeat_from(self, time: float, given: Sequence[Event]) -> bool:
        # The script has gone on from a trial's outcome, which cannot be taken back.
        return time + TIME_TOLERANCE >= self._heard_until and super().repeat_from(time, given)

    def process(self, commands: Events) -> Events | None:  # type: ignore[override]
        while self._listening_since is not None:
            heard = commands.between(self._listening_since, self.time) if commands else commands
            if heard:
                self.time = heard[0].time
                over = self.time + TIME_TOLERANCE
                self.planned = deque(cue for cue in self.planned if cue.time <= over)
                for trial in self._marked_trials[-1:]:
                    trial.end = min(trial.end, self.time)
            elif self.context.now + TIME_TOLERANCE < self.time:
                break
            self._heard_until = self.time
            self._resume(heard[0] if heard else None)
        return super().process()

    def _resume(self, command: Event | None) -> None:
        self._listening_since: float | None
        try:
            self._listening_since = self._script.send(command)
        except StopIteration:
            self._listening_since, self.ends_at = None, self.time


def hold_settings(paradigm: Paradigm) -> HoldSettings:
    return getattr(paradigm, "_hold_settings", HoldSettings())


def marked_trials(paradigm: ScriptedParadigm) -> list[Trial]:
    return getattr(paradigm, "_marked_trials", [])  # a subclass may have a `start` of its own

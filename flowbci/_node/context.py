"""What a node may ask of the run that it is in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from flowbci._errors import Remedy, SettingError
from flowbci._flow.chunks import Array, Event, Events
from flowbci._flow.clock import clock
from flowbci._flow.intentions import main_classes
from flowbci._flow.marks import Marks
from flowbci._flow.recording import Recording
from flowbci._node.translation import translated
from flowbci._notices import Notice, Notices

Phase: TypeAlias = Literal["record", "train", "run"]
_MOST_EMBEDDED_BYTES = 2**29


@dataclass(slots=True)
class Clock:
    """The stream time of one run, and the markers that join it from outside the source."""

    now: float = 0.0
    is_paced: bool = False
    is_replay: bool = False
    marks: Marks = field(default_factory=Marks)
    #: The marks that are due in this step.
    marked: tuple[Event, ...] = ()
    #: While a window decides when the cues happen: takes the new ones, and gives those shown.
    gate: Callable[[Events, float], Events] | None = None
    #: From stream time to `flowbci.clock`. The runner sets it.
    moment_of: Callable[[float], float | None] = lambda time: None
    is_halted: Callable[[], bool] = lambda: False

    def fork(self) -> Clock:
        """A clock that can show another time, and whose marks still reach this one."""
        return Clock(
            self.now,
            marks=self.marks,
            moment_of=lambda time: self.moment_of(time),
            is_halted=lambda: self.is_halted(),
        )


@dataclass
class SourceContext:
    """What a run tells a driver about its source.

    Attributes
    ----------
    is_follower : bool
        Whether another driver gives the clock.
    trained_channels : list of str
        The channels that the model was trained on, in its order and spelling.
    connection : object
        What this driver's `wait_for_source` returned, or None.
    spellings : dict
        The name of each stimulation code that the graph calls by its name.
    recording, leader : Recording or None
        The recording to replay, once it is open, and that of the driver that gives the clock.
    history : dict
        What a recording of the driver's output must remember of it. The driver sets this.
    feed : callable or None
        Gives a live follower's samples and markers on the other driver's clock, in place of `read`.
    wants_trigger_levels : bool
        Whether every change of a trigger channel is to be marked, as a photodiode test needs.
    """

    is_follower: bool = False
    trained_channels: Sequence[str] = ()
    connection: Any = None
    spellings: Mapping[str, str] = field(default_factory=dict)
    recording: Recording | None = None
    leader: Recording | None = None
    history: dict[str, Any] = field(default_factory=dict)
    feed: Callable[[int, int], tuple[Array, Iterable[Event]]] | None = None
    wants_trigger_levels: bool = False


@dataclass
class Services:
    """The engine's side of one node's `Context`."""

    name: str = ""
    clock: Clock = field(default_factory=Clock)
    notices: Notices = field(default_factory=Notices)
    counts: Counter[str] = field(default_factory=Counter)
    #: For some of the counts, the names of what they concern.
    counted: dict[str, set[str]] = field(default_factory=dict)
    source: SourceContext = field(default_factory=SourceContext)
    #: The model's copies of the files that the node's settings name.
    files: Mapping[Path, bytes] = field(default_factory=dict)
    #: For a `Script`, its `ScriptFile`.
    script: Any = None
    #: In training, the labels of the whole calibration.
    all_labels: Callable[[], Sequence[Events]] | None = None
    on_progress: Callable[[float], None] | None = None
    ask_pool: Callable[[], Mapping[str, Any] | None] | None = None


@dataclass
class Context:
    """A node's view of the run that it is in.

    Parameters
    ----------
    phase : {"record", "train", "run"}
        Whether a calibration is being recorded, data is being prepared for fitting, or neither.
    linked : set of str
        The inputs that have a link.
    trained_with : dict
        For a node that has learned something, its settings as they were in training.
    folder : Path
        The graph's folder, for files that are named inside a setting.
    translations : dict
        The graph's table, by which `translate` works.
    """

    phase: Phase = "run"
    linked: frozenset[str] = frozenset()
    _services: Services = field(default_factory=Services)
    trained_with: Mapping[str, Any] = field(default_factory=dict)
    folder: Path = Path()
    translations: Mapping[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """What the graph calls the node."""
        return self._services.name

    @property
    def source(self) -> SourceContext:
        """For a driver, what the run knows of its source."""
        return self._services.source

    @property
    def now(self) -> float:
        """Stream time. Every input is complete up to here, and the outputs must be too."""
        return self._services.clock.now

    @property
    def is_paced(self) -> bool:
        """Whether the run keeps real time, so that a person can take part in it."""
        return self._services.clock.is_paced

    @property
    def is_replay(self) -> bool:
        """Whether the run plays a recording, whose markers stand in for a paradigm's."""
        return self._services.clock.is_replay

    @property
    def is_halted(self) -> bool:
        """Whether the run is ending, is held still, or has failed. Any thread may ask.

        After a failure, a live run that is being recorded goes on, and closes its nodes only later.
        """
        return self._services.clock.is_halted()

    @property
    def marks(self) -> tuple[Event, ...]:
        """The markers that any node has added with `mark`, and that are due in this step."""
        return self._services.clock.marked

    def moment_of(self, time: float) -> float | None:
        """Convert a stream time, past or future, to `flowbci.clock`. Any thread may call this.

        On a live source it is the moment of acquisition, by the source's timestamps. The estimate
        follows the source's drift, so ask when you need it. A replay gives other moments, so use
        it only for what leaves the graph.

        Parameters
        ----------
        time : float
            Seconds of stream time.

        Returns
        -------
        float or None
            None while the run does not keep real time.
        """
        return self._services.clock.moment_of(time)

    def mark(self, label: str, moment: float | None = None) -> None:
        """Add a marker to the driver's events, where it is also recorded. Any thread may call this.

        Parameters
        ----------
        label : str
            What has happened.
        moment : float, optional
            When it happened, by `flowbci.clock`. By default it is now.
        """
        self._services.clock.marks.add(clock() if moment is None else moment, label)

    def count(self, what: str, number: int = 1, *, of: Iterable[str] = ()) -> None:
        """Count something that was lost or late, for the report at the end of the run.

        Parameters
        ----------
        what : str
            What it was, such as "late events".
        number : int
            How many.
        of : list of str
            The channels that it concerns, for the methods paragraph to name.
        """
        self._services.counts[what] += number
        if of:
            self._services.counted.setdefault(what, set()).update(of)

    def inform(self, message: str, *, code: str = "node", **facts: Any) -> None:
        """Tell the user of something that went as it should.

        Parameters
        ----------
        message : str
            A sentence, which follows the node's name.
        code, **facts
            As for `warn`.
        """
        self._services.notices.add(Notice(code, message, "info", self.name, facts))

    def warn(
        self, message: str, remedy: Remedy | None = None, *, code: str = "node", **facts: Any
    ) -> None:
        """Tell the user of something that is amiss but does not stop the run.

        Parameters
        ----------
        message : str
            A sentence, which follows the node's name. Say what to do about it.
        remedy : Remedy, optional
            Advice that names an option or a command, which each front end words in its own way.
        code : str
            The kind of notice, such as "flat-channel", for programs to go by.
        **facts
            The numbers and names in the message, as plain data.
        """
        notices = self._services.notices
        notices.add(Notice(code, notices.prefix + message, "warning", self.name, facts, remedy))

    def translate(self, text: str) -> str:
        """Put a text for the person in the cap into their language, by the graph's `translations`.

        Parameters
        ----------
        text : str
            The whole text, such as "Attend left". An entry "Attend {1}" fits that too, and "left"
            is then looked up in turn.

        Returns
        -------
        str
            Its translation, or the text itself if it has none.
        """
        return translated(text, self.translations)

    def random(self, seed: int | None) -> np.random.Generator:
        """Make random numbers that repeat from run to run, but differ in a calibration.

        A decoder is then never tried on the noise, or the order of trials, that it learned from.

        Parameters
        ----------
        seed : int or None
            With None, they differ in every run.

        Returns
        -------
        numpy.random.Generator
            A new one.
        """
        return np.random.default_rng(None if seed is None else [seed, self.phase == "record"])

    def is_news(self, topic: str) -> bool:
        """Whether no node has asked about this topic yet, so that the user hears of it once.

        Training replays a recording many times, and those count as one run.

        Parameters
        ----------
        topic : str
            Any text.

        Returns
        -------
        bool
            True only the first time.
        """
        told = self._services.notices.told
        is_new = topic not in told
        told.add(topic)
        return is_new

    def read_file(self, path: Path) -> bytes:
        """Read a file that a setting with `embedded=True` names.

        Parameters
        ----------
        path : Path
            The value of that setting.

        Returns
        -------
        bytes
            The model's copy if there is one, and otherwise what is on the disk.
        """
        files = self._services.files
        return files[path] if path in files else read_embedded(path)

    def pooled(self) -> Mapping[str, Any] | None:
        """In `fit`, give what this node learned in the pool that training starts from.

        A node that asks must keep its output comparable with what it gave in the pool. After one
        that does not ask, the pool's values mean nothing, and the nodes downstream get None.

        Returns
        -------
        dict or None
            Its `Learned` values by name, or None if there is no pool to start from.
        """
        return self._services.ask_pool() if self._services.ask_pool else None

    def classes(self, labels: Sequence[Events]) -> list[str]:
        """In `fit`, give the classes of the whole calibration, which are the same in every fold.

        Parameters
        ----------
        labels : list of Events
            As `fit` gets them. They are used where there are no folds, as in a node's test.

        Returns
        -------
        list of str
            The classes and rest, less any label that is far rarer or briefer than the trials.
        """
        whole = self._services.all_labels
        return main_classes(whole() if whole else labels)

    def progress(self, fraction: float) -> None:
        """Tell the user how far a long `fit` has come, from 0 to 1.

        Parameters
        ----------
        fraction : float
            The share that is done. The call raises if the user has cancelled.
        """
        if self._services.on_progress:
            self._services.on_progress(fraction)


def services_of(context: Context) -> Services:
    return context._services


def read_embedded(path: Path, join: bool | Callable[[bytes, Path], bytes] = True) -> bytes:
    """The copy that a model takes. `join` is the setting's `embedded`."""
    try:
        if path.stat().st_size > _MOST_EMBEDDED_BYTES:
            raise SettingError(
                None, f"{path} is over the limit of {_MOST_EMBEDDED_BYTES >> 20} MiB."
            )
        return join(path.read_bytes(), path) if callable(join) else path.read_bytes()
    except OSError as error:
        raise SettingError(None, f"cannot read {path}: {error.strerror}.") from None

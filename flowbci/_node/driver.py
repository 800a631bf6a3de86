"""The base class of drivers: the nodes that a graph takes its signal and its time from."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from flowbci._eeg.kinds import (
    COUNTER,
    EEG,
    EMG,
    OTHER,
    TIMESTAMP,
    TRIGGER,
    is_electrode_name,
    kinds_of,
    muscle_channels,
)
from flowbci._eeg.names import channel_key, find_channels
from flowbci._errors import Remedy, SettingError, listing
from flowbci._flow.chunks import TIME_TOLERANCE, Array, Event, Events, Signal, samples_until
from flowbci._flow.infos import EventsInfo, SignalInfo
from flowbci._flow.limits import check_signal
from flowbci._flow.relabelling import renamed
from flowbci._flow.stimulations import look_up
from flowbci._node.context import Clock, services_of
from flowbci._node.health import HealthWatch
from flowbci._node.node import Node
from flowbci._node.params import Param
from flowbci._node.ports import Input, Output
from flowbci.labels import marks_bad


@dataclass(frozen=True, kw_only=True)
class Source:
    """What a driver can deliver.

    Parameters
    ----------
    rate : float
        The sampling rate in Hz.
    channels, eeg_channels : list of str
        The name of every channel, and of those that are EEG.
    kinds : list of str, optional
        What each channel is, such as "eeg" or "motion". By default its name says.
    """

    rate: float
    channels: Sequence[str]
    eeg_channels: Sequence[str]
    kinds: Sequence[str] = ()


class Driver(Node):
    """The source of a graph's signal and events, and so of its time.

    A subclass defines `probe` and `read`. This base picks the channels, renames the markers and
    merges a paradigm's cues into them.
    """

    _abstract = True
    clocked = True
    #: What an input calls this driver: "sim", or the "lsl" of "lsl:NAME".
    scheme: ClassVar[str] = ""
    #: The setting that takes the text after the colon.
    address_setting: ClassVar[str] = ""
    #: Whether `discover` lists what it has found. If not, it lists what might be plugged in.
    detects_devices: ClassVar[bool] = True
    #: Whether `available` waits for real samples. Other drivers are paced by the clock.
    real_time: ClassVar[bool] = False
    #: Whether the signal is made up. Every figure from it then says so.
    is_simulated: bool = False

    cues = Input(Events, optional=True, help="A paradigm's cues, which join the events.")
    signal = Output(Signal, help="The chosen channels, in microvolts.")
    events = Output(Events, help="The source's markers, and the cues.")

    channels: list[str] = Param(
        [],
        picker="channels",
        help="The channels to use. By default, all of the 'channel_kind' are used.",
    )
    channel_kind: Literal["eeg", "emg"] = Param(
        "eeg",
        help="The kind of channel to use if none are named. If a source marks none as EMG, and has "
        "no EEG site names such as C3, 'emg' takes the channels that behave like electrodes.",
    )
    all_channels: bool = Param(
        False, help="If no channels are named, use every channel, including those that are not EEG."
    )
    bad: list[str] = Param(
        [], picker="channels", help="Electrodes to leave out, if the source has them."
    )
    targets: list[str] = Param(
        [],
        picker="channels",
        help="Channels that a decoder is to estimate, such as a force sensor's. They are recorded, "
        "but only a Target input gets them, and a model runs without them.",
    )
    rename: dict[str, str] = Param(
        {},
        help="New labels for the source's markers. For example, T1=left renames T1 to left. A * "
        "stands for any text, as in T*=move.",
    )
    durations: dict[str, float] = Param(
        {},
        unit="s",
        help="How long each kind of marker lasts, by its label after renaming, such as left=4. "
        "This applies only to markers that have no duration, or less than half of the one given.",
    )
    scale: float = Param(
        1.0,
        gt=0,
        help="Every sample is multiplied by this number, to correct a wrong unit. Use 1e6 if the "
        "samples are in volts.",
    )
    rest_from_gaps: bool = Param(
        False,
        help="Treat the gaps between trials as rest. Use this for a recording that has no rest "
        "markers.",
    )

    gives_clock: bool = Param(
        False,
        help="In a graph with several drivers, make the other drivers follow this driver's clock.",
    )
    most_delay: float = Param(
        0.25,
        ge=0,
        le=10,
        unit="s",
        help="When this driver follows another driver's clock, each step of the run waits this "
        "long for its samples. Samples that come later are treated as a gap.",
    )

    #: The stream time at which the source ends, if it is known beforehand.
    ends_at: float = math.inf

    #: What keeps a live source from giving samples just now, for the user to see.
    status: str = ""
    #: For a live source: what tells this amplifier from all others, such as its serial number. A
    #: stored screen delay goes by it. By default, it is the driver's type and its address.
    device: str = ""
    #: For a live source: the `flowbci.clock()` of stream time 0, by its latest estimate.
    origin: float | None = None

    _position = 0
    # Whether its events take the place of a paradigm's cues.
    _brings_cues: ClassVar[bool] = False
    # The time of the latest marker so far.
    _latest_marker = -math.inf

    def probe(self) -> Source:
        """Say what the source delivers. It runs in validation too, so it leaves nothing open.

        Returns
        -------
        Source
            Its rate and its channels.
        """
        raise NotImplementedError

    @classmethod
    def discover(cls) -> dict[str, str]:
        """List what can be connected to now.

        Returns
        -------
        dict
            A few words on each, by the text after the colon.
        """
        return {}

    def wait_for_source(self) -> Any:
        """Wait for the source to appear. It is called ahead of `probe` when a run is to follow.

        Returns
        -------
        object or None
            A connection with a method `close`, if it has opened one. The run then owns it: `probe`
            and `start` find it in `context.source.connection`, and it is closed when the run ends.
        """

    def available(self, wanted: int) -> int | None:
        """Say how many samples can be read now. A live source may wait a moment for them.

        Parameters
        ----------
        wanted : int
            The most that the next step will take.

        Returns
        -------
        int or None
            None once the source has ended.
        """
        return wanted

    def read(self, start: int, stop: int, cues: Events) -> tuple[Array, Iterable[Event]]:
        """Give the next samples and markers.

        Parameters
        ----------
        start, stop : int
            The number of the first sample, and of the one after the last.
        cues : Events
            The paradigm's new cues, for a source that reacts to them.

        Returns
        -------
        data : array of shape (channels, samples)
            Every channel, in microvolts.
        markers : iterable of Event
            The source's new markers, in stream time.
        """
        raise NotImplementedError

    def describe(self) -> tuple[SignalInfo, EventsInfo]:
        source = self.probe()
        if short := [label for label, seconds in self.durations.items() if seconds <= 0]:
            raise SettingError("durations", f"the duration of '{short[0]}' should be above 0 s.")
        kinds = source.kinds or kinds_of(source.channels, source.eeg_channels)
        usual = source.eeg_channels
        if self.channel_kind == EMG:
            usual = muscle_channels(source.channels, kinds, source.eeg_channels)
            kinds = [EMG if c in usual else k for c, k in zip(source.channels, kinds, strict=True)]
        usual = source.channels if self.all_channels else usual
        if self.context.source.is_follower and not usual:  # a second device need not be EEG
            pairs = zip(source.channels, kinds, strict=True)
            usual = [name for name, kind in pairs if kind not in (COUNTER, TIMESTAMP, TRIGGER)]
        bad, targets = set(map(channel_key, self.bad)), set(map(channel_key, self.targets))
        # A recording that was made with these settings no longer has the bad channels.
        wanted = [name for name in self.channels or usual if channel_key(name) not in bad | targets]
        rows = find_channels(wanted, source.channels)
        names = tuple(source.channels[row] for row in rows)
        if needed := [
            name for name in self.context.source.trained_channels if channel_key(name) in bad
        ]:
            raise SettingError(
                "bad",
                f"the model was trained with {listing(needed)}. Train again, or clear this mark: "
                "a Guard node makes up for a bad electrode during a run.",
            )
        if self.context.source.trained_channels:
            rows, names = (
                self._find_trained_channels(source, names),
                tuple(self.context.source.trained_channels),
            )
        if not rows:
            raise SettingError(
                "channels",
                f"the input has no {self.channel_kind.upper()} channel. Choose among: "
                f"{listing(source.channels)}.",
            )
        check_signal(len(rows), source.rate)
        self._rows = None if rows == list(range(len(source.channels))) else rows
        self._doubtful = [
            source.channels[row]
            for row in rows
            if not self.channels
            and source.channels[row] not in usual
            # A force sensor that the model was trained with is no doubtful electrode.
            and (kinds[row] == EEG or is_electrode_name(source.channels[row]))
        ]
        # What a model was trained on as an electrode stays one, even while it is flat.
        is_trained = (
            bool(self.context.source.trained_channels) and not self.context.source.is_follower
        )
        others = tuple(
            (name, kinds[row])
            for name, row in zip(names, rows, strict=True)
            if kinds[row] != EEG
            and not (is_trained and kinds[row] == OTHER and is_electrode_name(name))
        )
        signal = SignalInfo(rate=source.rate, channels=names, non_eeg=others)
        self._position = self._position or samples_until(self.context.now, source.rate)
        self._health = HealthWatch(signal, self._warn, self.context.is_news, self._position)
        if self.targets:
            signal = self._with_targets(signal, source)
        self._services = services_of(self.context)
        self.context.source.history = self._history()
        return signal, EventsInfo()

    def process(self, cues: Events) -> tuple[Signal, Events | None]:
        start, rate, services = self._position, self.signal.rate, self._services
        clock, feed = services.clock, services.source.feed
        self._position = stop = samples_until(clock.now, rate)
        if clock.gate or clock.marked:
            cues = cues_to_merge(self, cues, clock)
        data, markers = feed(start, stop) if feed else self.read(start, stop, cues)
        every = data
        if self._rows is not None:
            data = data[self._rows]
        if self.scale != 1:
            data = data * self.scale
        if self._health.due < stop:
            if self._doubtful and not start and self.context.is_news("doubtful channels"):
                kind = self.channel_kind.upper()
                self._warn(f"using {listing(self._doubtful)}, here marked bad or as not {kind}.")
            self._health.look(data, start)
        if self.targets:
            unknown = np.full(stop - start, np.nan)
            data = np.vstack([data, *(unknown if n is None else every[n] for n in self._targets)])
        return Signal(data, rate, start), self._merge(markers, cues)

    def _history(self) -> dict[str, Any]:
        """What a recording of this driver's output must remember of it."""
        history = {"scale": self.scale, "rename": self.rename, "simulated": self.is_simulated}
        return history | {"calibration": self.context.phase == "record"}

    def _warn(self, message: str, *remedy: Any, **facts: Any) -> None:
        self.context.warn(message, *remedy, **facts)

    def _merge(self, markers: Iterable[Event], cues: Events) -> Events | None:
        if not markers:
            return cues or None
        events = [relabelled(self, marker) for marker in markers]
        # A gap is marked only once it is over.
        times = [event.time for event in events if not marks_bad(event.label)]
        # A replay has them in order, so its commands may differ.
        if count := sum(time < self._latest_marker - TIME_TOLERANCE for time in times):
            self.context.count("markers out of order", count)
        self._latest_marker = max([self._latest_marker, *times])
        return Events([*events, *cues])

    def _with_targets(self, signal: SignalInfo, source: Source) -> SignalInfo:
        """The targets follow the other channels. With a model, the source may lack them."""
        if not self.context.source.trained_channels:
            try:
                find_channels(self.targets, source.channels, "targets")
            except SettingError as error:
                advice = "If it is a column of the file, list it with the electrodes in {}."
                remedy = Remedy(advice, "read", "emg=NAMES, or eeg=NAMES")
                raise SettingError("targets", error.message, remedy) from None
        rows = {channel_key(name): row for row, name in enumerate(source.channels)}
        self._targets = [rows.get(channel_key(name)) for name in self.targets]
        non_eeg = (*signal.non_eeg, *((name, OTHER) for name in self.targets))
        return signal.replace(channels=(*signal.channels, *self.targets), non_eeg=non_eeg)

    def _find_trained_channels(self, source: Source, chosen: Sequence[str]) -> list[int]:
        trained = self.context.source.trained_channels
        if self.channels and set(map(channel_key, chosen)) != set(map(channel_key, trained)):
            raise SettingError(
                "channels",
                f"the model was trained on {listing(trained)}, not on {listing(chosen)}. "
                "Leave the channels unset, or train again with these.",
            )
        try:
            return find_channels(trained, source.channels)
        except SettingError as error:
            raise SettingError(
                "channels",
                f"{error.message} Every input needs the channels that training used:",
                Remedy("train with {} set to those that all of them have.", "channels"),
            ) from None


def brings_cues(driver_type: type[Driver]) -> bool:
    """Whether its events take the place of a paradigm's cues."""
    return driver_type._brings_cues


def relabelled(driver: Driver, marker: Event) -> Event:
    """A marker with the label and the duration that the driver's settings give it."""
    label = renamed(marker.label, driver.rename)
    label = driver.context.source.spellings.get(label, label)
    # A much shorter duration is that of the cue on the screen, as in the BCI competitions.
    wanted = look_up(driver.durations, label, 0.0)
    return Event(marker.time, label, wanted if marker.duration < wanted / 2 else marker.duration)


def cues_to_merge(driver: Driver, cues: Events, clock: Clock) -> Events:
    """What joins a driver's markers in this step: the cues that have been shown, and any marks."""
    if driver.context.source.is_follower:
        return cues
    if clock.gate:
        cues = clock.gate(cues, clock.now)
    return Events([*cues, *(relabelled(driver, mark) for mark in clock.marked)])

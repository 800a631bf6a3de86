"""A recording, wherever its samples are kept."""

from __future__ import annotations

import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flowbci._eeg.kinds import EEG, VOLTAGES, kinds_of
from flowbci._errors import InputError, counted, listing
from flowbci._flow.chunks import Array, Event, Events
from flowbci._notices import warn
from flowbci.labels import BREAK, SCREEN_DELAY

if TYPE_CHECKING:
    import mne


# In the description of an MNE Raw, this is followed by the recording's history as JSON.
HISTORY_MARK = "Recorded by flowbci: "
_UNIX_TIMES = 1e9, 2**31  # the years 2001 to 2038


class Change(NamedTuple):
    """A setting that was changed during a run, at a stream time. The values are JSON data."""

    time: float
    node: str
    setting: str
    before: Any
    after: Any


class Loss(NamedTuple):
    """So many `samples` are missing from `sample` on, or NaN if nothing tells how many."""

    sample: int
    samples: float
    reason: str


class Account(NamedTuple):
    """Why a file was read as it was: each channel's name, kind and reason, and so on."""

    channels: Sequence[tuple[str, str, str]] = ()
    rate: str = ""
    losses: Sequence[Loss] = ()
    #: How many markers came from each place.
    markers: Mapping[str, int] = {}


class Acquisition(NamedTuple):
    """What a file says of how it was recorded. flowbci only passes this on."""

    #: Of the first sample.
    date: datetime | None = None
    mains_hz: float | None = None
    #: The nasion, the ears and the head's shape, as `mne.channels.make_dig_montage` takes them.
    landmarks: Mapping[str, Array] = {}


@dataclass
class Metadata:
    """What the engine knows of a recording, beyond its public attributes."""

    account: Account = field(default_factory=Account)
    #: The channels that are no voltages, and so are not in microvolts.
    unscaled: frozenset[str] = frozenset()
    mne_types: Mapping[str, str] = field(default_factory=dict)
    #: If flowbci recorded it: the driver's settings that were applied, and whether it is simulated.
    history: Mapping[str, Any] = field(default_factory=dict)
    changes: Sequence[Change] = ()
    #: The links that its file holds, and the type, settings and inputs of the node that judged it.
    links: Sequence[str] = ()
    judge: Mapping[str, Any] = field(default_factory=dict)
    #: The graph that recorded it, as in a graph file.
    graph: Mapping[str, Any] = field(default_factory=dict)
    #: The spans in which a column of held labels is 0. They are no events until they are renamed.
    idle: Sequence[Event] = ()
    #: The markers outside the signal that the user has been told of.
    outside: Sequence[Event] = ()
    #: Points that tie its stream time to its timestamps, as (2, points), if it has any.
    stamped: Array | None = None
    #: From a run with several drivers: the name of its driver, and the others' recordings.
    node: str = ""
    others: Mapping[str, Recording] = field(default_factory=dict)
    #: The files that it is read from.
    files: tuple[Path, ...] = ()
    acquisition: Acquisition = field(default_factory=Acquisition)
    #: Where the electrodes were, in metres in MNE's frame of the head.
    positions: Mapping[str, Array] = field(default_factory=dict)


class Recording:
    """A signal and its events. `read_recording` opens one from a file or an MNE `Raw`.

    Parameters
    ----------
    data : array of shape (channels, samples)
        In microvolts.
    rate : float
        The sampling rate in Hz.
    channels : list of str
        The name of each row.
    events : list of (time, label) or (time, label, duration)
        In seconds from the first sample.
    name : str
        What messages call it.

    Attributes
    ----------
    kinds : tuple of str
        What each channel is: "eeg", "eog" and so on.
    eeg_channels : tuple of str
        The channels that are used by default.
    samples : int
        Its length.
    breaks : tuple of int
        The first sample after each interruption.
    effective_rate : float or None
        The rate by the file's own timestamps, if it has any.
    """

    name: str
    rate: float
    channels: tuple[str, ...]
    eeg_channels: tuple[str, ...]
    kinds: tuple[str, ...]
    samples: int
    events: Events
    breaks: tuple[int, ...] = ()
    effective_rate: float | None = None

    def __init__(
        self,
        data: ArrayLike,
        rate: float,
        channels: Sequence[str],
        events: Iterable[Sequence[Any]] = (),
        *,
        name: str = "the array",
    ) -> None:
        self._data = np.asarray(data, dtype=float).view()
        if self._data.ndim != 2 or len(self._data) != len(channels):
            raise InputError(
                f"data should be (channels, samples) with a row for each of the {len(channels)} "
                f"channel names, but its shape is {self._data.shape}."
            )
        if not 0 < rate < math.inf:
            raise InputError(f"rate should be a positive number of Hz, not {rate}.")
        if repeated := [channel for channel, count in Counter(channels).items() if count > 1]:
            raise InputError(f"channel names should differ, but these repeat: {listing(repeated)}.")
        if isinstance(events, np.ndarray):
            raise InputError(
                "events should be (seconds, label) pairs. For MNE's array of events, set "
                "mne.annotations_from_events(...) on the Raw, and pass that."
            )
        self.name = name
        self.rate = float(rate)
        self.channels = self.eeg_channels = tuple(channels)
        self.kinds = (EEG,) * len(channels)
        self.samples = self._data.shape[1]
        self.events = Events(
            Event(float(time), str(label), *map(float, duration))
            for time, label, *duration in events
        )
        warn_of_outside(self)

    def __repr__(self) -> str:
        size = f"{counted(len(self.channels), 'channel')}, {self.duration:g} s at {self.rate:g} Hz"
        return f"<Recording {self.name}: {size}, {len(self.events)} events>"

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return self.samples / self.rate

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        """Read some or all of the samples.

        Parameters
        ----------
        start, stop : int
            The number of the first, and of the one after the last.

        Returns
        -------
        array of shape (channels, samples)
            In microvolts.
        """
        return self._data[:, start:stop]

    def events_with_breaks(self) -> Events:
        """The events, with each break marked as MNE marks one.

        Returns
        -------
        Events
            The recording's own, and a `BAD boundary` at each break.
        """
        marks = (Event(sample / self.rate, BREAK) for sample in self.breaks)
        return Events([*self.events, *(mark for mark in marks if mark not in self.events)])

    def to_mne(self) -> mne.io.RawArray:
        """The whole recording as an MNE `Raw`, with the events as annotations.

        Returns
        -------
        mne.io.RawArray
            In volts, as MNE has it, and with any date and electrode positions.
        """
        import mne

        kinds = channel_kinds(self)
        types = [
            kind if kind in VOLTAGES else metadata(self).mne_types.get(name, "misc")
            for name, kind in kinds.items()
        ]
        info = mne.create_info(list(self.channels), self.rate, types)
        info["bads"] = [
            n for n, kind in kinds.items() if kind == EEG and n not in self.eeg_channels
        ]
        is_voltage = ~np.isin(self.channels, list(metadata(self).unscaled))
        for described in itertools.compress(info["chs"], is_voltage):
            described["unit"] = mne.io.constants.FIFF.FIFF_UNIT_V
        info["description"] = (
            HISTORY_MARK + json.dumps(metadata(self).history) if metadata(self).history else None
        )
        raw = mne.io.RawArray(
            self.read() * np.where(is_voltage, 1e-6, 1)[:, None], info, verbose="error"
        )
        raw.set_meas_date(date_of(self))
        raw.info["line_freq"] = metadata(self).acquisition.mains_hz
        _set_positions(raw.info, metadata(self))
        if events := self.events_with_breaks():
            times, labels, durations = zip(*events, strict=True)
            raw.set_annotations(mne.Annotations(times, durations, labels), emit_warning=False)
        return raw


def _set_positions(info: mne.Info, about: Metadata) -> None:
    import mne

    placed = [channel for channel in info["chs"] if channel["ch_name"] in about.positions]
    kinds = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    if eeg := {name: place for name, place in about.positions.items() if kinds.get(name) == EEG}:
        landmarks = about.acquisition.landmarks
        montage = mne.channels.make_dig_montage(eeg, **landmarks, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")
    for channel in placed:  # a montage is only for the EEG
        channel["loc"][:3] = about.positions[channel["ch_name"]]


class PiecewiseRecording(Recording):
    """A recording that calls `fetch(start, stop)` for its samples, when they are wanted."""

    def __init__(
        self,
        fetch: Callable[[int, int], Array],
        samples: int,
        rate: float,
        channels: Sequence[str],
        name: str,
    ) -> None:
        super().__init__(np.empty((len(channels), 0)), rate, channels, name=name)
        self._fetch, self.samples = fetch, samples

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        start, stop, _ = slice(start, stop).indices(self.samples)
        return self._fetch(start, stop) if start < stop else self._data


def metadata(recording: Recording) -> Metadata:
    # Made on demand, since a user's subclass need not call `Recording.__init__`.
    return vars(recording).setdefault("_metadata", Metadata())


def date_of(recording: Recording) -> datetime | None:
    """When it began: as its file says, or else by its timestamps, if they are Unix times."""
    about = metadata(recording)
    first = 0.0 if about.stamped is None else float(about.stamped[1, 0])
    is_unix = _UNIX_TIMES[0] < first < _UNIX_TIMES[1]
    return about.acquisition.date or (datetime.fromtimestamp(first, UTC) if is_unix else None)


def warn_of_outside(recording: Recording) -> None:
    """Say so, once, if markers lie before the first sample or after the last."""
    first, last = -1 / recording.rate, recording.duration + 1 / recording.rate
    outside = [event for event in recording.events if not first < event.time < last]
    if outside and outside != metadata(recording).outside:
        metadata(recording).outside = outside
        examples = listing((f"'{e.label}' at {e.time:.3f} s" for e in outside), most=3)
        message = (
            f"{recording.name}: {len(outside)} of its {len(recording.events)} markers lie outside "
            f"the signal, which goes from 0 to {recording.duration:g} s: {examples}. Check that "
            "they belong to this recording, and that their times are on its clock."
        )
        warn("markers-outside", message, file=recording.name, markers=len(outside))


def channel_kinds(recording: Recording) -> dict[str, str]:
    # A subclass that was written before there were kinds has none.
    kinds = getattr(recording, "kinds", ()) or kinds_of(recording.channels, recording.eeg_channels)
    return dict(zip(recording.channels, kinds, strict=True))


def derived_from(original: Recording, new: Recording) -> Recording:
    """`new`, with what is known of the channels and the source of `original`."""
    kinds = channel_kinds(original)
    new.kinds, new.eeg_channels = tuple(map(kinds.__getitem__, new.channels)), original.eeg_channels
    about = vars(new)["_metadata"] = replace(
        metadata(original), stamped=None, idle=(), node="", others={}
    )
    about.acquisition = about.acquisition._replace(date=date_of(original))
    return new


def is_simulated(recordings: Iterable[Recording | None]) -> bool:
    return any(
        metadata(recording).history.get("simulated") for recording in recordings if recording
    )


def marker_delay(recording: Recording) -> float | None:
    """The seconds that were added to its cues' times for the screen's delay, for most of it.

    None if it is simulated, or if another program recorded it.
    """
    marks = [e for e in recording.events if re.fullmatch(rf"{SCREEN_DELAY}-?\d+\.?\d*", e.label)]
    if not marks:
        history = metadata(recording).history
        return 0.0 if history and not history.get("simulated") else None
    delays = [0.0, *(float(mark.label.removeprefix(SCREEN_DELAY)) / 1e3 for mark in marks)]
    lengths = np.diff([0.0, *(mark.time for mark in marks), recording.duration])
    return delays[int(lengths.argmax())]

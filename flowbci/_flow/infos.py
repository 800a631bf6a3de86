"""The descriptions of the five stream types, which are fixed before a run."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

# New names void the shape that went with the old ones.
_SHAPES = (("channels", "bands"), ("names", "axes"))


@dataclass(frozen=True, kw_only=True)
class Info:
    """What is known about a link before any data flows."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        stale = {shape: () for names, shape in _SHAPES if names in changes and hasattr(self, shape)}
        return dataclasses.replace(self, **stale | changes)


class Pattern(NamedTuple):
    """How the `source` that a spatial filter found appears on the `electrodes`."""

    source: str
    electrodes: tuple[str, ...]
    weights: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class SignalInfo(Info):
    """Describes a `Signal`: its rate in Hz, its channel names and its unit.

    `warmup` is the seconds that the filters upstream take to settle, at the start and after a gap.
    Channels that are the sources of a trained spatial filter have `patterns`, for displays.
    """

    rate: float = 1.0
    channels: tuple[str, ...] = ()
    unit: str = "µV"
    warmup: float = 0.0
    patterns: tuple[Pattern, ...] = dataclasses.field(default=(), compare=False, repr=False)
    #: The name and the kind of each of the driver's channels that is not EEG.
    non_eeg: tuple[tuple[str, str], ...] = dataclasses.field(default=(), repr=False)
    bands: tuple[str, ...] = dataclasses.field(default=(), repr=False)

    @property
    def kinds(self) -> tuple[str, ...]:
        """What each channel is: "eeg", "eog", "motion" and so on. A mixture counts as EEG."""
        others = dict(self.non_eeg)
        return tuple(others.get(name, "eeg") for name in self.channels)

    def __str__(self) -> str:
        return f"{len(self.channels)} channels at {self.rate:g} Hz"


@dataclass(frozen=True, kw_only=True)
class EventsInfo(Info):
    """Describes `Events`. `labels` lists those that can come, and is empty if any can.

    Commands that come from a threshold on scores give it as `threshold`, for displays. An
    evaluation then tries others too, by the node's setting of that name: those across
    `threshold_range`, or by default across the scores.
    """

    labels: tuple[str, ...] = ()
    threshold: float | None = None
    threshold_range: tuple[float, float] | None = None

    def __str__(self) -> str:
        return f"events: {', '.join(self.labels)}" if self.labels else "events"


@dataclass(frozen=True, kw_only=True)
class BatchInfo(Info):
    """`step` is the seconds between sliding windows, or None if events cut the windows."""

    step: float | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one row."""
        raise NotImplementedError

    def _pace(self) -> str:
        return "per event" if self.step is None else f"every {self.step:g} s"


@dataclass(frozen=True, kw_only=True)
class EpochsInfo(BatchInfo):
    """Describes `Epochs`: the signal that they were cut from, and their length in samples."""

    rate: float = 1.0
    channels: tuple[str, ...] = ()
    samples: int = 0
    unit: str = "µV"
    bands: tuple[str, ...] = dataclasses.field(default=(), repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.channels), self.samples

    def __str__(self) -> str:
        size = f"{len(self.channels)} channels x {self.samples} samples"
        return f"{size} at {self.rate:g} Hz, {self._pace()}"


@dataclass(frozen=True, kw_only=True)
class FeaturesInfo(BatchInfo):
    """Describes `Features`: the name of each value."""

    names: tuple[str, ...] = ()
    axes: tuple[tuple[str, int], ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.names),)

    def __str__(self) -> str:
        return f"{len(self.names)} features {self._pace()}"


@dataclass(frozen=True, kw_only=True)
class ScoresInfo(BatchInfo):
    """Describes `Scores`. `classes` is empty while it depends on training yet to be done."""

    classes: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.classes),)

    def __str__(self) -> str:
        return f"scores for {', '.join(self.classes) or 'the trained classes'} {self._pace()}"


def inherit(info: Info, inputs: Sequence[Info]) -> Info:
    """A node's output with the shape of its inputs, where its names are still theirs."""
    if isinstance(info, SignalInfo | EpochsInfo) and not info.bands:
        known = sorted({band for own in inputs for band in getattr(own, "bands", ())}, key=len)
        bands = [
            next((band for band in reversed(known) if name.endswith(band)), "")
            for name in (info.channels if known else ())
        ]
        return info.replace(bands=tuple(bands)) if any(bands) else info
    if isinstance(info, FeaturesInfo) and not info.axes:
        for own in inputs:
            if isinstance(own, FeaturesInfo) and own.names == info.names:
                return info.replace(axes=own.axes)
    return info

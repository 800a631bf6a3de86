"""Made-up streams, to give to a node."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flowbci._flow.chunks import Epochs, Event, Events, Features, Scores, Signal
from flowbci._flow.infos import EpochsInfo, EventsInfo, FeaturesInfo, ScoresInfo, SignalInfo

# The clock's rate for nodes that have no signal to take it from.
DEFAULT_RATE = 256.0


@dataclass(frozen=True)
class Stream:
    """All that a link carries.

    Parameters
    ----------
    info : description
        Such as a `SignalInfo`.
    chunk : chunk
        All its data, such as a `Signal`.
    """

    info: Any
    chunk: Any

    @property
    def data(self) -> Any:
        """The chunk's array."""
        return self.chunk.data

    @property
    def times(self) -> Any:
        """The time of each sample, window or event."""
        if isinstance(self.chunk, Events):
            return np.array([event.time for event in self.chunk])
        return self.chunk.times


def make_signal(
    data: ArrayLike | None = None,
    *,
    rate: float = DEFAULT_RATE,
    channels: Sequence[str] | None = None,
    seconds: float = 4.0,
    seed: int = 0,
) -> Stream:
    """Make a signal.

    Parameters
    ----------
    data : array of shape (channels, samples), optional
        By default seeded white noise.
    rate : float
        In Hz.
    channels : list of str, optional
        Their names.
    seconds, seed : float, int
        The length and the seed of the noise.

    Returns
    -------
    Stream
        Of a `Signal`.
    """
    if data is None:
        channels = channels or ("C3", "Cz", "C4")
        data = np.random.default_rng(seed).normal(0, 10, (len(channels), round(seconds * rate)))
    values = np.array(data, dtype=float, ndmin=2)
    names = _names(channels, "ch", len(values))
    return Stream(SignalInfo(rate=rate, channels=names, bands=_bands(names)), Signal(values, rate))


def make_events(events: Iterable[Sequence[Any]] = ()) -> Stream:
    """Make events.

    Parameters
    ----------
    events : list of (time, label) or (time, label, duration)
        In any order.

    Returns
    -------
    Stream
        Of `Events`.
    """
    return Stream(EventsInfo(), Events(Event(*event) for event in events))


def make_epochs(
    data: ArrayLike,
    *,
    rate: float = DEFAULT_RATE,
    channels: Sequence[str] | None = None,
    step: float = 0.125,
    events: Iterable[Sequence[Any]] | None = None,
) -> Stream:
    """Make epochs.

    Parameters
    ----------
    data : array of shape (windows, channels, samples)
        Their values.
    rate, channels
        As for `make_signal`.
    step : float
        The seconds between sliding windows.
    events : list, optional
        As for `make_events`. Each window then starts at one, and does not slide.

    Returns
    -------
    Stream
        Of `Epochs`.
    """
    values = np.array(data, dtype=float)
    _, count, samples = values.shape
    batch = Epochs(values, *_windows(len(values), samples / rate, step, events))
    names, pace = _names(channels, "ch", count), step if events is None else None
    info = EpochsInfo(rate=rate, channels=names, bands=_bands(names), samples=samples, step=pace)
    return Stream(info, batch)


def make_features(
    data: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    axes: Sequence[tuple[str, int]] = (),
    step: float = 0.125,
    events: Iterable[Sequence[Any]] | None = None,
) -> Stream:
    """Make features, of windows that are `step` long and apart.

    Parameters
    ----------
    data : array of shape (windows, features)
        Their values.
    names, axes
        See `FeaturesInfo`.
    step, events
        As for `make_epochs`.

    Returns
    -------
    Stream
        Of `Features`.
    """
    values = np.array(data, dtype=float)
    pace = step if events is None else None
    info = FeaturesInfo(names=_names(names, "x", values.shape[1]), axes=tuple(axes), step=pace)
    return Stream(info, Features(values, *_windows(len(values), step, step, events)))


def make_scores(
    data: ArrayLike,
    classes: Sequence[str],
    *,
    step: float = 0.125,
    events: Iterable[Sequence[Any]] | None = None,
) -> Stream:
    """Make scores, of windows that are `step` long and apart.

    Parameters
    ----------
    data : array of shape (windows, classes)
        Their values.
    classes : list of str
        The class of each column.
    step, events
        As for `make_epochs`.

    Returns
    -------
    Stream
        Of `Scores`.
    """
    values = np.array(data, dtype=float)
    info = ScoresInfo(classes=tuple(classes), step=step if events is None else None)
    return Stream(info, Scores(values, *_windows(len(values), step, step, events)))


def _names(given: Sequence[str] | None, stem: str, count: int) -> tuple[str, ...]:
    return tuple(given or (f"{stem}{number + 1}" for number in range(count)))


def _bands(names: Sequence[str]) -> tuple[str, ...]:
    """A made-up channel that is named as a FilterBank would name it is in that band."""
    bands = tuple(name[name.find(" [") + 1 :] if name.endswith(" Hz]") else "" for name in names)
    return bands if any(bands) else ()


def _windows(count: int, length: float, step: float, events: Any) -> tuple[Any, Any, Any]:
    cuts = None if events is None else tuple(make_events(events).chunk)
    starts = np.arange(count) * step if cuts is None else np.array([cut.time for cut in cuts])
    return starts + length, starts, cuts

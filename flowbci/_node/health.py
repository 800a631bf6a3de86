"""Warning of channels that cannot be EEG, which would otherwise silence a decoder unexplained."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from flowbci._eeg.kinds import VOLTAGES
from flowbci._errors import Remedy, listing
from flowbci._flow.chunks import Array
from flowbci._flow.infos import SignalInfo
from flowbci._flow.recording import Recording
from flowbci._notices import Notice

# A few samples a second are enough to judge by, and cost next to nothing.
_LOOKS_PER_SECOND = 7
_LOOKS = 28
_PLAUSIBLE_MICROVOLTS = (0.1, 5000.0)
_LEAVE_OUT = Remedy(
    "Check the electrodes, or train without these channels by naming the others with {}.",
    "channels",
)


class HealthWatch:
    """Warns once of each channel that is flat or unknown, and of an implausible amplitude.

    `warn` is called as `Context.warn` is.
    """

    def __init__(
        self,
        signal: SignalInfo,
        warn: Callable[..., None],
        is_news: Callable[[str], bool],
        start: int,
    ) -> None:
        self._signal, self._warn, self._is_news = signal, warn, is_news
        self._stride = max(1, round(signal.rate / _LOOKS_PER_SECOND))
        self._looks: list[Array] = []
        self._has_judged_size = False
        #: The number of the next sample that it wants to see.
        self.due = start

    def look(self, data: Array, start: int) -> None:
        columns = range(self.due - start, data.shape[1], self._stride)
        self._looks += [data[:, column].copy() for column in columns]
        self.due += len(columns) * self._stride
        while len(self._looks) >= _LOOKS:
            since = (self.due - len(self._looks) * self._stride) / self._signal.rate
            # Two looks nearly always show that no channel is flat or unknown.
            if not (self._has_judged_size and _all_differ(*self._looks[:2])):
                self._judge(np.array(self._looks[:_LOOKS]), since)
            del self._looks[:_LOOKS]

    def _judge(self, looks: Array, since: float) -> None:
        unknown = ~np.isfinite(looks).any(axis=0)
        flat = (looks == looks[0]).all(axis=0) & ~unknown
        for code, state, rows in (
            ("flat-channel", "flat", flat),
            ("unknown-channel", "unknown (NaN)", unknown),
        ):
            if rows.any() and (names := self._newly(rows)):
                self._warn(
                    f"{state} from about {since:.0f} s: {listing(names)}.",
                    _LEAVE_OUT,
                    code=code,
                    channels=names,
                    time=since,
                )
        is_voltage = np.isin(self._signal.kinds, VOLTAGES)
        sound = np.isfinite(looks).all(axis=0) & ~flat & is_voltage
        if self._has_judged_size or not sound.any():
            return
        self._has_judged_size = True
        if (doubt := _doubt(looks[:, sound])) and self._is_news("the size of the signal"):
            self._warn(doubt.message, doubt.remedy, code=doubt.code, **doubt.facts)

    def _newly(self, rows: Any) -> Sequence[str]:
        names = (self._signal.channels[row] for row in np.flatnonzero(rows))
        return [name for name in names if self._is_news(f"electrode {name}")]


def _all_differ(first: Array, second: Array) -> bool:
    return bool(((first < second) | (first > second)).all())


def doubt_about(recording: Recording) -> Notice | None:
    """What is implausible about the size of a recording's EEG, judged from its middle."""
    rows = [recording.channels.index(name) for name in recording.eeg_channels]
    stride = max(1, round(recording.rate / _LOOKS_PER_SECOND))
    start = max(0, recording.samples - _LOOKS * stride) // 2
    looks = recording.read(start, start + _LOOKS * stride)[rows, ::stride].T
    sound = np.isfinite(looks).all(axis=0)
    return _doubt(looks[:, sound]) if len(looks) > 1 and sound.any() else None


def _doubt(looks: Array) -> Notice | None:
    size = float(np.median(np.abs(np.diff(looks, axis=0))))
    if not size or _PLAUSIBLE_MICROVOLTS[0] < size < _PLAUSIBLE_MICROVOLTS[1]:
        return None
    advice = "If its unit is wrong, give {} for a file, or the driver's 'scale': 1e6 for volts."
    return Notice(
        "implausible-amplitude",
        f"the signal varies by about {size:.2g} µV, but EEG does by 5 to 50 µV.",
        facts={"microvolts": size},
        remedy=Remedy(advice, "read", "unit=V, mV or nV"),
    )

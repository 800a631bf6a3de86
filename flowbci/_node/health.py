"""Warning of channels that cannot be EEG, which would otherwise silence a decoder unexplained."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from flowbci._eeg.kinds import EEG, VOLTAGES
from flowbci._errors import Remedy, listing
from flowbci._flow.chunks import Array
from flowbci._flow.infos import SignalInfo
from flowbci._flow.recording import Recording
from flowbci._notices import Notice

# A few samples a second are enough to judge by, and cost next to nothing.
_SAMPLES_PER_SECOND = 7
_SAMPLES_PER_CHECK = 28
_PLAUSIBLE_MICROVOLTS = (0.1, 5000.0)
# The topics that are warned of only once.
_ELECTRODE, _ALL_CHANNELS = "electrode {}", "{} in all channels"
_LEAVE_OUT = Remedy(
    "Check the electrodes, or train without these channels by naming the others with {}.",
    "channels",
)


class HealthWatch:
    """Warns once of each channel that is flat or unknown, and of an amplitude implausible for EEG.

    Other kinds have no usual size, and a sensor that is no electrode may well be constant.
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
        self._stride = max(1, round(signal.rate / _SAMPLES_PER_SECOND))
        self._samples: list[Array] = []
        self._has_checked_amplitude = EEG not in signal.kinds
        #: The number of the next sample that it wants to see.
        self.due = start

    def look(self, data: Array, start: int) -> None:
        while self.due - start < data.shape[1]:
            samples = self._samples
            samples.append(data[:, self.due - start].copy())
            self.due += self._stride
            # Two samples nearly always show that no channel is flat or unknown.
            if len(samples) == 2 and self._has_checked_amplitude and _all_differ(*samples):
                self.due += (_SAMPLES_PER_CHECK - 2) * self._stride
                self._samples = []
            elif len(samples) == _SAMPLES_PER_CHECK:
                since = (self.due - len(samples) * self._stride) / self._signal.rate
                self._samples = []
                self._check(np.array(samples), since)

    def _check(self, samples: Array, since: float) -> None:
        unknown = ~np.isfinite(samples).any(axis=0)
        kinds = np.array(self._signal.kinds)
        flat = (samples == samples[0]).all(axis=0) & ~unknown & np.isin(kinds, VOLTAGES)
        for code, state, rows in (
            ("flat-channel", "flat", flat),
            ("unknown-channel", "unknown (NaN)", unknown),
        ):
            if rows.all() and rows.size > 1:  # no electrode is to blame, or has had its warning
                if self._is_news(_ALL_CHANNELS.format(code)):
                    self._warn(
                        f"every channel is {state} from about {since:.0f} s. Check the amplifier.",
                        code=code,
                        channels=list(self._signal.channels),
                        time=since,
                    )
            elif rows.any() and (names := self._unreported(rows)):
                self._warn(
                    f"{state} from about {since:.0f} s: {listing(names)}.",
                    _LEAVE_OUT,
                    code=code,
                    channels=names,
                    time=since,
                )
        usable = np.isfinite(samples).all(axis=0) & ~flat & (kinds == EEG)
        if self._has_checked_amplitude or not usable.any():
            return
        self._has_checked_amplitude = True
        if (notice := _amplitude_notice(samples[:, usable])) and self._is_news(
            "the size of the signal"
        ):
            self._warn(notice.message, notice.remedy, code=notice.code, **notice.facts)

    def _unreported(self, rows: Any) -> Sequence[str]:
        names = (self._signal.channels[row] for row in np.flatnonzero(rows))
        return [name for name in names if self._is_news(_ELECTRODE.format(name))]


def topics_of_nan(channels: Sequence[str]) -> set[str]:
    """What to take as already said, for a signal that is unknown on purpose."""
    return {*map(_ELECTRODE.format, channels), _ALL_CHANNELS.format("unknown-channel")}


def _all_differ(first: Array, second: Array) -> bool:
    return bool(((first < second) | (first > second)).all())


def check_amplitude(recording: Recording) -> Notice | None:
    """A notice if the amplitude in the middle of a recording is implausible for EEG."""
    kinds = dict(zip(recording.channels, recording.kinds, strict=True))
    names = [name for name in recording.eeg_channels if kinds[name] == EEG]
    rows = [recording.channels.index(name) for name in names]
    stride = max(1, round(recording.rate / _SAMPLES_PER_SECOND))
    start = max(0, recording.samples - _SAMPLES_PER_CHECK * stride) // 2
    samples = recording.read(start, start + _SAMPLES_PER_CHECK * stride)[rows, ::stride].T
    usable = np.isfinite(samples).all(axis=0)
    return _amplitude_notice(samples[:, usable]) if len(samples) > 1 and usable.any() else None


def _amplitude_notice(samples: Array) -> Notice | None:
    size = float(np.median(np.abs(np.diff(samples, axis=0))))
    if not size or _PLAUSIBLE_MICROVOLTS[0] < size < _PLAUSIBLE_MICROVOLTS[1]:
        return None
    advice = "If its unit is wrong, give {} for a file, or the driver's 'scale': 1e6 for volts."
    return Notice(
        "implausible-amplitude",
        f"the signal varies by about {size:.2g} µV, but EEG does by 5 to 50 µV.",
        facts={"microvolts": size},
        remedy=Remedy(advice, "read", "unit=V, mV or nV"),
    )

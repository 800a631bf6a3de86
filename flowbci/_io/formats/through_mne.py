"""Opening recordings through MNE."""

from __future__ import annotations

import contextlib
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from flowbci._core.recording import BREAK, HISTORY_MARK, Recording
from flowbci._core.streams import Array, Event, Events
from flowbci._eeg.kinds import is_eeg_name
from flowbci._errors import InputError, explain
from flowbci._io.formats.hints import Hints, log

READERS = {
    ".edf": "read_raw_edf",
    ".bdf": "read_raw_bdf",
    ".gdf": "read_raw_gdf",
    ".vhdr": "read_raw_brainvision",
    ".fif": "read_raw_fif",
    ".fif.gz": "read_raw_fif",
    ".set": "read_raw_eeglab",
}
# As MNE, EEGLAB and BrainVision mark a break in a recording.
_SEAM_LABELS = {BREAK, "boundary", "New Segment/"}
_HARMLESS_WARNINGS = re.compile("naming conventions|coordinate information|setting position")
_MIXED_RATES_WARNING = "mixed sampling frequencies"


def wrap(raw: Any, hints: Hints) -> Recording:
    import mne

    if not isinstance(raw, mne.io.BaseRaw):
        raise InputError(
            f"give a path, an MNE Raw or a flowbci.Recording, not {type(raw).__name__}."
        )
    return _MneRecording(raw, "the Raw object", hints)


def read(path: Path, hints: Hints) -> Recording:
    import mne

    if re.search(r"[-_](eve|annot)\.fif", path.name):
        raise InputError(f"{path} holds only MNE's events, and no EEG. Open the signal's file.")
    name = next(name for ending, name in READERS.items() if path.name.lower().endswith(ending))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        raw = getattr(mne.io, name)(path, verbose="warning")
        if any(_MIXED_RATES_WARNING in str(warning.message) for warning in caught):
            # MNE resamples such files, which would leave a seam between pieces.
            caught.clear()
            raw = getattr(mne.io, name)(path, preload=True, verbose="warning")
        recording = _MneRecording(raw, str(path), hints)
    for warning in caught:
        is_about_file = issubclass(warning.category, RuntimeWarning)
        if is_about_file and not _HARMLESS_WARNINGS.search(str(warning.message)):
            log.warning("%s: %s", path, warning.message)
    return recording


class _MneRecording(Recording):
    def __init__(self, raw: Any, name: str, hints: Hints) -> None:
        from mne.io.constants import FIFF

        hints.refuse(name, "board", "encoding", "rate", "stream", "markers")
        kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        self._raw = raw
        self._rows = [row for row, kind in enumerate(kinds.values()) if kind != "stim"]
        in_volts = [raw.info["chs"][row]["unit"] == FIFF.FIFF_UNIT_V for row in self._rows]
        self._scales = np.where(in_volts, 1e6, 1.0)[:, None] * hints.scale()
        self.name = name
        self._files = tuple(Path(file) for file in raw.filenames if file)
        if (description := raw.info["description"] or "").startswith(HISTORY_MARK):
            with contextlib.suppress(ValueError):
                self._history = json.loads(description.removeprefix(HISTORY_MARK))
        self.rate = float(raw.info["sfreq"])
        self.samples = int(raw.n_times)
        if not (self._rows and self.samples):
            raise InputError(f"{name} holds no signal.")
        self.channels = tuple(raw.ch_names[row] for row in self._rows)
        self.eeg_channels = tuple(
            channel
            for channel in self.channels
            if kinds[channel] == "eeg" and channel not in raw.info["bads"] and is_eeg_name(channel)
        )
        triggers = [row for row, kind in enumerate(kinds.values()) if kind == "stim"]
        self.events = Events([*self._annotations(), *self._triggers(triggers)])
        seams = (event.time for event in self.events if event.label in _SEAM_LABELS)
        self.breaks = tuple(round(time * self.rate) for time in seams if time > 0)
        self.read(self.samples - 1)  # a file that was cut short fails here, and not mid-run

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        stop = self.samples if stop is None else min(stop, self.samples)
        if start >= stop:
            return np.empty((len(self._rows), 0))
        return self._get(self._rows, start, stop) * self._scales

    def _get(self, rows: list[int], start: int, stop: int) -> Array:
        try:
            return self._raw.get_data(picks=rows, start=start, stop=stop, verbose="error")
        except Exception as error:
            raise InputError(
                f"cannot read {self.name} after {start / self.rate:g} s: {explain(error)}. "
                "The file may be cut short."
            ) from None

    def _annotations(self) -> Iterator[Event]:
        marks = self._raw.annotations
        onsets, durations = marks.onset - self._raw.first_time, marks.duration
        if self._is_from(".fif", ".fif.gz"):
            firsts, stops = self._unrounded(onsets), self._unrounded(onsets + durations)
            onsets, durations = firsts / self.rate, (stops - firsts) / self.rate
        for onset, label, duration in zip(onsets, marks.description, durations, strict=True):
            # GDF and BrainVision give a marker with no duration the length of one sample.
            seconds = float(duration) if duration * self.rate >= 1.5 else 0.0
            yield Event(float(onset), str(label).strip().removeprefix("Comment/"), seconds)

    def _unrounded(self, times: Array) -> Array:
        """FIF's single-precision times in samples, whole where only rounding can have moved them.

        Otherwise windows at a trial's very edge fall on its other side, and change the model.
        """
        stored = np.abs(times + self._raw.first_time).astype(np.float32)
        rounding = np.spacing(stored) + 1e-6  # MNE rounds again, to microseconds
        samples = times * self.rate
        nearest = np.rint(samples)
        return np.where(np.abs(samples - nearest) <= rounding * self.rate, nearest, samples)

    def _is_from(self, *endings: str) -> bool:
        return any(str(file).lower().endswith(endings) for file in self._raw.filenames)

    def _triggers(self, rows: list[int]) -> Iterator[Event]:
        """An event wherever a trigger channel changes to a value other than 0."""
        if not rows:
            return
        # BioSemi keeps the amplifier's status above the 16 trigger bits.
        mask = 0xFFFF if self._is_from(".bdf") else -1
        piece = max(1, 2**22 // len(self._raw.ch_names))
        for start in range(0, self.samples - 1, piece):
            values = self._get(rows, start, min(start + piece + 1, self.samples))
            codes = np.rint(np.nan_to_num(values)).astype(np.int64) & mask
            changes = np.nonzero((codes[:, 1:] != codes[:, :-1]) & (codes[:, 1:] != 0))
            for row, sample in zip(*changes, strict=True):
                yield Event(float(start + sample + 1) / self.rate, str(codes[row, sample + 1]))

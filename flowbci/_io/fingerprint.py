"""Telling whether two recordings share some signal, so that neither is held out from the other.

A fingerprint says, five times a second, whether the power in each of a few bands rose or fell. A
gain or a filter multiplies a band's power by a constant, and a new rate leaves it alone, so a copy
has the same bits. A new reference changes each channel, but not the difference between two. With no
phase and no amplitude, the bits are not enough to rebuild any EEG.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field

from flowbci._eeg.kinds import VOLTAGES
from flowbci._eeg.names import channel_key
from flowbci._flow.chunks import Array
from flowbci._flow.recording import Recording, channel_kinds

# Models store bits that were made with these, so they cannot change.
_BANDS_HZ = (2.5, 5, 10, 15, 20, 30)
_WINDOW_SECONDS, _FRAME_SECONDS = 0.4, 0.2
# A copy may begin anywhere, so it is measured this many times in each frame.
_PHASES = 4
_DERIVATIONS = 3
_PIECE_VALUES = 2**20

# A shift is looked at more closely if its correlation is this many standard errors above none.
_CANDIDATE_Z = 4.0
# Unrelated bits reach this t with a probability below 1e-12. It takes 11 s or more, which is longer
# than an amplifier takes to settle.
_LEAST_T = 7.5
# Two people who follow the same cues correlate a little, and a copy does far more.
_LEAST_CORRELATION = 0.6
# A recording that is too short for that t is a copy if all of it matches, in every band.
_FEWEST_FRAMES, _WHOLE_CORRELATION = 20, 0.75
# A periodic signal fits any other of its kind at many shifts, and a copy fits best at one.
_SHIFTS, _LEAST_LEAD = 4, 0.2


class Derivation(BaseModel):
    """One channel, or the difference between two, with a byte for each frame: a bit for a band."""

    channels: Annotated[tuple[str, ...], Field(min_length=1, max_length=2)]
    rises: Annotated[str, Field(pattern=r"^([0-9a-f]{2})*$")]


def fingerprint(recording: Recording, channels: Iterable[str]) -> list[Derivation]:
    """What a model keeps, in order to recognise any part of a recording in these channels."""
    trends, found = _Trends(recording), []
    for names, signs in trends.of(_derivations(set(map(channel_key, channels)))).items():
        rises = np.packbits(signs[:, ::_PHASES] > 0, axis=0).tobytes().hex()
        found.append(Derivation(channels=names, rises=rises))
    return found


def is_in(recording: Recording, fingerprints: Sequence[Sequence[Derivation]]) -> bool:
    """Whether the recording shares some signal with any of those that gave these fingerprints."""
    trends = _Trends(recording).of({one.channels for known in fingerprints for one in known})
    for known in fingerprints:
        stored = {}
        for one in known:
            packed = np.frombuffer(bytes.fromhex(one.rises), np.uint8)[None]
            bits = np.unpackbits(packed, axis=0, count=len(_BANDS_HZ)).astype(np.int8)
            stored[one.channels] = 2 * bits - 1
        if _share_signal(stored, trends):
            return True
    return False


def copies(recordings: Sequence[Recording]) -> Iterator[tuple[int, int]]:
    """The places of each two recordings that share some signal, in the order of the later one."""
    measured = list(map(_Trends, recordings))
    for later, second in enumerate(measured):
        for earlier, first in enumerate(measured[:later]):
            chosen = _derivations(first.electrodes & second.electrodes)
            stored = {names: signs[:, ::_PHASES] for names, signs in first.of(chosen).items()}
            if _share_signal(stored, second.of(chosen)):
                yield earlier, later


def _derivations(channels: set[str]) -> list[tuple[str, ...]]:
    """Some pairs, which a new reference leaves alone, and some channels, as their own gains do."""
    names = sorted(channels)
    spread = names[:: max(1, len(names) // (2 * _DERIVATIONS))][: 2 * _DERIVATIONS]
    half = len(spread) // 2
    pairs = zip(spread[:half], spread[half:], strict=False)
    return [*pairs, *((name,) for name in spread[::2])]


class _Trends:
    """For each derivation of a recording, 1 where a band's power rises and -1 where it falls."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._known = recording, dict[tuple[str, ...], Array]()
        self._rows = {channel_key(name): row for row, name in enumerate(recording.channels)}
        voltages = [name for name, kind in channel_kinds(recording).items() if kind in VOLTAGES]
        self.electrodes = set(map(channel_key, recording.eeg_channels or voltages or self._rows))

    def of(self, derivations: Iterable[tuple[str, ...]]) -> dict[tuple[str, ...], Array]:
        """Those that the recording has, as (bands, steps). An unknown or flat step is 0."""
        present = [names for names in derivations if self._rows.keys() >= set(names)]
        if missing := [names for names in present if names not in self._known]:
            powers = self._powers(missing)
            with np.errstate(invalid="ignore"):
                change = powers[..., _PHASES:] - powers[..., :-_PHASES]
            signs = np.sign(np.nan_to_num(change)).astype(np.int8)
            self._known.update(zip(missing, signs, strict=True))
        return {names: self._known[names] for names in present}

    def _powers(self, derivations: Sequence[tuple[str, ...]]) -> Array:
        recording, rate = self._recording, self._recording.rate
        length, step = round(_WINDOW_SECONDS * rate), _FRAME_SECONDS / _PHASES * rate
        pieces = [np.empty((len(derivations), 0, len(_BANDS_HZ)), np.float32)]
        if rate > 2 * _BANDS_HZ[1]:
            starts = np.rint(np.arange(0, recording.samples - length, step)).astype(int)
            count = max(1, _PIECE_VALUES // (length * max(len(recording.channels), 8)))
            kernels = _kernels(length, rate)
            for part in (starts[n : n + count] for n in range(0, len(starts), count)):
                data = recording.read(int(part[0]), int(part[-1]) + length)
                with np.errstate(all="ignore"):
                    signals = np.array([self._derive(data, names) for names in derivations])
                    windows = signals[:, (part - part[0])[:, None] + np.arange(length)]
                    squares = np.square((windows - windows[..., :1]) @ kernels)
                    pieces.append(np.log(squares[..., ::2] + squares[..., 1::2]).astype(np.float32))
        return np.concatenate(pieces, axis=1).transpose(0, 2, 1)

    def _derive(self, data: Array, names: tuple[str, ...]) -> Array:
        first, *others = (data[self._rows[name]] for name in names)
        return first - others[0] if others else first


def _kernels(length: int, rate: float) -> Array:
    """A tapered cosine and sine for each band, as columns, which are blind to slow drifts."""
    times = (np.arange(length) - (length - 1) / 2) / rate
    taper = np.cos(np.pi * times / _WINDOW_SECONDS)[:, None] ** 2
    waves = np.exp(2j * np.pi * np.outer(times, _BANDS_HZ)).view(float)
    drifts = np.column_stack([np.ones(length), times])
    fitted = drifts @ np.linalg.solve(drifts.T @ (taper * drifts), drifts.T @ (taper * waves))
    return taper * (waves - fitted)


def _share_signal(stored: dict[tuple[str, ...], Array], new: dict[tuple[str, ...], Array]) -> bool:
    """Each band is tried by itself, since a filter may have left only one, and delays each."""
    for size in (2, 1):
        if common := [names for names in stored if names in new and len(names) == size]:
            frames = min(stored[names].shape[1] for names in common)
            first = np.stack([stored[names][:, :frames] for names in common], axis=1)
            second = np.stack([new[names] for names in common], axis=1)
            if min(frames, second.shape[2] // _PHASES) >= _FEWEST_FRAMES and _match(first, second):
                return True
    return False


def _match(first: Array, second: Array) -> bool:
    """They are (bands, derivations, frames) and (bands, derivations, steps)."""
    from scipy.fft import irfft, next_fast_len, rfft

    frames, steps = first.shape[2], second.shape[2]
    spaced = np.zeros((*first.shape[:2], frames * _PHASES), np.float32)
    spaced[..., ::_PHASES] = first
    size = next_fast_len(frames * _PHASES + steps, real=True)
    spectra = rfft(spaced, size).conj() * rfft(second.astype(np.float32), size)
    # At a shift, frame k of the first meets step k * _PHASES + shift of the second.
    shifts = np.arange(-(frames - 1) * _PHASES, steps)
    sums = irfft(spectra.sum(axis=1), size)[:, shifts]
    overlaps = np.minimum(frames, (steps - shifts) / _PHASES) - np.maximum(0, -shifts / _PHASES)
    scores = sums / np.sqrt(np.maximum(overlaps, 1) * first.shape[1])

    def agreement(shift: int, bands: slice) -> Array:
        places = np.arange(frames) * _PHASES + shift
        is_inside = (places >= 0) & (places < steps)
        products = first[bands][..., is_inside] * second[bands][..., places[is_inside]]
        return products.sum(axis=(0, 1)) / np.maximum(np.abs(products).sum(axis=(0, 1)), 1)

    for band in np.flatnonzero(scores.max(axis=1) >= _CANDIDATE_Z):
        bands = slice(band, band + 1)
        parts = (_best_part(agreement(shift, bands)) for shift in _peaks(scores[band], shifts))
        if (best := next(parts)) and _stands_out([best, *parts]):
            return True
    shortest = min(frames, steps // _PHASES)
    if shortest > 2 * _LEAST_T**2:
        return False
    wholes = (agreement(shift, slice(None)) for shift in _peaks(scores.sum(axis=0), shifts))
    found = [whole.sum() / max(shortest, len(whole)) for whole in wholes]
    return max(found) >= _WHOLE_CORRELATION and _stands_out(found)


def _peaks(scores: Array, shifts: Array) -> Iterator[int]:
    """The best few shifts, no two of them within a window of each other."""
    left = scores.copy()
    for _ in range(_SHIFTS):
        best = int(left.argmax())
        yield int(shifts[best])
        left[max(0, best - 2 * _PHASES) : best + 2 * _PHASES + 1] = -math.inf


def _best_part(agreement: Array) -> float:
    """The highest mean of any stretch that chance cannot explain, since only a part may be shared.

    The t is scaled by the frames' own agreement, so it holds however alike the derivations are.
    """
    sums, squares = (np.cumsum(np.append(0, v)) for v in (agreement, agreement**2))
    lengths = (round(_LEAST_T**2 * 1.25**n) for n in itertools.count(1))
    best = 0.0
    for length in [*itertools.takewhile(lambda n: n < len(agreement), lengths), len(agreement)]:
        total, power = (
            values[length:] - values[: len(values) - length] for values in (sums, squares)
        )
        is_sure = total >= _LEAST_T * np.sqrt(np.maximum(power, 1))
        best = max(best, total[is_sure].max(initial=0) / max(length, 1))
    return best


def _stands_out(correlations: Sequence[float]) -> bool:
    return max(correlations) >= max(_LEAST_CORRELATION, min(correlations) + _LEAST_LEAD)

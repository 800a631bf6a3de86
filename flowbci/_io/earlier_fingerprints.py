"""Recognising a recording by the fingerprints that earlier versions stored in their models."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from flowbci._eeg.names import channel_key
from flowbci._flow.chunks import Array
from flowbci._flow.recording import Recording

_BITS, _CHANNELS = 256, 16
_LEAST_AGREEMENT = 0.97
_WORD = 32
# This many words do not match at one and the same shift by chance.
_FEWEST_WORDS = 8


def fingerprint(recording: Recording) -> str:
    """The signs of some channels' curvature in the first seconds, as hexadecimal `name=bits`."""
    lag, stride = _steps(recording)
    data = recording.read(10 * lag, 12 * lag + _BITS * stride)
    if data.shape[1] < 2 * lag + _BITS * stride:
        return ""
    bends = _bends(data, lag)[:, ::stride]
    found = {
        channel_key(name).encode().hex(): np.packbits(bits).tobytes().hex()
        for name, bits in zip(recording.channels, bends, strict=True)
        if name in recording.eeg_channels and 0.3 < bits.mean() < 0.7
    }
    return " ".join(f"{name}={found[name]}" for name in sorted(found)[:_CHANNELS])


def are_alike(one: str, other: str) -> bool:
    """Whether two fingerprints are of the same signal. Rounding may have flipped a few bits."""
    first, second = (
        dict(item.partition("=")[::2] for item in text.split()) for text in (one, other)
    )
    shared = [(first[name], second[name]) for name in first.keys() & second.keys()]
    flipped = sum((int(a, 16) ^ int(b, 16)).bit_count() for a, b in shared)
    return bool(shared) and flipped <= (1 - _LEAST_AGREEMENT) * _BITS * len(shared)


def overlaps(recording: Recording, trails: Sequence[Mapping[str, str]]) -> bool:
    """Whether some seconds match a trail: the signs of a few channels' curvature throughout."""
    span, votes = _WORD * _steps(recording)[1], Counter[tuple[int, int]]()
    rows = {channel_key(name): row for row, name in enumerate(recording.channels)}
    known = []
    for number, (name, text) in ((n, item) for n, t in enumerate(trails) for item in t.items()):
        whole = np.frombuffer(bytes.fromhex(text), "<u4")
        words, places, counts = np.unique(whole, return_index=True, return_counts=True)
        # A flat or a periodic signal repeats its words, and resembles any other of its kind.
        if channel_key(name) in rows and (counts == 1).any():
            known.append((number, rows[channel_key(name)], words[counts == 1], places[counts == 1]))
    needed = sorted({row for _, row, _, _ in known})
    if not needed:
        return False
    for start, found in _words(recording, needed):
        for number, row, words, places in known:
            candidates = found[needed.index(row)]
            nearest = np.minimum(np.searchsorted(words, candidates), len(words) - 1)
            matches = np.flatnonzero(words[nearest] == candidates)
            shifts = start + matches - span * places[nearest[matches]]
            votes.update((number, shift) for shift in shifts.tolist())
        if max(votes.values(), default=0) >= _FEWEST_WORDS:
            return True
    return False


def _words(recording: Recording, rows: list[int]) -> Iterator[tuple[int, Array]]:
    """Piece by piece, the first sample's number and the word of bends that begins at each."""
    lag, stride = _steps(recording)
    reach, span = 2 * lag + (_WORD - 1) * stride, _WORD * stride
    size = span * max(1, 2**20 // len(recording.channels) // span)
    for start in range(0, recording.samples - reach, size):
        bends = _bends(recording.read(start, start + size + reach)[rows], lag).astype("<u4")
        words = np.zeros((len(rows), bends.shape[1] - (_WORD - 1) * stride), "<u4")
        for bit in range(_WORD):
            words |= bends[:, bit * stride :][:, : words.shape[1]] << bit
        yield start, words


def _steps(recording: Recording) -> tuple[int, int]:
    # Both 50 and 60 Hz cancel over this lag, and a second difference cancels drift.
    return max(1, round(recording.rate / 10)), max(1, round(recording.rate / 50))


def _bends(data: Array, lag: int) -> Array:
    with np.errstate(invalid="ignore"):
        return data[:, 2 * lag :] - 2 * data[:, lag:-lag] + data[:, : -2 * lag] > 0

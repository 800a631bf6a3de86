"""Finding a photodiode among a recording's channels, and the delay of its answer to each flash."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flowbci._eeg.names import channel_key
from flowbci._errors import InputError, Remedy, listing, suggest
from flowbci._flow.chunks import Array
from flowbci._flow.recording import Recording
from flowbci._io.screen_delays import LEAST_DELAY, MOST_DELAY
from flowbci.labels import TRIGGER_LEVEL, is_plain

LEAST_FLASHES = 10
# A step is the mean of this long after a sample, less that of as long before it. That is about one
# period of the mains, so hum cancels, and it is over before an AC-coupled amplifier has settled.
_STEP_SECONDS = 0.02
# The patch is dark for at least this long before the earliest answer.
_DARK_SECONDS = 0.1
# An answer stands this many standard deviations above the noise. No single evoked response does.
_LEAST_SNR = 8.0
# This share of the flashes must be answered, within two frames of the median delay.
_MOST_FLASHES, _TOLERANCE_SECONDS = 0.8, 0.035
# The faults of a channel, in the order in which it gets further.
_SILENT, _RESTLESS, _PATCHY, _SCATTERED, _CLEAN = range(5)


class Answers(NamedTuple):
    """What one channel did at the flashes."""

    grade: int
    snr: float
    channel: str
    #: For each flash that it answered, in seconds.
    delays: Array
    flashes: int


def find_photodiode(recording: Recording, onsets: Sequence[float], name: str = "") -> Answers:
    """The answers of the channel that follows the flashes best, or an error if none is clean."""
    rate = recording.rate
    onsets = [time for time in onsets if _fits(time, recording)]
    if len(onsets) < LEAST_FLASHES:
        remedy = Remedy("Keep the window in view, and allow more time with {}.", "duration")
        message = f"only {len(onsets)} flashes were shown, and it takes {LEAST_FLASHES}."
        raise InputError(message, remedy=remedy)
    candidates = list(_candidates(recording))
    if name:
        known = [label for label, _, _ in candidates]
        if not (candidates := [c for c in candidates if channel_key(c[0]) == channel_key(name)]):
            raise InputError(
                f"the input has no channel '{name}', or it is a trigger channel that never "
                f"changed. {suggest(name, known, 'channels')}"
            )
    found = [(_answers(label, x, rate, onsets), is_signal) for label, x, is_signal in candidates]
    # A stream of markers may not have passed through the amplifier, so a channel comes first.
    best, _ = max(found, key=lambda pair: (pair[0].grade, pair[1], pair[0].snr))
    if best.grade < _CLEAN:
        raise InputError(_refusal(best, [answers.channel for answers, _ in found]))
    return best


def _refusal(best: Answers, channels: Sequence[str]) -> str:
    if best.grade == _RESTLESS:
        return (
            f"the channel {best.channel} also jumps while the patch is dark. Shield the photodiode "
            "from other light, and set the monitor to full brightness, so that it does not flicker."
        )
    if best.grade == _PATCHY:
        return (
            f"the channel {best.channel} answered only {len(best.delays)} of {best.flashes} "
            "flashes. Fix the photodiode on the patch, and check that no signal is lost."
        )
    if best.grade == _SCATTERED:
        return (
            f"the delays on the channel {best.channel} range from {best.delays.min() * 1e3:.0f} to "
            f"{best.delays.max() * 1e3:.0f} ms, so no one figure can correct them. Close other "
            "programs, and check the amplifier's timestamps. A trigger box must answer when the "
            "light comes on, and not when it goes off."
        )
    return (
        f"no channel answers the flashes within {MOST_DELAY * 1e3:g} ms, clearly above its noise. "
        "Check that the photodiode is on the patch and is powered, and that the amplifier sends "
        f"its channel. These were tried: {listing(channels)}."
    )


def _fits(onset: float, recording: Recording) -> bool:
    first, last = onset + LEAST_DELAY - _DARK_SECONDS, onset + MOST_DELAY
    margin = 3 * max(_STEP_SECONDS, 1 / recording.rate)
    return first > margin and last < recording.duration - margin


def _candidates(recording: Recording) -> Iterator[tuple[str, Array, bool]]:
    """The channels, the levels of the trigger channels, and a count of each kind of marker."""
    for name, values in zip(recording.channels, recording.read(), strict=True):
        yield name, values, True
    levels, markers = defaultdict[str, list[tuple[float, float]]](list), defaultdict(list)
    for event in recording.events:
        if event.label.startswith(TRIGGER_LEVEL):
            name, _, level = event.label.removeprefix(TRIGGER_LEVEL).rpartition("=")
            levels[name].append((event.time, float(level)))
        elif is_plain(event.label):
            markers[event.label].append(event.time)
    times = (np.arange(recording.samples) + 1e-3) / recording.rate
    for name, changes in levels.items():
        moments, held = np.array(changes).T
        yield name, held[np.maximum(0, moments.searchsorted(times) - 1)], True
    for label, onsets in markers.items():
        yield f"marker {label}", np.searchsorted(onsets, times).astype(float), False


def _answers(name: str, values: Array, rate: float, onsets: Sequence[float]) -> Answers:
    width, is_known = max(1, round(_STEP_SECONDS * rate)), np.isfinite(values)
    silent = Answers(_SILENT, 0.0, name, np.empty(0), len(onsets))
    if not is_known.any():
        return silent
    values = values - np.median(values[is_known])
    kernel = np.repeat([1.0, -1.0], width) / width
    # steps[n] is for an edge between the samples n - 1 and n. Beside a gap it is NaN.
    steps = np.convolve(values, kernel)[width - 1 : width - 1 + len(values)]
    dark, span = round(_DARK_SECONDS * rate), round((MOST_DELAY - LEAST_DELAY) * rate)
    firsts = np.array([round((onset + LEAST_DELAY) * rate) for onset in onsets])
    windows = np.nan_to_num(steps[firsts[:, None] + np.arange(span)])
    before = np.nan_to_num(steps[firsts[:, None] + np.arange(-dark, -width)])
    # A photodiode that answers only some flashes is still to be named as the reason.
    height = float(np.quantile(np.abs(windows).max(axis=1), _MOST_FLASHES))
    noise = 1.4826 * float(np.median(np.abs(before - np.median(before))))
    if height <= _LEAST_SNR * noise or height < 1e-9 * np.abs(values[is_known]).max():
        return silent
    is_edge = np.abs(windows) > height / 2
    rows = np.flatnonzero(is_edge.any(axis=1))
    places = is_edge[rows].argmax(axis=1)
    # The light comes on before it goes off, so the first edge tells the polarity.
    signs = np.sign(windows[rows, places])
    sign = np.sign(signs.sum()) or 1.0
    crossings = [
        _half_way(sign * values, firsts[row] + place, sign * steps, width) / rate - onsets[row]
        for row, place in zip(rows[signs == sign], places[signs == sign], strict=True)
    ]
    delays = np.array([delay for delay in crossings if np.isfinite(delay)])
    needed, grade = _MOST_FLASHES * len(onsets), _CLEAN
    if (np.abs(before) > height / 2).any(axis=1).sum() > len(onsets) - needed:
        grade = _RESTLESS
    elif len(delays) < needed:
        grade = _PATCHY
    elif (np.abs(delays - np.median(delays)) <= _TOLERANCE_SECONDS).sum() < needed:
        grade = _SCATTERED
    # Blinks and pops are large too, but do not keep time with the flashes.
    is_locked = len(delays) > 2 and np.subtract(*np.percentile(delays, [75, 25])) < 0.09
    if grade < _CLEAN and not is_locked:
        return silent
    return Answers(grade, height / noise if noise else np.inf, name, delays, len(onsets))


def _half_way(values: Array, start: int, steps: Array, width: int) -> float:
    """Where the rise whose step begins at `start` passes half of its height, between samples."""
    peak = start + int(np.nan_to_num(steps[start : start + width + 1]).argmax())
    base = np.median(values[max(0, peak - 2 * width) : peak - width + 1])
    rise = values[peak - width : peak + width + 1]
    if not (np.isfinite(rise).all() and np.isfinite(base)):
        return np.nan
    half = (base + rise.max()) / 2
    above = max(1, int((rise > half).argmax()))
    low, high = rise[above - 1 : above + 1]
    share = np.clip((half - low) / (high - low), 0, 1) if high > low else 0.5
    return float(peak - width + above - 1 + share)

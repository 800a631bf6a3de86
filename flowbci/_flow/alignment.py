"""Placing one recording on the sample clock of another, by their timestamps."""

from __future__ import annotations

import numpy as np

from flowbci._flow.chunks import Array, Events, samples_until
from flowbci._flow.recording import PiecewiseRecording, Recording, derived_from, metadata


def on_clock_of(leader: Recording, follower: Recording) -> Recording | None:
    """`follower` at its own rate, but on the leader's clock. None if they share no time.

    Each sample is the one that was taken nearest to its time, or NaN if none was.
    """
    leading, following = metadata(leader).stamped, metadata(follower).stamped
    if leading is None or following is None:
        return None
    (times, stamps), (follower_times, follower_stamps) = leading, following
    if follower_stamps[0] > stamps[-1] or stamps[0] > follower_stamps[-1]:
        return None
    rate = follower.rate

    def fetch(start: int, stop: int) -> Array:
        wanted = _through(np.arange(start, stop) / rate, times, stamps)
        nearest = np.rint(_through(wanted, follower_stamps, follower_times) * rate).astype(int)
        is_known = (
            np.abs(_through(nearest / rate, follower_times, follower_stamps) - wanted) < 1 / rate
        )
        is_known &= (nearest >= 0) & (nearest < follower.samples)
        data, known = np.full((len(follower.channels), stop - start), np.nan), nearest[is_known]
        if len(known):
            data[:, is_known] = follower.read(known[0], known[-1] + 1)[:, known - known[0]]
        return data

    def moved(moments: list[float]) -> Array:
        return _through(_through(np.array(moments), follower_times, follower_stamps), stamps, times)

    samples = samples_until(leader.duration, rate)
    placed = PiecewiseRecording(fetch, samples, rate, follower.channels, follower.name)
    derived_from(follower, placed)
    pairs = zip(follower.events, moved([e.time for e in follower.events]).tolist(), strict=True)
    placed.events = Events(event._replace(time=time) for event, time in pairs if time >= 0)
    placed.breaks = tuple(round(time * rate) for time in moved([n / rate for n in follower.breaks]))
    return placed


def _through(values: Array, points: Array, images: Array) -> Array:
    """Straight from point to point, and at the same pace on both clocks beyond the ends."""
    return np.interp(values, points, images) + values - np.clip(values, points[0], points[-1])

"""Deciding, sample by sample, which channels are bad."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flowbci import Array
from flowbci_nodes._dsp.iir import StreamingFilter
from flowbci_nodes.spatial._guarding.statistics import (
    SETTLING_SECONDS,
    ResidualScore,
    decoded_band,
    watched_bands,
)

# A fault is over once its channel has stayed under this share of the limit for this long.
_CALM_SHARE, _CALM_SECONDS = 0.5, 0.5
# A channel is flat once it has moved by less than this share of its usual step for this long.
_FLAT_SHARE, _FLAT_SECONDS = 0.02, 0.1
_FEWEST_FLAT_SAMPLES = 16
# So is one that has only the amplifier's noise: under this share of its peak in a quiet second.
_FAINT_SHARE, _FAINT_SECONDS = 0.2, 0.5
# After a change of state, at most this many samples are scored again.
_LOOK_AHEAD = 512


class State(NamedTuple):
    """Which channels are unknown, flat and noisy, and whether the whole cap is disturbed."""

    unknown: Array
    flat: Array
    noisy: Array
    is_disturbed: bool
    #: Whether any of these is so.
    is_faulty: bool = False

    @property
    def bad(self) -> Array:
        return self.unknown | self.flat | self.noisy


class FaultDetector:
    """Cuts a signal into runs of samples that have one `State`, the same under any chunking.

    The channel with the top score is excluded first, and the others are judged again without it.
    `limits` has one for each row of a `ResidualScore`. `sizes` has two rows: how far each channel
    usually moves from one sample to the next, and its peak in a quiet second.
    """

    def __init__(self, covariances: Array, limits: Array, sizes: Array, rate: float) -> None:
        channels = sizes.shape[1]
        self._covariances, self._limits = covariances, limits[..., None]
        self._filters = [StreamingFilter(band, channels) for band in watched_bands(rate)]
        self._calm = max(1, round(_CALM_SECONDS * rate))
        still = np.maximum(
            _FEWEST_FLAT_SAMPLES, np.rint(rate * np.array([_FLAT_SECONDS, _FAINT_SECONDS]))
        )
        self._still = np.repeat(still, channels)[:, None]
        self._settling = round(SETTLING_SECONDS * rate)
        self._least = np.array([[_FLAT_SHARE], [_FAINT_SHARE]]) * sizes
        self._decoded = StreamingFilter(decoded_band(rate), channels)
        self._before = np.full((channels, 1), np.nan)
        # The numbers of the last samples at which each channel was unknown, moved, or was loud.
        # The last of `_loud_at` is the whole cap's.
        self._unknown_at = np.full(channels, -1 - self._settling)
        self._moved_at = np.full(2 * channels, -1)
        self._loud_at = np.full(channels + 1, -1)
        self._position = 0
        none = np.zeros(channels, dtype=bool)
        self._enter(State(none, none, none, False))

    def __call__(self, data: Array, noise: Array | float) -> Iterator[tuple[int, int, State]]:
        """The start, the stop and the state of each run of samples in the chunk.

        `noise` is how many times louder than in the calibration each band is allowed to be.
        """
        numbers = np.arange(self._position, self._position + data.shape[1])
        bands = np.array([band(data) for band in self._filters])
        bands /= noise
        bands[..., : max(0, self._settling - self._position)] = 0.0
        self._position += len(numbers)
        unknown = ~np.isfinite(data)
        if self._state.is_faulty or unknown.any():
            unknown_at = _last(unknown, numbers, self._unknown_at)
            self._unknown_at, unknown = unknown_at[:, -1], numbers - unknown_at <= self._settling
            bands[:, unknown], data = 0.0, np.where(np.isfinite(data), data, np.nan)
        flat = self._flat(data, numbers)
        start = done = 0
        while done < len(numbers):
            part = np.s_[..., done : done + _LOOK_AHEAD]
            count, state = self._hold(bands[part], unknown[part], flat[part], numbers[part])
            done += count
            if state is not None:
                if done > start:
                    yield start, done, self._state
                start = done
                self._enter(state)
        yield start, done, self._state

    def _enter(self, state: State) -> None:
        self._state = state._replace(is_faulty=state.is_disturbed or bool(state.bad.any()))
        self._residuals = ResidualScore(self._covariances, ~state.bad)

    def _flat(self, data: Array, numbers: Array) -> Array:
        steps = data - np.concatenate([self._before, data[:, :-1]], axis=1)
        sizes = np.abs(np.concatenate([steps, self._decoded(data)]))
        moved_at = _last(~(sizes < self._least.reshape(-1, 1)), numbers, self._moved_at)
        self._before, self._moved_at = data[:, -1:], moved_at[:, -1]
        is_still = moved_at <= numbers - self._still
        return is_still[: len(data)] | is_still[len(data) :]

    def _hold(
        self, bands: Array, unknown: Array, flat: Array, numbers: Array
    ) -> tuple[int, State | None]:
        """For how many samples the state holds, and the state after them if it is another."""
        state, levels = self._state, (self._residuals(bands) / self._limits).max(axis=0)
        if not (state.is_faulty or levels.max() > 1 or unknown.any() or flat.any()):
            return len(numbers), None
        levels[:-1][state.unknown | state.flat] = 0.0
        held = np.append(state.noisy, state.is_disturbed)
        loud_at = _last(levels[held] > _CALM_SHARE, numbers, self._loud_at[held])
        calmed = numbers - loud_at > self._calm
        is_switch = ((unknown != state.unknown[:, None]) | (flat != state.flat[:, None])).any(
            axis=0
        )
        changes = is_switch | (levels[~held] > 1).any(axis=0) | calmed.any(axis=0)
        count = int(changes.argmax()) if changes.any() else len(numbers)
        if count:
            self._loud_at[held] = loud_at[:, count - 1]
        if count == len(numbers):
            return count, None
        if is_switch[count]:
            return count, state._replace(unknown=unknown[:, count], flat=flat[:, count])
        level = np.where(held, 0.0, levels[:, count])
        if level.max() > 1:
            # One channel that is far out makes the cap loud too, so channels come first.
            worst = level[:-1].argmax() if level[:-1].max() > 1 else -1
            held[worst], self._loud_at[worst] = True, numbers[count]
        else:
            held[np.flatnonzero(held)[calmed[:, count]]] = False
        return count, state._replace(noisy=held[:-1], is_disturbed=bool(held[-1]))


def _last(flags: Array, numbers: Array, before: Array) -> Array:
    """For each row and sample, the number of the latest sample at which the flag was set."""
    return np.maximum.accumulate(np.where(flags, numbers, before[:, None]), axis=1)

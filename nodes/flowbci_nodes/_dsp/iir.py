"""IIR filter designs, and a streaming filter that gives the same result under any chunking."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from flowbci import Array

# Up to this many samples, one matrix product is faster than the recursion.
_LONGEST_BLOCK = 64
_MOST_TRANSPOSED = 2048


def butterworth(
    order: int, low: float | None, high: float | None, rate: float, mode: str = "pass"
) -> Array:
    """The sections of a band-pass or band-stop filter, or with one edge a high-pass or low-pass."""
    from scipy.signal import butter

    if low and high:
        return butter(order, [low, high], f"band{mode}", fs=rate, output="sos")
    return butter(order, low or high, "highpass" if low else "lowpass", fs=rate, output="sos")


def notch(frequency: float, quality: float, rate: float) -> Array:
    """The section of a notch filter, or no section if the frequency is not below Nyquist's."""
    from scipy.signal import iirnotch

    if frequency >= rate / 2:
        return np.empty((0, 6))
    return np.hstack(iirnotch(frequency, quality, rate))[None]


class _Block(NamedTuple):
    """The `matrix` maps `work`, which is the samples and then the state, to the next ones."""

    matrix: Array
    work: Array
    #: The two parts of `work`; the first as (channels, samples).
    inputs: Array
    carried: Array
    #: All of `work` in a row, what to take from that, and the part of this that meets `inputs`.
    values: Array
    origins: Array
    input_origins: Array


class StreamingFilter:
    """Runs second-order sections over (channels, samples) chunks.

    Each channel starts as if its first value had always been there, so a large offset does not
    ring. A NaN or an infinity gives NaN, and the channel starts afresh after it.
    """

    def __init__(self, sos: Array, channels: int) -> None:
        self._sos = np.array(sos, dtype=float)
        self._dc_gain = float(np.prod(self._sos[:, :3].sum(1) / self._sos[:, 3:].sum(1)))
        self._state = np.zeros((2 * len(sos), channels))
        # The filter works on the departure from each channel's first value, which also keeps
        # rounding errors small. NaN marks a channel that is waiting for a first value.
        self._origin = np.full((channels, 1), np.nan)
        self._steady: Array | None = None
        self._blocks: dict[int, _Block] = {}

    def __call__(self, data: Array) -> Array:
        length = data.shape[1]
        if not length:
            return data
        if length <= _LONGEST_BLOCK:
            block = self._blocks.get(length) or self._plan_block(data)
            matrix, work, inputs, carried, values, origins, _ = block
            inputs[...], carried[...] = data, self._state
            np.subtract(values, origins, values)  # flat arrays take NumPy's quickest path
            if math.isfinite(values.dot(values)):
                result = matrix.dot(work)
                out, self._state = result[:length].T, result[length:]
            else:
                out = self._around_unknowns(data)
        elif np.isfinite(inputs := data - self._origin).all():
            out, self._state = self._recurse(inputs, self._state)
        else:
            out = self._around_unknowns(data)
        return out if self._steady is None else out + self._steady

    def _recurse(self, data: Array, state: Array) -> tuple[Array, Array]:
        from scipy.signal import sosfilt

        by_section = state.reshape(-1, 2, len(data)).swapaxes(1, 2)
        out, by_section = sosfilt(self._sos, data, zi=by_section)
        return out, by_section.swapaxes(1, 2).reshape(state.shape)

    def _plan_block(self, data: Array) -> _Block:
        """The filter is linear, so a block and the state map to the next ones by one matrix."""
        length = data.shape[1]
        impulses = np.eye(length + len(self._state))
        out, state = self._recurse(impulses[:, :length], impulses[length:])
        # Many values are copied in much faster if they keep their order in memory.
        keeps_rows = data.size > _MOST_TRANSPOSED and data.strides[0] > data.strides[1]
        work = np.zeros((len(impulses), len(self._origin)), order="F" if keeps_rows else "C")
        origins = np.zeros_like(work)
        origins[:length] = self._origin.T
        flat = work.ravel("K"), origins.ravel("K"), origins[:length].T
        block = _Block(np.vstack([out.T, state]), work, work[:length].T, work[length:], *flat)
        return self._blocks.setdefault(length, block)

    def _around_unknowns(self, data: Array) -> Array:
        """The slow path: filter each channel's runs of known values one by one."""
        out = np.full(data.shape, np.nan)
        self._state = self._state.copy()
        for row, known in enumerate(np.isfinite(data)):
            edges = np.flatnonzero(np.diff(known, prepend=False, append=False))
            origin, state = self._origin[row], self._state[:, row : row + 1]
            for first, last in edges.reshape(-1, 2):
                if first > 0 or np.isnan(origin[0]):
                    origin[:], state[:] = data[row, first], 0.0
                filtered, state[:] = self._recurse(data[row : row + 1, first:last] - origin, state)
                out[row, first:last] = filtered[0] + self._dc_gain * origin
            if not known[-1]:
                origin[:] = np.nan
        for block in self._blocks.values():
            block.input_origins[...] = self._origin
        if self._dc_gain:
            self._steady = self._dc_gain * np.nan_to_num(self._origin)
            out -= self._steady
        return out

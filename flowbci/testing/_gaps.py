"""Putting gaps into a node's test inputs, and checking its outputs for them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowbci._flow.chunks import TIME_TOLERANCE, Array, Batch, Signal
from flowbci._node.ports import Commands, Output

# Where the gaps begin, as shares of the input's length. They end early, to leave time to recover.
_PLACES = (0.2, 0.25, 0.3, 0.35)


class Gaps:
    """`inputs` are those of the given streams that hold numbers, with some of them unknown.

    Three gaps are of one sample or window, which is the easiest to lose, and the last is longer.
    With `part`, they are of one channel or one value. With a `fill`, they hold that and not NaN.
    """

    def __init__(
        self, streams: Mapping[str, Any], part: bool = False, fill: float = np.nan
    ) -> None:
        self._part, self._fill = part, fill
        self._samples: list[float] = []
        self._windows: list[float] = []
        self.inputs: dict[str, Any] = {}
        for port, given in streams.items():
            if isinstance(given, list | tuple):
                if isinstance(given[0].chunk, Signal | Batch):
                    self.inputs[port] = list(map(self._with_gaps, given))
            elif isinstance(given.chunk, Signal | Batch):
                self.inputs[port] = self._with_gaps(given)

    def _with_gaps(self, stream: Any) -> Any:
        chunk, data = stream.chunk, stream.chunk.data.astype(float)
        # Places that are next to each other modulo 2 and 3 cannot all be kept by a downsampling.
        places = [int(share * len(chunk)) // 6 * 6 + n for n, share in enumerate(_PLACES)]
        places += range(places[-1], places[-1] + len(chunk) // 50)
        places = [place for place in places if place < len(chunk) / 2]
        if isinstance(chunk, Signal):
            data[-1 if self._part else slice(None), places] = self._fill
            self._samples += chunk.times[places].tolist()
        else:
            last_value = [-1] * (data.ndim - 1) if self._part else []
            data[(places, *last_value)] = self._fill
            self._windows += chunk.times[places].tolist()
        return dataclasses.replace(stream, chunk=chunk.with_data(data))

    def fault(self, port: Output[Any], clean: Any, found: Any, fills_gaps: bool) -> str:
        """What is wrong with an output, given the same without gaps; empty if nothing is."""
        if not isinstance(found, Signal | Batch):
            times = np.array([event.time for event in found])
            if not fills_gaps and self._is_command_in_gap(port, times):
                return "gives a command for an unknown input (NaN)."
            return ""
        known, times = _known(found), found.times
        touched = self._touched(found)
        if (touched & known).any() and not fills_gaps:
            return (
                "turns an unknown input (NaN) into ordinary numbers, at "
                f"{times[touched & known][0]:g} s. Give NaN for whatever rests on one, so that a "
                "gap can give no command."
            )
        if _known(clean)[-1:].any() and not known[-1:].any():
            return "stays unknown (NaN) long after a gap. Keep NaN out of the node's state."
        return ""

    def partial_fault(self, port: Output[Any], fills: Sequence[Any], found: Any) -> str:
        """What is wrong, if something that depends on how the gaps are filled is given as known."""
        if isinstance(found, Signal | Batch):
            if any(fill.data.shape != found.data.shape for fill in fills):
                return ""
            first, second, actual = (_rows(chunk) for chunk in (*fills, found))
            is_guessed = ~np.isclose(first, second) & np.isfinite(first + second + actual)
            is_wrong = is_guessed[self._touched(found)].any()
        else:
            unsure = {event.time for event in set(fills[0]) ^ set(fills[1])}
            times = np.array([event.time for event in found if event.time in unsure])
            is_wrong = self._is_command_in_gap(port, times)
        if is_wrong:
            return "rests on a value that is unknown (NaN), where only part of the input is."
        return ""

    def _is_command_in_gap(self, port: Output[Any], times: Array) -> Any:
        return isinstance(port, Commands) and _at(times, self._samples + self._windows).any()

    def _touched(self, chunk: Signal | Batch[Any]) -> Array:
        times = chunk.times
        if isinstance(chunk, Signal):
            return _spanning(times - 1 / chunk.rate, times, self._samples)
        return _spanning(chunk.starts, times, self._samples) | _at(times, self._windows)


def _rows(chunk: Signal | Batch[Any]) -> Array:
    return chunk.data.T if isinstance(chunk, Signal) else chunk.data


def _known(chunk: Signal | Batch[Any]) -> Array:
    data = _rows(chunk)
    return np.asarray(np.isfinite(data).all(axis=tuple(range(1, data.ndim))))


def _spanning(starts: Array, ends: Array, moments: list[float]) -> Array:
    before, until = (
        np.searchsorted(sorted(moments), times + TIME_TOLERANCE) for times in (starts, ends)
    )
    return until > before


def _at(times: Array, moments: list[float]) -> Array:
    return _spanning(times - 2 * TIME_TOLERANCE, times, moments)

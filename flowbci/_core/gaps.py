"""Putting gaps into a node's test inputs, and judging what it makes of them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from flowbci._core.ports import Commands, Output
from flowbci._core.streams import TIME_TOLERANCE, Array, Batch, Signal

# Where the gaps begin, as shares of the input's length. They end early, to leave time to recover.
_PLACES = (0.2, 0.25, 0.3, 0.35)


class Gaps:
    """`inputs` are those of the given streams that hold numbers, with some of them unknown.

    Three gaps are of one sample or window, which is the easiest to lose, and the last is longer.
    """

    def __init__(self, streams: Mapping[str, Any]) -> None:
        self._samples: list[float] = []
        self._windows: list[float] = []
        self.inputs: dict[str, Any] = {}
        for port, given in streams.items():
            if isinstance(given, list | tuple):
                if isinstance(given[0].chunk, Signal | Batch):
                    self.inputs[port] = list(map(self._spoil, given))
            elif isinstance(given.chunk, Signal | Batch):
                self.inputs[port] = self._spoil(given)

    def _spoil(self, stream: Any) -> Any:
        chunk, data = stream.chunk, stream.chunk.data.astype(float)
        # Places that are next to each other modulo 2 and 3 cannot all be kept by a downsampling.
        places = [int(share * len(chunk)) // 6 * 6 + n for n, share in enumerate(_PLACES)]
        places += range(places[-1], places[-1] + len(chunk) // 50)
        places = [place for place in places if place < len(chunk) / 2]
        if isinstance(chunk, Signal):
            data[:, places] = np.nan
            self._samples += chunk.times[places].tolist()
        else:
            data[places] = np.nan
            self._windows += chunk.times[places].tolist()
        return dataclasses.replace(stream, chunk=chunk.with_data(data))

    def fault(self, port: Output[Any], clean: Any, found: Any, fills_gaps: bool) -> str:
        """What is wrong with an output, given the same without gaps; empty if nothing is."""
        if not isinstance(found, Signal | Batch):
            times = np.array([event.time for event in found])
            is_stray = (
                isinstance(port, Commands) and _at(times, self._samples + self._windows).any()
            )
            return "gives a command for an unknown input (NaN)." * bool(is_stray and not fills_gaps)
        known, times = _known(found), found.times
        if isinstance(found, Signal):
            touched = _spanning(times - 1 / found.rate, times, self._samples)
        else:
            touched = _spanning(found.starts, times, self._samples) | _at(times, self._windows)
        if (touched & known).any() and not fills_gaps:
            return (
                "turns an unknown input (NaN) into ordinary numbers, at "
                f"{times[touched & known][0]:g} s. Give NaN for whatever rests on one, so that a "
                "gap can give no command."
            )
        if _known(clean)[-1:].any() and not known[-1:].any():
            return "stays unknown (NaN) long after a gap. Keep NaN out of the node's state."
        return ""


def _known(chunk: Signal | Batch[Any]) -> Array:
    data = chunk.data.T if isinstance(chunk, Signal) else chunk.data
    return np.asarray(np.isfinite(data).all(axis=tuple(range(1, data.ndim))))


def _spanning(starts: Array, ends: Array, moments: list[float]) -> Array:
    before, until = (
        np.searchsorted(sorted(moments), own + TIME_TOLERANCE) for own in (starts, ends)
    )
    return until > before


def _at(times: Array, moments: list[float]) -> Array:
    return _spanning(times - 2 * TIME_TOLERANCE, times, moments)

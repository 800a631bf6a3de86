"""Boxes that pick, rename or mix channels. Each has one node for a signal and one for chunks."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Literal

import numpy as np

from flowbci import Array, InputError, Param, SettingError, channel_key, sites
from flowbci_nodes.openvibe._chunking import _OnChunks, _OnSignal, _Rows
from flowbci_nodes.openvibe._trained_files import read_spatial_filter

Matching = Literal["smart", "name", "index"]


def _find(item: str, names: tuple[str, ...], matching: str, setting: str) -> int:
    lowered = [name.strip().lower() for name in names]
    if matching != "index" and item.strip().lower() in lowered:
        return lowered.index(item.strip().lower())
    if matching != "name" and item.strip().removeprefix("-").isdecimal():
        number = int(item)
        if 0 < abs(number) <= len(names):
            return number - 1 if number > 0 else len(names) + number
    raise SettingError(setting, f"there is no channel '{item}'. The input has: {', '.join(names)}.")


def _named(info: Any, names: list[str]) -> Any:
    return info.replace(channels=tuple(names))


class _Selector(_Rows):
    channels: list[str] = Param(
        [":"],
        picker="channels",
        help="Names, numbers from 1, or ranges such as 2:5; -1 is the last.",
    )
    action: Literal["select", "reject", "select eeg"] = Param(
        "select", help="Keep these, keep the others, or keep those with a standard name."
    )
    matching: Matching = Param("smart", help="Whether to try names, numbers, or both.")

    def prepare(self, info: Any) -> Any:
        names, rows = info.channels, list[int]()
        for item in self.channels * (self.action != "select eeg"):
            if ":" in item and item.lower() not in map(str.lower, names):
                first, _, last = (part.strip() for part in item.partition(":"))
                low, high = (
                    _find(n, names, "index", "channels") for n in (first or "1", last or "-1")
                )
                rows += range(low, high + 1)
            else:
                rows.append(_find(item, names, self.matching, "channels"))
        if self.action == "select eeg":
            rows = [row for row, name in enumerate(names) if channel_key(name) in sites()]
        elif self.action == "reject":
            rows = [row for row in range(len(names)) if row not in rows]
        if not rows:
            raise SettingError("channels", "this leaves no channel; keep at least one.")
        self._rows = rows
        return _named(info, [names[row] for row in rows])

    def apply(self, data: Array) -> Array:
        return data[..., self._rows, :]


class OVChannelSelector(_Selector, _OnSignal):
    """Pick channels by name, by number or by range, in the order given."""


class OVChunkChannelSelector(_Selector, _OnChunks):
    """As OVChannelSelector, for chunks."""


class _Reference(_Rows):
    channel: str = Param("1", min_length=1, help="The reference, by name or by number from 1.")
    matching: Matching = Param("smart", help="Whether to try the name, the number, or both.")

    def prepare(self, info: Any) -> Any:
        self._row = row = _find(self.channel, info.channels, self.matching, "channel")
        if len(info.channels) < 2:
            raise SettingError("channel", "this is the only channel, so none would be left.")
        return _named(info, [*info.channels[:row], *info.channels[row + 1 :]])

    def apply(self, data: Array) -> Array:
        return np.delete(data - data[..., [self._row], :], self._row, axis=-2)


class OVReference(_Reference, _OnSignal):
    """Subtract one channel from the others, and remove it."""


class OVChunkReference(_Reference, _OnChunks):
    """As OVReference, for chunks."""


class OVChunkCommonAverage(_OnChunks):
    """Subtract the mean of all channels from each channel of a chunk."""

    def prepare(self, info: Any) -> Any:
        return info

    def apply(self, data: Array) -> Array:
        return data - data.mean(axis=-2, keepdims=True)


class _Rename(_Rows):
    names: list[str] = Param([], help="The new names in order. Further channels keep theirs.")

    def prepare(self, info: Any) -> Any:
        return _named(info, [*self.names, *info.channels[len(self.names) :]][: len(info.channels)])

    def apply(self, data: Array) -> Array:
        return data


class OVChannelRename(_Rename, _OnSignal):
    """Rename channels by their position."""


class OVChunkChannelRename(_Rename, _OnChunks):
    """As OVChannelRename, for chunks."""


class _Spatial(_Rows):
    weights: list[list[float]] = Param(
        [[1.0]], help="A row for each output, a column for each input."
    )
    file: Path | None = Param(
        None, help="A filter that OpenViBE or a trainer wrote. It takes the place of the weights."
    )

    def prepare(self, info: Any) -> Any:
        setting = "file" if self.file else "weights"
        try:
            rows = read_spatial_filter(self.file) if self.file else self.weights
        except InputError as error:
            raise SettingError("file", str(error)) from None
        if (widths := set(map(len, rows))) != {len(info.channels)}:
            raise SettingError(
                setting,
                f"the filter is for {max(widths, default=0)} channels, but the input has "
                f"{len(info.channels)}: {', '.join(info.channels)}. Check the cap.",
            )
        self._matrix = np.array(rows)
        return _named(info, [f"sFiltered {row}" for row in range(len(rows))])

    def apply(self, data: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return self._matrix @ data


class OVSpatialFilter(_Spatial, _OnSignal):
    """Multiply the channels by a matrix. They are matched by position, and not by name."""


class OVChunkSpatialFilter(_Spatial, _OnChunks):
    """As OVSpatialFilter, for chunks."""

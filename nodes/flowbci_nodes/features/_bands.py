"""Grouping a filter bank's channels by their band."""

from __future__ import annotations

from flowbci import EpochsInfo


def by_band(info: EpochsInfo) -> dict[str, list[int]]:
    """The rows of each band. Those of no band are under ""."""
    groups: dict[str, list[int]] = {}
    for row, band in enumerate(info.bands or [""] * len(info.channels)):
        groups.setdefault(band, []).append(row)
    return groups

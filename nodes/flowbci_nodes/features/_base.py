"""What the nodes that make features from windows share."""

from __future__ import annotations

from collections.abc import Sequence

from flowbci import EpochsInfo, FeaturesInfo, SignalInfo


def by_band(info: EpochsInfo | SignalInfo) -> dict[str, list[int]]:
    """The rows of each band of a filter bank. Those of no band are under the empty name."""
    groups: dict[str, list[int]] = {}
    for row, band in enumerate(info.bands or [""] * len(info.channels)):
        groups.setdefault(band, []).append(row)
    return groups


def per_channel(info: EpochsInfo, terms: Sequence[str], axis: str = "") -> FeaturesInfo:
    """Features that are the same `terms` for each channel in turn. `axis` says what terms are."""
    names = tuple(f"{channel} {term}" for channel in info.channels for term in terms)
    axes = (("channel", len(info.channels)), (axis, len(terms))) if axis else ()
    return FeaturesInfo(names=names, axes=axes, step=info.step)

"""Devices whose channels have no names: how to know each, and which channel is what."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flowbci._eeg.kinds import COUNTER, EEG, MOTION, OTHER, QUALITY


class Device(NamedTuple):
    """It is known by its number of channels, and by how the values of some of them behave."""

    name: str
    types: tuple[str, ...]
    known_by: Mapping[int, tuple[str, ...]]


DEVICES = (
    Device(
        "a Unicorn",
        (*[EEG] * 8, *[MOTION] * 6, QUALITY, COUNTER, "validity"),
        {14: (OTHER,), 15: (COUNTER,)},
    ),
)


def known_device(names: Sequence[str], behaviours: Sequence[str | None]) -> Device | None:
    if not all(re.fullmatch(r"(ch(annel)?)?[ _]?\d*", name.strip().lower()) for name in names):
        return None
    for device in DEVICES:
        if len(device.types) == len(names) and all(
            behaviours[row] in kinds for row, kinds in device.known_by.items()
        ):
            return device
    return None

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flowbci import Array, Display, Input, Param, Signal, channel_key, sites
from flowbci.frontend import from_above


class HeadMap(NamedTuple):
    """A source's `weights` at `positions`, (electrodes, 2): right and front, 1 at the rim."""

    source: str
    positions: Array
    weights: Array


class Topography(Display):
    """Show scalp maps of the sources that a trained spatial filter, such as CSP, has found.

    Each map shows how strongly one source appears at each electrode. Electrodes are left out unless
    they have a standard name from the 10-05 system, such as C3.
    """

    keywords = ("2d topographic map", "topomap", "scalp map", "patterns")

    signal = Input(Signal, help="The output of a trained spatial filter.")
    most: int = Param(6, ge=1, le=32, help="The number of sources to show, counted from the first.")

    frame: tuple[HeadMap, ...] | None = None

    def process(self, signal: Signal) -> None:
        """The patterns are in the description, so there is nothing to take from the data."""

    def snapshot(self) -> tuple[HeadMap, ...]:
        if self.frame is None:
            maps = []
            for source, electrodes, weights in self.signal.patterns:
                known = [row for row, name in enumerate(electrodes) if channel_key(name) in sites()]
                if known and source in self.signal.channels:
                    positions = np.array([sites()[channel_key(electrodes[row])] for row in known])
                    maps.append(HeadMap(source, from_above(positions), np.array(weights)[known]))
            self.frame = tuple(maps[: self.most])
        return self.frame

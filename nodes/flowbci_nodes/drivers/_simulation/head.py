"""How a source in the brain appears on the electrodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from flowbci import Array, SettingError, channel_key, sites


def check_electrodes(electrodes: Sequence[str]) -> None:
    if unknown := [name for name in electrodes if channel_key(name) not in sites()]:
        raise SettingError(
            "electrodes",
            f"{', '.join(unknown)}: no such site in the 10-05 system. Use names such as C3 or POz.",
        )


class Head:
    """One person's head, with `electrodes` on it. Each source is moved a little at random."""

    def __init__(self, electrodes: Sequence[str], anatomy: np.random.Generator) -> None:
        self.anatomy = anatomy
        self._positions = np.array([sites()[channel_key(name)] for name in electrodes])

    def __len__(self) -> int:
        return len(self._positions)

    def patterns(self, under: Sequence[str], spread: float = 0.045) -> Array:
        """The gain, (electrodes, sources), of a source near each site. `spread` is in metres."""
        centres = np.array([sites()[channel_key(site)] for site in under])
        centres += self.anatomy.normal(0, 0.005, centres.shape)
        distances = np.linalg.norm(self._positions[:, None] - centres, axis=2)
        return np.exp(-0.5 * (distances / spread) ** 2)

"""Where the electrodes of the 10-05 system are."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from flowbci._eeg.names import channel_key


@functools.cache
def sites() -> dict[str, NDArray[np.float64]]:
    """Each site's position in metres (right, front, up), by `channel_key`.

    Returns
    -------
    dict
        A position for each site, by its `channel_key`.
    """
    from mne.channels import get_builtin_montages, make_standard_montage

    # MNE 1.13 renamed this montage.
    name = "colin27_1005" if "colin27_1005" in get_builtin_montages() else "standard_1005"
    positions = make_standard_montage(name).get_positions()["ch_pos"]
    return {channel_key(site): position for site, position in positions.items()}


def from_above(positions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Project sites onto a flat head.

    Parameters
    ----------
    positions : array of shape (sites, 3)
        As `sites` gives them.

    Returns
    -------
    array of shape (sites, 2)
        To the right and to the front, with 1 at the rim.
    """
    ring = np.array([sites()[name] for name in ("FPZ", "OZ", "T7", "T8")])
    centre = ring.mean(axis=0)
    radii = [np.ptp(ring[:, 0]) / 2, np.ptp(ring[:, 1]) / 2, sites()["CZ"][2] - centre[2]]
    right, front, up = ((positions - centre) / radii).T
    sideways = np.maximum(np.hypot(right, front), 1e-9)
    # The ring through Fpz and T7 lies at four fifths of the way to the rim.
    distance = 0.8 * np.arctan2(sideways, up) / (np.pi / 2)
    return np.column_stack([right, front]) * (distance / sideways)[:, None]

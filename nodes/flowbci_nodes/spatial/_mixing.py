"""Matrix products in which an unknown value spoils only the results that use it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from flowbci import Array


def mixer(weights: Array) -> Callable[[Array], Array]:
    """A function that gives `weights @ data`, but a weight of 0 hides a NaN in its row of data."""

    def mix(data: Array) -> Array:
        if (known := np.isfinite(data)).all():
            return weights.dot(data)
        mixed = weights.dot(np.where(known, data, 0.0))
        mixed[(weights != 0) @ ~known] = np.nan
        return mixed

    return weights.dot if weights.all() else mix

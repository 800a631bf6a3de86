"""Following a Language node's prior over the symbols."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from flowbci import TIME_TOLERANCE, Array, Scores, ScoresInfo, SettingError


class Prior:
    """For each label, its odds against what it would have were all symbols alike."""

    def __init__(self, info: ScoresInfo | None, labels: Sequence[str]) -> None:
        classes = info.classes if info else ()
        if strangers := sorted(set(classes) - set(labels)):
            raise SettingError(
                "prior",
                f"the prior has symbols that this node lacks: {', '.join(strangers)}. Give both "
                "nodes the same grid.",
            )
        self._columns = [labels.index(name) for name in classes]
        self._odds = np.ones(len(labels))
        self._coming: deque[tuple[float, Array]] = deque()

    def hear(self, prior: Scores) -> None:
        self._coming.extend(zip(prior.times.tolist(), prior.data, strict=True))

    def forget(self) -> None:
        self._odds[:] = 1.0

    def at(self, time: float) -> Array:
        while self._coming and self._coming[0][0] <= time + TIME_TOLERANCE:
            row = self._coming.popleft()[1]
            row = np.where(np.isfinite(row), np.maximum(row, 1e-300), np.nan)
            self._odds[self._columns] = row / row.mean()
        return self._odds

"""Following a Language node's prior over the symbols."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from flowbci import TIME_TOLERANCE, Array, Scores, ScoresInfo, SettingError


class Prior:
    """Each label's prior probability, relative to that of a uniform prior."""

    def __init__(self, info: ScoresInfo | None, labels: Sequence[str]) -> None:
        classes = info.classes if info else ()
        if unknown := sorted(set(classes) - set(labels)):
            raise SettingError(
                "prior",
                f"the prior has symbols that this node lacks: {', '.join(unknown)}. Give both "
                "nodes the same grid.",
            )
        self._columns = [labels.index(name) for name in classes]
        self._odds = np.ones(len(labels))
        self._pending: deque[tuple[float, Array]] = deque()

    def add(self, prior: Scores) -> None:
        self._pending.extend(zip(prior.times.tolist(), prior.data, strict=True))

    def reset(self) -> None:
        self._odds[:] = 1.0

    def at(self, time: float) -> Array:
        while self._pending and self._pending[0][0] <= time + TIME_TOLERANCE:
            row = self._pending.popleft()[1]
            row = np.where(np.isfinite(row), np.maximum(row, 1e-300), np.nan)
            self._odds[self._columns] = row / row.mean()
        return self._odds

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from flowbci import Display, Input, Param, Scores
from flowbci_nodes.displays._recent import Recent
from flowbci_nodes.displays._screen import text_bar


class BarFrame(NamedTuple):
    """`level` is the latest score's rank among the recent ones, from 0 to 1, or NaN."""

    level: float
    goal: float


class FeedbackBar(Display):
    """Show the user a bar that rises when a score is high compared with its recent values.

    The bar follows the first class's score. Its height is the share of the recent scores (by
    default, the last minute's) that were lower. It therefore suits any user and any unit, with no
    calibration.
    """

    keywords = ("neurofeedback", "level", "gauge")

    scores = Input(Scores)
    memory: float = Param(
        60.0,
        ge=1,
        le=3600,
        unit="s",
        help="The latest score is compared with the scores from this much of the past.",
    )
    goal: float = Param(
        0.7,
        ge=0,
        le=1,
        live=True,
        help="The height that the user aims for, from 0 (bottom) to 1 (top).",
    )

    def start(self) -> None:
        self._recent = Recent(Scores.empty(self.scores), self.memory)

    def process(self, scores: Scores) -> None:
        if scores:
            self._recent.add(scores, float(scores.times[-1]))

    def snapshot(self) -> BarFrame:
        values = self._recent.whole(self._recent.now).data[:, 0]
        if not len(values) or math.isnan(values[-1]):
            return BarFrame(math.nan, self.goal)
        rank = np.sum(values < values[-1]) + np.sum(values == values[-1]) / 2
        return BarFrame(float(rank / np.isfinite(values).sum()), self.goal)

    def text(self, width: int) -> str:
        level, goal = self.snapshot()
        reached = "  goal" if level >= goal else ""
        return f"{self.scores.classes[0]}  {text_bar(level, min(40, width // 2))}{reached}"

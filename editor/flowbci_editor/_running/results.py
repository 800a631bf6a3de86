"""What the test of a decoder found, at the threshold that is set."""

from __future__ import annotations

import dataclasses
from typing import Any

from flowbci import Evaluation, Figures
from flowbci_editor._messages import capitalised


@dataclasses.dataclass
class Results:
    """`basis` holds the data and settings that were tested, to tell when the results are stale."""

    tested: Evaluation
    curve: list[tuple[float, Figures]]
    basis: Any
    tested_threshold: float | None
    #: The plot of a closed loop's findings.
    picture: bytes = b""

    def __post_init__(self) -> None:
        #: What is shown and reported, and the threshold that it is for.
        self.evaluation, self.threshold = self.tested, self.tested_threshold
        self._known = {self.threshold: self.tested}

    def move_to(self, threshold: float | None) -> bool:
        """Follow the threshold with the scores of the test. False if that takes a new test."""
        if threshold not in self._known and threshold is not None and self.curve:
            self._known[threshold] = self.tested.at_threshold(threshold)
        if threshold in self._known:
            self.evaluation, self.threshold = self._known[threshold], threshold
        return threshold == self.threshold

    def __str__(self) -> str:
        figures = self.evaluation.figures
        return self.evaluation.verdict + (
            "" if figures.findings else f"\n{capitalised(str(figures))}."
        )

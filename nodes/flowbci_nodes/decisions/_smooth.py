from __future__ import annotations

from flowbci import Input, Node, Output, Param, Scores
from flowbci_nodes._running_mean import RunningMean


class SmoothScores(Node):
    """Let evidence build up: give the mean of the recent scores, the latest weighing most."""

    scores = Input(Scores)
    out = Output(Scores)
    seconds: float = Param(0.25, gt=0, unit="s", help="The time constant of forgetting.")

    def start(self) -> None:
        self._mean = RunningMean()

    def process(self, scores: Scores) -> Scores:
        return scores.with_data(self._mean(scores.data, scores.times, self.seconds))

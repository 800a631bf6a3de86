from __future__ import annotations

import numpy as np

from flowbci import Input, Node, Output, Scores, ScoresInfo
from flowbci_nodes._priors import Prior


class ApplyPrior(Node):
    """Weigh probabilities, which took all symbols to be alike, by the latest prior over them.

    A class that the prior does not know, such as `rest`, keeps its weight.
    """

    scores = Input(Scores, help="Probabilities, as from Reconvolution.")
    prior = Input(Scores, optional=True, help="From a Language node.")
    out = Output(Scores)

    def describe(self) -> ScoresInfo:
        self._prior = Prior(self.prior, self.scores.classes)
        return self.scores

    def process(self, scores: Scores, prior: Scores) -> Scores:
        self._prior.hear(prior)
        weighed = np.array(scores.data)
        for row, time in zip(weighed, scores.times, strict=True):
            row *= self._prior.at(time)
            row /= row.sum() or np.nan
        return scores.with_data(weighed)
